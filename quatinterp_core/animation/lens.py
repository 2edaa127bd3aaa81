"""What a camera or a light looks at, as points that turn with it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..algebra.checks import Array

USUAL_DEPTH = 10.0  # metres to what it looks at, where nothing is in view: Blender's default focus distance
USUAL_PIXELS = 1920  # across the picture, where a file does not say
LIGHT_SPREAD = (0.5, 0.5)  # for a light that has a direction but no cone
DOWN_Z = np.diag([1.0, 1.0, -1.0])

_CORNERS = np.array([(0, 0), (-1, -1), (-1, 1), (1, -1), (1, 1)])


@dataclass(frozen=True, eq=False)
class Lens:
    """Lengths are in the space of its joint."""

    axes: Array  # its right, up and forward, as rows
    spread: tuple[float, float]  # by how much half of the picture's width and height grow for each unit of depth
    half_size: tuple[float, float] = (0.0, 0.0)  # of an orthographic picture
    pixels: int = 0  # across the picture; a light has none
    depth: float = 0.0  # of what it looks at

    def _half_sizes(self, depths: Array) -> Array:
        return np.add(self.half_size, depths[..., None] * np.array(self.spread))

    @property
    def points(self) -> Array:
        """`(5, 3)`: the middle and the corners of its picture, at the depth of what it looks at."""
        across = _CORNERS * self._half_sizes(np.array(self.depth))
        return np.column_stack([across, np.full(len(across), self.depth)]) @ self.axes

    def focused(self, placements: Array, subjects: Array, otherwise: float) -> Lens:
        """With the depth of the furthest of the `(n, 3)` subjects that it sees from any of its 4 by 4 `placements`.

        If it sees none, the depth is `otherwise`, in the world's units.
        """
        to_own = np.linalg.pinv(placements)
        seen = (subjects @ to_own[:, :3, :3].swapaxes(1, 2) + to_own[:, None, :3, 3]) @ self.axes.T
        depths = seen[..., 2]
        in_view = (depths > 1e-3 * otherwise) & (np.abs(seen[..., :2]) <= self._half_sizes(depths)).all(axis=-1)
        if in_view.any():
            return replace(self, depth=float(depths[in_view].max()))
        return self.at_distance(placements, otherwise)

    def at_distance(self, placements: Array, distance: float) -> Lens:
        """With a depth that is given in the world's units."""
        scale = np.linalg.norm(placements[:, :3, :3] @ self.axes[2], axis=-1).max()
        return replace(self, depth=distance / max(float(scale), 1e-12))

    def slides(self, before: Array, after: Array) -> Array:
        """By how many pixels its picture has moved, for each pair of `(frames, 4, 4)` placements."""
        to_new = np.linalg.pinv(after) @ before
        seen = (self.points @ to_new[:, :3, :3].swapaxes(1, 2) + to_new[:, None, :3, 3]) @ self.axes.T
        half_sizes = np.maximum(self._half_sizes(seen[..., 2]), 1e-12)
        picture = self._half_sizes(np.array(self.depth))
        shifts = (seen[..., :2] / half_sizes - _CORNERS) * picture / picture[0]
        return np.minimum(np.linalg.norm(shifts, axis=-1).max(axis=1) / 2, 1) * self.pixels
