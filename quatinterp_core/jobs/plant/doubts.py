"""What the animator should look at in a planted clip."""

from __future__ import annotations

from collections.abc import Iterator
from math import degrees, radians

import numpy as np

from ...algebra.checks import Array
from ...animation.legs import Leg
from ...animation.names import counted, frame_text, printable
from .solving import Planted

_LARGE_BEND = radians(25)  # a nearly straight knee often bends by 20° for a foot that is rightly pinned


def _bends(legs: list[Leg], world: Array) -> Array:
    """`(legs, frames)`: the angle between each thigh and its shin."""
    hips, knees, ankles = world[np.array([(leg.hip, leg.knee, leg.ankle) for leg in legs]).T, :, :3, 3]
    thighs, shins = knees - hips, ankles - knees
    return np.arctan2(np.linalg.norm(np.cross(thighs, shins), axis=-1), (thighs * shins).sum(axis=-1))


def warnings(clip: str, legs: list[Leg], frames: Array, world: Array, planted: Planted, share: Array) -> Iterator[str]:
    """`world` is as it was given, and `share` is how much of the change each frame gets."""

    def where(leg: Leg, row: int) -> str:
        return f"{printable(leg.name)}, frame {frame_text(frames[row])}"

    if planted.too_far:
        yield (
            f"{printable(clip)}: left {counted(len(planted.too_far), 'contact')} in which the foot goes too far to be "
            f"pinned ({where(*planted.too_far[0])}): if it is not meant to glide, let the body follow (--follow)"
        )
    changes = np.abs(_bends(legs, planted.world) - _bends(legs, world)) * share
    if changes.max() > _LARGE_BEND:
        leg, row = divmod(int(changes.argmax()), len(frames))
        yield (
            f"{printable(clip)}: to keep a foot still, its knee turns by {degrees(changes.max()):.0f}° "
            f"({where(legs[leg], row)}). Look at it there: if the foot is meant to move, shorten that contact "
            "(--contacts)"
        )
