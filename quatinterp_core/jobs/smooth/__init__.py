"""Smooth: take the jitter out of sampled rotations and locations."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import degrees, radians

import numpy as np

from ...algebra.checks import Array, positive
from ...animation import modes, sampling
from ...animation.body import Body
from ...animation.channel import BEZIER, LINEAR, Channel
from ...animation.clip import Clip
from ...animation.names import counted, printable
from ...animation.track import FrameRange, Piece, Track
from ...curves.smoothing import Samples, Smoothed, smoothed
from .. import footing, spikes
from ..faults import repair
from ..options import BaseOptions, option
from ..progress import part_of
from ..running import Progress, Run, Tracks
from . import breaks, planning, spaces
from .planning import Plan

_LARGE_CHANGE = radians(10)
_LEVER = 0.5  # of the body's size: a location's jitter counts as the turn that would move a point this far out


@dataclass(frozen=True, kw_only=True)
class Options(BaseOptions):
    cutoff: float | None = option(
        None, "motion faster than this is taken out; default: as much as is noise", "positive", metavar="HZ"
    )
    spikes: bool = option(True, "leave spikes as they are, instead of removing them", flag="--keep-spikes")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cutoff is not None:
            positive("cutoff", self.cutoff)

    @property
    def vectors(self) -> tuple[str, ...]:
        return (modes.LOCATION,)


def _why_not(track: Track, options: Options, fps: float) -> str:
    if not (len(track.times) >= sampling.FEWEST_KEYS if options.cutoff else sampling.is_sampled(track, fps)):
        return "its keys are poses set far apart, which have no jitter: to smooth between them, use Resample"
    if track.sampled_by_modifier:
        return "a Stepped modifier holds poses from between its keys: bake or remove it"
    return "it has keys that are not numbers: run Remove Spikes (fix --spikes)" if len(track.invalid_keys()) else ""


def _chosen(clip: Clip, options: Options, run: Run) -> list[Track]:
    tracks = []
    for track in (*clip.rotations, *clip.locations):
        if not breaks.moves(track) or track.cuts.all():
            continue
        if reason := _why_not(track, options, clip.fps):
            run.skip(track, reason)
        else:
            tracks.append(track)
    return tracks


def _noisy_kinds(batches: list[tuple[list[Plan], Samples]], body: Body) -> set[bool]:
    """Whether most rotations are noisy (True is among them), and whether most locations are (False is)."""
    jitters: dict[bool, list[float]] = {}
    for batch, samples in batches:
        for plan, jitter in zip(batch, samples.jitter(body.clip.fps / samples.step), strict=True):
            lever = 1.0 if plan.track.is_rotation or not jitter else _LEVER * body.size_for(plan.track)
            jitters.setdefault(plan.track.is_rotation, []).append(jitter / lever if lever else 0.0)
    noisy = {is_rotation for is_rotation, own in jitters.items() if np.median(own) >= 1}
    return {True, False} if True in noisy else noisy


def _has_gaps(plan: Plan, run: Run) -> bool:
    return bool(run.given[plan.track.address].guessed)


def _on_every_key(plan: Plan, result: Smoothed, index: int) -> Array:
    values, slopes, times = result.values[..., index], result.slopes[..., index], plan.track.times
    if plan.is_sample.all():
        return values
    sample = np.cumsum(plan.is_sample) - 1
    between = Channel.through(times[plan.is_sample], values, slopes, slopes)(times)
    onward = values[:, sample] + slopes[:, sample] * (times - times[plan.is_sample][sample])
    ends = np.append(sample[:-1][plan.cuts], sample[-1])  # after these, there is no sample to go to
    return np.where(np.isin(sample, ends), onward, between)


def _pieces(plan: Plan, points: Array, cutoff: float, frame_range: FrameRange | None) -> list[Piece]:
    track, times, before = plan.track, plan.track.times, plan.points
    share = spaces.share_in_range(times, frame_range, 1 / cutoff)
    if frame_range and plan.loops and (share[0] == 0) != (share[-1] == 0):  # one side of the seam must stay
        inside = max(frame_range[0], times[1]), min(frame_range[1], times[-2])
        share = spaces.share_in_range(times, inside, 1 / cutoff)
    share *= ~plan.held
    values = spaces.values_for(track, before + share * (points - before), track.values)
    values = np.where(share > 0, values, before if track.is_polyline else track.values)  # with its signs as they play
    low, high = frame_range or (-np.inf, np.inf)
    pieces = []
    for keys in planning.stretches(plan):
        whole = spaces.piece(track, times[keys], values[:, keys], plan.held[keys], plan.loops and not plan.cuts.any())
        own = (whole.times >= low) & (whole.times <= high)
        if share[keys].any():
            pieces.append(Piece(whole.times[own], whole.values[:, own], whole.arriving[:, own], whole.leaving[:, own]))
    return pieces


def _written(track: Track, pieces: list[Piece], frame_range: FrameRange | None) -> Track:
    """Linear keys stay linear. Near gimbal lock the new angles may need another spelling."""
    is_linear = track.is_polyline or all((channel.interpolation[:-1] <= LINEAR).all() for channel in track.keyed)
    track = replace(track.with_pieces(pieces, LINEAR if is_linear else BEZIER), guessed=())
    if modes.angle_rows(track.mode) and not track.readings:
        return repair.find(track, frame_range=frame_range)[0]
    return track


def _smoothed(clip: Clip, options: Options, run: Run, progress: Progress) -> tuple[Tracks, bool]:
    """The tracks that change, and whether the clip is clean. In that case only its gaps are redrawn."""
    body, tracks = Body(clip), _chosen(clip, options, run)
    plans = planning.plans(tracks, body, not options.spikes, options.frame_range) if tracks else []
    batches = [(batch, planning.samples_of(batch)) for batch in planning.batches(plans, not options.cutoff)]
    noisy = {True, False} if options.cutoff else _noisy_kinds(batches, body)
    cutoff, new = options.cutoff and options.cutoff / clip.fps, Tracks()
    for done, (batch, samples) in enumerate(batches):
        is_noisy = batch[0].track.is_rotation in noisy
        if not (is_noisy or any(_has_gaps(plan, run) for plan in batch)):
            continue
        neighbours = planning.neighbours(batch, body)
        own_progress = part_of(progress, done, 1, len(batches))
        rate, fitting, writing = clip.fps / samples.step, part_of(own_progress, 0, 1, 2), part_of(own_progress, 1, 1, 2)
        result = smoothed(samples, rate, cutoff, noisy=is_noisy, neighbours=neighbours, progress=fitting)
        for index, plan in enumerate(batch):
            writing(index / len(batch))
            if not (is_noisy or _has_gaps(plan, run)):
                continue
            points, own = _on_every_key(plan, result, index), float(result.cutoffs[index])
            if pieces := _pieces(plan, points, own, options.frame_range):
                new[plan.track.address] = _written(plan.track, pieces, options.frame_range)
                run.report.cutoffs |= {str(plan.track.place): own * clip.fps} if is_noisy else {}
    return new, bool(plans) and not noisy


def _warn_if_large(clip: Clip, run: Run) -> None:
    changes = [(0.0, "")]
    for new in clip.rotations:
        old = run.made_valid.get(new.address, run.given[new.address])
        if new is not old and not run.is_skipped(new):
            values = new.values if len(new.times) == len(old.times) else new.play(old.times)
            angles = modes.distance(new.played_mode, old.values, values) * ~breaks.among(old.times, old.guessed)
            changes.append((float(angles.max()), new.place.at_frame(old.times[angles.argmax()])))
    angle, where = max(changes)
    if angle > _LARGE_CHANGE:
        run.report.warnings.append(
            f"{printable(clip.name)}: a bone turns by {degrees(angle):.0f}° ({where}). Look at it there: if that was "
            "real motion, raise the cutoff (--cutoff), or keep spikes (--keep-spikes)"
        )


def run(clips: list[Clip], options: Options, run: Run) -> list[Clip]:
    if clips and options.cutoff and options.cutoff >= clips[0].fps / 2:
        raise ValueError(f"cutoff is {options.cutoff:g} Hz: at {clips[0].fps:g} fps it must be below half of that")
    if options.spikes:
        clips = spikes.run(clips, spikes.Options(frame_range=options.frame_range), run, repairs_next=True)
    clips = run.repair(clips)
    tracks, clean = Tracks(), []
    for done, clip in enumerate(clips):
        new, is_clean = _smoothed(clip, options, run, part_of(run.progress, done, 1, len(clips)))
        tracks |= new
        clean += [clip.name] * is_clean
    if clean:
        which = printable(clean[0]) if len(clean) == 1 else counted(len(clean), "clip")
        run.report.notes.append(
            f"found no jitter in {which}, and did not smooth there: to do so, give a cutoff (--cutoff)"
        )
    results = [clip.with_tracks(tracks) for clip in clips]
    for clip in results:
        _warn_if_large(clip, run)
    run.report.warnings += footing.slide_warnings(clips, results)
    return results
