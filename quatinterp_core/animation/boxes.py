"""Boxes around vertices, as the points of a joint."""

from __future__ import annotations

from collections.abc import Hashable
from itertools import product

import numpy as np

from ..algebra.checks import Array


class Boxes:
    """One for each joint, along its own axes, that grows to hold the vertices added to it."""

    def __init__(self) -> None:
        self._ends: dict[Hashable, tuple[Array, Array]] = {}

    def add(self, joint: Hashable, to_joint: Array, low: Array, high: Array) -> None:
        """`to_joint` is 4 by 4. Shape keys can put each vertex anywhere from `low` to `high`, which are `(n, 3)`."""
        centres = (low + high) / 2 @ to_joint[:3, :3].T + to_joint[:3, 3]
        reaches = (high - low) / 2 @ np.abs(to_joint[:3, :3]).T
        extremes = np.vstack([centres - reaches, centres + reaches, *self._ends.get(joint, ())])
        extremes = extremes[np.isfinite(extremes).all(axis=1)]
        if len(extremes):
            self._ends[joint] = extremes.min(axis=0), extremes.max(axis=0)

    def corners(self, joint: Hashable) -> Array | None:
        """`(8, 3)`, or None if it moves no vertex."""
        if joint not in self._ends:
            return None
        return np.array(list(product(*zip(*self._ends[joint], strict=True))))
