"""SENO: SIDER on the smoothest of the stencils that cover each segment, so that a kink does not ring.

Roughness is the sum of the squared divided differences of the angular velocity. Path length would not do: it ties on
motion about one axis.
"""

from __future__ import annotations

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array
from .holds import still_in_holds
from .keys import Keys, Spline
from .sider import Sider
from .slerp import Slerp

# An off-centre stencil must be this many times smoother to win: on smooth motion the centred one is more accurate.
_CENTRE_BIAS = 2.0
_ROUNDING = 1e-26


def _roughness(keys: Keys) -> Array:
    """Of the stencil that starts at each key, per track, in units of the angular velocity squared."""
    step = planar.product(planar.conjugate(keys.points[:, :-1]), keys.points[:, 1:])
    sine = np.maximum(planar.length(step[1:]), 1e-100)
    differences = step[1:] * (np.arctan2(sine, step[0]) / (sine * keys.widths[:, None]))
    count = len(keys.times) - keys.degree
    spacing = sum(keys.widths[j : j + count] for j in range(keys.degree)) / keys.degree
    gaps = (keys.widths[:-1] + keys.widths[1:]) / 2
    spans = np.zeros(len(keys.widths))
    total = np.zeros((count, keys.points.shape[2]))
    for k in range(1, keys.degree):
        spans = spans[:-1] + gaps[k - 1 :]
        differences = np.diff(differences, axis=1) * (k / spans[:, None])
        squares = planar.dot(differences, differences)
        total += sum(squares[j : j + count] for j in range(keys.degree - k)) * np.reshape(spacing, (-1, 1)) ** (2 * k)
    return total


def build(keys: Keys) -> Spline:
    if keys.degree < 2:
        return Slerp(keys)
    roughness, centred, limits = _roughness(keys), keys.centred_stencils(), keys.stencil_limits()
    least = roughness[centred] / _CENTRE_BIAS - _ROUNDING / keys.widths[:, None] ** 2
    stencils = np.broadcast_to(centred[:, None], least.shape)
    for back in range(keys.degree):
        candidate = np.clip(np.arange(len(centred)) - back, *limits)
        wins = roughness[candidate] < least
        stencils = np.where(wins, candidate[:, None], stencils)
        # The margin keeps rounding from deciding between equally rough stencils.
        least = np.where(wins, roughness[candidate] * (1 - 1e-6), least)
    return still_in_holds(Sider(keys, stencils), keys)
