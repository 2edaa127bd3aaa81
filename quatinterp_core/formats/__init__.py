"""Files to clips and back, each edited in place."""
