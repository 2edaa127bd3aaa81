"""Measuring how far a job moves what Blender plays."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation import change
from quatinterp_core.jobs.running import Outcome, tracks_of

from . import playback
from .binding import Selection

if TYPE_CHECKING:
    from bpy.types import Action, Object


class Watch:
    """Blender plays the `objects`, and other tracks speak for themselves. Make it before writing.

    `then` gives the frames at which the scene played, before the job, what it plays at the given ones after it.
    """

    def __init__(
        self,
        selection: Selection,
        outcome: Outcome,
        objects: list[Object],
        frames: Array,
        then: Callable[[Array], Array] = np.asarray,
    ) -> None:
        self._selection, self._outcome, self._objects, self._frames = selection, outcome, objects, frames
        self._tracks = tracks_of(outcome.clips)
        self.before = playback.record(objects, then(frames))
        self._alone: dict[Hashable, tuple[Array, Array]] = {}
        for address, track in self._tracks.items():
            binding = selection.by_address[address]
            if track is not binding.track and track.is_rotation and playback.modified_alone(binding, selection):
                t = np.arange(np.floor(4 * track.times[0]), np.ceil(4 * track.times[-1]) + 1) / 4
                self._alone[address] = t, playback.record_alone(binding, then(t))

    def report(self, after: list[Array], copies: dict[Action, Action]) -> None:
        """Set the report's `max_change`, given a recording of the objects as they play now."""
        report, changes = self._outcome.report, dict(self._outcome.changes)
        for address, (t, before) in self._alone.items():
            binding = self._selection.by_address[address]
            now = playback.record_alone(binding, t, copies.get(binding.action))
            changes[address] = change.between(binding.track, t, before, now)
        report.max_change, report.max_change_at = 0.0, ""
        for address, (angle, frame) in changes.items():
            players = playback.players(self._selection.by_address[address], self._selection)
            if not players or not set(players) <= set(self._objects):
                report.note_change(self._tracks[address].place, frame, angle)
        for movement in playback.movements(self._objects, self.before, after):
            worst = change.Change.worst(movement.angles, self._frames)
            report.note_change(movement.place, worst.frame, worst.angle)
