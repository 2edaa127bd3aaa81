"""A BVH has only whole frames, so its rows must be spelled the short way, and a faster turn may not fit in it."""

from __future__ import annotations

from typing import Any

import numpy as np

from quatinterp_core.animation import modes
from quatinterp_core.animation.names import frame_text
from quatinterp_core.formats.bvh.text import Bvh

from .. import api
from ..scene import binding
from .bvh_scene import LiteralRig

_PARTS = 16  # of a frame, to follow a turn within it
_FRAMES_AT_ONCE = 1024
_PLAIN_STEP = 45.0  # degrees; rows that all differ by less hold no wrap or gimbal jump

Step = tuple[str, int]  # a bone, and the frame on which the step ends


def fast_steps(action: Any, first: int, last: int) -> set[Step]:
    """Where a bone travels over half a turn from one frame to the next."""
    found = set()
    for track in binding.select([action]).tracks:
        for start in range(first, last, _FRAMES_AT_ONCE) if not len(track.invalid_keys()) else ():
            count = min(_FRAMES_AT_ONCE, last - start)
            values = track.play(start + np.arange(count * _PARTS + 1) / _PARTS)
            parts = modes.distance(track.mode, values[:, :-1], values[:, 1:]).reshape(count, _PARTS)
            ends = start + 1 + np.flatnonzero(parts.sum(axis=1) > np.pi + 1e-4)
            found |= {(track.place.bone or track.place.object, int(end)) for end in ends}
    return found


def respelled(scene: Any, rows: Bvh, bones: tuple[str, ...] | None) -> tuple[Bvh, set[Step]]:
    """The same poses without the wraps and gimbal jumps that `check` would find; and the steps that had them."""
    turning = [channel.endswith("rotation") for joint in rows.joints for channel in joint.channels]
    if np.abs(np.diff(rows.motion[:, turning], axis=0)).max(initial=0) < _PLAIN_STEP:
        return rows, set()
    rig = LiteralRig(scene, rows, "Rows")
    report = api.fix_flips(rig.action, bones=bones)
    return rig.read_back(1, len(rows.motion), rows.fps), {(fault.bone, round(fault.frame)) for fault in report.fixed}


def loss_warnings(lost: set[Step]) -> list[str]:
    """One for each bone."""
    firsts = dict(sorted(lost, reverse=True))
    return [
        f"{bone} turns over 180° within one frame, first at frame {frame_text(frame)}, and the BVH takes the short "
        "way there: use a higher --fps to keep the turn"
        for bone, frame in sorted(firsts.items())
    ]
