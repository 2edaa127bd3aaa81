"""Arithmetic and conversions. Internal: the public names are exported by `quatinterp_core`."""
