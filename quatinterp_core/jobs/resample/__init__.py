"""Resample: replace the keys by samples of a spline through them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import degrees, radians

import numpy as np

from ...algebra.checks import positive
from ...animation import change, modes
from ...animation.channel import BEZIER
from ...animation.clip import Clip, Style
from ...animation.names import counted
from ...animation.rates import exact_rate
from ...animation.timeline import KEY_GAP
from ...animation.track import Track, UnsafeError
from ...curves.methods import METHODS, choose
from ...fitting import replay
from ..options import BaseOptions, option
from ..progress import part, watched
from ..refitting import CUBIC_HELP, EVERY_FRAME, Plan, barely_moves, completed, warn_of_tangents
from ..running import Run, Tracks, refuse_too_many, rotations_of
from . import loops, placing, planning, rate
from .bundles import bundled
from .settings import Resampling

_STILL = 1e-6  # float32 noise in a component
_UNSEEN = radians(0.01)
_AT_ONCE = 64  # tracks

_METHODS_HELP = "; ".join(f"{name}: {row.label}" for name, row in METHODS.items())


@dataclass(frozen=True, kw_only=True)
class Options(BaseOptions):
    method: str = option("squad", f"{_METHODS_HELP}; default: squad", "choice", metavar="METHOD", choices=METHODS)
    order: int | None = option(None, "for the methods that take one; default: 3", "count", metavar="N")
    fps: float | None = option(
        None, "a new frame rate; seconds are kept, but a --loop is fitted to whole frames", "positive", metavar="F"
    )
    step: float = option(1.0, "frames between keys; default: 1", "positive", metavar="S")
    clamp: bool = option(True, "let the curve overshoot keys and drift in holds", flag="--no-clamp")
    keep_easing: bool = option(False, "keep the timing of handles and easings, along the curve's path")
    tolerance: float | None = option(None, "write the fewest keys that follow the curve this closely", "angle")
    cubic: bool = option(False, CUBIC_HELP)
    fits_loops: bool = False  # the clips loop, so at a new rate all their tracks may stretch to whole frames

    def __post_init__(self) -> None:
        super().__post_init__()
        choose(self.method, self.order)
        positive("step", self.step)
        if self.tolerance is not None:
            positive("tolerance", self.tolerance)
        if self.fps is not None:
            object.__setattr__(self, "fps", exact_rate(self.fps))
            if self.frame_range is not None:
                raise ValueError(
                    "a frame rate holds for all frames, so a new one (--fps) takes no frame range: trim first"
                )

    @property
    def vectors(self) -> tuple[str, ...]:
        return modes.VECTORS if self.fps and self.fits_loops else ()

    @property
    def thins(self) -> bool:
        return self.tolerance is not None or self.step != 1 or self.cubic


def _plans(tracks: list[Track], settings: Resampling, style: Style, run: Run) -> Iterator[Plan]:
    lost = []
    for bundle in bundled(tracks, settings):
        try:
            plans = planning.plan(bundle, settings, style)
        except UnsafeError as reason:
            for track in bundle:
                run.skip(track, reason)
            continue
        lost += [(*plan.timing_lost, plan.track.place) for plan in plans if plan.timing_lost]
        yield from plans
    if lost:
        angle, frame, place = max(lost, key=lambda entry: entry[0])
        run.report.warnings.append(
            f"the easing of {counted(len(lost), 'curve')} was replaced by the new curve's timing, up to "
            f"{degrees(angle):.3g}° away ({place.at_frame(frame)}): to prevent that, keep the easing (--keep-easing)"
        )


def resampled(tracks: list[Track], settings: Resampling, style: Style, run: Run) -> Tracks:
    return completed(_plans(tracks, settings, style, run), len(tracks), style, run)


def _without_gains_in_still_tracks(old: list[Track], tracks: Tracks, run: Run) -> Tracks:
    still = {t.address: t for t in old if tracks.get(t.address, t).stored_keys > t.stored_keys and _is_still(t)}
    for address in still:
        run.measured.pop(address, None)
    return tracks | still


def _is_still(track: Track) -> bool:
    return barely_moves(track, _STILL) and not any(channel.easings for channel in track.keyed)


def _keeps_poses(old: list[Track], new: list[Track]) -> bool:
    """Whether the new keys lie where the old tracks already played."""
    if not all(track.is_polyline for track in (*old, *new)):
        return all(change.at(own, track, track.times).angle < _UNSEEN for own, track in zip(old, new, strict=True))
    frames, keys = [track.times for track in new], np.concatenate([track.values for track in new], axis=1)
    return max(replay.changes(new[0], frames, replay.played(old, frames), keys)).angle < _UNSEEN


def _warn_if_it_plays_the_same(old: list[Track], tracks: Tracks, options: Options, style: Style, run: Run) -> None:
    """Linear keys that only lie where the old ones already played show nothing of the method."""
    old = [track for track in old if track.address in tracks]
    groups = [old[start : start + _AT_ONCE] for start in range(0, len(old), _AT_ONCE)]
    if old and all(
        _keeps_poses(own, [tracks[track.address] for track in own]) for own in watched(groups, part(run.progress, 1, 1))
    ):
        more = "" if style.every_frame else ", closer keys (--step 0.5) or tangents (--cubic)"
        run.report.warnings.append(
            f"every frame keeps its pose, so {options.method} makes no difference: "
            f"its curve shows only with another rate (--fps){more}"
        )


def run(clips: list[Clip], options: Options, run: Run) -> list[Clip]:
    if not clips:
        return clips
    style, ratio = clips[0].style, (options.fps or clips[0].fps) / clips[0].fps
    if style.every_frame and (options.tolerance or options.step != 1):
        run.report.warnings.append(EVERY_FRAME)
        options = replace(options, tolerance=None, step=1.0)
    settings = Resampling(
        options.method,
        options.order,
        options.step,
        options.tolerance,
        options.clamp,
        options.frame_range,
        keep_easing=options.keep_easing,
        new_rate=ratio != 1,
    )
    refuse_too_many(rotations_of(clips), settings.spacing / ratio, options.frame_range)
    if options.step < KEY_GAP:
        raise ValueError(f"step is {options.step:g}: use at least {KEY_GAP}, since Blender merges keys that are closer")
    if not options.keep_easing and any(
        t.spherical and not t.is_polyline and t.keyed[0].interpolation[0] == BEZIER for t in rotations_of(clips)
    ):
        run.report.warnings.append(f"its own tangents were replaced by the {options.method} curve through their keys")

    clips = run.repair(clips)
    if options.fps and (ratio != 1 or not style.any_time):
        clips = rate.converted(clips, options.fps, run)
        clips = [loops.on_whole_frames(clip, options.fits_loops, run) for clip in clips]
        rate.warn_of_uneven_loops(clips, run)
    # A still track with only its end keys has none to lose, and may gain none.
    wanted = [track for track in rotations_of(clips) if len(track.times) > 2 or not _is_still(track)]
    tracks = resampled(wanted, settings, style.with_cubic(options.cubic), run)
    tracks = _without_gains_in_still_tracks(wanted, tracks, run)
    if style.linear and ratio == 1 and not (options.thins or options.keep_easing):
        _warn_if_it_plays_the_same(wanted, tracks, options, style, run)
    warn_of_tangents(style.with_cubic(options.cubic), rotations_of(clips), tracks, run)
    if options.fps and not style.any_time and (options.step % 1 == 0 or options.tolerance):
        # One at a time, to hold no second copy of them all.
        for track in watched(rotations_of(clips), part(run.progress, 1, 1)):
            tracks[track.address] = placing.keyed_on_whole_frames(tracks.get(track.address, track))
    return [clip.with_tracks(tracks) for clip in clips]
