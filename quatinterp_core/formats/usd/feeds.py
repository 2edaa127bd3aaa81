"""The attributes behind a track, and their numbers as the core spells them."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ...algebra.checks import Array
from ...algebra.euler import ORDERS
from ...animation import modes
from ...animation.names import Place
from . import matrices
from .samples import Attribute

_SCALAR_FIRST, _SCALAR_LAST = [3, 0, 1, 2], [1, 2, 3, 0]
PARTS = (modes.LOCATION, modes.QUATERNION, modes.SCALE)  # of a matrix


@dataclass(eq=False)
class Feed:
    """A track's address."""

    place: Place
    mode: str
    attributes: tuple[Attribute | None, ...]  # one for all components, or else one for each axis
    joint: Hashable = None
    column: int | None = None  # in an array that has one for each joint
    in_matrix: bool = False
    inverted: bool = False
    read_only: str = ""

    @property
    def by_axis(self) -> bool:
        return len(self.attributes) > 1

    @property
    def varies(self) -> bool:
        return any(own.varies for own in self.attributes if own)

    @property
    def is_rotation(self) -> bool:
        return self.mode not in modes.VECTORS

    @property
    def neutral(self) -> tuple[float, ...]:
        return (1.0, 1.0, 1.0) if self.mode == modes.SCALE else modes.no_rotation(self.mode)

    def parts_of(self, stored: Array) -> matrices.Parts:
        own = stored.swapaxes(1, 2)
        return matrices.split(np.linalg.pinv(own) if self.inverted else own)

    def decoded(self, stored: Array) -> Array:
        """`(components, samples)`, from one attribute's values."""
        if self.in_matrix:
            return self.parts_of(stored)[:3][PARTS.index(self.mode)].T
        values = (stored if self.column is None else stored[:, self.column]).reshape(len(stored), -1).T
        if self.mode == modes.QUATERNION:
            values = values[_SCALAR_FIRST].astype(float, order="C")
            return values * np.array([[1], [-1], [-1], [-1]]) if self.inverted else values
        values = values.astype(float, order="C")
        values = np.radians(values) if self.mode in ORDERS else values
        if self.inverted:
            return 1 / np.where(values == 0, np.inf, values) if self.mode == modes.SCALE else -values
        return values

    def encoded(self, values: Array) -> Array:
        """`(samples, components)`, as an attribute other than a matrix holds them."""
        if self.mode == modes.QUATERNION:
            return values[_SCALAR_LAST].T
        return (np.degrees(values) if self.mode in ORDERS else values).T
