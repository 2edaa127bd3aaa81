"""One clip before and after, on one timeline: that of the input's frames."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import degrees
from typing import Any

import numpy as np

from quatinterp_core.animation.names import length_text, printable
from quatinterp_core.jobs.report import KINDS, Fault, Report

from ...files.suffixes import suffix
from ..task import Task
from .recording import Recording, angles

Data = dict[str, Any]

_MOST_FAULTS = 500  # marked in one clip
_NO_DISTANCE, _NO_TURN = 1e-4, np.radians(0.01)  # the first is a share of the figure's size
_LEVER = 0.02  # of the figure's size: a turn that moves no joint counts as moving a point this far from its axis


@dataclass(frozen=True)
class Pair:
    """There is no `after` for a job that changes nothing, or a clip that the output lacks."""

    task: Task
    report: Report
    before: Recording
    after: Recording | None

    def _is_mine(self, action: str) -> bool:
        return any(action in own.motion.actions for own in (self.before, self.after) if own)

    @property
    def _first_kept(self) -> float | None:
        """The input's frame with which the output begins, if the job cut this clip."""
        old, span = self.before.motion, self.task.options.frame_range
        if self.task.job == "trim" and span and max(span[0], old.start) < min(span[1], old.end):
            return max(span[0], old.start)
        return next((cycle.first for cycle in self.report.cycles if self._is_mine(cycle.action)), None)

    def _in_old_frames(self, frames: Any) -> Any:
        """Of the output's. A cut and an export both move a clip's start, and a new rate keeps its origin."""
        if not self.after:
            return frames
        old, new, first = self.before.motion, self.after.motion, self._first_kept
        ratio = old.fps / new.fps
        if first is not None:
            return first + (frames - new.start) * ratio
        if not self.task.converts:
            return old.origin + (frames - new.origin) * ratio
        if self.task.target and suffix(self.task.target) == ".blend":
            imported_late = suffix(self.task.source) == ".fbx"  # Blender puts its frame 0 on frame 1
            return new.origin + (frames - new.origin) * ratio - imported_late
        return np.floor(old.start + 0.01) + (frames - new.start) * ratio  # an export begins on a whole frame

    def _change(self) -> Data | None:
        """Where a joint is furthest from where it was; or if that shows more, where one has turned most."""
        if not self.after:
            return None
        before, after = self.before, replace(self.after, frames=self._in_old_frames(self.after.frames))
        old_points, new_points = _by_name(before, not self.task.converts), _by_name(after, not self.task.converts)
        shared = [key for key in old_points if key in new_points]
        sampled = np.union1d(before.frames, after.frames)
        frames = np.union1d(sampled, (sampled[:-1] + sampled[1:])[np.diff(sampled) < 0.5] / 2)  # where a whip peaks
        frames = frames[(frames >= max(before.frames[0], after.frames[0]))]
        frames = frames[(frames <= min(before.frames[-1], after.frames[-1]))]
        if not (shared and len(frames)):
            return None
        old_places, old_turns = (own[[old_points[key] for key in shared]] for own in before.at(frames))
        new_places, new_turns = (own[[new_points[key] for key in shared]] for own in after.at(frames))
        distances = np.linalg.norm(new_places - old_places, axis=-1)
        turns = angles(old_turns, new_turns) * (not self.task.converts)  # another format gives bones other axes
        distances *= distances > _NO_DISTANCE * before.size
        turns *= (turns > _NO_TURN) & (self.task.job != "root")  # it hands a turn from one joint to another
        moves = distances.max() / before.size >= _LEVER * turns.max()
        sizes = distances / before.size if moves else _LEVER * turns
        sizes *= np.where(np.isin(frames, sampled), 1, 0.99)  # a blend must clearly exceed the samples beside it
        point, sample = np.unravel_index(sizes.argmax(), sizes.shape)
        if not sizes.max():
            return None
        unit = None if self.task.converts else self.report.metres_per_unit  # a trip may change it
        amount = length_text(distances.max(), unit) if moves else f"{degrees(turns.max()):.3g}°"
        return {"frame": float(frames[sample]), "bone": shared[point][0], "amount": amount, "share": float(sizes.max())}

    def _faults(self) -> list[Data]:
        """Those that are left are in the output's frames, and so are those that were fixed after a cut."""

        def marks(faults: list[Fault], state: str, placed: Callable[[float], float]) -> Iterator[Data]:
            for fault in faults:
                if self._is_mine(fault.action):
                    size = f" of {degrees(fault.angle):.0f}°" * bool(fault.angle)
                    bone, what = fault.bone or fault.object, KINDS[fault.kind].label + size
                    yield {"frame": float(placed(fault.frame)), "bone": bone, "what": what, "state": state}

        errors = self.report.errors
        warnings = [fault for fault in self.report.faults if fault.severity != "error"]
        return [
            *marks(errors, "error", self._in_old_frames),
            *marks(self.report.fixed, "fixed", float if self._first_kept is None else self._in_old_frames),
            *marks(warnings, "warning", self._in_old_frames),
        ]

    def _contacts(self) -> list[Data]:
        """Those that the job planted, or else those that the input has."""
        planted = {
            foot: [self._in_old_frames(np.array(span)) for span in spans]
            for key, spans in self.report.contacts.items()
            for *owners, foot in [key.split(" / ")]
            if not owners or any(map(self._is_mine, owners))
        }
        found = planted if planted and not self.task.converts else self.before.motion.contacts
        return [{"foot": foot, "spans": np.array(spans, float).tolist()} for foot, spans in found.items() if spans]

    def _losses(self, faults: int) -> Iterator[str]:
        sides = [own for own in (self.before, self.after) if own]
        if (stride := max(own.stride for own in sides)) > 1:
            yield f"only one frame in {stride} is shown"
        elif any(own.is_coarse for own in sides):
            yield "between frames, only the largest swings are shown"
        if faults > _MOST_FAULTS:
            yield f"{_MOST_FAULTS} of its {faults:,} faults are marked"

    def data(self) -> Data:
        before, after, faults = self.before, self.after, self._faults()
        timing = after and {"first": float(after.frames[0]), "ratio": float(before.motion.fps / after.motion.fps)}
        return {
            "name": printable(before.motion.name),
            "fps": float(before.motion.fps),
            "up": before.motion.up.tolist(),
            "size": before.size,
            "before": before.packed(),
            "after": after and replace(after, frames=self._in_old_frames(after.frames)).packed(),
            "isCut": self._first_kept is not None,
            "unsure": before.motion.unsure,
            "timing": timing,
            "change": self._change(),
            "faults": faults[:_MOST_FAULTS],
            "contacts": self._contacts(),
            "losses": list(self._losses(len(faults))),
        }


def _by_name(recording: Recording, with_tips: bool) -> dict[tuple[str, bool, int], int]:
    """Each point by its joint's name, whether it is a tip, and how many such came before it."""
    figure, found = recording.motion.figure, dict[tuple[str, bool, int], int]()
    for point, name in enumerate(figure.names):
        key = (name or figure.names[figure.parents[point]], not name, 0)
        while key in found:
            key = (key[0], key[1], key[2] + 1)
        if name or with_tips:
            found[key] = point
    return found


def importance(clip: Data) -> tuple[float, int, int]:
    """The largest change comes first, and then the most errors."""
    errors = sum(fault["state"] == "error" for fault in clip["faults"])
    return clip["change"]["share"] if clip["change"] else 0.0, errors, len(clip["faults"])
