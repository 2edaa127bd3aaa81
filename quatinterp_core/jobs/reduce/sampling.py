"""The samples that a reduction keeps to, taken together for tracks that are alike."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator

import numpy as np

from ...algebra.checks import Array
from ...animation import modes, together
from ...animation.channel import CONSTANT
from ...animation.clip import Style
from ...animation.steps import BAKED_WITHIN
from ...animation.timeline import at_hold_ends
from ...animation.track import FrameRange, Track
from ...fitting.search import Samples, stored_tolerance
from ..refitting import Plan

_SHORTEST_HOLD = 2.0  # frames; capture data repeats single frames by accident
_FRAMES_AT_ONCE = 8192  # of all tracks together, to stay in cache


def without_repeated_steps(track: Track, frame_range: FrameRange | None, style: Style) -> Track:
    """Drop the stepped keys that only repeat the stepped key before them."""
    if not track.aligned or not track.cuts.any():
        return track
    stepped = np.all([channel.interpolation == CONSTANT for channel in track.keyed], axis=0)
    low, high = frame_range or (-np.inf, np.inf)
    spare = stepped & (track.times >= low) & (track.times <= high)
    still = ~np.diff(track.values, axis=1).any(axis=0)
    spare[1:] &= stepped[:-1] & still
    if style.both_ways:  # players that ignore steps would glide through the whole hold without its last key
        spare[:-1] &= still
    spare[[0, -1]] = False
    spare &= ~np.isin(track.times, track.take_ends)
    return track.with_channels([c if c is None else c.take(~spare) for c in track.channels]) if spare.any() else track


def _in_old_steps(track: Track, times: Array, style: Style) -> Array | None:
    """Which times lie within a step that may gain no key, since players fill it in different ways.

    That is every step of a linear sampler, and in FBX those between baked keys.
    """
    if not (style.linear and (track.is_polyline or style.both_ways)):
        return None
    keys = track.times
    step = keys[1:-1].searchsorted(times, "right")
    inside = (times > keys[step]) & (times < keys[step + 1])
    return inside if track.is_polyline else inside & (np.diff(keys)[step] <= BAKED_WITHIN)


def bundled(plans: list[Plan], key: Callable[[Track], Hashable]) -> Iterator[list[Plan]]:
    """Plans whose tracks play in the same way between the same times, and have the same `key`. It empties `plans`."""
    groups: dict[Hashable, list[Plan]] = {}
    for plan in plans:
        track = plan.track
        playing = track.mode, track.spherical, track.is_polyline, track.between_frames, track.take_ends
        groups.setdefault((playing, track.times.tobytes(), track.cuts.tobytes(), key(track)), []).append(plan)
    plans.clear()  # so that a bundle's samples can be freed before the next is made
    for group in groups.values():
        size = max(_FRAMES_AT_ONCE // int(np.ptp(group[0].track.times) + len(group[0].track.times)), 1)
        while group:
            yield group[:size]
            del group[:size]


def add_samples(plans: list[Plan], times: Array, keyable: Array, allowed: Array, style: Style, stored: bool) -> None:
    """To a bundle. `allowed` is `(tracks, samples)`; with `stored`, room is left in it for rounding the keys."""
    model = plans[0].track
    values = together.played([plan.track for plan in plans], times)
    if model.spherical and model.is_rotation:  # glTF's keys must be of unit length
        values = modes.to_quats(model.mode, values)
    forced = np.zeros(values.shape[1:], bool)
    forced[:, keyable] = at_hold_ends(model.mode, times[keyable], values[..., keyable], _SHORTEST_HOLD)
    forced |= np.isin(times, model.take_ends)
    allowed = stored_tolerance(model.mode, times, values, allowed) if stored else allowed
    inside = _in_old_steps(model, times, style)
    for n, plan in enumerate(plans):
        keeps_length = plan.track.keeps_length and model.is_rotation
        plan.samples.append(
            Samples(times, values[:, n], allowed[n], keyable, forced[n], keeps_length=keeps_length, in_old_step=inside)
        )
