"""What every job shares: repairing first, skipping tracks, and holding the result to the promises of all jobs."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..algebra.checks import Array
from ..animation import change, modes, together
from ..animation.change import Change
from ..animation.clip import Clip
from ..animation.editing import splits_an_easing_outside
from ..animation.track import FrameRange, Track, UnsafeError
from .faults import blending, detect, repair
from .faults.blending import Blend
from .faults.remaining import Remaining
from .notes import Notes
from .progress import Progress, never_falling, part, watched
from .report import KINDS, Fault, Report, Skipped

MOST_KEYS = 50_000_000
_PREPARED, _WORKED = 0.1, 0.8  # the progress after the repairs, and after the job's own work
_SPLIT_EASING = (
    "the range ends inside an easing. Outside the range, that now has a key on every quarter frame, and plays a "
    "little differently between those: to keep it as it is, end the range on a key"
)

Tracks = dict[Hashable, Track]
"""By address."""
Allowance = Callable[[Array], Array]
"""The error that a track may have at some frames: an angle, or a distance between locations or scales."""


@dataclass(frozen=True)
class Context:
    """What a source knows beyond its clips."""

    progress: Progress | None = None
    blends: Sequence[Blend] = ()
    held: frozenset[Hashable] = frozenset()  # tracks that are blended with ones that were not read
    settle: Callable[[Track], Track] | None = None  # gives a repaired track the automatic handles that its player would
    error_gains: Mapping[Hashable, float] = field(default_factory=dict)  # how far a track's error was seen to grow
    allowances: Mapping[Hashable, Allowance] = field(default_factory=dict)  # of tracks that act through a rig
    same_mode: Sequence[Sequence[Hashable]] = ()  # groups of tracks that can only change their rotation mode together
    checks_as_stored: bool = False  # it looks for the spikes of an outcome that `rewrites`, once that is written

    @cached_property
    def mode_groups(self) -> dict[Hashable, Sequence[Hashable]]:
        """`same_mode`, by the address of each member."""
        return {address: group for group in self.same_mode for address in group}


@dataclass
class Outcome:
    before: list[Clip]  # as they were given, but at the rate of `clips`
    clips: list[Clip]  # the same tracks in the same order, each that very object if it did not change
    report: Report
    repaired: Tracks  # with only their faults mended
    changes: dict[Hashable, Change]  # of each rotation track that changed
    baseline: Tracks  # those that were respelled or made valid, and no more: the job's own change starts from these
    made_valid: Tracks  # changes are measured from these, since an invalid key has no pose
    ratio: float  # of the new rate to the old
    on_keys: bool  # whether keys between quarter frames are seen too
    frame_range: FrameRange | None = None
    compacts: bool = False  # as the job's options say
    changed_vectors: bool = False

    @property
    def changed(self) -> list[tuple[Track, Track]]:
        """Each track that changed: as it was, and as it is."""
        pairs = zip(tracks_of(self.before).values(), tracks_of(self.clips).values(), strict=True)
        return [(old, new) for old, new in pairs if new is not old]

    @property
    def rewrites(self) -> bool:
        """Whether it is more than a repair."""
        return self.ratio != 1 or any(new is not self.repaired.get(new.address) for _, new in self.changed)


class _Before(NamedTuple):
    """What changes are measured from."""

    clips: list[Clip]  # as they were given, but at the rate that the job works at
    ratio: float = 1.0  # of that rate to the old
    stretched: bool = False  # whether that moved the keys of every track


def tracks_of(clips: Iterable[Clip]) -> Tracks:
    return {track.address: track for clip in clips for track in clip.tracks}


def rotations_of(clips: Iterable[Clip]) -> list[Track]:
    return [track for clip in clips for track in clip.rotations]


def refuse_too_many(tracks: Iterable[Track], spacing: float, frame_range: FrameRange | None) -> None:
    """Raise if a key or sample every `spacing` frames would be more than can be held."""
    low, high = frame_range or (-float("inf"), float("inf"))
    frames = sum(len(t.rest) * max(min(t.times[-1], high) - max(t.times[0], low), 0) for t in tracks)
    if frames / spacing > MOST_KEYS:
        raise ValueError(
            f"this would take {frames / spacing:,.0f} keys or samples, and the limit is {MOST_KEYS:,}: "
            "use a larger step, a lower rate, a frame range or fewer bones"
        )


def new_fault_reason(fault: Fault) -> str:
    found = f"{KINDS[fault.kind].label} at {fault.at_frame(fault.frame)}"
    return f"the result would have a new fault ({found}): add a key near there, or try other settings"


def _would_clash(frame: float) -> str:
    return f"its strips would blend the long way round, near frame {frame:.0f}: bake them into one action first"


def repaired(
    track: Track,
    spins: bool = False,
    frame_range: FrameRange | None = None,
    baked_only: bool = False,
    align: bool = False,
) -> tuple[Track, list[Fault]]:
    """The track with its faults mended, spelled to suit whatever reads its numbers; and those faults."""
    mended, faults = repair.repaired(track, spins, frame_range, baked_only)
    if not (faults and track.readings):
        return mended, faults
    mended, clashes = blending.anchored(track, mended, faults, align)
    return mended, faults + clashes


class Run:
    """One job at work."""

    def __init__(self, clips: list[Clip], frame_range: FrameRange | None, context: Context) -> None:
        self.context, self.report = context, Report()
        self.given = tracks_of(clips)
        self.repaired: Tracks = {}
        self.made_valid: Tracks = {}  # changes are measured from these, since an invalid key has no pose
        self.measured: dict[Hashable, Change] = {}  # changes that the job has measured, and found free of new errors
        self._notes, self._before = Notes(), _Before(clips)
        self._frame_range, self._progress = frame_range, never_falling(context.progress)

    def preparing(self, share: float) -> None:
        """Tell how far the mending has come that precedes the job's own work."""
        self._progress(_PREPARED * share)

    def progress(self, share: float) -> None:
        """Tell how far the job's own work has come."""
        self._progress(_PREPARED + (_WORKED - _PREPARED) * share)

    def sharing_a_mode(self, address: Hashable) -> Sequence[Hashable]:
        """The track at this address, and all that must have its rotation mode."""
        return self.context.mode_groups.get(address, (address,))

    def skip(self, track: Track, reason: object) -> None:
        """Leave the track as it was given, whatever the job returns for it; and so those that share its mode."""
        self._notes.skipped.setdefault(track.address, str(reason))
        for address in self.sharing_a_mode(track.address):
            self._notes.skipped.setdefault(address, f"it must have the same mode as {track.place}, where {reason}")

    def judge_the_result(self, track: Track) -> None:
        """Report the faults of what the job returns for the track, since those of its old keys no longer apply."""
        self._notes.judged_anew.add(track.address)

    def is_skipped(self, track: Track) -> bool:
        return track.address in self._notes.skipped

    def warn(self, track: Track, warnings: Iterable[str]) -> None:
        self._notes.warnings.setdefault(track.address, []).extend(f"{track.place}: {warning}" for warning in warnings)

    def note_fixed(self, track: Track, faults: Iterable[Fault]) -> None:
        self._notes.fixed.setdefault(track.address, []).extend(faults)

    def note_repair(self, old: Track, repaired: Track) -> None:
        """`repaired` is `old` with every pose kept. Unless the job has moved those, its own change starts there."""
        if repaired is not old and old is self._notes.baseline.get(old.address, self.given[old.address]):
            self._notes.baseline[old.address] = repaired

    def note_completion(self, track: Track) -> None:
        """The track with the frame filled in that its source added for the job. Changes are measured from it."""
        self.made_valid[track.address] = self._notes.baseline[track.address] = track

    def note_body(self, root: str | None, up: str | None) -> None:
        """What the user has named, so that the faults that are left are judged by the same body."""
        self._notes.root, self._notes.up = root, up

    def note_error(self, track: Track, error: Change) -> None:
        """How closely its new keys fit the curve that they stand for."""
        self._notes.errors[track.address] = max(error, self._notes.errors.get(track.address, error))

    def without_skipped(self, clips: list[Clip]) -> list[Clip]:
        """The clips, with the tracks skipped so far among those that only play."""
        if not self._notes.skipped:
            return clips
        return [
            replace(
                clip,
                tracks=tuple(track for track in clip.tracks if not self.is_skipped(track)),
                fixed=(*clip.fixed, *filter(self.is_skipped, clip.tracks)),
            )
            for clip in clips
        ]

    def repair(
        self, clips: list[Clip], *, spins: bool = False, align: bool = False, baked_only: bool = False
    ) -> list[Clip]:
        """The clips with their faults mended. With `align` the job aligns blends next, so a repair may change them."""
        for track in watched(rotations_of(clips), self.preparing):
            try:
                mended, faults = repaired(track, spins, self._frame_range, baked_only, align)
            except UnsafeError as reason:
                self.skip(track, reason)
                continue
            # New automatic handles would change what plays outside a frame range.
            if faults and self.context.settle and not self._frame_range:
                mended = self.context.settle(mended)
            self.repaired[track.address] = mended
            if faults:
                self.note_repair(track, mended)
                self.note_fixed(track, faults)
                self._notes.warnings.setdefault(track.address, []).extend(repair.doubts(track, faults))
            if not baked_only:
                self._notes.sound.add(track.address)
        return self.without_skipped([clip.with_tracks(self.repaired) for clip in clips])

    def at_rate(self, clips: list[Clip], convert: Callable[[Clip], Clip]) -> list[Clip]:
        """The clips at another rate. Changes are then measured from what was given, converted likewise."""
        converted = [convert(clip) for clip in watched(self._before.clips, self.preparing)]
        ratio = converted[0].fps / self._before.clips[0].fps
        self._before = _Before(converted, ratio, any(not clip.style.any_time for clip in clips))
        stretched = tracks_of(converted)
        unchanged = {a: stretched[a] for a, track in tracks_of(clips).items() if track is self.given[a]}
        clips = [convert(clip).with_tracks(unchanged) for clip in clips]
        self._notes.baseline = {a: track for a, track in tracks_of(clips).items() if a in self._notes.baseline}
        return clips

    def _skip_new_errors(self, before: Tracks, after: Tracks, progress: Progress) -> None:
        changed = [address for address, track in after.items() if track is not before[address] and track.is_rotation]
        for address in watched(changed, progress):
            track = after[address]
            if address in self.measured or self.is_skipped(track):
                continue
            errors = [fault for fault in detect.faults_in(track) if fault.severity == "error"]
            known = {fault.kind for fault in detect.faults_in(self.given[address])} if errors else set()
            for fault in errors:
                if fault.kind not in known:
                    self.skip(track, new_fault_reason(fault))

    def _kept(self, before: Tracks, after: Tracks) -> Tracks:
        """`after`, but for the tracks that are skipped, or would send a blend the long way round."""
        blends = () if self._before.stretched else self.context.blends
        known = blending.clashing(before, blends)
        while True:
            kept = before | {address: track for address, track in after.items() if not self.is_skipped(track)}
            spoilt = [blend for blend in blending.clashing(kept, blends) if blend not in known]
            if not spoilt:
                return kept
            for blend in spoilt:
                for address in blend.tracks:
                    if kept[address] is not before[address]:
                        self.skip(kept[address], _would_clash(blend.frame))

    def _warn_of_split_easings(self, before: Tracks, kept: Tracks, frame_range: FrameRange) -> None:
        for address, new in kept.items():
            pairs = zip(before[address].channels, new.channels, strict=False)
            if any(old and own and splits_an_easing_outside(old, own, *frame_range) for old, own in pairs):
                self.warn(new, [_SPLIT_EASING])

    def _changes(self, before: Tracks, kept: Tracks, on_keys: bool, progress: Progress) -> dict[Hashable, Change]:
        changed = [address for address, old in before.items() if kept[address] is not old and old.is_rotation]
        unknown = [address for address in changed if address not in self.measured]
        pairs = [(self.made_valid.get(address, before[address]), kept[address]) for address in unknown]
        found = self.measured | dict(zip(unknown, change.largest_of_each(pairs, on_keys, progress), strict=True))
        return {address: found[address] for address in changed}

    def _faults_left(self, clips: list[Clip], kept: Tracks, spikes: bool, progress: Progress) -> list[Fault]:
        left = Remaining(self.given, self.repaired, kept, self._notes, self._frame_range, self._before.ratio == 1)
        clashes = blending.faults(self.given if self._before.stretched else kept, self.context.blends)
        return left.faults(clips, spikes, progress) + clashes

    def _fill_report(self, before: Tracks, kept: Tracks, changes: dict[Hashable, Change], counts_keys: bool) -> None:
        report, clips, stretched = self.report, self._before.clips, self._before.stretched
        counted = [address for address, old in before.items() if old.is_rotation or kept[address] is not old]
        report.tracks, report.only_checks = len(counted), not counts_keys
        report.metres_per_unit = clips[0].metres_per_unit if clips else None
        report.tracks_skipped = sum(address in self._notes.skipped for address in counted)
        report.tracks_changed = sum(stretched or kept[address] is not before[address] for address in counted)
        report.keys_before = sum(self.given[address].stored_keys for address in counted)
        report.keys_after = sum(kept[address].stored_keys for address in counted) if counts_keys else 0
        report.skipped += [Skipped.at(*skip) for clip in clips for skip in clip.skipped + clip.skipped_vectors]
        self._notes.tell(report, kept, stretched)
        for address, (angle, frame) in changes.items():
            track = kept[address]
            report.note_change(track.place, frame, angle)
            if track.played_mode != before[address].played_mode:
                report.note_mode(track.place, clips[0].style.named(track.mode))

    def _note_property_changes(self, before: Tracks, kept: Tracks) -> None:
        """What these do to a mesh is not in the movement."""
        for address, new in kept.items():
            if new.mode == modes.NUMBERS and new is not before[address]:
                old = self.made_valid.get(address, before[address])
                keys = np.union1d(old.times, new.times)
                frames = np.interp(np.arange(4 * len(keys) - 3) / 4, np.arange(len(keys)), keys)
                sizes = np.nan_to_num(np.abs(new.play(frames) - old.play(frames))).max(axis=0)
                self.report.note_property_change(new.place, float(frames[sizes.argmax()]), sizes.max())

    def finish(self, clips: list[Clip], counts_keys: bool = True) -> Outcome:
        progress = part(self._progress, _WORKED if counts_keys else 0, 1)
        before, after = tracks_of(self._before.clips), tracks_of(clips)
        together.survey(after.values())
        self._skip_new_errors(before, after, part(progress, 0, 0.2))
        kept = self._kept(before, after)
        if self._frame_range:
            self._warn_of_split_easings(before, kept, self._frame_range)
        on_keys = self._before.ratio != 1 or any(clip.style.any_time for clip in clips)
        pairs = zip(self._before.clips, clips, strict=True)
        fitted = [replace(old, start=new.start, end=new.end) for old, new in pairs]  # a loop may change its length
        outcome = Outcome(
            self._before.clips,
            [clip.with_tracks(kept) for clip in fitted],
            self.report,
            {address: track for address, track in self.repaired.items() if not self.is_skipped(track)},
            self._changes(before, kept, on_keys, part(progress, 0.2, 0.5)),
            {address: own for address, own in self._notes.baseline.items() if kept[address] is not before[address]},
            self.made_valid,
            self._before.ratio,
            on_keys,
            self._frame_range,
        )
        spikes = not (self.context.checks_as_stored and outcome.rewrites)
        self.report.faults += self._faults_left(fitted, kept, spikes, part(progress, 0.5, 1))
        self._fill_report(before, kept, outcome.changes, counts_keys)
        self._note_property_changes(before, kept)
        return outcome
