"""Reducing whole clips, so that no point moves further than a distance.

One pass goes from the root down, taking the joints of one depth in all clips together. A segment passes if the points
below its joint stay within a budget, with the joints above as already reduced and those below as they were. The test is
of first order and on the outermost points, so each result is then played in full, and fitted again if it strays.
The points of a foot that is down are tested again, against a smaller budget.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...algebra.checks import Array
from ...animation import modes
from ...animation.channel import BEZIER, Channel, single
from ...animation.clip import Clip, Style
from ...animation.editing import with_keys_at
from ...animation.names import Place
from ...animation.timeline import Timeline, grid
from ...animation.track import FrameRange, Track, runs
from ...fitting import replay
from ...fitting.levers import within
from ..footing import Walkers
from ..progress import part_of
from ..refitting import Plan, barely_moves, fit_together, note_errors
from ..running import Progress, Run, Tracks
from . import budgets, feet, lengths, players, quantizing, sampling
from .body import Body, Layout
from .budgets import Item

LARGEST_TURN = np.radians(5)  # of any one bone, where no tolerance is given

_ATTEMPTS = (0.998, 0.9, 0.7)  # the shares of its budget that a track is fitted to, until one holds
_BETWEEN_FRAMES = 1.8  # times the distance, at half frames: that leaves room for twice it everywhere
_STILL = 1e-6  # of the skeleton's size, or of a scale or a quaternion: float32 noise
_UNNORMALISED = 1e-4  # of the skeleton's size: what a player adds if it does not normalise quantized keys
_SAMPLES_AT_ONCE = 1 << 17


@dataclass(frozen=True)
class Limits:
    distance: float | str
    tolerance: float | None
    frame_range: FrameRange | None
    style: Style
    quantizes: bool
    steady_feet: bool


def _collapsed(track: Track) -> Track:
    """A still track, with only its first and last key, and those at its take's ends."""

    def ends(channel: Channel) -> Channel:
        kept = channel.take(np.array([0, -1]))
        flat = np.full(2, channel.values[0])
        kept = replace(kept, values=flat, left_values=flat, right_values=flat)
        kept = with_keys_at(kept, np.array(track.take_ends))
        return kept if len(kept) < len(channel) else channel

    return track.with_channels([c and (ends(c) if len(c) > 2 else c) for c in track.channels])


def _is_curved(track: Track) -> bool:
    return not track.is_polyline and any((channel.interpolation[:-1] >= BEZIER).any() for channel in track.keyed)


def _frames(clip: Clip, limits: Limits) -> tuple[Array, Array]:
    """Where the clip is sampled, and which of those are frames or keys."""
    distinct = {track.times.tobytes(): track.times for track in (*clip.tracks, *clip.fixed)}
    keys = np.unique(np.concatenate(list(distinct.values())))
    if limits.frame_range:
        keys = np.union1d(keys, single(np.clip(limits.frame_range, keys[0], keys[-1])))
    at_any_time = limits.style.any_time or any(track.between_frames for track in clip.tracks)
    is_straight = limits.style.linear and not any(map(_is_curved, clip.tracks))
    spacing = 0.125 if limits.tolerance and at_any_time else 0.5 if is_straight else 0.25
    frames = grid(keys[0], keys[-1], spacing, 0.0, keys) if len(keys) > 1 else keys
    return frames, (frames % 1 == 0) | np.isin(frames, keys)


def in_units(distance: float | str, clip: Clip) -> float:
    assert clip.skeleton
    return lengths.in_units(distance, clip.metres_per_unit, Layout(clip.skeleton).size())


class _Reduction:
    """Of the clips that share a skeleton."""

    def __init__(self, clips: list[Clip], limits: Limits, walkers: Walkers, run: Run, progress: Progress) -> None:
        assert clips[0].skeleton
        self._clips, self._limits, self._run, self._skeleton = clips, limits, run, clips[0].skeleton
        self._layout = layout = Layout(self._skeleton)
        self._size = layout.size()
        distance = lengths.in_units(limits.distance, clips[0].metres_per_unit, self._size)
        self._frames, self._on_frame = zip(*(_frames(clip, limits) for clip in clips), strict=True)
        self._progress, self._done = progress, 0.0
        frames = list(self._frames)
        self._bodies = [Body(layout, clips, frames, player, self._tick) for player in players.of(limits.style)]
        self._spans = self._bodies[0].spans
        rounding = 1e-6 * float(np.abs(self._bodies[0].places).max()) + limits.quantizes * _UNNORMALISED * self._size
        self._distance = max(distance - rounding, distance / 2)
        self._slack = np.where(np.concatenate(self._on_frame), 1.0, _BETWEEN_FRAMES)
        self._feet = feet.shares(self._bodies[0], clips, frames, walkers, distance) if limits.steady_feet else {}
        self._quantizes = limits.quantizes
        self.tracks: Tracks = {}

    def _tick(self, _share_of_a_search: float = 0.0) -> None:
        """Show that work goes on. Progress counts only the tracks that are finished."""
        self._progress(self._done)

    def _play(self, tracks: list[tuple[int, Track]]) -> None:
        for body in self._bodies:
            body.play(tracks)
        self.tracks |= {track.address: track for _, track in tracks}

    def _stored(self, track: Track) -> Track:
        return quantizing.quantized(track) if self._quantizes else track

    def _moving_tracks(self) -> list[tuple[int, Track]]:
        """Collapse the still tracks, quantize if asked, and return the rest."""
        moving, settled = [], []
        least = min(_STILL, 1e-3 * self._distance / max(self._size, 1e-30))
        for n, clip in enumerate(self._clips):
            for track in clip.tracks:
                noise = least * self._size if track.mode == modes.LOCATION else least
                may_collapse = self._limits.frame_range is None and track.address not in self._run.context.allowances
                if may_collapse and barely_moves(track, noise):
                    settled.append((n, track, _collapsed(track) if len(track.times) > 2 else track))
                elif self._skeleton.moved_by(track.joint) and track.mode != modes.ANY_EULER:
                    moving.append((n, track))
                    settled.append((n, track, track))
                elif track.is_rotation:
                    self._run.skip(
                        track, "what it does to the skeleton cannot be measured: reduce it to an angle (--tolerance)"
                    )
        if self._quantizes:
            rotations = [(n, new) for n, _, new in settled if new.is_rotation]
            self._play([(n, self._stored(track)) for n, track in rotations])
            if np.abs(self._bodies[0].errors).max() > self._distance / 3:
                self._run.report.warnings.append(
                    "16 bits cannot hold so small a distance, so the keys keep 32: allow more (--distance)"
                )
                self._quantizes = False
                self._play(rotations)
        self._play([(n, new) for n, old, new in settled if new is not old and new.address not in self.tracks])
        return moving

    def _levers_of(self, index: int, mode: str, samples: Array) -> Iterator[Array]:
        """Of one joint: for all its points, and then for each foot, enlarged by as much as its budget is smaller."""
        body, carries = self._bodies[0], self._layout.carries
        yield body.levers(index, mode, samples)
        for foot, shares in self._feet.items():
            if carries(index, foot) or carries(foot, index):
                weights = (shares[samples, None, None] ** -2).astype(np.float32)
                yield body.levers(index, mode, samples, max(index, foot)) * weights

    def _levers(self, items: list[Item]) -> dict[Hashable, Array]:
        """By address, at all samples of the track's clip. Each joint is worked out once for all clips."""
        by_joint: dict[Hashable, list[Item]] = {}
        for item in items:
            by_joint.setdefault(item.track.joint, []).append(item)
        found: dict[Hashable, Array] = {}
        for key, own in by_joint.items():
            by_clip = [np.arange(self._spans[item.clip].start, self._spans[item.clip].stop) for item in own]
            samples, mode = np.concatenate(by_clip), own[0].track.mode
            joints = self._skeleton.moved_by(key)
            levers = np.hstack([part for index in joints for part in self._levers_of(index, mode, samples)])
            found |= {item.track.address: levers[span] for item, span in zip(own, replay.spans(by_clip), strict=True)}
            self._tick()
        return found

    def _allowed_angles(self, plans: list[Plan], on_frame: Array) -> Array:
        """For a location or a scale, they only weigh the samples."""
        style, tolerance, model = self._limits.style, self._limits.tolerance, plans[0].track
        if not model.is_rotation:
            return np.tile(np.where(on_frame, 1.0, 2.0), (len(plans), 1))
        if tolerance is None:
            return np.tile(np.where(on_frame, 0.98, 1.9) * LARGEST_TURN, (len(plans), 1))
        style = replace(style, any_time=style.any_time or model.between_frames)
        gains = np.array([self._run.context.error_gains.get(plan.track.address, 1) for plan in plans])
        return np.outer(tolerance * style.share / gains, np.where(on_frame | style.any_time, 1, 2))

    def _sampled(self, tracks: list[tuple[int, Track]]) -> dict[Hashable, Plan]:
        """By address, plans that lack only their levers."""
        limits, clips, found = self._limits, {track.address: clip for clip, track in tracks}, {}
        plans = [Plan(sampling.without_repeated_steps(track, limits.frame_range, limits.style)) for _, track in tracks]
        for bundle in sampling.bundled(plans, lambda track: clips[track.address]):
            model = bundle[0].track
            clip, line = clips[model.address], Timeline.of(model, limits.frame_range)
            frames, stored = self._frames[clip], model.is_rotation and limits.tolerance is not None
            for first, last in runs(line.chosen):
                own = slice(frames.searchsorted(line.times[first]), frames.searchsorted(line.times[last], "right"))
                keyable = self._on_frame[clip][own]
                sampling.add_samples(
                    bundle, frames[own], keyable, self._allowed_angles(bundle, keyable), limits.style, stored
                )
            for plan in bundle:
                plan.probes = [(s.times[s.keyable], s.values[:, s.keyable]) for s in plan.samples]
                plan.keep_seam_smooth()
                found[plan.track.address] = plan
            self._tick()
        return found

    def _with_levers(self, plan: Plan, item: Item, levers: Array, share: float) -> Plan:
        frames, slack = self._frames[item.clip], self._slack[self._spans[item.clip]]
        budget = (share * item.share * self._distance * slack) ** 2
        # A point that the joints above have already moved past this budget may stay where they put it.
        levers = levers / np.maximum(budget[:, None], 1.001 * levers[..., 0])[..., None].astype(np.float32)
        if allowance := self._run.context.allowances.get(item.track.address):
            levers = np.hstack([levers, within(share * allowance(frames) * slack)])
        samples = [replace(s, levers=levers[frames.searchsorted(s.times[0]) :][: len(s.times)]) for s in plan.samples]
        return Plan(plan.track, samples=samples, probes=plan.probes)

    def _strays(self, items: list[Item]) -> list[bool]:
        """Whether each has moved a point too far, for any player."""
        limit = (self._distance * self._slack) ** 2
        too_far = {
            key: np.any([body.squared_distances(key) > limit for body in self._bodies], axis=0)
            for key in {item.track.joint for item in items}
        }
        return [bool(too_far[item.track.joint][self._spans[item.clip]].any()) for item in items]

    def _reduce(self, items: list[Item], sampled: dict[Hashable, Plan]) -> None:
        """Tracks of one stage. None gains keys."""
        levers, style = self._levers(items), self._limits.style
        for share in _ATTEMPTS:
            plans = [self._with_levers(sampled[i.track.address], i, levers[i.track.address], share) for i in items]
            fit_together(plans, style, self._tick)
            tracks = [self._stored(plan.written(style, only_if_fewer=True)) for plan in plans]
            self._play([(item.clip, track) for item, track in zip(items, tracks, strict=True)])
            strays = self._strays(items)
            held = [(plan, track) for plan, track, astray in zip(plans, tracks, strays, strict=True) if not astray]
            note_errors([(plan, track) for plan, track in held if plan.probes and track.is_rotation], self._run)
            items = [item for item, astray in zip(items, strays, strict=True) if astray]
            if not items:
                return
        self._play([(item.clip, self._stored(item.track)) for item in items])

    def run(self) -> None:
        moving = self._moving_tracks()
        sampled, size = self._sampled(moving), _SAMPLES_AT_ONCE * len(self._spans) // len(self._slack) + 1
        for stage in budgets.stages(self._layout, moving):
            for items in (stage[start : start + size] for start in range(0, len(stage), size)):
                self._reduce(items, sampled)
                self._done = min(self._done + len(items) / len(moving), 1.0)
        self._progress(1.0)

    def largest_movement(self) -> tuple[float, str]:
        """On a frame or a key; and where."""
        errors = self._bodies[0].errors
        squares = np.einsum("pis,pis->ps", errors, errors) * (self._slack == 1)
        point, sample = np.unravel_index(squares.argmax(), squares.shape)
        place = Place("", self._layout.owner(int(point)).name)
        clip = next(clip for clip, span in zip(self._clips, self._spans, strict=True) if sample < span.stop)
        where = place.at_frame(np.concatenate(self._frames)[sample])
        return float(np.sqrt(squares[point, sample])), f"{where} of {Place(clip.name)}" if self._clips[1:] else where


def reduced(clips: list[Clip], limits: Limits, run: Run) -> Tracks:
    by_skeleton: dict[int, list[Clip]] = {}
    tracks: Tracks = {}
    for clip in clips:
        if clip.skeleton and clip.skeleton.joints and clip.tracks:
            by_skeleton.setdefault(id(clip.skeleton), []).append(clip)
            continue
        for track in clip.rotations:
            run.skip(
                track,
                "nothing plays it, so there is no distance to measure: assign it, or give an angle (--tolerance)",
            )
    movements, walkers = [(0.0, "")], Walkers(clips)
    for done, alike in enumerate(by_skeleton.values()):
        reduction = _Reduction(alike, limits, walkers, run, part_of(run.progress, done, 1, len(by_skeleton)))
        reduction.run()
        tracks |= reduction.tracks
        movements.append(reduction.largest_movement())
    run.report.max_tip_movement, run.report.max_tip_movement_at = max(movements)
    return tracks
