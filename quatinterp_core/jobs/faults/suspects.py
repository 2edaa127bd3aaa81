"""Ruling out glitches in many tracks at once, so that the detector sees only the few that may have one."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from ...algebra import planar
from ...animation import together
from ...animation.body import Body
from ...animation.track import Track
from ...curves import glitches
from ...curves.glitches import SMALLEST
from . import filling
from .glitches import RADIANS_PER_BODY, is_uneven

_MOST_KEYS = 1000  # a longer track gains nothing from company


def _among_rotations(tracks: list[Track]) -> list[Track]:
    quats = np.stack([track.quats for track in tracks], axis=1)
    moves = planar.to_rotvec(planar.product(planar.conjugate(quats[..., :-1]), quats[..., 1:]))
    return [tracks[i] for i in np.flatnonzero(glitches.may_be_sudden(tracks[0].times, moves, True))]


def _among_locations(tracks: list[Track], body: Body) -> list[Track]:
    values = np.stack([track.values for track in tracks], axis=1)
    uneven = np.flatnonzero(is_uneven(values))
    if not len(uneven):
        return []
    sizes = np.array([body.size_for(tracks[i]) or np.inf for i in uneven])
    moves = np.diff(values[:, uneven]) * (RADIANS_PER_BODY / sizes[:, None])
    return [tracks[i] for i in uneven[glitches.may_be_sudden(tracks[0].times, moves, False)]]


def _large_steps(rotation: Track) -> int:
    if rotation.steps_within(SMALLEST / 2):
        return 0
    quats = rotation.quats
    return int((np.abs(planar.dot(quats[:, :-1], quats[:, 1:])) <= np.cos(SMALLEST / 4)).sum())


def among(tracks: Sequence[Track], body: Body, with_cuts: bool = False) -> set[Hashable]:
    """The addresses of those rotations and locations of the body's clip that may have a spike, or a cut.

    A spike takes two large steps, out and back. The step from a calibration pose is only one.
    """
    found: list[Track] = []
    plain: list[Track] = []
    for track in tracks:
        if len(track.times) < glitches.FEWEST_KEYS or track.is_still:
            continue
        if track.guessed or filling.repeats(track) or len(track.invalid_keys()):
            found.append(track)
        elif not track.is_rotation or _large_steps(track) >= (1 if with_cuts else 2):
            (found if len(track.times) > _MOST_KEYS else plain).append(track)
    for alike in together.with_same_times(plain):
        found += _among_rotations(alike) if alike[0].is_rotation else _among_locations(alike, body)
    return {track.address for track in found}
