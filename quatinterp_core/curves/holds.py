"""Clamping for the methods that have no velocities to limit: their holds are kept still."""

from __future__ import annotations

import numpy as np

from ..algebra.checks import Array
from .keys import Jet, Keys, Spline, gather


class _StillInHolds:
    def __init__(self, spline: Spline, keys: Keys) -> None:
        self._spline, self._keys = spline, keys

    def at(self, segment: Array, u: Array, derivatives: bool) -> Jet:
        keys = self._keys
        jet, held = self._spline.at(segment, u, derivatives), keys.holds[segment]
        if held.any():
            # A hold's two keys may differ by rounding. The chord between them still hits both.
            start = gather(keys.points, segment)
            rise = gather(keys.points, segment + 1) - start
            for moving, still in zip(jet, (start + rise * u, rise / keys.widths[segment, None], 0.0), strict=False):
                np.copyto(moving, still, where=held)
        return jet


def still_in_holds(spline: Spline, keys: Keys) -> Spline:
    """`spline`, not moving between equal keys if `keys.clamp`."""
    return _StillInHolds(spline, keys) if keys.clamp and keys.holds.any() else spline
