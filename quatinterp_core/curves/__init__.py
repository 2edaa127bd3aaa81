"""The interpolants, one module each, listed in `methods.METHODS`. Internal: see `quatinterp_core`."""
