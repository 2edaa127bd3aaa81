"""Where a resampled track's keys go: on the steps, and wherever else a pose, a turn or an easing would be lost."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...animation import modes, steps
from ...animation.channel import BEZIER, CONSTANT, LINEAR, Channel, single
from ...animation.clip import Style
from ...animation.editing import on_whole_frames, with_keys_at
from ...animation.names import frame_text
from ...animation.steps import BAKED_WITHIN
from ...animation.timeline import KEY_GAP, grid, hold_ends
from ...animation.track import Track, UnsafeError
from ...curves.min_acceleration import subdivide
from ..faults import repair
from .path import Path
from .settings import Resampling

_ROUNDS = 12  # of adding keys; each can halve a step
_ABOUT = 0.98  # of a step
_IN_PHASE = 2e-3  # frames

_EASING_WITHIN = np.radians(0.1)
_HANDLES_WITHIN = np.radians(0.5)


def step_frames(times: Array, first_key: float, step: float, keep: Array) -> Array:
    """The frames `keep`, and the steps over the span of `times`, counted from the frame of the track's first key."""
    return grid(times[0], times[-1], step, np.floor(first_key + KEY_GAP), keep)


def in_phase(times: Array, step: float) -> bool:
    """Whether all keys are a whole number of steps after the first."""
    count = (times - times[0]) / step
    return bool(np.abs(count - np.round(count)).max() * step < _IN_PHASE)


def lone_keys(times: Array, step: float) -> Array:
    """The frames of the keys that have no neighbour within about a step."""
    roomy = np.pad(np.diff(times) >= _ABOUT * step, 1, constant_values=True)
    return times[roomy[:-1] & roomy[1:]]


def all_among(times: Array, frames: Array) -> bool:
    """Whether each of `times` is one of the sorted `frames`."""
    return np.array_equal(times, frames) or bool(np.isin(times, frames).all())


def held_frames(mode: str, times: Array, values: Array, options: Resampling) -> Array:
    """The frames at which holds start and end, if those are to be kept."""
    return times[hold_ends(mode, times, values, options.step)] if options.clamp else times[:0]


def on_steps(track: Track, times: Array, holds: Array, options: Resampling, style: Style) -> Array:
    """The steps over the keys at `times`, with the ends, the `holds`, and the keys that stand alone."""
    keep = np.union1d(times[[0, -1]], [*holds, *(end for end in track.take_ends if times[0] < end < times[-1])])
    if not options.new_rate:
        keep = np.union1d(keep, lone_keys(times, options.step))
    if style.any_time and in_phase(track.times, options.step):
        frames = grid(times[0], times[-1], options.step, track.times[0], keep)
    else:
        frames = step_frames(times, track.times[0], options.step, keep)
    if len(frames) > 2 and np.diff(frames).min() < KEY_GAP * 0.6 < np.diff(keep).min():
        raise UnsafeError(
            f"near frame {frame_text(times[-1])}, the file cannot hold keys {options.step:g} frames apart: "
            "use a larger step (--step)"
        )
    return frames


def wrong_way(track: Track, frames: Array, values: Array) -> Array:
    """Which segments between keys with these values would be faulty, or go the long way round."""
    extrapolates = any(channel.extrapolates for channel in track.keyed)
    wrong = steps.faulty(track.mode, frames, values, extrapolates)
    sparse = np.diff(frames) > BAKED_WITHIN
    if sparse.any():
        wrong = wrong | (sparse & ~steps.direct(track.mode, values[:, :-1], values[:, 1:]))
    return wrong


def _hides_a_turn(frames: Array, quats: Array, times: Array, keys: Array) -> Array:
    """Which steps between `frames` skip one of the quaternion `keys` that is over half a turn from their start."""
    step = frames[1:-1].searchsorted(times, "left")
    far = (planar.dot(quats[:, step], keys) < 0) & (times > frames[step]) & (times < frames[step + 1])
    return np.bincount(step, far, len(frames) - 1) > 0


def with_turns_kept(track: Track, path: Path, frames: Array, times: Array) -> Array:
    """`frames`, and as many more as it takes for no step to go the long way, or lose a turn of the keys at `times`."""
    skipped = np.setdiff1d(times, frames, assume_unique=True) if track.mode == modes.QUATERNION else times[:0]
    for _ in range(_ROUNDS):
        values, widths = path(frames), np.diff(frames)
        wrong = wrong_way(track, frames, values).copy()
        if len(skipped) and widths.max() > np.diff(times).min():
            wrong |= _hides_a_turn(frames, values, skipped, path(skipped))
        wrong &= widths >= 2 * KEY_GAP
        if not wrong.any():
            break
        middles = (frames[:-1] + widths / 2)[wrong]
        whole_frame_fits = np.abs(np.round(middles) - middles) <= widths[wrong] / 2 - KEY_GAP
        frames = np.union1d(frames, single(np.where(whole_frame_fits, np.round(middles), middles)))
    return frames


def _checkpoints(track: Track, frames: Array) -> tuple[Array, Array]:
    """Times between the first and last of `frames` at which to check an ease, and the error allowed at each."""
    tables = [
        np.linspace(channel.times[key], channel.times[key + 1], len(channel.easings[int(channel.origin[key])]))
        for channel in track.keyed
        for key in np.flatnonzero(channel.interpolation[:-1] > BEZIER)
        if int(channel.origin[key]) in channel.easings
    ]
    eased = single(np.concatenate([frames[:0], *tables]))
    t = np.union1d(eased, single(subdivide(frames, np.full(len(frames) - 1, 8))[2]))
    t = t[(t > frames[0]) & (t < frames[-1])]
    allowed = np.full(len(t), _HANDLES_WITHIN)
    allowed[np.isin(t, eased)] = _EASING_WITHIN
    return t, allowed


def with_easing_held(track: Track, path: Path, frames: Array, linear: bool) -> Array:
    """`frames`, and more where keys on those alone would miss the path between them, as at a bounce."""
    t, allowed = _checkpoints(track, frames)
    wanted = path(t)
    for _ in range(_ROUNDS):
        values, leaving = path.with_slopes(frames, "right")
        keys = Channel.through(
            frames, values, path.with_slopes(frames, "left")[1], leaving, LINEAR if linear else BEZIER
        )
        step = frames.searchsorted(t, "right") - 1
        clear = np.minimum(t - frames[step], frames[step + 1] - t) >= KEY_GAP
        excess = modes.distance(track.mode, keys(t), wanted) / allowed
        worst_in_step = np.zeros(len(frames))
        np.maximum.at(worst_in_step, step, excess)
        candidates = np.flatnonzero(clear & (worst_in_step[step] > 1))
        if not len(candidates):
            break
        worst_first = candidates[np.argsort(-excess[candidates])]
        frames = np.union1d(frames, t[worst_first[np.unique(step[worst_first], return_index=True)[1]]])
    return frames


def with_spins_spelled_out(track: Track, known_faults: Array) -> Track:
    """The same curves, with keys added in the spins that a lower rate has made so brief that they look like faults."""
    for _ in range(_ROUNDS):
        frames = [f.frame for f in repair.find(track)[1] if not np.isclose(known_faults, f.frame, atol=1e-3).any()]
        added = []
        for channel in track.keyed:
            divisible = (np.diff(channel.times) >= 2 * KEY_GAP) & (channel.interpolation[:-1] != CONSTANT)
            later = np.flatnonzero(np.isin(channel.times[1:], frames) & divisible) + 1
            added.append(single((channel.times[later - 1] + channel.times[later]) / 2))
        middles = np.unique(np.concatenate(added))
        if not len(middles):
            # Nothing turns in a cut, so there the next key may as well be respelled.
            return repair.find(track)[0] if frames and not (len(known_faults) or track.readings) else track
        track = track.with_channels([c if c is None else with_keys_at(c, middles) for c in track.channels])
        track = replace(track, only_stretches=True)
    return track


def keyed_on_whole_frames(track: Track) -> Track:
    """The track with its keys moved to whole frames, but for those without which it would lose a turn."""

    def moved(keep: Array) -> Track:
        return track.with_channels(
            [c if c is None else on_whole_frames(c, bool(track.loop), keep) for c in track.channels]
        )

    result = moved(np.zeros(0))
    between = track.times != np.round(track.times)
    if not between.any() or len(result.times) < 2:
        return result
    extrapolates = any(channel.extrapolates for channel in track.keyed)
    wrong = steps.faulty(track.mode, result.times, result.values, extrapolates)
    if track.mode == modes.QUATERNION:
        wrong = wrong | _hides_a_turn(result.times, result.quats, track.times, track.quats)
    needed = between & (wrong & ~result.cuts)[result.times[1:-1].searchsorted(track.times)]
    return moved(track.times[needed]) if needed.any() else result
