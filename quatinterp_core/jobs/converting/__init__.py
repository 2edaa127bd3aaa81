"""Spelling a track's motion in another rotation mode."""
