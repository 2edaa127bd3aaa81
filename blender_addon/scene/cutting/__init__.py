"""Cutting clips to a range of frames, for the jobs that ask for it before they run."""
