"""Which keys of a clip are smoothed together, and how much each is believed."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ...algebra.checks import Array
from ...animation import sampling
from ...animation.body import Body
from ...animation.track import FrameRange, Track, runs
from ...curves.glitches import Glitches
from ...curves.smoothing import Samples
from ..faults import glitches, suspects
from . import breaks, spaces
from .breaks import among

_REPEATS = ("repeat", "offset")
_KEYS_AT_ONCE = 200_000


@dataclass(frozen=True)
class Plan:
    """For one track."""

    track: Track
    points: Array  # what is smoothed
    cuts: Array  # for each segment
    held: Array  # for each key: it stays as it is
    is_sample: Array  # for each key: it does not just repeat the one before
    loops: bool  # it flows from its last key into its first. A location may travel as it does
    pins_ends: bool

    @property
    def weights(self) -> Array:
        weights = np.where(among(self.track.times, self.track.guessed), 0.0, 1.0)
        weights[self.held] = np.inf
        weights[[0, -1]] = np.inf if self.pins_ends else weights[[0, -1]]
        return weights[self.is_sample]


def _stretch_numbers(cuts: Array) -> Array:
    """For each key, how many cuts lie before it."""
    return np.concatenate([[0], cuts.cumsum()])


def _plan(track: Track, jumps: set[float], pauses: breaks.Pauses, closed: bool, frame_range: FrameRange | None) -> Plan:
    cuts, held = breaks.breaks(track, jumps), among(track.times, pauses.held)
    stretch = _stretch_numbers(cuts)
    held |= np.bincount(stretch, ~held)[stretch] < sampling.FEWEST_KEYS
    kind = track.loop or "repeat" * closed
    loops = (kind == "repeat" and track.closed) if spaces.on_sphere(track) else kind in _REPEATS
    pins_ends = (bool(kind or frame_range) and not loops) or any(channel.extrapolates for channel in track.keyed)
    is_sample = ~among(track.times, pauses.repeated)
    is_sample[0] = True
    is_sample[-1] |= loops or pins_ends
    return Plan(track, spaces.points_of(track), cuts, held, is_sample, loops, pins_ends)


def plans(tracks: list[Track], body: Body, keeps_spikes: bool, frame_range: FrameRange | None) -> list[Plan]:
    """For those of some tracks of a body that have keys to smooth."""
    clip = body.clip
    moving = [own for own in (*clip.tracks, *clip.fixed) if not len(own.invalid_keys()) and breaks.moves(own)]
    pauses, closed = breaks.pauses(moving, clip.fps), breaks.is_closed(moving)
    jumps, doubtful = [], suspects.among(tracks, body, with_cuts=True)
    for track in tracks:
        found = glitches.found(track, body) if track.address in doubtful else Glitches.none(len(track.times))
        jumps.append(set(track.times[1:][(found.kept() if keeps_spikes else found).cuts].tolist()))
    shared = breaks.cuts_of_clip(clip, jumps)
    made = (_plan(track, own | shared, pauses, closed, frame_range) for track, own in zip(tracks, jumps, strict=True))
    low, high = frame_range or (-np.inf, np.inf)
    return [plan for plan in made if (~plan.held & (plan.track.times > low) & (plan.track.times < high)).any()]


def batches(all_plans: list[Plan], as_a_body: bool) -> list[list[Plan]]:
    """Those that can be one array. Unless they are needed `as_a_body`, no more than are soon done."""
    found: dict[Hashable, list[Plan]] = {}
    for plan in all_plans:
        kind = spaces.on_sphere(plan.track), plan.track.is_rotation, len(plan.points), plan.loops
        found.setdefault((plan.track.times[plan.is_sample].tobytes(), kind), []).append(plan)
    sizes = [len(alike) if as_a_body else max(_KEYS_AT_ONCE // len(alike[0].held), 1) for alike in found.values()]
    pairs = zip(found.values(), sizes, strict=True)
    return [alike[start : start + size] for alike, size in pairs for start in range(0, len(alike), size)]


def samples_of(batch: list[Plan]) -> Samples:
    first, on_sphere = batch[0], spaces.on_sphere(batch[0].track)
    points = np.stack([plan.points[:, plan.is_sample] for plan in batch], axis=-1)
    weights = np.stack([plan.weights for plan in batch], axis=-1)
    cuts = np.stack([np.diff(_stretch_numbers(plan.cuts)[plan.is_sample]) > 0 for plan in batch], axis=-1)
    start, end = points[:, 0], points[:, -1]
    if on_sphere:
        lap = np.where((start * end).sum(axis=0) < 0, -1.0, 1.0), np.zeros(start.shape)
    else:
        lap = np.ones(len(batch)), end - start
    times = first.track.times[first.is_sample]
    return Samples.of(times, points, weights, cuts, on_sphere=on_sphere, lap=lap if first.loops else None)


def neighbours(batch: list[Plan], body: Body) -> Array:
    """Which of its tracks move one joint, or a joint and its parent."""
    joints = [body.joint_of(plan.track) for plan in batch]
    own = np.array([-2 if joint is None else joint for joint in joints])
    parents = np.array([-1 if joint is None else body.joints[joint].parent for joint in joints])
    return (own == parents[:, None]) | (parents == own[:, None]) | np.eye(len(batch), dtype=bool)


def stretches(plan: Plan) -> list[slice]:
    """The keys between its cuts, where any of them may move."""
    found = [slice(first, last + 1) for first, last in runs(~plan.cuts)]
    return [keys for keys in found if not plan.held[keys].all()]
