"""Changing a scene's frame rate, with everything in it that is timed."""
