"""Tracks that are stored with one list of times, so that a key can go only if all of them can do without it.

Every other key is tried at once, and stays out where the motion over its gap is still close enough.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...animation import movement, together
from ...animation.clip import Clip
from ...animation.track import WIDEST_MATRIX_STEP, FrameRange, Track
from ..running import Run, Tracks
from .body import Layout
from .by_distance import in_units

_FOR_SHRINKING = 0.02  # of a distance, what a matrix may lose between its samples
_LOOSEST = np.radians(5)  # for a bone, if only a distance is given
_BLOCK = 1 << 16  # joints times frames, posed at a time


class Limits(NamedTuple):
    tolerance: float | None
    distance: float | str | None
    frame_range: FrameRange | None


def set_aside(clip: Clip) -> Clip:
    """The clip with those tracks among the ones that only play."""
    shared = tuple(track for track in clip.tracks if track.shares_times)
    others = tuple(track for track in clip.tracks if not track.shares_times)
    return replace(clip, tracks=others, fixed=(*clip.fixed, *shared)) if shared else clip


def _thinned(track: Track, kept: Array) -> Track:
    return track.with_channels([channel.take(kept) for channel in track.keyed])


def _strays(given: Clip, tried: Clip, frames: Array) -> Array:
    """How far any point is from its place, on each frame."""
    assert given.skeleton
    skeleton, size, found = given.skeleton, max(_BLOCK // len(given.skeleton.joints), 1), []
    for block in (frames[start : start + size] for start in range(0, len(frames), size)):
        old, new = (skeleton.world(clip.poses(block)) for clip in (given, tried))
        found.append(movement.distances(skeleton, old, new).max(axis=(0, 2)))
    return np.concatenate(found)


def _keys_to_keep(given: Clip, clip: Clip, group: list[Track], limits: Limits) -> Array:
    """`clip` has the tracks that were thinned before."""
    times, share = group[0].times, clip.style.share
    frames = np.union1d(times, np.arange(np.ceil(times[0]), times[-1]))
    frames = np.union1d(frames, (frames[1:] + frames[:-1]) / 2)
    rotations = [track for track in group if track.is_rotation]
    wanted = together.played(rotations, frames) if rotations else None
    distance, widest = np.inf, WIDEST_MATRIX_STEP
    if limits.distance and given.skeleton:
        distance = in_units(limits.distance, clip)
        widest = min(widest, np.sqrt(8 * _FOR_SHRINKING * distance / max(Layout(given.skeleton).size(), 1e-30)))

    def misses(kept: Array) -> Array:
        """Which gaps between these keys are too far off."""
        tried, missed = {track.address: _thinned(track, kept) for track in group}, np.zeros(len(frames), bool)
        turning = [tried[track.address] for track in rotations]
        if wanted is not None:
            angles = planar.rotation_angle(wanted, together.played(turning, frames)).max(axis=0)
            missed |= angles > share * (limits.tolerance or _LOOSEST)
        if limits.distance:
            missed |= _strays(given, clip.with_tracks(tried), frames) > share * distance
        gaps = np.logical_or.reduceat(missed, frames.searchsorted(times[kept[:-1]]))
        for track in filter(lambda own: own.in_matrix, turning):
            gaps |= planar.rotation_angle(track.quats[:, :-1], track.quats[:, 1:]) > widest
        return gaps

    low, high = limits.frame_range or (-np.inf, np.inf)
    kept, first, idle = np.arange(len(times)), 1, 0
    while idle < 2:
        tried = np.arange(first, len(kept) - 1, 2)
        tried = tried[(times[kept[tried - 1]] >= low) & (times[kept[tried + 1]] <= high)]
        gone = tried[~misses(np.delete(kept, tried))[tried - 1 - np.arange(len(tried))]] if len(tried) else tried
        kept, first, idle = np.delete(kept, gone), 3 - first, 0 if len(gone) else idle + 1
    return kept


def reduced(given: Clip, clip: Clip, limits: Limits, run: Run) -> Tracks:
    """`clip` is the `given` one, with its other tracks reduced. These get what is left of a distance."""
    groups: dict[Hashable, list[Track]] = {}
    for track in clip.tracks:
        if track.shares_times:
            groups.setdefault(track.shares_times, []).append(track)
    held = {track.shares_times for track in clip.fixed if not track.is_still}
    found: Tracks = {}
    for key, group in groups.items():
        if key in held:
            advice = "choose all of its bones" if not group[0].in_matrix else "give a distance (--distance)"
            for track in group:
                run.skip(track, f"it shares its key times with motion that is not to change: {advice}")
        elif len(kept := _keys_to_keep(given, clip.with_tracks(found), group, limits)) < len(group[0].times):
            found |= {track.address: _thinned(track, kept) for track in group}
    return found
