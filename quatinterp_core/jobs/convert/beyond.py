"""Keeping what a track plays before and after its keys, where that depends on its numbers and not only its poses."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...animation import modes
from ...animation.track import Track, UnsafeError

_INSTANT = 1e-3  # frames
_FRAMES_BEYOND = 1.7 ** np.arange(14)  # up to about a thousand
_LAPS = np.array([-10, -1, 1, 2, 3, 10])
_PER_LAP = 13


def extrapolates(track: Track) -> bool:
    return any(channel.end_slope(0) or channel.end_slope(-1) for channel in track.keyed)


def end_slopes(track: Track, mode: str, ends: Array) -> Array:
    """`(components, 2)`: the slopes that carry on from `ends`, which spell its first and last pose in `mode`."""
    if mode == modes.QUATERNION or not extrapolates(track):
        return np.zeros(ends.shape)
    outwards = np.array([-_INSTANT, _INSTANT])
    poses = (modes.to_quats(track.played_mode, track.play(track.times[[0, -1]] + shift)) for shift in (0, outwards))
    on_the_ends, just_beyond = (modes.from_quats(mode, quats, ends) for quats in poses)
    return (just_beyond - on_the_ends) / outwards


def _apart(old: Track, old_values: Array, new: Track, new_values: Array) -> float:
    poses = modes.to_quats(old.played_mode, old_values), modes.to_quats(new.played_mode, new_values)
    return float(planar.rotation_angle(*poses).max())


def _in_other_laps(track: Track, frames: Array) -> Array:
    offset = (track.values[:, -1] - track.values[:, 0]) * (track.loop == "offset")
    return track.play(frames)[..., None] + offset[:, None, None] * _LAPS


def _with_same_laps(old: Track, new: Track, tolerance: float) -> Track:
    """An offset of whole turns, which quaternions cannot add, is the same as none."""
    frames = np.linspace(old.times[0], old.times[-1], _PER_LAP)
    for candidate in (new, replace(new, loop="repeat")):
        if _apart(old, _in_other_laps(old, frames), candidate, _in_other_laps(candidate, frames)) <= tolerance:
            return candidate
    raise UnsafeError(f"in {new.mode}, Repeat with Offset would add up to other poses: bake its cycles first")


def kept(old: Track, new: Track, tolerance: float) -> Track:
    """`new`, looping so as to play what `old` does. Raises `UnsafeError` if it cannot."""
    if old.loop == "offset":
        return _with_same_laps(old, new, tolerance)
    frames = np.concatenate([old.times[0] - _FRAMES_BEYOND, old.times[-1] + _FRAMES_BEYOND])
    if not old.loop and _apart(old, old.play(frames), new, new.play(frames)) > tolerance:
        raise UnsafeError(
            f"its linear extrapolation turns on for ever, which {new.mode} keys cannot follow: "
            "key the last frame that you need, and set the extrapolation to Constant"
        )
    return new
