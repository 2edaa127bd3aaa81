"""Changing the rotation mode of objects and bones, together with all that depends on it."""
