"""Planting the feet of a rig, through whichever of its controls drive the legs."""
