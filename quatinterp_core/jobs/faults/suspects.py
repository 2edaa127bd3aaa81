"""Ruling out glitches in many tracks at once, so that the detector sees only the few that may have one."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...animation import together
from ...animation.body import Body
from ...animation.track import Track
from ...curves import glitches
from ...curves.glitches import _AMBIGUOUS, _AROUND, _FASTER, _FLIP, _REPEATED, _STANDS_OUT, SMALLEST, _usual
from . import filling
from .glitches import RADIANS_PER_BODY, is_uneven

_MOST_KEYS = 1000  # a longer track gains nothing from company
_MARGIN = 0.99  # for rounding


def _may_be_sudden(times: Array, moves: Array, on_sphere: bool) -> Array:
    """For each track, from its steps `(3, tracks, steps)`. False only where the detector would see no sudden step."""
    sizes, widths = planar.length(moves), np.diff(times)
    expected = _usual(moves / widths) * widths
    strays = planar.length(moves - expected)
    least = np.clip(_STANDS_OUT * _usual(strays), SMALLEST, _FLIP)
    sudden = strays > _MARGIN * np.maximum(least, _FASTER * planar.length(expected))
    repeats_poses = (sizes <= 2 * _REPEATED).sum(axis=1) > _AROUND  # the detector may count those once
    if repeats_poses.any():
        moving = sizes > _REPEATED
        repeats_poses &= (moving[:, 1:-1] & ~moving[:, :-2] & ~moving[:, 2:]).sum(axis=1) >= _AROUND
    return (sudden | (on_sphere & (sizes > _MARGIN * _AMBIGUOUS))).any(axis=1) | repeats_poses


def _among_rotations(tracks: list[Track]) -> list[Track]:
    quats = np.stack([track.quats for track in tracks], axis=1)
    moves = planar.to_rotvec(planar.product(planar.conjugate(quats[..., :-1]), quats[..., 1:]))
    return [tracks[i] for i in np.flatnonzero(_may_be_sudden(tracks[0].times, moves, True))]


def _among_locations(tracks: list[Track], body: Body) -> list[Track]:
    values = np.stack([track.values for track in tracks], axis=1)
    uneven = np.flatnonzero(is_uneven(values))
    if not len(uneven):
        return []
    sizes = np.array([body.size_for(tracks[i]) or np.inf for i in uneven])
    moves = np.diff(values[:, uneven]) * (RADIANS_PER_BODY / sizes[:, None])
    return [tracks[i] for i in uneven[_may_be_sudden(tracks[0].times, moves, False)]]


def among(tracks: Sequence[Track], body: Body) -> set[Hashable]:
    """The addresses of those rotations and locations of the body's clip that may have a spike or a cut."""
    found: list[Track] = []
    plain: list[Track] = []
    for track in tracks:
        if len(track.times) < glitches.FEWEST_KEYS or track.is_still:
            continue
        unusual = len(track.times) > _MOST_KEYS or track.guessed or filling.repeats(track) or len(track.invalid_keys())
        if unusual or not track.steps_within(SMALLEST / 2):
            (found if unusual else plain).append(track)
    for alike in together.with_same_times(plain):
        found += _among_rotations(alike) if alike[0].is_rotation else _among_locations(alike, body)
    return {track.address for track in found}
