"""What smoothing may not reach across or move: cuts, holds, repeated frames and a closed seam, told from the body."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...animation import modes, steps
from ...animation.clip import Clip
from ...animation.timeline import KEY_GAP
from ...animation.track import Track, runs
from ..faults import detect

STILL = 1e-6  # a smaller step repeats a pose

_ROUNDING = 1e-5  # what an exporter's float32 matrices add to a track that stands still
_CALIBRATION = 2.0  # the body's step out of a calibration pose is at least so many times its next ones
_WIDEST = 5.0  # times the usual step: a log may drop a few frames, but a wider segment was posed
_MANY_BONES = 4  # that jump on one frame make a cut of the whole clip
_SHORTEST_HOLD = 3.0  # frames; capture data repeats one or two by accident
_LONGEST_REPEAT = 0.15  # seconds
_FEWEST_REPEATS, _LEAST_REPEATED = 4, 0.15  # a number, and a share of the frames, that make them the clip's habit
_CLOSED_WITHIN, _CLOSED_SHARE = np.radians(1), 0.8  # of the moving rotations


def among(times: Array, frames: Collection[float]) -> Array:
    return np.isin(times, list(frames)) if len(frames) else np.zeros(len(times), bool)


def moves(track: Track) -> bool:
    if track.is_still:
        return False
    first = track.values[:, :1]
    return bool(np.abs(track.values - first).max() > _ROUNDING * (1 + np.abs(first).max()))


def jumps(track: Track) -> set[float]:
    """The frames on which a rotation jumps."""
    return {fault.frame for fault in detect.left_in(track, None) if fault.kind == "jump"}


def _first_step_stands_out(clip: Clip) -> bool:
    """A run's knee may jump on any frame, while the body goes on at its usual pace."""
    tracks = [track for track in clip.rotations if not track.is_still]
    frames = max((track.times for track in tracks), key=len)[:6]
    poses = [(track.played_mode, track.play(frames)) for track in tracks]
    sizes = np.linalg.norm([modes.distance(mode, own[:, :-1], own[:, 1:]) for mode, own in poses], axis=0)
    return len(sizes) < 2 or not sizes[0] <= _CALIBRATION * np.median(sizes[1:])


def cuts_of_clip(clip: Clip, jumps: list[set[float]]) -> set[float]:
    """The frames on which all tracks cut, however little some move: where many jump, or after a calibration pose."""
    counts = Counter(frame for own in jumps for frame in own)
    second_keys = {float(track.times[1]) for track in clip.rotations if len(track.times) > 1}
    calibrates = len(second_keys) == 1 and second_keys <= counts.keys() and _first_step_stands_out(clip)
    return {frame for frame, count in counts.items() if count >= _MANY_BONES or (calibrates and frame in second_keys)}


def jumps_of_the_body(clip: Clip) -> set[float]:
    """The `cuts_of_clip` that all its rotations show."""
    return cuts_of_clip(clip, [jumps(track) for track in clip.rotations if not track.is_still])


def breaks(track: Track, jumps: set[float]) -> Array:
    """For each segment."""
    widest = _WIDEST * max(track.usual_step, 1)
    found = track.cuts | (np.diff(track.times) > widest) | among(track.times[1:], jumps)
    if modes.angle_rows(track.mode):  # a spin that is too fast for its poses to show
        found |= steps.whole_turns(track.values[modes.angle_rows(track.mode)].T).any(axis=1)
    return found


@dataclass(frozen=True)
class Pauses:
    """Where the whole body stands still."""

    held: Array  # the frames of the keys in its holds
    repeated: Array  # those of the keys that only repeat the pose before, in a clip that does so throughout


def pauses(tracks: list[Track], fps: float) -> Pauses:
    """Of the tracks that move the body. One joint that rests, as a knee does at its limit, makes no hold."""
    times = np.unique(np.concatenate([track.times for track in tracks]))
    still = np.ones(len(times) - 1, bool)
    for track in tracks:
        if still.any():
            values = track.values if len(track.times) == len(times) else track.play(times)
            still &= planar.length(np.diff(values)) <= STILL / 2
    spans = np.array(runs(still), int).reshape(-1, 2)
    lengths = times[spans[:, 1]] - times[spans[:, 0]]
    brief = lengths <= min(_LONGEST_REPEAT * fps, 2 * np.median(lengths) + 1) if len(spans) else lengths > 0
    brief &= brief.sum() >= _FEWEST_REPEATS and lengths[brief].sum() >= _LEAST_REPEATED * np.ptp(times)
    held = [times[first : last + 1] for first, last in spans[~brief & (lengths >= _SHORTEST_HOLD - KEY_GAP)]]
    repeated = [times[first + 1 : last + 1] for first, last in spans[brief]]
    return Pauses(np.concatenate([np.zeros(0), *held]), np.concatenate([np.zeros(0), *repeated]))


def is_closed(tracks: list[Track]) -> bool:
    """Whether the body that these tracks move ends in the pose that it starts in, wherever its root has got to."""
    rotations = [track for track in tracks if track.is_rotation]
    gaps = [modes.distance(track.mode, track.values[:, :1], track.values[:, -1:])[0] for track in rotations]
    if not any(track.closed for track in rotations):
        return not rotations and all(np.ptp(track.values[:, [0, -1]], axis=1).max() <= STILL for track in tracks)
    return bool(np.sum(np.less(gaps, _CLOSED_WITHIN)) >= min(_CLOSED_SHARE * len(gaps), max(len(gaps) - 1, 1)))
