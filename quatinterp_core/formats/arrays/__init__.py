"""Poses as plain arrays: into an `Asset`, back out of one, and on to a file."""
