"""Finding a track's faults."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...algebra.signs import HALF_TURN_TIE
from ...animation import modes, steps
from ...animation.steps import BAKED_WITHIN
from ...animation.track import SEAM_WITHIN, FrameRange, Track, runs
from ..report import Fault
from . import glitches, repair

# A jump is a step between baked keys that is at least this large, and this many times as fast as the steps around it.
_JUMP_ANGLE = np.radians(30)
_JUMP_RATIO = 5.0
_SUB_FRAME = 0.9  # frames; a shorter step lies within one
_BESIDE = 3  # frames on either side of a large step that show the usual speed
_COMES_BACK = 1 / 3  # a glitch ends within this share of its size from where it began
_LONGEST_BURST = 8  # steps; more glitches than that on end are a vibration

# Jumps on one frame are one jump of the skeleton from this many bones, or from the second many if they are half of it.
_MANY_BONES, _SEVERAL_BONES = 5, 3

_DETOUR_ANGLE = np.radians(30)
_DETOUR_RATIO = 1.5
_DETOUR_NOTE = "Shorten Spins Too, or fix --spins, repairs it"


def _usual_speeds(speeds: Array, candidates: Array, ignored: Array) -> Array:
    """For each candidate step, the speed of the two steps on either side that are not ignored; -1 if there are none.

    It is the second fastest of the four, so that the two sides of a spike do not hide each other.
    """
    others = np.flatnonzero(~ignored)
    padded = np.concatenate([[-1, -1], speeds[others], [-1, -1]])
    before, after = others.searchsorted(candidates), others.searchsorted(candidates, "right") + 2
    around = np.sort(padded[np.array([before, before + 1, after, after + 1])], axis=0)
    return np.where(around[2] < 0, around[3], around[2])


def _glitches(quats: Array, angles: Array, large: Array) -> Array:
    """Which of the large steps leave the motion for a key or two, or come back to it."""
    found = np.zeros(len(large), bool)
    for keys in (1, 2):
        out = np.flatnonzero(large[:-keys] & large[keys:])
        back = out + keys
        gap = planar.rotation_angle(quats[:, out], quats[:, back + 1])
        returns = gap < _COMES_BACK * np.minimum(angles[out], angles[back])
        for offset in range(keys + 1):
            found[out[returns] + offset] = True
    found &= large
    for first, last in runs(found):
        found[first:last] = last - first <= _LONGEST_BURST
    return found


def _jumps(quats: Array, angles: Array, speeds: Array, large: Array) -> Array:
    """Which of the large steps are sudden. Glitches are judged by the motion around them, and not by each other."""
    sudden, brief = np.zeros(len(large), bool), _glitches(quats, angles, large)
    for among, ignored in ((large, np.zeros(len(large), bool)), (brief, brief)):
        candidates = np.flatnonzero(among)
        usual = _usual_speeds(speeds, candidates, ignored)
        sudden[candidates] |= (usual >= 0) & (speeds[candidates] > _JUMP_RATIO * usual)
    return sudden


def _frames_to_judge(track: Track, large: Array) -> Array:
    """Times from which a motion has the same jumps however it is keyed, given which of its steps are large.

    Keys that only shape the way from one keyed frame to the next are left out, unless all are that close. Where
    sparse keys lie beside a large step, the frames next to it are put in.
    """
    times, widths = track.times, np.diff(track.times)
    if widths.max() > _SUB_FRAME and (times % 1).any():
        shaping = np.isin(np.floor(times), times) & np.isin(np.ceil(times), times) & (times % 1 != 0)
        shaping[1:-1] &= ~(track.cuts[:-1] | track.cuts[1:])
        times = times[~shaping]
    brief = large & (widths <= BAKED_WITHIN)
    ends = np.concatenate([track.times[:-1][brief], track.times[1:][brief]])
    beside = (np.round(ends)[:, None] + np.arange(-_BESIDE, _BESIDE + 1)).ravel()
    after = times[1:-1].searchsorted(beside) + 1
    clear = np.minimum(beside - times[after - 1], times[after] - beside) > _SUB_FRAME
    return np.union1d(times, beside[clear])


def _jumps_in(track: Track, large_steps: Array) -> list[Fault]:
    times = _frames_to_judge(track, large_steps)
    as_keyed = np.array_equal(times, track.times)
    quats = track.quats if as_keyed else modes.to_quats(track.mode, track.play(times))
    angles, widths = planar.rotation_angle(quats[:, :-1], quats[:, 1:]), np.diff(times)
    step = track.times[1:-1].searchsorted(times[:-1], "right")
    moving = ~track.cuts[step]
    large = moving & ~_half_turns(track, angles) & (angles > _JUMP_ANGLE) & (widths <= BAKED_WITHIN)
    large &= np.diff(track.times)[step] <= BAKED_WITHIN
    if not large.any():
        return []
    sudden = np.flatnonzero(_jumps(quats, angles, angles / widths * moving, large))
    return [Fault.at(track.place, "jump", times[i + 1], angles[i]) for i in sudden]


def _half_turns(track: Track, angles: Array) -> Array:
    return (angles > np.pi - 2 * HALF_TURN_TIE) & (track.mode == modes.QUATERNION)


def half_turns(track: Track, frame_range: FrameRange | None = None) -> list[Fault]:
    if track.mode != modes.QUATERNION or track.steps_within(np.pi / 2):
        return []
    ties = ~track.cuts & _half_turns(track, planar.rotation_angle(track.quats[:, :-1], track.quats[:, 1:]))
    return _within([Fault.at(track.place, "half_turn", frame) for frame in track.times[1:][ties]], frame_range)


def _sudden_steps(track: Track) -> list[Fault]:
    """Half turns and jumps."""
    angles, widths = planar.rotation_angle(track.quats[:, :-1], track.quats[:, 1:]), np.diff(track.times)
    # Steps between frames may add up to a large one.
    frames = np.floor(track.times[:-1])
    in_each_frame = np.bincount(frames.searchsorted(frames), angles * (widths <= BAKED_WITHIN), minlength=1)
    if in_each_frame.max() <= _JUMP_ANGLE:
        return half_turns(track)
    return half_turns(track) + _jumps_in(track, (angles > _JUMP_ANGLE) | (widths < _SUB_FRAME))


def _spins(track: Track) -> list[Fault]:
    """The steps of over half a turn that are no wraps. A run of baked ones counts once, at its first step."""
    found: dict[float, float] = {}
    for i in modes.angle_rows(track.mode):
        channel = track.channels[i]
        if channel is None:
            continue
        large = steps.whole_turns(channel.values) != 0
        if not large.any():
            continue
        holds_other_keys = np.diff(track.times.searchsorted(channel.times)) > 1
        spins = large & (holds_other_keys | ~repair.wraps_in(track, channel))
        baked = spins & (np.diff(channel.times) <= BAKED_WITHIN)
        spins[1:] &= ~(baked[1:] & baked[:-1])
        for frame, angle in zip(channel.times[1:][spins], np.abs(np.diff(channel.values))[spins], strict=True):
            found[frame] = max(angle, found.get(frame, 0.0))
    return [Fault.at(track.place, "spin", frame, angle) for frame, angle in found.items()]


def _detours(track: Track) -> list[Fault]:
    """The steps that are no errors but go far out of their way, and would not if they went to the key's twin."""
    if track.mode == modes.QUATERNION:
        return []
    nearer = repair.twin_steps(track, spins=True)
    if not nearer.any():
        return []
    first = np.flatnonzero(nearer & ~repair.twin_steps(track, spins=False) & ~track.cuts)
    mode, start, end = track.mode, track.values[:, first], track.values[:, first + 1]
    travelled = steps.travel(mode, start, end)
    roundabout = travelled > _DETOUR_RATIO * modes.distance(mode, start, end) + _DETOUR_ANGLE
    avoidable = travelled > steps.travel(mode, start, steps.nearest_twin(mode, start, end)) + _DETOUR_ANGLE
    return [
        Fault.at(track.place, "detour", track.times[first[i] + 1], travelled[i], _DETOUR_NOTE)
        for i in np.flatnonzero(roundabout & avoidable)
    ]


def _seam(track: Track) -> list[Fault]:
    if len(track.times) > 1 and track.loop == "repeat" and not track.closed and not track.cuts[-1]:
        gap = float(planar.rotation_angle(track.quats[:, 0], track.quats[:, -1]))
        return [Fault.at(track.place, "seam_pop", track.times[-1], gap)]
    return [Fault.at(track.place, "seam_pop", track.times[-1])] if repair.offset_cancels(track) else []


def _strip_seams(track: Track) -> list[Fault]:
    """The pops where a strip repeats only a part of the track."""
    faults = []
    for first, last in track.seams:
        ends = track.play(np.array([first, last]))
        gap = float(modes.distance(track.mode, ends[:, :1], ends[:, 1:])[0])
        stepped = track.cuts.size and track.cuts[np.clip(track.times.searchsorted(last) - 1, 0, len(track.cuts) - 1)]
        if gap > SEAM_WITHIN and not stepped:
            faults.append(Fault.at(track.place, "seam_pop", last, gap))
    return faults


def seam_pops(track: Track) -> list[Fault]:
    return _seam(track) + _strip_seams(track) if track.is_rotation else []


def _within(faults: list[Fault], frame_range: FrameRange | None) -> list[Fault]:
    low, high = frame_range or (-np.inf, np.inf)
    return sorted((fault for fault in faults if low <= fault.frame <= high), key=lambda fault: fault.frame)


def left_in(track: Track, frame_range: FrameRange | None) -> list[Fault]:
    """What is wrong or doubtful in a track of valid keys, and is not for repair to mend."""
    if track.is_polyline and track.is_still:
        return []
    gentle = repair.is_gentle(track, _JUMP_ANGLE) and track.shortest_step >= _SUB_FRAME
    if gentle and not (track.loop or track.seams):
        return []
    faults = [] if gentle else _spins(track) + _detours(track) + _sudden_steps(track)
    return _within(faults + seam_pops(track), frame_range)


def faults_in(track: Track, frame_range: FrameRange | None = None) -> list[Fault]:
    """Everything wrong or doubtful in a track, in order of frame."""
    if track.is_polyline and track.is_still:
        return []
    invalid = track.invalid_keys()
    if not len(invalid) and not track.is_rotation:
        return []
    if not len(invalid):
        return _within(repair.find(track, False, frame_range)[1] + left_in(track, frame_range), None)
    note = glitches.MENDABLE if len(glitches.invalid_frames(track)) < len(track.times) else ""
    faults = _within([Fault.at(track.place, "invalid_key", frame, note=note) for frame in invalid], frame_range)
    if track.is_rotation and track.aligned and len(invalid) < len(track.times):  # the other steps can be judged
        valid = [c if c is None else c.take(~np.isin(c.times, invalid)) for c in track.channels]
        faults += repair.find(track.with_channels(valid), False, frame_range)[1]
    return _within(faults, None)


def merged(faults: list[Fault], tracks: Sequence[Track]) -> list[Fault]:
    """The faults, with the jumps that many bones of one clip and object make on one frame as a single jump."""
    skeletons: dict[tuple[str, str], set[str]] = defaultdict(set)
    for track in tracks:
        skeletons[track.place.action, track.place.object].add(track.place.bone)
    groups: dict[tuple[str, str, float], list[int]] = defaultdict(list)
    for i, fault in enumerate(faults):
        if fault.kind == "jump" and fault.bone:
            groups[fault.action, fault.object, fault.frame].append(i)
    result = dict(enumerate(faults))
    for (action, owner, _), group in groups.items():
        bones = len({faults[i].bone for i in group})
        if bones >= _MANY_BONES or bones >= max(_SEVERAL_BONES, len(skeletons[action, owner]) / 2):
            largest = max((faults[i] for i in group), key=lambda fault: fault.angle)
            mendable = any(faults[i].note == glitches.MENDABLE for i in group)
            note = f"{bones} bones at once" + f"; {glitches.MENDABLE}" * mendable
            result[group[0]] = replace(largest, bone="", channel="", note=note)
            for i in group[1:]:
                del result[i]
    return list(result.values())
