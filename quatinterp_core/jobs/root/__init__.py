"""Root motion: remove a body's travel, extract it from the hips to a root, or merge it back."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ...animation import change
from ...animation.body import Body
from ...animation.clip import Clip
from ...animation.names import counted, length_text, printable
from ...animation.track import Track, UnsafeError
from ..faults import detect
from ..progress import unwatched, watched
from ..running import Run, Tracks, new_fault_reason, refuse_too_many, tracks_of
from ..smooth import breaks
from . import choosing
from .keying import NEAR, STEP, Keyer
from .options import MODES, Options
from .planning import Plan, plan
from .preparing import involved, prepare

__all__ = ["MODES", "Options", "prepare", "run"]

_MOST_NAMED = 3  # clips in one note
_SHOWS = 0.005  # of the body's size: angles that blend this far off pass near gimbal lock


def _refuse_new_faults(old: Track, new: Track) -> None:
    """A loop's turn may well move from one track's seam to another's."""
    known = {"seam_pop", *(fault.kind for fault in detect.faults_in(old))}
    for fault in detect.faults_in(new):
        if fault.severity == "error" and fault.kind not in known:
            raise UnsafeError(new_fault_reason(fault))


def _keyed(planned: Plan, tracks: list[Track], options: Options, run: Run) -> tuple[Tracks, float]:
    """The clip's new tracks, and how far from their goals they play between keys. `tracks` are repaired first."""
    given = planned.body.clip
    repaired = tracks_of(run.repair([replace(given, tracks=tuple(tracks))]))
    if any(map(run.is_skipped, tracks)):
        raise UnsafeError("a rotation of the root or the hips has faults that cannot be repaired: Check lists them")
    body, new, error = Body(given.with_tracks(repaired), options.hips, options.up), Tracks(), 0.0
    for goal in planned.goals:
        keyed = Keyer(body, body.clip.with_tracks(new), goal).keyed()
        new |= {track.address: track for track in keyed.tracks}
        error = max(error, keyed.error)

    # The run would skip a faulty track by itself, and these can only change together.
    pairs = [(run.given[address], track) for address, track in new.items() if track.is_rotation]
    for pair in pairs:
        _refuse_new_faults(*pair)
    changes = change.largest_of_each(pairs, given.style.any_time, unwatched)
    run.measured.update(zip((track.address for _, track in pairs), changes, strict=True))
    return repaired | new, error


def _warnings(planned: Plan, new: Tracks) -> Iterator[str]:
    """Of what may move though the joints stay."""
    body, root = planned.body, planned.root
    if root is None:
        return
    if choosing.has_vertices(body, root):
        yield f"vertices are weighted to {printable(body.joints[root].name)} itself, and they follow its new keys"
    own = [track for track in (*body.clip.tracks, *new.values()) if track.is_rotation and body.joint_of(track) == root]
    turns = any(map(breaks.moves, own))
    if turns and body.clip.style.every_frame:
        for joint in (body.joints[child] for child in choosing.children(body, root)):
            if any(joint.location):
                yield (
                    f"in a BVH, {printable(joint.name)} has both an OFFSET and a position: it plays as before in "
                    "Blender, but not in a program that adds the two, such as three.js"
                )


def _done(clip: Clip, options: Options, run: Run, left: dict[str, list[str]]) -> Clip:
    """`left` gathers the names of the clips that stay as they are, by the reason."""
    planned, name, report = plan(clip, options), printable(clip.name), run.report
    body, joints = planned.body, [goal.joint for goal in planned.goals]
    if planned.needs_a_root:
        raise ValueError(f"{name} has no root above its hips to take the travel: add one, and name it as the root")
    if not joints:
        left.setdefault(planned.note, []).append(name)
        return clip
    tracks = [track for track in involved(body, joints) if track.address in run.given]
    refuse_too_many(tracks, 1, None)
    try:
        new, error = _keyed(planned, tracks, options, run)
    except UnsafeError as reason:
        for track in tracks:
            run.skip(track, reason)
        return clip
    if all(track is run.given[address] for address, track in new.items()):
        left.setdefault("nothing to move", []).append(name)
        return clip
    report.notes.append(f"{name} {planned.note}")
    if planned.speed is not None:
        report.speeds[clip.name] = planned.speed
    off = f"between frames, the new keys of {name} are off by up to {length_text(error, clip.metres_per_unit, 2)}"
    if clip.style.every_frame and error > _SHOWS * body.size > 0:
        report.warnings.append(f"{off}, which shows in motion blur or slow motion: convert the BVH to BEST_EULER first")
    elif error > 2 * NEAR * body.size:
        report.notes.append(off)
    if not clip.style.every_frame and any(track.cuts.any() and not track.is_still for track in tracks):
        report.notes.append(f"in the new keys of {name}, the jump of a stepped key takes {STEP:g} of a frame")
    report.warnings += [f"{name}: {warning}" for warning in _warnings(planned, new)]
    return clip.with_tracks(new)


def run(clips: list[Clip], options: Options, run: Run) -> list[Clip]:
    left: dict[str, list[str]] = {}
    done = [_done(clip, options, run, left) for clip in watched(clips, run.progress)]
    for reason, names in left.items():
        which = ", ".join(names) if len(names) <= _MOST_NAMED else counted(len(names), "clip")
        run.report.notes.append(f"{which} {'were left as they are' if names[1:] else 'was left as it is'}: {reason}")
    return done
