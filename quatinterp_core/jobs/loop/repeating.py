"""Giving a cycle the repeated frame that it leaves out, as Unreal's clips do. No pose that it had moves."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...algebra.conversions import to_matrix
from ...animation import modes
from ...animation.body import Body
from ...animation.clip import Clip
from ...animation.names import counted, frame_text, printable
from ...animation.reshaping import Cut, Reshaping
from ...animation.steps import BAKED_WITHIN
from ...animation.timeline import KEY_GAP
from ...animation.track import Track, UnsafeError
from ..faults import seams
from ..faults.travel import Lap
from ..preparing import Preparation
from ..running import repaired
from ..smooth import breaks
from . import corrected_keys
from .closing import Closing
from .correction import Correction
from .seam import by_pose, points_at


def _obstacle(clip: Clip) -> str:
    """Why some of what moves could not be carried on into a new frame, or an empty string."""
    if not all(track.is_still for track in clip.fixed):
        return "to add that frame, loop all of its bones together"
    if (jump := min(breaks.jumps_of_the_body(clip), default=np.inf)) <= clip.start + BAKED_WITHIN:
        return f"it jumps at frame {frame_text(jump)}, so correct its first frame or trim that off"
    for track in clip.tracks:
        try:
            if track.read_only and not track.is_still:
                raise UnsafeError(track.read_only)
            if track.is_rotation:
                repaired(track)
        except UnsafeError as reason:
            return f"in {track.place}, {reason}"
    return ""


def lengthen(bodies: list[Body], named: bool, preparation: Preparation) -> frozenset[Hashable]:
    """Have a frame added to each clip that lacks one. Returns the addresses of those that have no keys for it yet."""
    short = [body for body in bodies if seams.one_frame_short(body, named)]
    for clip in (body.clip for body in short):
        if obstacle := _obstacle(clip):
            preparation.left_out.add(clip.address)
            preparation.report.warnings.append(
                f"{printable(clip.name)} only leaves out its repeated frame, and was left as it is: {obstacle}"
            )
        else:
            preparation.reshapings[clip.address] = Reshaping(Cut(clip.start, clip.end + 1, clip.start))
            added = f"as frame {frame_text(clip.end + 1)}"
    if count := len(preparation.reshapings):
        where = added if len(bodies) == 1 else f"to {counted(count, 'clip')}"
        preparation.report.notes.append(f"added the repeated frame that was left out, {where}")
    return frozenset(body.clip.address for body in short if not seams.repeats_just_after(body, named))


def _on_keys(track: Track, frames: list[float]) -> Array:
    nearest = track.times[np.abs(track.times - np.array(frames)[:, None]).argmin(axis=1)]
    return np.where(np.abs(nearest - frames) < KEY_GAP, nearest, frames)


def _with_last_step_changed(track: Track, last: float, change: Array, as_rotation: bool) -> Track:
    ends = _on_keys(track, [last - 1, last])
    keyed = corrected_keys.keyed_at(track, ends, as_rotation)
    correction = Correction(ends[0], ends[1], False, change, np.zeros(len(change)))
    return corrected_keys.stored(track, corrected_keys.corrected(keyed, correction, as_rotation))


def _steps(track: Track, frames: Array) -> Array:
    return seams.steps_between(points_at(track, frames), by_pose(track))


def _carried_on(track: Track, first: float, last: float, heading: Array | None) -> Track:
    """With a last step that is the mean of those on either side of it."""
    frames = _on_keys(track, [first, first + 1, last - 2, last - 1, last])
    leaving, _, arriving, _ = _steps(track, frames).T
    step = (arriving + (leaving if heading is None else to_matrix(heading) @ leaving)) / 2
    before, end = points_at(track, frames[-2:]).T
    if not by_pose(track):
        return _with_last_step_changed(track, last, before + step - end, as_rotation=False)
    goal = planar.product(before, planar.from_rotvec(step))
    if corrected_keys.turns_poses(track):
        return _with_last_step_changed(track, last, planar.to_rotvec(planar.product(goal, planar.conjugate(end))), True)
    values = track.play(frames[-2:])
    change = modes.from_quats(track.mode, goal[:, None], values[:, :1])[:, 0] - values[:, 1]
    return _with_last_step_changed(track, last, change, as_rotation=False)


def completed(clip: Clip, root: str | None, up: str | None) -> list[Track]:
    """The moving tracks of a clip that was lengthened, going on into their start. One that misses that keeps a gap."""
    named = root is not None
    moving = [t for t in clip.tracks if not (t.is_still or len(t.invalid_keys()) or (t.cuts.size and t.cuts.all()))]
    carried = [_carried_on(track, clip.start, clip.end, None) for track in moving if track.is_rotation]
    clip = clip.with_tracks({track.address: track for track in carried})
    lap = Lap(Body(clip, root, up), clip.start, clip.end, named)
    carried += [_carried_on(t, clip.start, clip.end, lap.travel_of(t).heading) for t in moving if not t.is_rotation]
    clip = clip.with_tracks({track.address: track for track in carried})
    lap, found = Lap(Body(clip, root, up), clip.start, clip.end, named), []
    for track in carried:
        first, last = _on_keys(track, [clip.start, clip.end]).tolist()
        closing = Closing(track, first, last, lap.travel_of(track), clip.style, None)
        corners = planar.length(np.diff(_steps(track, np.linspace(first, last, round(last - first) + 1))))
        if closing.gap_size <= seams.LIKE_THE_OTHERS * corners.max() + seams.ROUNDING:
            as_rotation = corrected_keys.turns_poses(track)
            track = _with_last_step_changed(track, last, closing.gap(as_rotation), as_rotation)
        found.append(track)
    return found
