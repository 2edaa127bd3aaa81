"""Root motion on a rig, by what Blender evaluates: its constraints, drivers and IK included."""
