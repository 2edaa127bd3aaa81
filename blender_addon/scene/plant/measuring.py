"""What new keys have done to one action, as Blender plays it alone."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation import change
from quatinterp_core.animation.movement import Movement
from quatinterp_core.animation.track import Track
from quatinterp_core.jobs import measuring
from quatinterp_core.jobs.faults import detect
from quatinterp_core.jobs.report import Report

from ..fcurves import actions
from ..fcurves.actions import Key
from ..playback import stage
from ..playback.points import Points
from ..posing.parts import Parts
from ..rig.bones_as_joints import Rigs
from ..rig.dependencies import Relations

if TYPE_CHECKING:
    from bpy.types import Scene


class Measure:
    """Make it before the keys are written."""

    def __init__(self, parts: Parts, key: Key, name: str, frames: Array, scene: Scene) -> None:
        self._obj, self._key, self._name = parts.obj, key, name
        self._points = Points(Relations().followers([parts.obj]), scene)
        self._before = stage.record(self._points, frames)
        self._keys, self._rotations = self._key_count(), self._rotations_by_path()

    def _key_count(self) -> int:
        return sum(len(curve.keyframe_points) for curve in actions.curves_by_slot(self._key[0])[self._key[1]])

    def _rotations_by_path(self) -> dict[str, Track]:
        tracks = Rigs().other_tracks(self._obj, *self._key, ())
        return {track.address[2]: track for track in tracks if track.is_rotation}  # type: ignore[index]

    def _note_turns(self, written: set[str], report: Report) -> None:
        frames = self._before.frames
        quarters = np.arange(np.ceil(4 * frames[0]), np.floor(4 * frames[-1]) + 1) / 4
        for path, new in self._rotations_by_path().items():
            if path in written:
                old = self._rotations.get(path)
                was = old.play(quarters) if old else np.outer(new.rest, np.ones(len(quarters)))
                angle, frame = change.between(new, quarters, was, new.play(quarters))
                report.note_change(new.place, frame, angle)
                report.note_job_change(new.place, frame, angle)
                report.faults += [fault for fault in detect.faults_in(new) if fault.severity == "error"]

    def report(self, written: set[str]) -> Report:
        """`written` are the paths that got new keys."""
        paths = {curve.data_path for curve in actions.curves_by_slot(self._key[0])[self._key[1]]}
        report, moved = Report(len(paths), len(written), self._keys, self._key_count()), Movement()
        self._note_turns(written, report)
        self._points.distances(self._before, stage.record(self._points, self._before.frames), moved, self._name)
        measuring.note_movement(report, moved)
        return report
