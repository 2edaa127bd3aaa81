"""The tracks and the root that a clip must get first; and a report that tells of the character, not of its root."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from ...animation import modes, movement
from ...animation.body import Body
from ...animation.clip import Clip
from ...animation.names import Place, printable
from ...animation.reshaping import Reshaping
from ...animation.track import Track, UnsafeError
from ..preparing import Preparation
from ..report import Report, Skipped
from .choosing import top_of
from .keying import NEAR, Keyer
from .options import Options
from .planning import Plan, plan


def _by_name(body: Body) -> dict[tuple[str, int], int]:
    """Each joint's index, by its name and how many before it have that name. A new root changes indices and keys."""
    seen, found = Counter[str](), {}
    for index, joint in enumerate(body.joints):
        found[joint.name, seen[joint.name]] = index
        seen[joint.name] += 1
    return found


def _movements(before: Body, after: Body, root: str | None) -> Iterator[tuple[float, str]]:
    """How far each joint's points move on whole frames, and where. Of the root, only its vertices count."""
    clip, indices = before.clip, _by_name(after)
    frames = movement.whole_frames(clip.start, clip.end, 1.0, clip.origin)
    old, new = before.world(frames), after.world(frames)
    least = NEAR * (before.size or np.abs(old[..., :3, :]).max())  # a lone object has no size
    for name, index in _by_name(before).items():
        joint = before.joints[index]
        points = joint.points if joint.name == root else joint.all_points
        if points is not None and len(points):
            moved = (new[indices[name]] - old[index])[:, :3] @ np.vstack([points.T, np.ones(len(points))])
            distances = np.linalg.norm(moved, axis=1).max(axis=1)
            if distances.max() > least:
                where = f"{Place(clip.name, joint.name).at_frame(frames[distances.argmax()])} of {printable(clip.name)}"
                yield float(distances.max()), where


@dataclass
class _KeepingTheMotion(Preparation):
    """Extract and merge turn and move joints against their parents, but not in the world."""

    roots: dict[Hashable, str | None] = field(default_factory=dict)  # by the address of each clip that is to change

    def tell(self, report: Report, before: list[Clip], after: list[Clip]) -> None:
        super().tell(report, before, after)
        given, moved = {clip.address: clip for clip in before}, [(0.0, "")]
        for clip in after:
            if clip.address in self.roots:
                moved += _movements(Body(given[clip.address]), Body(clip), self.roots[clip.address])
        report.max_movement, report.max_movement_at = max(moved)
        report.max_job_change, report.max_job_change_at = 0.0, ""
        if not report.max_movement:
            report.max_pixels, report.max_pixels_at = None, ""


def involved(body: Body, joints: list[int]) -> list[Track]:
    """The tracks that place these joints in the world."""
    keys = {body.joints[own].key for joint in joints for own in (joint, *body.above(joint))}
    return [track for track in body.clip.drivers if track.joint in keys]


def _refuse_what_cannot_change(body: Body, joints: list[int]) -> None:
    clip = body.clip
    names = {body.joints[own].name for joint in joints for own in (joint, *body.above(joint))}
    for place, reason in (*clip.skipped, *clip.skipped_vectors):
        if (place.bone or place.object) in names:
            raise UnsafeError(f"it needs {printable(place.bone or place.object)}, where {reason}")
    keys, free = {body.joints[joint].key for joint in joints}, {track.address for track in clip.tracks}
    for track in involved(body, joints):
        name = printable(track.place.bone or track.place.object)
        if len(track.invalid_keys()):
            raise UnsafeError(f"{name} has invalid keys: key them again, or run Remove Spikes (fix --spikes)")
        if track.read_only:
            raise UnsafeError(f"it needs {name}, where {track.read_only}")
        if track.joint in keys and track.mode != modes.SCALE and track.address not in free:
            raise UnsafeError(f"it needs new keys on {name}: choose that bone too (--bone)")


def _lacking(planned: Plan) -> tuple[Hashable, ...]:
    """The keys of the joints that must get tracks, or channels."""
    body, lacking = planned.body, []
    turns = shifts = False
    for goal in planned.goals:
        keyer = Keyer(body, body.clip, goal)
        if planned.root in (None, goal.joint):  # else it has to undo what the root does
            _, _, shifts, turns = keyer.solved(keyer.times())
        needed = [keyer.location] * (shifts or turns) + [keyer.rotation] * turns
        if any(track is None or len(track.keyed) < len(track.channels) for track in needed):
            lacking.append(body.joints[goal.joint].key)
    return tuple(lacking)


def _new_roots(plans: list[Plan]) -> Iterator[tuple[Body, Reshaping]]:
    """One for each character, above the highest joint that any of its clips needs it above."""
    taken, names = {joint.name for own in plans for joint in own.body.joints}, dict[int, str]()
    free = (name for name in (f"root_{n}" if n else "root" for n in count()) if name not in taken)
    tops = {top_of(own.body) for own in plans}
    for body in (own.body for own in plans):
        top = min(tops.intersection(body.carriers))
        names[top] = names.get(top) or next(free)
        yield body, Reshaping(keyed=(body.joints[top].key,), new_root=(body.joints[top].key, names[top]))


def prepare(clips: list[Clip], options: Options) -> Preparation:
    keeping, rootless = _KeepingTheMotion(options), []
    preparation = Preparation(options) if options.mode == "remove" else keeping
    for clip in clips:
        try:
            planned = plan(clip, options)
            body = planned.body
            joints = [top_of(body)] if planned.needs_a_root else [goal.joint for goal in planned.goals]
            if not joints:
                continue
            _refuse_what_cannot_change(body, joints)
            lacking = _lacking(planned)
        except UnsafeError as reason:
            preparation.report.skipped.append(Skipped(clip.name, "", "", reason=str(reason)))
            preparation.left_out.add(clip.address)
            continue
        keeping.roots[clip.address] = None if planned.root is None else body.joints[planned.root].name
        if planned.needs_a_root:
            rootless.append(planned)
        elif lacking:
            preparation.reshapings[clip.address] = Reshaping(keyed=lacking)
    for body, reshaping in _new_roots(rootless):
        preparation.reshapings[body.clip.address] = reshaping
    added = dict.fromkeys(own.new_root[1] for own in preparation.reshapings.values() if own.new_root)
    preparation.report.notes += [f"added a joint named {name} above the hips" for name in added]
    return preparation
