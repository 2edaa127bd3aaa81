"""What smoothing must leave as it is, and how its result becomes keys."""
