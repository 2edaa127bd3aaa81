"""The ways in which players fill in between linear keys. A distance has to hold in each of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...algebra.checks import Array
from ...animation import modes
from ...animation.channel import LINEAR, Channel
from ...animation.clip import Style
from ...animation.steps import BAKED_WITHIN
from ...animation.track import Track
from ...fitting import replay

Player = Callable[[Sequence[Track], Sequence[Array]], Array]
"""Plays tracks of one mode, each at its own frames, as `replay.played` does. Rotations come as unit quaternions."""


def as_given(tracks: Sequence[Track], frames: Sequence[Array], slerp: bool = True) -> Array:
    values = replay.played(tracks, frames, slerp)
    return modes.to_quats(tracks[0].played_mode, values) if tracks[0].is_rotation else values


def _blending(tracks: Sequence[Track], frames: Sequence[Array]) -> Array:
    """It blends the components of a linear sampler's quaternions."""
    return as_given(tracks, frames, slerp=False)


def _slerping(tracks: Sequence[Track], frames: Sequence[Array]) -> Array:
    """It slerps between the poses of linear or baked Euler keys."""
    if len(tracks[0].mode) != 3:
        return as_given(tracks, frames)
    slerped = [_as_sampler(track) for track in tracks]
    if all(track.spherical for track in slerped):
        return as_given(slerped, frames)
    return np.concatenate([as_given([track], [own]) for track, own in zip(slerped, frames, strict=True)], axis=1)


def _as_sampler(track: Track) -> Track:
    baked = np.diff(track.times) <= BAKED_WITHIN
    if not (track.aligned and all((baked | (c.interpolation[:-1] == LINEAR)).all() for c in track.keyed)):
        return track
    flat = np.zeros(len(track.times))
    stack = Channel.through(track.times, track.quats, flat, flat, LINEAR)
    return Track(track.place, modes.QUATERNION, tuple(map(stack.row, range(4))), (1.0, 0.0, 0.0, 0.0), spherical=True)


def of(style: Style) -> list[Player]:
    """The format's own comes first."""
    return [
        as_given,
        *[_slerping] * (style.both_ways and style.linear),
        *[_blending] * (style.quantizes and style.linear),
    ]
