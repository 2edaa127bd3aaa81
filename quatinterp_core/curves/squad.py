"""Squad (Eberly, sections 5 and 6), C¹ on any spacing.

The paper's equation 22 is C¹ only on even keys. Here each key gets one velocity per unit of time, and equation 20 is
solved for separate incoming and outgoing control points. On even keys the two coincide and equal the paper's.
"""

from __future__ import annotations

import numpy as np

from ..algebra.checks import Array
from ..algebra.planar import key_blocks, length
from . import sphere, velocities
from .keys import Jet, Keys, gather


class Squad:
    def __init__(self, keys: Keys) -> None:
        points, widths = keys.points, keys.widths[:, None]
        self._widths = keys.widths
        self._outer = sphere.arcs(points[:, :-1], points[:, 1:])
        before, after = velocities.secants(keys, self._outer)
        velocity = velocities.parabolic(keys, before, after, on_sphere=True)
        longer = np.maximum(*velocities.at_keys(keys, widths[None], widths[None]))[0]
        for block in key_blocks(velocity):
            own = velocity[:, block]
            if keys.clamp:
                own[...] = velocities.clamped(own, before[:, block], after[:, block])
            # A fast short segment beside a long one would throw the long one's control point past the antipode,
            # where equation 20 no longer holds and the velocity would jump.
            own /= np.maximum(length(own) * (longer[block] / np.pi), 1)
        self.key_jet, self._inner = [points, velocity], np.empty_like(self._outer)
        for first in key_blocks(self._inner):
            last, half = slice(first.start + 1, first.stop + 1), widths[first] / 2
            outgoing = sphere.travel(points[:, first], (velocity[:, first] - after[:, first]) * half)
            incoming = sphere.travel(points[:, last], (before[:, last] - velocity[:, last]) * half)
            self._inner[:, first] = sphere.arcs(outgoing, incoming)

    def at(self, segment: Array, u: Array, derivatives: bool) -> Jet:
        rate = 1 / self._widths[segment, None] if derivatives else None
        weight = [2 * u * (1 - u)]
        if rate is not None:
            weight += [(2 - 4 * u) * rate, -4 * rate * rate]
        outer, inner = (sphere.along(gather(table, segment), u, rate) for table in (self._outer, self._inner))
        return sphere.blend(outer, inner, weight)
