"""Objects, bones and meshes as the core's skeleton, and what else moves them."""
