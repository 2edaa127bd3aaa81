"""Keyed animation, whatever it came from: channels, tracks, skeletons and clips. Time is in frames throughout."""
