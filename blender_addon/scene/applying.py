"""Writing a job's outcome into Blender, and holding it to what the whole scene then plays."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation import change
from quatinterp_core.animation.track import FrameRange, Track
from quatinterp_core.jobs import running
from quatinterp_core.jobs.faults import blending
from quatinterp_core.jobs.report import Fault, Report, Skipped
from quatinterp_core.jobs.running import Outcome

from . import binding, playback
from .binding import Binding, Selection
from .edit import Edit, with_settled_handles

if TYPE_CHECKING:
    from bpy.types import Action, Object

Job = Callable[[Selection], Outcome]

_TIGHTER = 3.0  # a track that the scene plays outside the tolerance is fitted this much more closely
_MOST_GAIN = 9.0  # and beyond this it is left alone
_ROUNDING = 2e-6  # radians: of float32 matrices


def settler(selection: Selection, frame_range: FrameRange | None) -> running.Settle | None:
    """None with a frame range, outside which new handles would change what plays."""
    return None if frame_range else lambda i, repaired: with_settled_handles(selection.bindings[i], repaired)


def clashes(selection: Selection, tracks: list[Track]) -> list[Fault]:
    found = blending.clashing(tracks, binding.blends(selection)[0])
    return list(dict.fromkeys(blending.fault_of(tracks, blend) for blend in found))


def aligned(selection: Selection, outcome: Outcome) -> Outcome:
    """The outcome, with its tracks respelled so that strips blend the short way."""
    report = replace(outcome.report, max_change=0.0, max_change_at="")
    tracks = blending.aligned(outcome.tracks, *binding.blends(selection))
    left, known = clashes(selection, tracks), clashes(selection, outcome.tracks) + clashes(selection, selection.tracks)
    report.fixed = list(dict.fromkeys(fault for fault in report.fixed + known if fault not in left))
    if left:
        report.warnings.append(
            "some strips still clash: an action is needed in two spellings at once, so give one of its strips a copy "
            "of it; or a modifier, driver or other layer depends on its numbers"
        )
    return running.measured(selection.tracks, Outcome(tracks, report))


def _without(selection: Selection, reasons: dict[int, str]) -> Selection:
    skipped = [Skipped.at(selection.bindings[i].track.place, reason) for i, reason in reasons.items()]
    bindings = [own for i, own in enumerate(selection.bindings) if i not in reasons]
    return replace(selection, bindings=bindings, skipped=selection.skipped + skipped)


def _spoilers(selection: Selection, tracks: list[Track]) -> dict[int, str]:
    """The tracks whose change would send a blend the long way round, with that reason."""
    everyone = [use.owner for own in selection.bindings for use in own.uses]
    blends = binding.blends(replace(selection, objects=everyone))[0]
    known = blending.clashing(selection.tracks, blends)
    return {
        i: f"the result would blend the long way round in the NLA, near frame {blend.frame:.0f}"
        for blend in blending.clashing(tracks, blends)
        if blend not in known
        for i in blend.tracks
        if tracks[i] is not selection.bindings[i].track
    }


def _changed(selection: Selection, tracks: list[Track]) -> dict[int, Binding]:
    return {i: own for i, own in enumerate(selection.bindings) if tracks[i] is not own.track}


def _blamed(selection: Selection, outcome: Outcome, strays: list[playback.Movement]) -> list[int]:
    """The fitted tracks of the owners that strayed. For an owner that has none, a driver is at work: then all."""
    fitted = [i for i, track in enumerate(outcome.tracks) if track is not outcome.repaired[i]]
    blamed = set()
    for stray in strays:
        own = [
            i
            for i in fitted
            if selection.bindings[i].track.place.bone == stray.bone
            and stray.obj in playback.players(selection.bindings[i], selection)
        ]
        read = [i for i in fitted if any("driver" in reading.reason for reading in outcome.tracks[i].readings)]
        blamed.update(own or read or fitted)
    return sorted(blamed)


def _tightened(selection: Selection, blamed: list[int]) -> Selection:
    bindings = list(selection.bindings)
    for i in blamed:
        track = bindings[i].track
        bindings[i] = replace(bindings[i], track=replace(track, error_gain=track.error_gain * _TIGHTER))
    reason = "with the layers, modifiers or drivers around it, fewer keys would not play within the tolerance"
    hopeless = {i: reason for i in blamed if bindings[i].track.error_gain > _MOST_GAIN}
    return _without(replace(selection, bindings=bindings), hopeless)


def _played_with(selection: Selection, tracks: list[Track], watched: list[Object], frames: Array) -> list[Array]:
    with Edit() as trial:
        trial.write_tracks(selection, tracks)
        recording = playback.record(watched, frames)
        trial.take_back()
    return recording


class Watch:
    """Measures `max_change`: by Blender's playback where the keys alone do not tell it. Make it before writing.

    `then` gives the frames at which the scene played, before the job, what it plays at the given ones after it.
    """

    def __init__(
        self,
        selection: Selection,
        outcome: Outcome,
        objects: list[Object],
        frames: Array,
        then: Callable[[Array], Array],
    ) -> None:
        self.objects, self.frames, self._selection, self._outcome = objects, frames, selection, outcome
        self.before = playback.record(objects, then(frames))
        self._alone = {}
        for i in outcome.changes:
            own, times = selection.bindings[i], outcome.tracks[i].times
            if playback.modified_alone(own, selection):
                t = np.arange(np.floor(4 * times[0]), np.ceil(4 * times[-1]) + 1) / 4
                self._alone[i] = t, playback.record_alone(own, then(t))

    def report(self, after: list[Array], copies: dict[Action, Action]) -> None:
        report, tracks = self._outcome.report, self._outcome.tracks
        report.max_change, report.max_change_at = 0.0, ""
        for i, own_change in self._outcome.changes.items():
            own = self._selection.bindings[i]
            players = playback.players(own, self._selection)
            if i in self._alone:
                t, before = self._alone[i]
                own_change = change.between(tracks[i], t, before, playback.record_alone(own, t, copies.get(own.action)))
            if not players or not set(players) <= set(self.objects):
                report.note_change(tracks[i].place, own_change.frame, own_change.angle)
        for movement in playback.movements(self.objects, self.before, after):
            worst = movement.angles.argmax()
            report.note_change(movement.place, self.frames[worst], movement.angles[worst])


def _attempt(job: Job, selection: Selection, copy: bool, tolerance: float | None) -> Report | Selection:
    """The report; or, with nothing written, the selection to try again with."""
    import bpy

    outcome = job(selection)
    if spoilers := _spoilers(selection, outcome.tracks):
        return _without(selection, spoilers)
    watched = playback.worth_playing(list(_changed(selection, outcome.tracks).values()), selection)
    assert bpy.context.scene
    frames = playback.frames_of(watched, bpy.context.scene) if watched else np.zeros(0)
    watch = Watch(selection, outcome, watched, frames, np.asarray)
    meant = watch.before
    if watched and tolerance and outcome.report.fixed:
        meant = _played_with(selection, outcome.repaired, watched, frames)
    with Edit() as edit:
        copies = edit.write_tracks(selection, outcome.tracks, copy=copy)
        after = playback.record(watched, frames)
        if tolerance:
            movements = playback.movements(watched, meant, after)
            strays = [own for own in movements if own.angles[frames % 1 == 0].max() > tolerance + _ROUNDING]
            if blamed := _blamed(selection, outcome, strays):
                edit.take_back()
                return _tightened(selection, blamed)
    watch.report(after, copies)
    outcome.report.faults += clashes(selection, outcome.tracks)
    outcome.report.skipped += selection.skipped
    return outcome.report


def apply(job: Job, selection: Selection, copy: bool, tolerance: float | None = None) -> Report:
    """Run the job and write its tracks, but for those that would spoil a blend or play outside `tolerance`."""
    result: Report | Selection = selection
    while isinstance(result, Selection):
        result = _attempt(job, result, copy, tolerance)
    return result
