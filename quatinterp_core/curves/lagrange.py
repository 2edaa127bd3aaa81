"""Lagrange polynomials through the components, to be projected (Gawlik and Leok, 3.2 and 3.44). C⁰ at the keys."""

from __future__ import annotations

import numpy as np

from ..algebra.checks import Array
from .holds import still_in_holds
from .keys import Jet, Keys, Spline, gather


class Lagrange:
    def __init__(self, keys: Keys) -> None:
        self._keys, self._stencils = keys, keys.centred_stencils()

    def at(self, segment: Array, u: Array, derivatives: bool) -> Jet:
        keys, first = self._keys, self._stencils[segment]
        nodes = [(keys.times[first + j] - keys.times[segment])[:, None] for j in range(keys.degree + 1)]
        now = u * keys.widths[segment, None]
        origin = gather(keys.points, segment)
        jet = [origin.copy()] + [np.zeros_like(origin) for _ in range(2 * derivatives)]
        for j, node in enumerate(nodes):
            basis = [np.ones_like(now)] + [np.zeros_like(now)] * (2 * derivatives)
            for other in nodes[:j] + nodes[j + 1 :]:
                factor, rate = (now - other) / (node - other), 1 / (node - other)
                basis = [basis[0] * factor] + [basis[n] * factor + n * basis[n - 1] * rate for n in range(1, len(jet))]
            offset = gather(keys.points, first + j) - origin
            for total, weight in zip(jet, basis, strict=True):
                total += offset * weight
        return jet


def build(keys: Keys) -> Spline:
    return still_in_holds(Lagrange(keys), keys)
