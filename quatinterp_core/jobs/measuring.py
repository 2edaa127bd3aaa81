"""What a job did to the character: its own change apart from the repair, and how far that moved any point."""

from __future__ import annotations

from collections.abc import Hashable, Iterator

from ..animation import change, movement
from ..animation.change import Change
from ..animation.movement import Movement
from ..animation.track import Track
from .progress import Progress, part, unwatched
from .report import Report
from .running import Outcome, tracks_of


def turns(
    outcome: Outcome, progress: Progress = unwatched
) -> Iterator[tuple[Hashable, Track, Change | None, Change | None]]:
    """For each rotation track that changed: its address, the track, the repair's change, and the job's own."""
    before, after, baseline = tracks_of(outcome.before), tracks_of(outcome.clips), outcome.baseline
    by_both = [address for address in outcome.changes if baseline.get(address, after[address]) is not after[address]]
    pairs = []
    for address in by_both:
        old = outcome.made_valid.get(address, before[address])
        pairs += [(old, baseline[address]), (baseline[address], after[address])]
    parts = iter(change.largest_of_each(pairs, outcome.on_keys, progress))
    for address, whole in outcome.changes.items():
        new = after[address]
        if address not in baseline:
            yield address, new, None, whole
        elif baseline[address] is new:
            yield address, new, whole, None
        else:
            yield address, new, next(parts), next(parts)


def note_turns(
    report: Report, track: Track, by_repair: Change | None, by_job: Change | None, with_clip: bool = False
) -> None:
    if by_repair:
        report.note_repair_change(track.place, by_repair.frame, by_repair.angle, with_clip)
    if by_job:
        report.note_job_change(track.place, by_job.frame, by_job.angle, with_clip)


def note_movement(report: Report, moved: Movement, with_tips: bool = False) -> None:
    report.max_movement, report.max_movement_at = moved.points
    report.max_pixels, report.max_pixels_at = moved.pixels or (None, "")
    if with_tips:
        report.max_tip_movement, report.max_tip_movement_at = moved.tips


def measure(outcome: Outcome, with_tips: bool = False, progress: Progress = unwatched) -> None:
    """Complete the report of a source whose clips, read whole, say all that plays."""
    for _, track, by_repair, by_job in turns(outcome, part(progress, 0, 0.2)):
        note_turns(outcome.report, track, by_repair, by_job, len(outcome.clips) > 1)
    moved, unmeasured = Movement(), dict[str, None]()
    posing, count = part(progress, 0.2, 1), len(outcome.clips)
    for done, (given, after) in enumerate(zip(outcome.before, outcome.clips, strict=True)):
        before = given.with_tracks(outcome.baseline)
        pairs = zip((*before.tracks, *before.fixed), (*after.tracks, *after.fixed), strict=True)
        if any(old is not new for old, new in pairs):
            frames = movement.whole_frames(before.start, before.end, outcome.ratio, before.origin)
            name = before.name if count > 1 else ""
            movement.measure(moved, before, after, frames, name, part(posing, done / count, (done + 1) / count))
            unmeasured |= dict.fromkeys(before.unmeasured)
    outcome.report.warnings += unmeasured
    skeleton = outcome.clips[0].skeleton if outcome.clips else None
    note_movement(outcome.report, moved, with_tips and bool(skeleton and skeleton.has_chains))
