"""What only the whole body shows at a loop's seam: a repeated frame that is left out, and a location that pops."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...animation import modes, sampling
from ...animation.body import Body
from ...animation.clip import Clip
from ...animation.names import Place
from ...animation.timeline import KEY_GAP
from ...animation.track import SEAM_WITHIN, FrameRange, Track
from ..report import Fault
from .travel import Lap

LIKE_THE_OTHERS = 1.25  # a corner this much larger than those at its other keys is still no kink

_LIKE_A_STEP = 0.5  # of the gap: by how much it may differ from the steps beside it
_SOME_TRACKS, _MOST_TRACKS = 0.25, 0.8
ROUNDING = 1e-4  # of radians, or of a location's or number's own units
_BESIDE_THE_SEAM = np.array([-2, -1, 0, 1])  # keys
_MOST_FRAMES = 100_000
_REMEDY = "Close Loop adds it, for players that need it"


def _points(track: Track, frames: Array) -> Array:
    values = track.play(frames)
    return modes.to_quats(track.played_mode, values) if track.is_rotation else values


def steps_between(points: Array, are_poses: bool) -> Array:
    """From each to the next. Those of poses are in the joint's own axes."""
    if not are_poses:
        return np.diff(points)
    return planar.to_rotvec(planar.product(planar.conjugate(points[..., :-1]), points[..., 1:]))


def _misses(steps: Array) -> Array:
    """How far the middle one of three steps is from the mean of the others."""
    return planar.length(steps[..., 1] - (steps[..., 0] + steps[..., 2]) / 2)


def _may_lack_a_frame(moving: list[Track]) -> bool:
    """A quick test: whether some of the tracks that have a gap would cross it in a usual step."""
    alike: dict[tuple[str, int], list[Array]] = {}
    for track in moving:
        if len(track.times) >= sampling.FEWEST_KEYS:
            alike.setdefault((track.played_mode, len(track.rest)), []).append(track.values.take(_BESIDE_THE_SEAM, 1))
    gaps = like_steps = 0
    for (mode, _), keys in alike.items():
        values, are_poses = np.array(keys).swapaxes(0, 1), mode not in modes.VECTORS
        if (np.abs(values[..., 1] - values[..., 2]) > ROUNDING).any():
            steps = steps_between(modes.to_quats(mode, values) if are_poses else values, are_poses)
            sizes = planar.length(steps[..., 1])
            gaps += int((sizes > ROUNDING).sum())
            like_steps += int(((sizes > ROUNDING) & (_misses(steps) < _LIKE_A_STEP * sizes)).sum())
    return like_steps > 0 and like_steps >= _SOME_TRACKS * gaps


def _repeats_whole(track: Track, clip: Clip) -> bool:
    spans = [(track.times[0], track.times[-1])] if track.loop else track.seams
    return track.loop in ("", "repeat") and all(np.allclose(own, (clip.start, clip.end), 0, KEY_GAP) for own in spans)


def _unit(track: Track, body: Body) -> float:
    """How much of it counts as a radian."""
    return (body.size_for(track) or 1.0) if track.mode == modes.LOCATION else 1.0


def _moving(clip: Clip) -> list[Track]:
    return [track for track in (*clip.tracks, *clip.fixed) if not track.is_still and not len(track.invalid_keys())]


def repeats_just_after(body: Body, named: bool = False) -> bool:
    """Whether the keys make a cycle, whose last frame the clip's range leaves out so as not to render it twice."""
    clip, moving, after = body.clip, _moving(body.clip), body.clip.end + 1
    if not moving or abs(max(track.times[-1] for track in moving) - after) > KEY_GAP:
        return False
    if not all(track.times[0] > clip.start - KEY_GAP and _repeats_whole(track, clip) for track in moving):
        return False
    lap, frames = Lap(body, clip.start, after, named), np.array([clip.end, clip.start, after])
    gaps = [
        planar.length(steps_between(_points(track, frames), track.is_rotation)) / _unit(track, body)
        for track in moving
        if not lap.travel_of(track).is_any
    ]
    at_the_end, just_after = np.max([(0, 0), *gaps], axis=0)
    return bool(just_after <= SEAM_WITHIN and just_after + ROUNDING < at_the_end)


def one_frame_short(body: Body, named: bool = False) -> set[Hashable]:
    """If the clip is a cycle without its repeated frame, the addresses of the tracks that flow on into their start."""
    clip, length, moving = body.clip, round(body.clip.end - body.clip.start), _moving(body.clip)
    if repeats_just_after(body, named):
        return {track.address for track in moving}
    if not 4 <= length <= _MOST_FRAMES or abs(clip.end - clip.start - length) > KEY_GAP:
        return set()
    if not (_may_lack_a_frame(moving) and all(_repeats_whole(track, clip) for track in moving)):
        return set()
    lap, frames = Lap(body, clip.start, clip.end, named), np.linspace(clip.start, clip.end, length + 1)
    cycling = [track for track in moving if not lap.travel_of(track).is_any]
    flowing, gaps, misses = [], [], []
    for track in cycling:
        steps = steps_between(_points(track, np.append(frames, frames[:2])), track.is_rotation)
        corners = planar.length(np.diff(steps))
        if corners[-2:].max() <= LIKE_THE_OTHERS * corners[:-2].max() + ROUNDING:
            flowing.append(track)
        gaps.append(planar.length(steps[:, -2]) / _unit(track, body))
        misses.append(_misses(steps[:, -3:]) / _unit(track, body))
    is_a_step = max(gaps, default=0) > SEAM_WITHIN and np.linalg.norm(misses) < _LIKE_A_STEP * np.linalg.norm(gaps)
    is_a_cycle = is_a_step and len(flowing) >= _MOST_TRACKS * len(cycling) and any(map(sampling.is_baked, flowing))
    return {track.address for track in flowing} if is_a_cycle else set()


def _laps_of(track: Track) -> list[FrameRange]:
    whole = [(float(track.times[0]), float(track.times[-1]))] if track.loop == "repeat" else []
    return [] if track.is_still or len(track.times) < 2 else [*whole, *track.seams]


def location_pops(body: Body, named: bool = False) -> dict[Hashable, list[Fault]]:
    """By address: where a location that repeats does not end as it starts, beyond its travel."""
    laps: dict[FrameRange, Lap] = {}
    found: dict[Hashable, list[Fault]] = {}
    for track in body.clip.locations:
        for first, last in () if len(track.invalid_keys()) else _laps_of(track):
            gap, least = np.diff(track.play(np.array([first, last])))[:, 0], SEAM_WITHIN * _unit(track, body)
            if planar.length(gap) <= least or track.cuts[max(int(track.times[:-1].searchsorted(last)) - 1, 0)]:
                continue
            shift = laps.setdefault((first, last), Lap(body, first, last, named)).travel_of(track).shift
            gap = gap if shift is None else (gap - shift) * [channel is not None for channel in track.channels]
            if planar.length(gap) > least:
                note = body.length_text(track, gap)
                found.setdefault(track.address, []).append(Fault.at(track.place, "seam_pop", last, note=note))
    return found


def _without_kept_turns(faults: list[Fault], body: Body, named: bool) -> list[Fault]:
    """A body that walks a curve ends turned, as it ends further on, and neither is a pop."""
    clip = body.clip
    popping = {Fault.at(fault, "seam_pop", 0) for fault in faults if fault.kind == "seam_pop"}
    lap, kept = Lap(body, clip.start, clip.end, named), set()
    for track in clip.rotations:
        pop = Fault.at(track.place, "seam_pop", 0)
        if pop not in popping or not _repeats_whole(track, clip) or (turn := lap.travel_of(track).turn) is None:
            continue
        first, last = _points(track, np.array([clip.start, clip.end])).T
        closes = planar.rotation_angle(planar.product(turn, first), last) <= SEAM_WITHIN
        if closes and any(
            lap.travel_of(own).is_any for own in (*clip.tracks, *clip.fixed) if own.mode == modes.LOCATION
        ):
            kept.add(pop)
    return _without(faults, kept)


def _without(faults: list[Fault], excused: set[Fault]) -> list[Fault]:
    """Those that are excused have only a place and a kind."""
    return [fault for fault in faults if replace(fault, frame=0.0, angle=0.0, note="") not in excused]


def judged_as_a_body(faults: list[Fault], body: Body, frame_range: FrameRange | None, named: bool) -> list[Fault]:
    """The faults of its tracks, with its locations' pops. One warning stands for those that a frame would mend."""
    clip, (low, high) = body.clip, frame_range or (-np.inf, np.inf)
    pops = [fault for own in location_pops(body, named).values() for fault in own if low <= fault.frame <= high]
    faults = faults + pops
    if not any(fault.kind == "seam_pop" for fault in faults):
        return faults
    faults, flowing = _without_kept_turns(faults, body, named), one_frame_short(body, named)
    places = [track.place for track in clip.tracks if track.address in flowing]
    left = _without(faults, {Fault.at(place, "seam_pop", 0) for place in places})
    if len(left) == len(faults):
        return faults
    whole = Place(places[0].action, object=places[0].object)
    return [*left, Fault.at(whole, "missing_repeat", clip.end, note=_REMEDY)]
