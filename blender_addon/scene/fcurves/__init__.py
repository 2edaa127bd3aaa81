"""Actions, slots, keys and all-or-nothing edits; and all that differs between Blender's versions."""
