"""From a track's keys to a spline through them, and back to keys."""
