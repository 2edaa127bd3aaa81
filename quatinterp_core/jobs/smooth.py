"""Smooth: take the jitter out of baked rotations and locations, with a smoothing spline through each run of keys."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from ..algebra.checks import Array, positive
from ..animation import modes
from ..animation.channel import BEZIER, LINEAR
from ..animation.clip import Clip
from ..animation.track import FrameRange, Piece, Track, runs
from ..curves.smoothing import smoothed
from . import spikes
from .faults import repair
from .options import BaseOptions, option
from .running import Run, Tracks
from .smoothing import breaks, keying

_REPEATS = ("repeat", "offset")
_STILL = 1e-6  # a track whose values vary by less has nothing to smooth


@dataclass(frozen=True, kw_only=True)
class Options(BaseOptions):
    cutoff: float | None = option(
        None, "motion faster than this is taken out; default: chosen for each track", "positive", metavar="HZ"
    )
    spikes: bool = option(True, "leave spikes as they are, instead of removing them", flag="--keep-spikes")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cutoff is not None:
            positive("cutoff", self.cutoff)

    @property
    def changes_vectors(self) -> bool:
        return True


@dataclass
class _Work:
    """A track, and the pieces that have been made for it so far."""

    track: Track
    held: Array  # for each key
    pieces: list[Piece] = field(default_factory=list)
    cutoffs: list[tuple[int, float]] = field(default_factory=list)  # each run's keys, and its cycles a frame


@dataclass(frozen=True)
class _KeyRun:
    """Keys of one track with no break between them."""

    work: _Work
    keys: slice

    @property
    def times(self) -> Array:
        return self.work.track.times[self.keys]

    @property
    def loops(self) -> bool:
        """Whether it flows from its last key into its first. A location may travel as it does."""
        track = self.work.track
        repeats = (track.loop == "repeat" and track.closed) if keying.on_sphere(track) else track.loop in _REPEATS
        return repeats and len(self.times) == len(track.times)

    def weights(self, frame_range: FrameRange | None) -> Array:
        """Holds stay. So do a track's end keys if it plays on from them, or holds them outside a frame range."""
        track, pinned = self.work.track, self.work.held.copy()
        if ((track.loop or frame_range) and not self.loops) or any(channel.extrapolates for channel in track.keyed):
            pinned[[0, -1]] = True
        return np.where(pinned[self.keys], np.inf, 1.0)


def _why_not(track: Track) -> str:
    if not breaks.is_baked(track):
        return "its keys are sparse poses, which have no jitter: resample shapes the curve between those"
    if track.sampled_by_modifier:
        return "a Stepped modifier holds poses from between its keys"
    return "it has keys that are not finite" if len(track.invalid_keys()) else ""


def _key_runs(clip: Clip, options: Options, run: Run) -> list[_KeyRun]:
    tracks = []
    for track in (*clip.rotations, *clip.locations):
        if np.ptp(track.values, axis=1).max() <= _STILL or track.cuts.all():
            continue
        if reason := _why_not(track):
            run.skip(track, reason)
        else:
            tracks.append(track)
    jumps = [breaks.jumps_kept(track, not options.spikes) for track in tracks]
    cuts, found = breaks.cuts_of_clip(clip, jumps), []
    low, high = options.frame_range or (-np.inf, np.inf)
    for track, own in zip(tracks, jumps, strict=True):
        work = _Work(track, breaks.held(track))
        for first, last in runs(~breaks.breaks(track, own | cuts)):
            keys = slice(first, last + 1)
            in_range = track.times[first] < high and track.times[last] > low
            if in_range and (~work.held[keys]).sum() >= breaks.FEWEST_KEYS:
                found.append(_KeyRun(work, keys))
    return found


def _lap(points: Array, on_sphere: bool) -> tuple[Array, Array]:
    """The sign and offset that carry a loop's first key to its last."""
    first, last = points[:, 0], points[:, -1]
    if on_sphere:
        return np.where((first * last).sum(axis=0) < 0, -1.0, 1.0), np.zeros(first.shape)
    return np.ones(first.shape[1]), last - first


def _add_piece(key_run: _KeyRun, before: Array, after: Array, cutoff: float, frame_range: FrameRange | None) -> None:
    work, times = key_run.work, key_run.times
    old, held = work.track.values[:, key_run.keys], work.held[key_run.keys]
    share = keying.share_in_range(times, frame_range, 1 / cutoff) * ~held
    if frame_range and key_run.loops and (share[0] == 0) != (share[-1] == 0):  # one side of the seam must stay
        share = keying.share_in_range(
            times, (max(frame_range[0], times[1]), min(frame_range[1], times[-2])), 1 / cutoff
        )
    if not share.any():
        return
    values = np.where(share > 0, keying.values_for(work.track, before + share * (after - before), old), old)
    if work.track.is_polyline:  # its signs were taken as they play
        values = np.where(share > 0, values, before)
    whole = keying.piece(work.track, times, values, held, key_run.loops)
    low, high = frame_range or (-np.inf, np.inf)
    own = (times >= low) & (times <= high)
    work.pieces.append(Piece(times[own], values[:, own], whole.arriving[:, own], whole.leaving[:, own]))
    work.cutoffs.append((len(times), cutoff))


def _smooth_together(alike: list[_KeyRun], options: Options, fps: float) -> None:
    first, on_sphere = alike[0], keying.on_sphere(alike[0].work.track)
    points = np.stack([keying.points_of(own.work.track)[:, own.keys] for own in alike], axis=-1)
    result = smoothed(
        first.times,
        points,
        np.stack([own.weights(options.frame_range) for own in alike], axis=-1),
        cutoff=options.cutoff and options.cutoff / fps,
        spikes=options.spikes,
        lap=_lap(points, on_sphere) if first.loops else None,
        on_sphere=on_sphere,
    )
    for n, own in enumerate(alike):
        _add_piece(own, points[..., n], result.values[..., n], float(result.cutoffs[n]), options.frame_range)


def _written(work: _Work, frame_range: FrameRange | None) -> Track:
    """Linear keys stay linear. Near gimbal lock the new angles may need another spelling."""
    track = work.track
    is_linear = all((channel.interpolation[:-1] <= LINEAR).all() for channel in track.keyed)
    track = track.with_pieces(sorted(work.pieces, key=lambda piece: piece.times[0]), LINEAR if is_linear else BEZIER)
    if modes.angle_rows(track.mode) and not track.readings:
        return repair.find(track, frame_range=frame_range)[0]
    return track


def run(clips: list[Clip], options: Options, run: Run) -> list[Clip]:
    if clips and options.cutoff and options.cutoff >= clips[0].fps / 2:
        raise ValueError(f"cutoff is {options.cutoff:g} Hz: at {clips[0].fps:g} fps it must be below half of that")
    if options.spikes:
        clips = spikes.run(clips, spikes.Options(frame_range=options.frame_range), run, repairs_next=True)
    clips = run.repair(clips)

    groups: dict[Hashable, list[_KeyRun]] = {}
    for key_run in (key_run for clip in clips for key_run in _key_runs(clip, options, run)):
        track = key_run.work.track
        space = "sphere" if keying.on_sphere(track) else len(track.channels)
        groups.setdefault((key_run.times.tobytes(), space, key_run.loops), []).append(key_run)
    for done, alike in enumerate(groups.values(), 1):
        _smooth_together(alike, options, clips[0].fps)
        run.progress(done / len(groups))

    tracks: Tracks = {}
    for work in (key_run.work for alike in groups.values() for key_run in alike):
        if work.pieces and work.track.address not in tracks:
            tracks[work.track.address] = _written(work, options.frame_range)
            run.report.cutoffs[str(work.track.place)] = max(work.cutoffs)[1] * clips[0].fps
    return [clip.with_tracks(tracks) for clip in clips]
