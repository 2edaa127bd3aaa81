""".blend, and conversion between formats, through Blender."""
