"""What Blender plays, before and after a job."""
