"""Jobs on keyed tracks, shared by F-curves and glTF. Internal: see `quatinterp_core`.

Time is in frames throughout. `jobs` is the way in.
"""
