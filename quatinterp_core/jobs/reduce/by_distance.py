"""Reducing whole clips, so that no point moves further than a distance.

One pass goes from the root down, taking the joints of one depth in all clips together. A segment passes if the points
below its joint stay within a budget, with the joints above as already reduced and those below as they were. The test is
of first order and on the outermost points, so each result is then played in full, and fitted again if it strays.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...animation import change, modes
from ...animation.channel import BEZIER, HEIGHTS, LINEAR, Channel, single
from ...animation.clip import Clip, Style
from ...animation.editing import with_keys_at
from ...animation.names import Place
from ...animation.steps import BAKED_WITHIN
from ...animation.timeline import Timeline, grid, hold_ends
from ...animation.track import FrameRange, Track, runs
from ...fitting import search
from ...fitting.levers import within
from ...fitting.search import Samples
from ..refitting import Plan
from ..running import Run, Tracks
from . import by_angle, lengths, quantizing
from .body import Body, Layout, Player

LARGEST_TURN = np.radians(5)  # of any one bone, where no tolerance is given

_BUDGET_POWER = 0.3  # a track may use (its place in its longest chain of moving tracks) to this power, of the distance
_ATTEMPTS = (0.998, 0.9, 0.7)  # the shares of its budget that a track is fitted to, until one holds
_BETWEEN_FRAMES = 1.8  # times the distance, at half frames: that leaves room for twice it everywhere
_STILL = 1e-6  # of the skeleton's size, or of a scale or a quaternion: float32 noise
_UNNORMALISED = 1e-4  # of the skeleton's size: what a player adds if it does not normalise quantized keys
_ORDER = (modes.LOCATION, modes.SCALE)  # and then the rotation


@dataclass(frozen=True)
class Limits:
    distance: float | str
    tolerance: float | None
    frame_range: FrameRange | None
    style: Style
    quantizes: bool


@dataclass(frozen=True)
class _Item:
    """A track that moves, and is to be fitted."""

    clip: int
    track: Track
    budget: float = 0.0


def _slerped(track: Track) -> Track:
    """A linear or baked Euler track as it plays where poses are slerped."""
    baked = np.diff(track.times) <= BAKED_WITHIN
    is_linear = track.aligned and all((baked | (c.interpolation[:-1] == LINEAR)).all() for c in track.keyed)
    if not (is_linear and track.is_rotation and len(track.mode) == 3):
        return track
    flat = np.zeros(len(track.times))
    channels = tuple(Channel.through(track.times, values, flat, flat, LINEAR) for values in track.quats)
    return Track(track.place, modes.QUATERNION, channels, (1.0, 0.0, 0.0, 0.0), joint=track.joint, spherical=True)


def _blended(track: Track) -> Track:
    """A linear sampler as it plays where the components of quaternions are blended."""
    return replace(track, spherical=False) if track.is_polyline and track.is_rotation else track


def _is_still(track: Track, noise: float) -> bool:
    heights = (np.concatenate([getattr(channel, name) for name in HEIGHTS]) for channel in track.keyed)
    return all(own.max() - own.min() <= noise for own in heights)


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
    return any((channel.interpolation[:-1] >= BEZIER).any() for channel in track.keyed)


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

    def __init__(self, clips: list[Clip], limits: Limits, run: Run) -> None:
        assert clips[0].skeleton
        self._clips, self._limits, self._run, self._skeleton = clips, limits, run, clips[0].skeleton
        self._layout = layout = Layout(self._skeleton)
        self._size = layout.size()
        distance = lengths.in_units(limits.distance, clips[0].metres_per_unit, self._size)
        self._frames, self._on_frame = zip(*(_frames(clip, limits) for clip in clips), strict=True)
        players: list[Player] = [lambda track: track]
        players += [_slerped] * (limits.style.both_ways and limits.style.linear)
        players += [_blended] * (limits.style.quantizes and limits.style.linear)
        self._bodies = [Body(layout, clips, list(self._frames), player) for player in players]
        self._spans = self._bodies[0].spans
        rounding = 1e-6 * float(np.abs(self._bodies[0].places).max()) + limits.quantizes * _UNNORMALISED * self._size
        self._distance = max(distance - rounding, distance / 2)
        self._slack = np.where(np.concatenate(self._on_frame), 1.0, _BETWEEN_FRAMES)
        self._quantizes = limits.quantizes
        self.tracks: Tracks = {}

    def _play(self, tracks: list[tuple[int, Track]]) -> None:
        for body in self._bodies:
            body.play(tracks)
        self.tracks |= {track.address: track for _, track in tracks}

    def _stored(self, track: Track) -> Track:
        return quantizing.quantized(track) if self._quantizes else track

    def _moving_tracks(self) -> list[_Item]:
        """Collapse the still tracks, quantize if asked, and return the rest."""
        moving, settled = [], []
        for n, clip in enumerate(self._clips):
            for track in clip.tracks:
                noise = min(_STILL, 1e-3 * self._distance / max(self._size, 1e-30))
                noise *= self._size if track.mode == modes.LOCATION else 1
                may_collapse = self._limits.frame_range is None and track.address not in self._run.context.allowances
                if may_collapse and _is_still(track, float(noise)):
                    settled.append((n, track, _collapsed(track) if len(track.times) > 2 else track))
                elif self._skeleton.moved_by(track.joint) and track.mode != modes.ANY_EULER:
                    moving.append(_Item(n, track))
                    settled.append((n, track, track))
                elif track.is_rotation:
                    self._run.skip(track, "what it does to the skeleton cannot be measured: reduce it to an angle")
        if self._quantizes:
            rotations = [(n, new) for n, _, new in settled if new.is_rotation]
            self._play([(n, self._stored(track)) for n, track in rotations])
            if np.abs(self._bodies[0].errors).max() > self._distance / 3:
                self._run.report.warnings.append("16 bits cannot hold so small a distance, so the keys stay floats")
                self._quantizes = False
                self._play(rotations)
        self._play([(n, new) for n, old, new in settled if new is not old and new.address not in self.tracks])
        return moving

    def _stage(self, track: Track) -> tuple[int, int]:
        depth = self._layout.depths[self._skeleton.moved_by(track.joint)[0]]
        return depth, _ORDER.index(track.mode) if track.mode in _ORDER else len(_ORDER)

    def _with_budgets(self, items: list[_Item]) -> list[_Item]:
        joints = self._skeleton.joints
        own = np.zeros((len(joints), len(self._clips)), int)  # moving tracks
        for item in items:
            own[self._skeleton.moved_by(item.track.joint), item.clip] += 1
        so_far, still_to_come = own.copy(), np.zeros_like(own)
        children = [(index, joint.parent) for index, joint in enumerate(joints) if joint.parent >= 0]
        for index, parent in children:
            so_far[index] += so_far[parent]
        for index, parent in reversed(children):
            still_to_come[parent] = np.maximum(still_to_come[parent], own[index] + still_to_come[index])
        results, later = [], dict[tuple[int, Hashable], int]()
        for item in sorted(items, key=lambda item: self._stage(item.track), reverse=True):
            at, key = (self._skeleton.moved_by(item.track.joint)[0], item.clip), (item.clip, item.track.joint)
            later[key] = later.get(key, -1) + 1  # tracks of the same joint that come after this one
            share = (so_far[at] - later[key]) / (so_far[at] + still_to_come[at])
            results.append(replace(item, budget=self._distance * share**_BUDGET_POWER))
        return results

    def _levers(self, items: list[_Item]) -> dict[Hashable, Array]:
        """By address, at all samples of the track's clip. Each joint is worked out once for all clips."""
        by_joint: dict[Hashable, list[_Item]] = {}
        for item in items:
            by_joint.setdefault(item.track.joint, []).append(item)
        found: dict[Hashable, Array] = {}
        for key, own in by_joint.items():
            spans = [np.arange(self._spans[item.clip].start, self._spans[item.clip].stop) for item in own]
            parts = [
                self._bodies[0].levers(index, own[0].track.mode, np.concatenate(spans))
                for index in self._skeleton.moved_by(key)
            ]
            by_clip = np.split(np.concatenate(parts, axis=1), np.cumsum([len(span) for span in spans])[:-1])
            found |= {item.track.address: levers for item, levers in zip(own, by_clip, strict=True)}
        return found

    def _allowed_angles(self, track: Track, times: Array, values: Array, on_frame: Array) -> Array:
        """For a location or a scale, they only weigh the samples."""
        style, tolerance = self._limits.style, self._limits.tolerance
        if not track.is_rotation:
            return np.where(on_frame, 1.0, 2.0)
        if tolerance is None:
            return np.where(on_frame, 0.98, 1.9) * LARGEST_TURN
        style = replace(style, any_time=style.any_time or track.between_frames)
        tolerance *= style.share / self._run.context.error_gains.get(track.address, 1)
        return search.stored_tolerance(track.mode, times, values, tolerance * np.where(on_frame | style.any_time, 1, 2))

    def _plan(self, item: _Item, levers: Array, share: float) -> Plan:
        plan = Plan(by_angle.without_repeated_steps(item.track, self._limits.frame_range, self._limits.style))
        track, frames = plan.track, self._frames[item.clip]
        budgets = (share * item.budget * self._slack[self._spans[item.clip]]) ** 2
        # A point that the joints above have already moved past this budget may stay where they put it.
        levers = levers / np.maximum(budgets[:, None], 1.001 * levers[..., 0])[..., None].astype(np.float32)
        if allowance := self._run.context.allowances.get(track.address):
            allowed = share * allowance(frames) * self._slack[self._spans[item.clip]]
            levers = np.hstack([levers, within(allowed)])
        line = Timeline.of(track, self._limits.frame_range)
        for first, last in runs(line.chosen):
            own = slice(frames.searchsorted(line.times[first]), frames.searchsorted(line.times[last], "right"))
            times, keyable = frames[own], self._on_frame[item.clip][own]
            values = track.play(times)
            if track.spherical and track.is_rotation:  # glTF's keys must be of unit length
                values = values / planar.length(values)
            forced = np.isin(times, track.take_ends)
            holds = hold_ends(track.mode, times[keyable], values[:, keyable], by_angle.SHORTEST_HOLD)
            forced[np.flatnonzero(keyable)[holds]] = True
            allowed = self._allowed_angles(track, times, values, keyable)
            keeps_length = track.keeps_length and track.is_rotation
            plan.samples.append(
                Samples(
                    times,
                    values,
                    allowed,
                    keyable,
                    forced,
                    None,
                    keeps_length,
                    track.object_wrapping,
                    levers[own],
                    by_angle.in_old_steps(track, times, self._limits.style),
                )
            )
            plan.probes.append((times[keyable], values[:, keyable]))
        plan.keep_seam_smooth()
        return plan

    def _fitted(self, plans: list[Plan]) -> Iterator[Track]:
        """A track for each plan. None gains keys."""
        style = self._limits.style
        for mode in dict.fromkeys(plan.track.mode for plan in plans if plan.samples):
            alike = [plan for plan in plans if plan.samples and plan.track.mode == mode]
            motions = [samples for plan in alike for samples in plan.samples]
            pieces = iter(search.fit(mode, motions, style.linear, style.both_ways and mode not in modes.VECTORS))
            for plan in alike:
                plan.pieces = [next(pieces) for _ in plan.samples]
        for plan in plans:
            track = plan.track.with_pieces(plan.pieces, LINEAR if style.linear else BEZIER) if plan.pieces else None
            yield self._stored(track if track and track.key_count < plan.track.key_count else plan.track)

    def _distances(self, item: _Item) -> Array:
        return np.max([body.distances(self._spans[item.clip], item.track.joint) for body in self._bodies], axis=0)

    def _reduce(self, items: list[_Item]) -> None:
        """Tracks of one stage, none of which lies below another."""
        levers = self._levers(items)
        for share in _ATTEMPTS:
            plans = [self._plan(item, levers[item.track.address], share) for item in items]
            self._play([(item.clip, track) for item, track in zip(items, self._fitted(plans), strict=True)])
            strays = []
            for item, plan in zip(items, plans, strict=True):
                if (self._distances(item) > self._distance * self._slack[self._spans[item.clip]]).any():
                    strays.append(item)
                elif plan.probes and item.track.is_rotation:
                    times, wanted = (np.concatenate(part, axis=-1) for part in zip(*plan.probes, strict=True))
                    new = self.tracks[item.track.address]
                    self._run.note_error(new, change.between(new, times, wanted, new.play(times)))
            items = strays
            if not items:
                return
        self._play([(item.clip, self._stored(item.track)) for item in items])

    def run(self) -> None:
        stages: dict[tuple[int, int], list[_Item]] = {}
        for item in self._with_budgets(self._moving_tracks()):
            stages.setdefault(self._stage(item.track), []).append(item)
        for done, stage in enumerate(sorted(stages), 1):
            self._reduce(stages[stage])
            self._run.progress(done / len(stages))

    def largest_movement(self) -> tuple[float, str]:
        """On a frame or a key; and where."""
        errors = self._bodies[0].errors
        squares = np.einsum("sip,sip->sp", errors, errors) * (self._slack == 1)[:, None]
        sample, point = np.unravel_index(squares.argmax(), squares.shape)
        place = Place("", self._layout.owner(int(point)).name)
        clip = next(clip for clip, span in zip(self._clips, self._spans, strict=True) if sample < span.stop)
        where = place.at_frame(np.concatenate(self._frames)[sample])
        return float(np.sqrt(squares[sample, point])), f"{where} of {Place(clip.name)}" if self._clips[1:] else where


def reduced(clips: list[Clip], limits: Limits, run: Run) -> Tracks:
    by_skeleton: dict[int, list[Clip]] = {}
    tracks: Tracks = {}
    for clip in clips:
        if clip.skeleton and clip.skeleton.joints and clip.tracks:
            by_skeleton.setdefault(id(clip.skeleton), []).append(clip)
            continue
        for track in clip.rotations:
            run.skip(track, "nothing plays it, so there is no distance to measure: assign it, or reduce it to an angle")
    movements = [(0.0, "")]
    for alike in by_skeleton.values():
        reduction = _Reduction(alike, limits, run)
        reduction.run()
        tracks |= reduction.tracks
        movements.append(reduction.largest_movement())
    run.report.max_tip_movement, run.report.max_tip_movement_at = max(movements)
    return tracks
