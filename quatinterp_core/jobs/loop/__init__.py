"""Close a loop: make each track end in the pose and with the velocity that it starts with."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from math import degrees

import numpy as np

from ...algebra import planar
from ...algebra.checks import positive
from ...animation import change, modes, sampling
from ...animation.body import UPS, Body
from ...animation.channel import BEZIER, CONSTANT, single
from ...animation.clip import Clip
from ...animation.names import frame_text, printable
from ...animation.steps import BAKED_WITHIN
from ...animation.timeline import KEY_GAP
from ...animation.track import FrameRange, Track, UnsafeError
from .. import footing
from ..faults import detect, seams
from ..faults.travel import Lap, Travel
from ..options import ROOT_HELP, UP_HELP, BaseOptions, option
from ..preparing import Preparation
from ..progress import part_of
from ..running import Progress, Run, refuse_too_many, tracks_of
from ..smooth import breaks
from . import finding, repeating, screening
from .closing import Closing
from .seam import INSTANT, kinds_after

_SHORTEST_BLEND = 2  # frames: one for the pose, and one for the velocity
_FAR_BEYOND_THE_GAP = 1.5, np.radians(1)  # times it, and then this much more
_NO_LOOP = np.radians(45)  # of a gap
_SWITCH = "it is stepped, and does not end as it starts, so it switches at the seam: key the same value on both ends"


@dataclass(frozen=True, kw_only=True)
class Options(BaseOptions):
    """The `frame_range` is the loop; with `find`, it is where to look for one."""

    blend: float | None = option(
        None, "change only so many of the last frames; default: the whole clip", "positive", metavar="FRAMES"
    )

    find: bool | tuple[float, float] = option(False, "pick the best cycle, and cut it out before closing it")
    length: tuple[float, float] | None = option(
        None, "with --find, the shortest and the longest cycle in seconds; default: 0.4:4", "span", metavar="MIN:MAX"
    )
    root: str | None = option(None, ROOT_HELP, "name", metavar="NAME")
    up: str | None = option(None, UP_HELP, "choice", metavar="AXIS", choices=UPS)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.length is not None or not isinstance(self.find, bool):
            object.__setattr__(self, "length", finding.checked_lengths(self.length or self.find))
            object.__setattr__(self, "find", True)
        if self.blend is not None and positive("blend", self.blend) < _SHORTEST_BLEND:
            raise ValueError(f"blend is {self.blend:g}: it takes at least {_SHORTEST_BLEND} frames to match a velocity")

    @property
    def vectors(self) -> tuple[str, ...]:
        return modes.VECTORS


@dataclass(frozen=True, kw_only=True)
class _Prepared(Options):
    lengthened: frozenset[Hashable] = frozenset()  # the addresses of the clips that were given a frame to fill in
    are_cut: bool = False  # each clip to its cycle, which is then the loop, whatever a strip still repeats


def _ends(track: Track, clip: Clip, frame_range: FrameRange | None) -> FrameRange:
    """The frames that are to meet, each on a key if one is that near."""
    span = float(track.times[0]), float(track.times[-1])
    if frame_range is None and not track.loop and len(track.seams) > 1:
        raise UnsafeError("strips repeat different parts of it: give the frame range of one (--range)")
    ends = frame_range or (span if track.loop else next(iter(track.seams), (clip.start, clip.end)))
    nearest = track.times[np.abs(track.times - np.array(ends)[:, None]).argmin(axis=1)]
    first, last = np.where(np.abs(nearest - ends) < KEY_GAP, nearest, single(np.array(ends))).tolist()
    if track.loop and (first < span[0] or last > span[1]):
        raise UnsafeError(
            f"it repeats frames {frame_text(span[0])} to {frame_text(span[1])}: give no range beyond those"
        )
    return first, last


def _refuse_unless_closable(track: Track, first: float, last: float, jumps: set[float]) -> None:
    if len(track.invalid_keys()):
        raise UnsafeError("it has keys that are not numbers: run Remove Spikes (fix --spikes)")
    if track.mode == modes.QUATERNION and track.loop == "offset" and np.ptp(track.values[:, [0, -1]], axis=1).any():
        raise UnsafeError("Repeat with Offset adds quaternions, which is no turn: set its Cycles to Repeat Motion")
    for frame in sorted(jumps):
        if first < frame <= first + BAKED_WITHIN or frame == last:
            raise UnsafeError(
                f"the clip jumps at frame {frame_text(frame)}, as beside a calibration pose, and that would be spread "
                "through the loop: trim that frame off, give the loop's frames (--range), or find a cycle (--find)"
            )


def _needs_no_closing(track: Track, first: float, last: float) -> bool:
    """A mirrored loop always meets itself."""
    return last - first < KEY_GAP or len(track.times) < 2 or track.loop == "mirror"


def _is_a_switch(track: Track, first: float, last: float) -> bool:
    """Whether it is a stepped number that differs between the ends. Nothing lies between its values."""
    if track.mode != modes.NUMBERS:
        return False
    differs = np.ptp(track.play(np.array([first, last])), axis=1) > screening.ROUNDING
    stepped = [own is not None and (own.interpolation[:-1] == CONSTANT).all() for own in track.channels]
    return bool((differs & stepped).any())


def _travel_warnings(travel: Travel, track: Track, body: Body) -> Iterator[str]:
    advice = ", so it will jump back at the seam unless it is played with root motion, or is made to play in place"
    if travel.shift is not None:
        yield f"it keeps its travel of {body.length_text(track, travel.shift)}{advice}"
    if travel.turn is not None:
        yield f"it keeps its turn of {degrees(planar.length(planar.to_rotvec(travel.turn))):.3g}°{advice}"


def _warnings(closing: Closing, closed: Track) -> Iterator[str]:
    gap = closing.gap_size
    if max(closing.end_kinds) > BEZIER and closing.has_a_kink(closed):
        yield "its poses meet, but its speeds do not, since an easing sets one: make the end keys Bezier"
    elif closing.can_match_velocities and closing.has_a_kink(closed):
        yield "its poses meet, but its speeds do not quite: to match them, key it on every axis"
    if closing.plays_on and gap:
        last = frame_text(closing.last)
        yield f"its keys after frame {last} are as they were, so it jumps if it plays on to them: trim them off"
    if closed.is_rotation:
        moved, (factor, slack) = change.largest(closing.track, closed, 0.5).angle, _FAR_BEYOND_THE_GAP
        if moved > factor * gap + slack:
            yield f"to match speeds, poses move by up to {degrees(moved):.1f}°, for a gap of {degrees(gap):.1f}°"


def _closed(clip: Clip, options: Options, run: Run, progress: Progress) -> Iterator[Track]:
    body = Body(clip, options.root, options.up)
    flows = cache(lambda first, last: screening.flows_as_a_body(clip, first, last))
    lap = cache(lambda first, last: Lap(body, first, last, options.root is not None))
    jumps = breaks.jumps_of_the_body(clip)
    ends = options.frame_range or (clip.start, clip.end)
    frame_range = ends if isinstance(options, _Prepared) and options.are_cut else options.frame_range
    fine = set() if jumps else screening.looping_already(clip, *ends)
    for done, track in enumerate(clip.tracks):
        if track.is_still or track.address in fine:
            continue
        progress(done / len(clip.tracks))
        try:
            first, last = _ends(track, clip, frame_range)
            if _needs_no_closing(track, first, last):
                continue
            _refuse_unless_closable(track, first, last, jumps)
            if _is_a_switch(track, first, last):
                run.warn(track, [_SWITCH])
                continue
            travel = lap(*(ends if np.allclose((first, last), ends, 0, KEY_GAP) else (first, last))).travel_of(track)
            closing = Closing(track, first, last, travel, clip.style, options.blend)
            if closing.meets and sampling.is_sampled(track, clip.fps) and flows(first, last):
                closing = replace(closing, keeps_corner=True)
            if closing.is_needed and kinds_after(track, last - INSTANT) == {CONSTANT}:
                raise UnsafeError("it ends in a step, so it cuts back to its start as it is")
        except UnsafeError as reason:
            run.skip(track, reason)
            continue
        run.warn(track, _travel_warnings(travel, track, body))
        closed = closing.closed() if closing.is_needed else track
        run.warn(track, _warnings(closing, closed) if closed is not track or not closing.can_match_velocities else ())
        left = {fault.frame for fault in detect.seam_pops(closed)}
        run.note_fixed(track, [fault for fault in detect.seam_pops(track) if fault.frame not in left])
        run.judge_the_result(track)
        yield closed


def _by_character(clips: list[Clip]) -> list[tuple[Clip, list[Clip]]]:
    """Each whole clip, with those that it is made of."""
    found: dict[int, tuple[Clip, list[Clip]]] = {}
    for clip in clips:
        whole = clip.part_of or clip
        found.setdefault(id(whole), (whole, []))[1].append(clip)
    return list(found.values())


def prepare(clips: list[Clip], options: Options) -> Preparation:
    if options.find:
        preparation = Preparation(_Prepared(blend=options.blend, root=options.root, up=options.up, are_cut=True))
        characters = [(Body(whole, options.root, options.up), parts) for whole, parts in _by_character(clips)]
        finding.cut_to_cycles(characters, options.length, options.frame_range, preparation)
        return preparation
    preparation = Preparation(options)
    if options.frame_range is None:
        bodies = [Body(clip, options.root, options.up) for clip in clips]
        lengthened = repeating.lengthen(bodies, options.root is not None, preparation)
        preparation.options = _Prepared(**vars(options), lengthened=lengthened)
    return preparation


def _completed(clip: Clip, options: Options, run: Run) -> Clip:
    if not (isinstance(options, _Prepared) and clip.address in options.lengthened):
        return clip
    tracks = repeating.completed(clip, options.root, options.up)
    for track in tracks:
        run.note_completion(track)
    return clip.with_tracks({track.address: track for track in tracks})


def _note_closed_locations(before: Clip, after: Clip, options: Options, run: Run) -> None:
    changed = [old for old, new in zip(before.locations, after.locations, strict=True) if new is not old]
    if any(track.loop or track.seams for track in changed):
        pops = seams.location_pops(Body(before, options.root, options.up), options.root is not None)
        for track in changed:
            run.note_fixed(track, pops.get(track.address, ()))


def _warn_of_clips_that_were_no_loops(before: list[Clip], after: list[Clip], run: Run) -> None:
    """A pack holds deaths and landings beside its cycles."""
    for old, new in zip(before, after, strict=True):
        pairs = [pair for pair in zip(old.rotations, new.rotations, strict=True) if pair[0] is not pair[1]]
        gap = max((change.at(*pair, np.array([old.end])).angle for pair in pairs), default=0.0)
        if gap > _NO_LOOP:
            run.report.warnings.append(
                f"{printable(old.name)}: it ended {degrees(gap):.0f}° from its first pose, and is now bent back to "
                "that: if it is not meant to loop, choose only the clips that are (--action)"
            )


def run(clips: list[Clip], options: Options, run: Run) -> list[Clip]:
    refuse_too_many(tracks_of(clips).values(), 1.0, options.frame_range)
    run.note_body(options.root, options.up)
    clips = run.repair([_completed(clip, options, run) for clip in clips])
    closed = []
    for done, clip in enumerate(clips):
        progress = part_of(run.progress, done, 1, len(clips))
        closed.append(clip.with_tracks({track.address: track for track in _closed(clip, options, run, progress)}))
        _note_closed_locations(clip, closed[-1], options, run)
    if len(clips) > 1:
        _warn_of_clips_that_were_no_loops(clips, closed, run)
    run.report.warnings += footing.slide_warnings(clips, closed, options.root, options.up)
    return closed
