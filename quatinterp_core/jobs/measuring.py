"""What a job did to the character: its own change apart from the repair, and how far that moved any point."""

from __future__ import annotations

from collections.abc import Hashable, Iterator

from ..animation import change, movement
from ..animation.change import Change
from ..animation.movement import Movement
from ..animation.track import Track
from .report import Report
from .running import Outcome, tracks_of


def turns(outcome: Outcome) -> Iterator[tuple[Hashable, Track, Change | None, Change | None]]:
    """For each rotation track that changed: its address, the track, the repair's change, and the job's own."""
    before, after = tracks_of(outcome.before), tracks_of(outcome.clips)
    for address, whole in outcome.changes.items():
        new, repaired = after[address], outcome.baseline.get(address)
        if repaired is None:
            yield address, new, None, whole
        elif repaired is new:
            yield address, new, whole, None
        else:
            old = outcome.made_valid.get(address, before[address])
            by_repair = change.largest_played(old, repaired, outcome.on_keys)
            yield address, new, by_repair, change.largest_played(repaired, new, outcome.on_keys)


def note_turns(report: Report, track: Track, by_repair: Change | None, by_job: Change | None) -> None:
    if by_repair:
        report.note_repair_change(track.place, by_repair.frame, by_repair.angle)
    if by_job:
        report.note_job_change(track.place, by_job.frame, by_job.angle)


def note_movement(report: Report, moved: Movement, with_tips: bool = False) -> None:
    report.max_movement, report.max_movement_at = moved.points
    report.max_pixels, report.max_pixels_at = moved.pixels or (None, "")
    if with_tips:
        report.max_tip_movement, report.max_tip_movement_at = moved.tips


def measure(outcome: Outcome, with_tips: bool = False) -> None:
    """Complete the report of a source whose clips, read whole, say all that plays."""
    for _, track, by_repair, by_job in turns(outcome):
        note_turns(outcome.report, track, by_repair, by_job)
    moved, unmeasured = Movement(), dict[str, None]()
    for given, after in zip(outcome.before, outcome.clips, strict=True):
        before = given.with_tracks(outcome.baseline)
        pairs = zip((*before.tracks, *before.fixed), (*after.tracks, *after.fixed), strict=True)
        if any(old is not new for old, new in pairs):
            frames = movement.whole_frames(before.start, before.end, outcome.ratio, before.origin)
            movement.measure(moved, before, after, frames, before.name if outcome.clips[1:] else "")
            unmeasured |= dict.fromkeys(before.unmeasured)
    outcome.report.warnings += unmeasured
    skeleton = outcome.clips[0].skeleton if outcome.clips else None
    note_movement(outcome.report, moved, with_tips and bool(skeleton and skeleton.has_chains))
