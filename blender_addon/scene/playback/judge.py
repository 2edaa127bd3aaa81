"""Measuring how far a job turns what Blender plays: in all, by its repair, and beyond that."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation import change
from quatinterp_core.animation.change import Change
from quatinterp_core.animation.names import Place
from quatinterp_core.jobs import measuring
from quatinterp_core.jobs.running import Outcome, tracks_of

from ..fcurves.edit import Edit
from ..rate.stretch import UNCHANGED, Stretch
from ..tracks import to_curves
from ..tracks.selecting import Selection
from . import rotations

if TYPE_CHECKING:
    from bpy.types import Action, Object


@contextmanager
def repaired_only(selection: Selection, outcome: Outcome) -> Iterator[None]:
    """For a while, the scene has the job's repairs and nothing else of it."""
    at_the_old_rate = outcome.baseline if outcome.ratio == 1 else outcome.repaired
    tracks = {address: at_the_old_rate[address] for address in outcome.baseline}
    with Edit() as trial:
        to_curves.write_tracks(trial, selection, selection.with_tracks(tracks))
        yield
        trial.take_back()


@dataclass(frozen=True)
class Rotations:
    """What plays at one stage of a job."""

    in_scene: list[Array]  # as `playback.record` gives them
    alone: dict[Hashable, Array] = field(default_factory=dict)  # by address, of curves that only modifiers complete


class Watch:
    """Blender plays the `objects`, and other tracks speak for themselves. Make it before writing.

    `frames` are those after the job, which may `stretch` them.
    """

    def __init__(
        self,
        selection: Selection,
        outcome: Outcome,
        objects: list[Object],
        frames: Array,
        stretch: Stretch = UNCHANGED,
    ) -> None:
        self._selection, self._outcome, self._objects, self.frames = selection, outcome, objects, frames
        self._alone: dict[Hashable, Array] = {}  # the frames of each
        for address, track in tracks_of(outcome.clips).items():
            binding = selection.by_address[address]
            same_curves = track.is_rotation and track.played_mode == binding.track.played_mode
            if track is not binding.track and same_curves and rotations.modified_alone(binding, selection):
                self._alone[address] = np.arange(np.floor(4 * track.times[0]), np.ceil(4 * track.times[-1]) + 1) / 4
        self.before = self.repaired = self.record({}, stretch)
        moves_poses = any(new is not outcome.baseline.get(new.address) for _, new in outcome.changed)
        self._only_repairs = bool(outcome.baseline) and not moves_poses and outcome.ratio == 1
        if outcome.baseline and not self._only_repairs and (objects or self._alone):
            with repaired_only(selection, outcome):
                self.repaired = self.record({}, stretch)

    def record(self, copies: dict[Action, Action], stretch: Stretch = UNCHANGED) -> Rotations:
        """What plays now. Give the `stretch` if that is yet to be made."""
        alone = {}
        for address, frames in self._alone.items():
            binding = self._selection.by_address[address]
            alone[address] = rotations.record_alone(binding, stretch.before(frames), copies.get(binding.action))
        return Rotations(rotations.record(self._objects, stretch.before(self.frames)), alone)

    def beyond_the_repair(self, after: Rotations) -> list[rotations.Turn]:
        repaired = after if self._only_repairs else self.repaired
        return list(rotations.turns(self._objects, repaired.in_scene, after.in_scene))

    def _changes(self, old: Rotations, new: Rotations) -> Iterator[tuple[Place, Change]]:
        if old is new:
            return
        for address, frames in self._alone.items():
            track = self._selection.by_address[address].track
            yield track.place, change.between(track, frames, old.alone[address], new.alone[address])
        for turn in rotations.turns(self._objects, old.in_scene, new.in_scene):
            yield turn.place, Change.worst(turn.angles, self.frames)

    def _is_played(self, address: Hashable) -> bool:
        players = rotations.players(self._selection.by_address[address], self._selection)
        return address in self._alone or (bool(players) and set(players) <= set(self._objects))

    def report(self, after: Rotations) -> None:
        """Set the report's three changes."""
        outcome, report = self._outcome, self._outcome.report
        report.max_change, report.max_change_at = 0.0, ""
        for address, track, by_repair, by_job in measuring.turns(outcome):
            if not self._is_played(address):
                report.note_change(track.place, outcome.changes[address].frame, outcome.changes[address].angle)
                measuring.note_turns(report, track, by_repair, by_job)
        repaired = after if self._only_repairs else self.repaired
        for note, old, new in (
            (report.note_change, self.before, after),
            (report.note_repair_change, self.before, repaired),
            (report.note_job_change, repaired, after),
        ):
            for place, (angle, frame) in self._changes(old, new):
                note(place, frame, angle)
