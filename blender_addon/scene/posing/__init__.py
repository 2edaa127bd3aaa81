"""Posing a rig by what Blender evaluates: playing one action alone, and keying its controls to goals in the world."""
