"""SIDER-n (Leung, equations 2.2 and 2.3): order n + 1 on even keys, C⁰ at the keys.

The paper's control points need even spacing; stretched, they miss the middle key. Uneven stencils use Neville's
recursion on slerps instead, which hits every key but whose order stops at 4. Both start by blending two arcs for each
three keys, and differ only in which two.
"""

from __future__ import annotations

import numpy as np

from ..algebra.checks import Array
from ..algebra.planar import dot
from . import sphere
from .holds import still_in_holds
from .keys import Jet, Keys, Spline, gather
from .slerp import Slerp

# Two steps that add up to this much of a great circle put the paper's outer points at each other's antipode.
_WIDEST_PAIR = 0.97 * np.pi


def _even_stencils(keys: Keys) -> Array:
    """Whether the stencil that starts at each key is evenly spaced, to the rounding of its times."""
    widths, span = keys.widths, keys.degree - 1
    uneven = np.abs(np.diff(widths)) > 1e-12 * widths[1:] + 8 * np.spacing(np.abs(keys.times[1:-1]))
    count = np.concatenate([[0], np.cumsum(uneven)])
    return count[span:] == count[:-span]


def _arc_pairs(keys: Keys, published: bool) -> Array:
    """For each three keys, an arc from the first and an arc back from the third, each timed to span all three."""
    first, middle, last = keys.points[:, :-2], keys.points[:, 1:-1], keys.points[:, 2:]

    def neville() -> Array:
        onward, back = sphere.arcs(first, middle), sphere.arcs(last, middle)
        ratio = (keys.widths[1:] / keys.widths[:-1])[:, None]
        onward[-1] *= 1 + ratio
        back[-1] *= 1 + 1 / ratio
        return np.concatenate([onward, back])

    if not published:
        return neville()
    cos_before, cos_after = dot(first, middle), dot(middle, last)
    # slerp(a, b, 2) is the mirror image of a in b.
    pairs = np.concatenate(
        [sphere.arcs(first, 2 * cos_after * middle - last), sphere.arcs(last, 2 * cos_before * middle - first)]
    )
    if min(cos_before.min(), cos_after.min()) > np.cos(_WIDEST_PAIR / 2):
        return pairs
    wide = np.arccos(np.clip(cos_before, -1, 1)) + np.arccos(np.clip(cos_after, -1, 1)) > _WIDEST_PAIR
    return np.where(wide, neville(), pairs)


class Sider:
    """SIDER on the given stencils: the first key for each segment, or for each segment and track."""

    def __init__(self, keys: Keys, stencils: Array) -> None:
        self._times, self._widths, self._degree, self._stencils = keys.times, keys.widths, keys.degree, stencils
        even = _even_stencils(keys)[stencils]
        if even.all() or not even.any():
            self._pairs, self._rows = _arc_pairs(keys, bool(even.any())), stencils
        else:
            self._pairs = np.concatenate([_arc_pairs(keys, False), _arc_pairs(keys, True)], axis=1)
            self._rows = stencils + even * (len(keys.times) - 2)

    def at(self, segment: Array, u: Array, derivatives: bool) -> Jet:
        first, row = self._stencils[segment].reshape(len(u), -1), self._rows[segment]
        nodes = [self._times[first + j] - self._times[segment, None] for j in range(self._degree + 1)]
        now = u * self._widths[segment, None]

        def weight(i: int, k: int) -> Jet:
            rate = 1 / (nodes[i + k] - nodes[i])
            return [(now - nodes[i]) * rate, rate, np.zeros_like(rate)] if derivatives else [(now - nodes[i]) * rate]

        level = []
        for i in range(self._degree - 1):
            pair, w = gather(self._pairs, row + i), weight(i, 2)
            onward = sphere.along(pair[: len(pair) // 2], w[0], w[1] if derivatives else None)
            back = sphere.along(pair[len(pair) // 2 :], 1 - w[0], -w[1] if derivatives else None)
            level.append(sphere.blend(onward, back, w))
        for k in range(3, self._degree + 1):
            level = [sphere.blend(level[i], level[i + 1], weight(i, k)) for i in range(len(level) - 1)]
        return level[0]


def build(keys: Keys) -> Spline:
    return Slerp(keys) if keys.degree < 2 else still_in_holds(Sider(keys, keys.centred_stencils()), keys)
