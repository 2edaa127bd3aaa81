"""The segments that smoothing may not reach across, and the keys that it may not move."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ...algebra.checks import Array
from ...animation import modes, steps
from ...animation.clip import Clip
from ...animation.steps import BAKED_WITHIN
from ...animation.timeline import hold_ends
from ...animation.track import Track
from ..faults import detect

FEWEST_KEYS = 5  # in a run that is worth smoothing

_WIDEST = 5.0  # frames: a log may drop a few, but a wider segment was posed
_RETURNS_WITHIN = 6  # keys: a jump that is undone so soon is a glitch, and no cut
_MANY_BONES = 4  # that jump on one frame make a cut of the whole clip
_SHORTEST_HOLD = 3.0  # frames; capture data repeats one or two by accident


def is_baked(track: Track) -> bool:
    widths = np.diff(track.times)
    return len(track.times) >= FEWEST_KEYS and bool(np.median(widths) <= BAKED_WITHIN)


def _lasts(track: Track, key: int, angle: float) -> bool:
    """Whether the jump to this key parts the keys before it from those after it."""
    values = track.values
    before, after = values[:, max(key - _RETURNS_WITHIN, 0) : key], values[:, key : key + _RETURNS_WITHIN]
    comes_back = modes.distance(track.mode, before[:, -1:], after).min() < angle / 2
    had_left = modes.distance(track.mode, before, after[:, :1]).min() < angle / 2
    return not (comes_back or had_left)


def jumps_kept(track: Track, keeps_spikes: bool) -> set[float]:
    """The frames of the jumps that are cuts; and of those into and out of spikes, if those are to be kept."""
    jumps = [fault for fault in detect.left_in(track, None) if fault.kind == "jump"] if track.is_rotation else []
    return {
        jump.frame
        for jump in jumps
        if keeps_spikes or _lasts(track, int(track.times.searchsorted(jump.frame)), jump.angle)
    }


def cuts_of_clip(clip: Clip, jumps: list[set[float]]) -> set[float]:
    """The frames on which all tracks cut, however little some move: where many jump, or after a calibration pose."""
    counts = Counter(frame for own in jumps for frame in own)
    second_keys = {float(track.times[1]) for track in clip.rotations if len(track.times) > 1}
    calibrates = len(second_keys) == 1
    return {frame for frame, count in counts.items() if count >= _MANY_BONES or (calibrates and frame in second_keys)}


def breaks(track: Track, jumps: set[float]) -> Array:
    """For each segment."""
    found = track.cuts | (np.diff(track.times) > _WIDEST) | np.isin(track.times[1:], list(jumps))
    if modes.angle_rows(track.mode):  # a spin that is too fast for its poses to show
        found |= steps.whole_turns(track.values[modes.angle_rows(track.mode)].T).any(axis=1)
    return found


def held(track: Track) -> Array:
    """For each key, whether it lies in a hold."""
    found = np.zeros(len(track.times), bool)
    for first, last in hold_ends(track.mode, track.times, track.values, _SHORTEST_HOLD).reshape(-1, 2):
        found[first : last + 1] = True
    return found
