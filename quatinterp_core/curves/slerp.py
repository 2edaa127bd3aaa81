"""Slerp: steady speed along the great arc between each two keys (Eberly, section 4). C⁰."""

from __future__ import annotations

from ..algebra.checks import Array
from . import sphere
from .keys import Jet, Keys, gather


class Slerp:
    def __init__(self, keys: Keys) -> None:
        self._widths = keys.widths
        self._arcs = sphere.arcs(keys.points[:, :-1], keys.points[:, 1:])

    def at(self, segment: Array, u: Array, derivatives: bool) -> Jet:
        return sphere.along(gather(self._arcs, segment), u, 1 / self._widths[segment, None] if derivatives else None)
