"""What a job found and did."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from math import degrees
from typing import Any, NamedTuple

from ..animation.names import Place, counted, frame_text, length_text

_SMALLEST_SHOWN = 0.001  # degrees; less is rounding
_MOST_NOTES = 4  # in a report's one line


class Kind(NamedTuple):
    label: str
    effect: str
    severity: str  # a "warning" may well be deliberate, so it is never repaired unasked and does not fail a check
    repairable: bool = False  # by Fix, with every keyed pose kept
    advice: str = ""  # what to do about it, where a fault's own note does not say


KINDS = {
    "sign_flip": Kind("sign flip", "It whips round the long way", "error", True),
    "euler_wrap": Kind("Euler wrap", "It spins a full turn in one frame", "error", True),
    "gimbal_jump": Kind("gimbal jump", "It tumbles between two like poses", "error", True),
    "axis_flip": Kind("axis flip", "Its axis reverses between two keys", "error", True),
    "strip_clash": Kind("strip clash", "Strips blend the long way round", "error", True),
    "repeated_time": Kind("repeated time", "Two keys share one time", "error", True),
    "negative_time": Kind("negative time", "glTF allows no key before zero", "error", True),
    "invalid_key": Kind(
        "invalid key",
        "Zero or not a number: key it again",
        "error",
        advice="Key that pose again, or run Remove Spikes (fix --spikes)",
    ),
    "seam_pop": Kind(
        "seam pop", "The loop does not end as it starts", "error", advice="To close the gap, run Close Loop (loop)"
    ),
    "shrink": Kind("shrinking blend", "It shrinks between two matrix samples", "error"),
    "missing_repeat": Kind("missing repeat", "The cycle leaves out its repeated last frame", "warning"),
    "half_turn": Kind(
        "half turn",
        "Could go either way: add a key between",
        "warning",
        advice="It could turn either way: add a key between",
    ),
    "spin": Kind(
        "spin",
        "Over half a turn: kept as deliberate",
        "warning",
        advice="If it is not meant, have Fix shorten spins (--spins)",
    ),
    "jump": Kind(
        "jump", "The pose changes suddenly", "warning", advice="If it is not meant, correct that key or trim it off"
    ),
    "spike": Kind("spike", "The pose leaves the motion for a frame or a few", "warning"),
    "detour": Kind("detour", "It tumbles on its way: Shorten Spins Too repairs it", "warning"),
    "unused": Kind(
        "unused rotation",
        "Keyed in another rotation mode, so it does not play",
        "warning",
        advice="Switch the rotation mode back, or delete these keys",
    ),
}


@dataclass(frozen=True)
class Fault(Place):
    """A fault at `frame`, the later key of the step. `angle` is its size in radians, where it has one."""

    kind: str = ""
    frame: float = 0.0
    angle: float = 0.0
    note: str = ""  # what the kind alone does not say

    @classmethod
    def at(cls, place: Place, kind: str, frame: float, angle: float = 0.0, note: str = "") -> Fault:
        return cls(place.action, place.bone, place.channel, place.object, kind, float(frame), float(angle), note)

    @property
    def severity(self) -> str:
        """Either "error" or, for what may be deliberate, "warning"."""
        return KINDS[self.kind].severity

    @property
    def where(self) -> str:
        return f"{super().__str__()}, frame {frame_text(self.frame)}"

    @property
    def remark(self) -> str:
        return f" ({self.note})" if self.note else ""

    def __str__(self) -> str:
        size = f" of {degrees(self.angle):.1f}°" if self.angle else ""
        return f"{self.where}: {KINDS[self.kind].label}{size}{self.remark}"


@dataclass(frozen=True)
class Skipped(Place):
    """A track, bone, object or clip that was left alone, and why."""

    reason: str = ""

    @classmethod
    def at(cls, place: Place, reason: str) -> Skipped:
        return cls(place.action, place.bone, place.channel, place.object, reason)

    @property
    def noun(self) -> str:
        return "curve" if self.channel else "bone" if self.bone else "object" if self.object else "clip"

    def __str__(self) -> str:
        return f"{super().__str__()}: {self.reason}"


def skipped_text(skips: Sequence[Skipped]) -> str:
    """Such as "12 curves and 1 clip"."""
    return " and ".join(counted(count, noun) for noun, count in Counter(skip.noun for skip in skips).items())


@dataclass(frozen=True)
class Cycle:
    """Frames of a clip, as they were before it was cut, between which it nearly repeats."""

    action: str
    first: float
    last: float
    gap: float  # between the joints on those two frames: root mean square, in scene units


def _by_kind(faults: list[Fault]) -> str:
    return ", ".join(counted(n, KINDS[kind].label) for kind, n in Counter(f.kind for f in faults).items())


def _angle_text(angle: float, where: str) -> str:
    if degrees(angle) < _SMALLEST_SHOWN:
        return f"{_SMALLEST_SHOWN}°"
    return f"{degrees(angle):.3g}°" + (f" ({where})" if where else "")


@dataclass
class Report:
    """The outcome of a job. Keys are F-curve keys in Blender, and sampler keys in glTF."""

    tracks: int = 0
    tracks_changed: int = 0
    keys_before: int = 0
    keys_after: int = 0
    faults: list[Fault] = field(default_factory=list)  # found, and still there
    fixed: list[Fault] = field(default_factory=list)
    max_error: float | None = None  # radians between the keys written and the motion that they stand for
    max_error_at: str = ""  # the bone or object, and the frame
    max_tip_movement: float | None = None  # of any bone's tip, or with a distance of any point; in scene units
    skipped: list[Skipped] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    max_change: float = 0.0  # radians between what played before and what plays now
    max_change_at: str = ""
    max_tip_movement_at: str = ""
    bytes_before: int | None = None  # of the whole file, after a job that thins its keys
    bytes_after: int | None = None
    cutoffs: dict[str, float] = field(default_factory=dict)  # after smoothing: in Hz, by the name of each track
    modes: dict[str, str] = field(default_factory=dict)  # after converting: the new mode, by "object / bone"
    max_job_change: float = 0.0  # as `max_change`, but from the repaired keys
    max_job_change_at: str = ""
    max_repair_change: float = 0.0  # as `max_change`, but of the repair alone
    max_repair_change_at: str = ""
    max_movement: float = 0.0  # of any point in the world, on a whole frame and beyond the repair; in scene units
    max_movement_at: str = ""
    max_pixels: float | None = None  # by which that slides a camera's picture, if it moves a camera
    max_pixels_at: str = ""
    tracks_skipped: int = 0  # of `tracks`; `skipped` also lists those that could not be read
    only_checks: bool = False  # whether the job was one that changes nothing
    notes: list[str] = field(default_factory=list)  # what is worth knowing, and no cause for worry
    cycles: list[Cycle] = field(default_factory=list)  # after finding loops: for each clip, the best first
    contacts: dict[str, list[tuple[float, float]]] = field(default_factory=dict)  # each foot's frames on the ground
    speeds: dict[str, float] = field(default_factory=dict)  # after removing root motion: by clip, in units a second
    metres_per_unit: float | None = None  # for the lengths in its text, if the file has a unit
    max_property_change: float = 0.0  # of a shape key, morph weight or custom property, as a plain number
    max_property_change_at: str = ""

    def note_mode(self, place: Place, mode: str) -> None:
        self.modes[" / ".join(filter(None, (place.object, place.bone))) or place.action] = mode

    def note_error(self, place: Place, frame: float, angle: float) -> None:
        """Keep an error of fitting, if it is the largest yet."""
        self.max_error = self.max_error or 0.0
        if angle > self.max_error:
            self.max_error, self.max_error_at = float(angle), place.at_frame(frame)

    def note_change(self, place: Place, frame: float, angle: float) -> None:
        """Keep a change of what plays, if it is the largest yet."""
        if angle > self.max_change:
            self.max_change, self.max_change_at = float(angle), place.at_frame(frame)

    def note_job_change(self, place: Place, frame: float, angle: float, with_clip: bool = False) -> None:
        if angle > self.max_job_change:
            self.max_job_change, self.max_job_change_at = float(angle), place.at_frame(frame, with_clip)

    def note_repair_change(self, place: Place, frame: float, angle: float, with_clip: bool = False) -> None:
        if angle > self.max_repair_change:
            self.max_repair_change, self.max_repair_change_at = float(angle), place.at_frame(frame, with_clip)

    def note_property_change(self, place: Place, frame: float, size: float) -> None:
        if size > self.max_property_change:
            self.max_property_change, self.max_property_change_at = float(size), f"{place}, frame {frame_text(frame)}"

    def _changes(self) -> list[str]:
        """What the repair did to the motion, and what the job did."""
        parts, amounts = [], []
        if degrees(self.max_repair_change) >= _SMALLEST_SHOWN:
            angle = _angle_text(self.max_repair_change, self.max_repair_change_at)
            parts.append(f"the repair changed the motion by up to {angle}")
        if degrees(self.max_job_change) >= _SMALLEST_SHOWN:
            amounts.append(_angle_text(self.max_job_change, self.max_job_change_at))
        if self.max_movement:
            amounts.append(f"{length_text(self.max_movement, self.metres_per_unit)} ({self.max_movement_at})")
        if amounts:
            parts.append(f"{'beyond that, ' * len(parts)}the motion changed by up to {' and '.join(amounts)}")
        if self.max_pixels:
            parts.append(f"the picture slides by up to {self.max_pixels:.3g} pixels ({self.max_pixels_at})")
        if self.max_property_change:
            size, where = self.max_property_change, self.max_property_change_at
            parts.append(f"a shape key or property changed by up to {size:.3g} ({where})")
        apart = "apart from the invalid keys, " * any(fault.kind == "invalid_key" for fault in self.fixed)
        return parts or [f"{apart}the motion is unchanged"]

    @property
    def all_skipped(self) -> bool:
        """Whether there are tracks, and the job could do nothing with any of them."""
        return bool(self.skipped) and not self.tracks_changed and self.tracks <= self.tracks_skipped

    def _why_all_skipped(self) -> str:
        reasons = Counter(skip.reason for skip in self.skipped)
        reason, count = reasons.most_common(1)[0]
        which = "" if len(reasons) == 1 else f"for {count:,} of them, "
        return f"skipped {'all ' * (len(self.skipped) > 1)}{skipped_text(self.skipped)} ({which}{reason})"

    @property
    def errors(self) -> list[Fault]:
        """The faults that are not just warnings."""
        return [fault for fault in self.faults if fault.severity == "error"]

    def __str__(self) -> str:
        """One line with the figures and the first notes."""
        notes = [] if self.all_skipped else self.notes
        rest = len(notes) - _MOST_NOTES
        return "; ".join([self.summary, *notes[:_MOST_NOTES], *[counted(rest, "more note")] * (rest > 0)])

    @property
    def summary(self) -> str:
        """One line with the figures."""
        if self.all_skipped:
            found = [f"found {_by_kind(self.faults)}"] * bool(self.faults)
            return "; ".join(
                [f"Nothing was {'checked' if self.only_checks else 'done'}: {self._why_all_skipped()}", *found]
            )
        changed = f"Changed {self.tracks_changed:,} of" if self.tracks_changed else "No change to"
        parts = [f"{'Checked' if self.only_checks else changed} {counted(self.tracks, 'curve')}"]
        if self.modes:
            counts = Counter(self.modes.values()).most_common()
            parts.append("set " + ", ".join(f"{count:,} to {mode}" for mode, count in counts))
        if self.fixed:
            parts.append(f"fixed {_by_kind(self.fixed)}")
        if self.keys_after and self.keys_after != self.keys_before:
            parts.append(f"{self.keys_before:,} keys to {self.keys_after:,}")
        if self.cutoffs:
            lowest, highest = (f"{pick(self.cutoffs.values()):.3g}" for pick in (min, max))
            parts.append(f"smoothed at {lowest if lowest == highest else f'{lowest} to {highest}'} Hz")
        if self.tracks_changed:
            parts += self._changes()
        if self.max_error is not None and self.tracks_changed:
            parts.append(f"the new keys fit their curve to {_angle_text(self.max_error, self.max_error_at)}")
        if self.bytes_before and self.bytes_after:
            parts.append(f"{self.bytes_before:,} bytes to {self.bytes_after:,}")
        if self.faults or self.only_checks:
            parts.append(f"{'found' if self.only_checks else 'left'} {_by_kind(self.faults) or 'no faults'}")
        if self.skipped:
            parts.append(f"skipped {skipped_text(self.skipped)}")
        return "; ".join(parts)

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON, with the angles in degrees and named so."""
        data: dict[str, Any] = dict(
            vars(self), skipped=[asdict(skip) for skip in self.skipped], warnings=list(self.warnings)
        )
        data["cycles"] = [asdict(cycle) for cycle in self.cycles]
        del data["metres_per_unit"]
        error = data.pop("max_error")
        for name in ("faults", "fixed"):
            data[name] = [dict(vars(fault), severity=fault.severity) for fault in data[name]]
            for fault in data[name]:
                fault["angle_degrees"] = degrees(fault.pop("angle"))
        for name in ("max_change", "max_job_change", "max_repair_change"):
            data[f"{name}_degrees"] = degrees(data.pop(name))
        return {**data, "max_error_degrees": error if error is None else degrees(error)}
