"""What every job shares: repairing first, skipping tracks, and holding the result to the promises of all jobs."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ..algebra.checks import Array
from ..animation import change
from ..animation.body import Body
from ..animation.change import Change
from ..animation.clip import Clip
from ..animation.names import frame_text
from ..animation.track import FrameRange, Track, UnsafeError
from .faults import blending, detect, glitches, repair
from .faults.blending import Blend
from .report import Fault, Report, Skipped

MOST_KEYS = 50_000_000

Progress = Callable[[float], None]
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
    compacts: bool = False  # as the job's options say
    changed_vectors: bool = False

    @property
    def changed(self) -> list[tuple[Track, Track]]:
        """Each track that changed: as it was, and as it is."""
        pairs = zip(tracks_of(self.before).values(), tracks_of(self.clips).values(), strict=True)
        return [(old, new) for old, new in pairs if new is not old]


def tracks_of(clips: Iterable[Clip]) -> Tracks:
    return {track.address: track for clip in clips for track in clip.tracks}


def rotations_of(clips: Iterable[Clip]) -> list[Track]:
    return [track for clip in clips for track in clip.rotations]


def refuse_too_many(tracks: Iterable[Track], spacing: float, frame_range: FrameRange | None) -> None:
    """Raise if a key or sample every `spacing` frames would be more than can be held."""
    low, high = frame_range or (-float("inf"), float("inf"))
    frames = sum(len(t.channels) * max(min(t.times[-1], high) - max(t.times[0], low), 0) for t in tracks)
    if frames / spacing > MOST_KEYS:
        raise ValueError(
            f"this would take {frames / spacing:,.0f} keys or samples, and the limit is {MOST_KEYS:,}: "
            "use a larger step, a lower rate, a frame range or fewer tracks"
        )


class Run:
    """One job at work. What it says about a track reaches the report only if that track is not skipped in the end."""

    def __init__(self, clips: list[Clip], frame_range: FrameRange | None, context: Context) -> None:
        self.context, self.report = context, Report()
        self.progress: Progress = context.progress or (lambda share: None)
        self.given = tracks_of(clips)
        self.repaired: Tracks = {}
        self.made_valid: Tracks = {}  # changes are measured from these, since an invalid key has no pose
        self._baseline: Tracks = {}
        self._ratio = 1.0
        self.measured: dict[Hashable, Change] = {}  # changes that the job has measured, and found free of new errors
        self._before, self._frame_range = clips, frame_range
        self._fixed: dict[Hashable, list[Fault]] = {}
        self._sound: set[Hashable] = set()  # tracks in which repair has left nothing to repair
        self._skipped: dict[Hashable, str] = {}
        self._warnings: dict[Hashable, list[str]] = {}
        self._errors: dict[Hashable, Change] = {}
        self._rate_changed = False
        self._judged_anew: set[Hashable] = set()
        self._groups = {address: group for group in context.same_mode for address in group}

    def sharing_a_mode(self, address: Hashable) -> Sequence[Hashable]:
        """The track at this address, and all that must have its rotation mode."""
        return self._groups.get(address, (address,))

    def skip(self, track: Track, reason: object) -> None:
        """Leave the track as it was given, whatever the job returns for it; and so those that share its mode."""
        self._skipped.setdefault(track.address, str(reason))
        for address in self.sharing_a_mode(track.address):
            self._skipped.setdefault(address, f"it must have the same mode as {track.place}, where {reason}")

    def judge_the_result(self, track: Track) -> None:
        """Report the faults of what the job returns for the track, since those of its old keys no longer apply."""
        self._judged_anew.add(track.address)

    def is_skipped(self, track: Track) -> bool:
        return track.address in self._skipped

    def warn(self, track: Track, warnings: Iterable[str]) -> None:
        self._warnings.setdefault(track.address, []).extend(f"{track.place}: {warning}" for warning in warnings)

    def note_fixed(self, track: Track, faults: Iterable[Fault]) -> None:
        self._fixed.setdefault(track.address, []).extend(faults)

    def note_repair(self, old: Track, repaired: Track) -> None:
        """`repaired` is `old` with every pose kept. Unless the job has moved those, its own change starts there."""
        if repaired is not old and old is self._baseline.get(old.address, self.given[old.address]):
            self._baseline[old.address] = repaired

    def note_error(self, track: Track, error: Change) -> None:
        """How closely its new keys fit the curve that they stand for."""
        self._errors[track.address] = max(error, self._errors.get(track.address, error))

    def without_skipped(self, clips: list[Clip]) -> list[Clip]:
        """The clips, with the tracks skipped so far among those that only play."""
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
        for track in rotations_of(clips):
            try:
                mended, faults = repair.repaired(track, spins, self._frame_range, baked_only)
                if faults and track.readings:
                    mended, clashes = blending.anchored(track, mended, faults, align)
                    faults += clashes
            except UnsafeError as reason:
                self.skip(track, reason)
                continue
            # New automatic handles would change what plays outside a frame range.
            if faults and self.context.settle and not self._frame_range:
                mended = self.context.settle(mended)
            self.repaired[track.address] = mended
            self.note_repair(track, mended)
            self.note_fixed(track, faults)
            self._warnings.setdefault(track.address, []).extend(repair.doubts(track, faults))
            if not baked_only:
                self._sound.add(track.address)
        return self.without_skipped([clip.with_tracks(self.repaired) for clip in clips])

    def at_rate(self, clips: list[Clip], convert: Callable[[Clip], Clip]) -> list[Clip]:
        """The clips at another rate. Changes are then measured from what was given, converted likewise."""
        old_rate = self._before[0].fps
        self._before = [convert(clip) for clip in self._before]
        self._ratio = self._before[0].fps / old_rate
        self._rate_changed = any(not clip.style.any_time for clip in clips)
        stretched = tracks_of(self._before)
        unchanged = {a: stretched[a] for a, track in tracks_of(clips).items() if track is self.given[a]}
        clips = [convert(clip).with_tracks(unchanged) for clip in clips]
        self._baseline = {a: track for a, track in tracks_of(clips).items() if a in self._baseline}
        return clips

    def _skip_new_errors(self, before: Tracks, after: Tracks) -> None:
        for address, track in after.items():
            trusted = track is before[address] or address in self.measured or self.is_skipped(track)
            if trusted or not track.is_rotation:
                continue
            errors = [fault for fault in detect.faults_in(track) if fault.severity == "error"]
            known = {fault.kind for fault in detect.faults_in(self.given[address])} if errors else set()
            for fault in errors:
                if fault.kind not in known:
                    self.skip(
                        track, f"the result would have a new fault ({fault.kind}, frame {frame_text(fault.frame)})"
                    )

    def _kept(self, before: Tracks, after: Tracks) -> Tracks:
        """`after`, but for the tracks that are skipped, or would send a blend the long way round."""
        blends = () if self._rate_changed else self.context.blends
        known = blending.clashing(before, blends)
        while True:
            kept = before | {address: track for address, track in after.items() if not self.is_skipped(track)}
            spoilt = [blend for blend in blending.clashing(kept, blends) if blend not in known]
            if not spoilt:
                return kept
            for blend in spoilt:
                for address in blend.tracks:
                    if kept[address] is not before[address]:
                        self.skip(kept[address], f"it would blend the long way round, near frame {blend.frame:.0f}")

    def _half_turns(self, address: Hashable) -> list[Fault]:
        """New keys have gone one way round such a step, and only the animator knows if that is the right one."""
        track = self.repaired.get(address)
        if track is None or address in self._judged_anew or self._ratio != 1:
            return []
        return detect.half_turns(track, self._frame_range)

    def _faults_of(self, given: Track, kept: Track) -> tuple[Track, list[Fault]]:
        """The track whose faults stand for what the job leaves, and those faults but for its spikes."""
        address, frames = given.address, self._frame_range
        if (kept is not given and kept is not self.repaired.get(address)) or address in self._judged_anew:
            found = detect.faults_in(kept, frames)
            return kept, found + [fault for fault in self._half_turns(address) if fault not in found]
        if self.is_skipped(given) or address not in self.repaired:
            return given, detect.faults_in(given, frames)
        find = detect.left_in if address in self._sound else detect.faults_in
        return self.repaired[address], find(self.repaired[address], frames)

    def _faults_left(self, kept: Tracks) -> list[Fault]:
        faults = []
        for body in map(Body, self._before):
            for address in (track.address for track in (*body.clip.rotations, *body.clip.locations)):
                track, found = self._faults_of(self.given[address], kept[address])
                faults += glitches.with_spikes(found, track, body, self._frame_range)
        clashes = blending.faults(self.given if self._rate_changed else kept, self.context.blends)
        return detect.merged(faults, [track for track in self.given.values() if track.is_rotation]) + clashes

    def _fill_report(self, before: Tracks, kept: Tracks, changes: dict[Hashable, Change], counts_keys: bool) -> None:
        report = self.report
        counted = [address for address, old in before.items() if old.is_rotation or kept[address] is not old]
        report.tracks, report.only_checks = len(counted), not counts_keys
        report.tracks_skipped = sum(address in self._skipped for address in counted)
        report.tracks_changed = sum(self._rate_changed or kept[address] is not before[address] for address in counted)
        report.keys_before = sum(self.given[address].stored_keys for address in counted)
        report.keys_after = sum(kept[address].stored_keys for address in counted) if counts_keys else 0
        report.faults += self._faults_left(kept)
        report.skipped += [Skipped.at(*skip) for clip in self._before for skip in clip.skipped + clip.skipped_vectors]
        for address, track in kept.items():
            if address in self._skipped:
                prefix = "only stretched, because " * self._rate_changed
                report.skipped.append(Skipped.at(track.place, prefix + self._skipped[address]))
                continue
            report.fixed += [
                fault for fault in dict.fromkeys(self._fixed.get(address, ())) if fault not in report.faults
            ]
            report.warnings += self._warnings.get(address, ())
            if track.played_mode != before[address].played_mode:
                report.note_mode(track.place, self._before[0].style.named(track.mode))
            if address in self._errors:
                report.note_error(track.place, self._errors[address].frame, self._errors[address].angle)
            if address in changes:
                report.note_change(track.place, changes[address].frame, changes[address].angle)

    def finish(self, clips: list[Clip], counts_keys: bool = True) -> Outcome:
        before, after = tracks_of(self._before), tracks_of(clips)
        self._skip_new_errors(before, after)
        kept = self._kept(before, after)
        on_keys = self._ratio != 1 or any(clip.style.any_time for clip in clips)
        changes = {
            address: self.measured.get(address)
            or change.largest_played(self.made_valid.get(address, old), kept[address], on_keys)
            for address, old in before.items()
            if kept[address] is not old and old.is_rotation
        }
        self._fill_report(before, kept, changes, counts_keys)
        repaired = {address: track for address, track in self.repaired.items() if not self.is_skipped(track)}
        baseline = {address: track for address, track in self._baseline.items() if kept[address] is not before[address]}
        return Outcome(
            self._before,
            [clip.with_tracks(kept) for clip in self._before],
            self.report,
            repaired,
            changes,
            baseline,
            self.made_valid,
            self._ratio,
            on_keys,
        )
