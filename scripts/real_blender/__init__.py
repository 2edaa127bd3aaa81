"""Driving the installed extension in a real Blender, for the window tests, the screenshots and a benchmark."""
