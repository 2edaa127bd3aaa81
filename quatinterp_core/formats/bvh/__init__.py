"""BVH: a skeleton, and a row of numbers for each frame."""
