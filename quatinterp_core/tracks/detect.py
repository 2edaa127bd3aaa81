"""Finding a track's faults."""

from __future__ import annotations

import numpy as np

from ..algebra import planar
from ..algebra.signs import HALF_TURN_TIE
from . import modes, repair
from .report import Fault
from .track import BAKED_WITHIN, FrameRange, Track

# A jump is a step between baked keys that is at least this large, and this many times as fast as the steps around it.
_JUMP_ANGLE = np.radians(30)
_JUMP_RATIO = 5.0


def _steps(track: Track) -> list[Fault]:
    """Half turns and jumps."""
    start, end = track.quats[:, :-1], track.quats[:, 1:]
    if (planar.dot(start, end) > np.cos(_JUMP_ANGLE / 2)).all():
        return []
    angles = planar.rotation_angle(start, end)
    widths, moving = np.diff(track.times), ~track.cuts
    ties = moving & (angles > np.pi - 2 * HALF_TURN_TIE) & (track.mode == modes.QUATERNION)
    faults = [Fault.at(track.place, "half_turn", frame) for frame in track.times[1:][ties]]
    speeds = angles / widths * moving
    large = np.flatnonzero(moving & ~ties & (angles > _JUMP_ANGLE) & (widths <= BAKED_WITHIN))
    if len(large) and len(speeds) > 1:
        # The second fastest of the four steps around, so that the two sides of a spike do not hide each other.
        padded = np.concatenate([[-1, -1], speeds, [-1, -1]])
        around = np.sort(padded[large[:, None] + np.array([0, 1, 3, 4])], axis=1)
        usual = np.where(around[:, 2] < 0, around[:, 3], around[:, 2])
        sudden = large[speeds[large] > _JUMP_RATIO * usual]
        faults += [Fault.at(track.place, "jump", track.times[i + 1], angles[i]) for i in sudden]
    return faults


def _seam(track: Track) -> list[Fault]:
    if len(track.times) > 1 and track.loop == "repeat" and not track.closed and not track.cuts[-1]:
        gap = float(planar.rotation_angle(track.quats[:, 0], track.quats[:, -1]))
        return [Fault.at(track.place, "seam_pop", track.times[-1], gap)]
    return [Fault.at(track.place, "seam_pop", track.times[-1])] if repair.offset_cancels(track) else []


def _within(faults: list[Fault], frame_range: FrameRange | None) -> list[Fault]:
    low, high = frame_range or (-np.inf, np.inf)
    return sorted((fault for fault in faults if low <= fault.frame <= high), key=lambda fault: fault.frame)


def left_in(track: Track, frame_range: FrameRange | None) -> list[Fault]:
    """What is wrong or doubtful in a track of valid keys, and is not for repair to mend."""
    return _within(repair.spins_in(track) + _steps(track) + _seam(track), frame_range)


def faults_in(track: Track, frame_range: FrameRange | None = None) -> list[Fault]:
    """Everything wrong or doubtful in a track, in order of frame."""
    invalid = track.invalid_keys()
    if not len(invalid):
        return _within(repair.find(track, False, frame_range)[1] + left_in(track, frame_range), None)
    faults = _within([Fault.at(track.place, "invalid_key", frame) for frame in invalid], frame_range)
    if track.aligned and len(invalid) < len(track.times):  # the steps between the valid keys can still be judged
        valid = [c if c is None else c.take(~np.isin(c.times, invalid)) for c in track.channels]
        faults += repair.find(track.with_channels(valid), False, frame_range)[1]
    return _within(faults, None)
