"""A BVH has only whole frames, so its rows must be spelled the short way, and a faster turn may not fit in it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...algebra.checks import Array
from ...animation import modes
from ...animation.names import frame_text, printable
from ...animation.track import Track
from ...jobs.faults import repair
from .columns import Tracks, address_of, columns_of
from .text import Bvh

_PARTS = 16  # of a frame, to follow a turn within it
_FRAMES_AT_ONCE = 1024

Step = tuple[str, int]  # a bone, and the frame on which the step ends


def fast_steps(track: Track, ends: Array) -> set[Step]:
    """Of the steps of one frame that end on `ends`, those in which the track travels over half a turn."""
    found = set()
    for start in range(0, len(ends), _FRAMES_AT_ONCE):
        block = ends[start : start + _FRAMES_AT_ONCE]
        times = block[:, None] + np.linspace(-1, 0, _PARTS + 1)
        values = track.play(times.ravel()).reshape(-1, *times.shape)
        travelled = modes.distance(track.mode, values[..., :-1], values[..., 1:]).sum(axis=1)
        found |= {(track.place.bone or track.place.object, int(end)) for end in block[travelled > np.pi + 1e-4]}
    return found


def respell(track: Track, motion: Array) -> Array:
    """Take the wraps and gimbal jumps of one of the rows' own tracks out of them. Returns the frames that had one."""
    mended, faults, _ = repair.find(track)
    if faults:
        address_of(track).store(mended.values, motion)
    return np.array([fault.frame for fault in faults])


def respelled(bvh: Bvh) -> Bvh:
    """The same poses without the wraps and gimbal jumps that `check` would find."""
    motion = bvh.motion.copy()
    tracks = Tracks("", bvh.joints, motion)
    for columns in columns_of(bvh.joints):
        if columns.is_rotation:
            respell(tracks.at(columns), motion)
    return replace(bvh, motion=motion)


def loss_warnings(lost: Iterable[Step]) -> list[str]:
    """One for each bone."""
    firsts = dict(sorted(lost, reverse=True))
    return [
        f"{printable(bone)} turns over 180° within one frame, first at frame {frame_text(frame)}, and the BVH takes "
        "the short way there: to keep the turn, use a higher rate (--fps)"
        for bone, frame in sorted(firsts.items())
    ]
