"""The only code that touches F-curves and NLA strips, and the only code that knows Blender's versions apart."""
