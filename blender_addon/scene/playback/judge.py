"""The one judge of what a job does to what Blender plays: how far it turns things, and how far it moves points.

A scene has three states: as it was given, with only the job's repairs, and after the job. No frame is played twice in
one state, nor at all where the keys show that it is as in the state before.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation import change
from quatinterp_core.animation.change import Change
from quatinterp_core.animation.movement import Movement
from quatinterp_core.animation.names import Place
from quatinterp_core.jobs import measuring
from quatinterp_core.jobs.running import Outcome, Tracks, tracks_of

from ..fcurves.edit import Edit
from ..progress import Meter, Steps
from ..rig.other_movers import Influences
from ..tracks import to_curves
from ..tracks.selecting import Selection
from . import reach, stage
from .frames import UNCHANGED, Stretch
from .showings import Moved, Showings
from .stage import Probe, Recording
from .turns import Rotations, Turn, curve_values

if TYPE_CHECKING:
    from bpy.types import Action, Object, Scene


def _repairs(outcome: Outcome) -> Tracks:
    at_the_old_rate = outcome.baseline if outcome.ratio == 1 else outcome.repaired
    return {address: at_the_old_rate[address] for address in outcome.baseline}


@contextmanager
def repaired_only(selection: Selection, outcome: Outcome) -> Iterator[None]:
    """For a while, the scene has the job's repairs and nothing else of it."""
    with Edit() as trial:
        to_curves.write_tracks(trial, selection, selection.with_tracks(_repairs(outcome)))
        yield
        trial.take_back()


def _frames_alone(selection: Selection, outcome: Outcome) -> dict[Hashable, Array]:
    """The quarter frames of each changed rotation that nothing plays now, and whose curves only Blender can tell."""
    found = {}
    for address, track in tracks_of(outcome.clips).items():
        binding = selection.by_address[address]
        same_curves = track.is_rotation and track.played_mode == binding.track.played_mode
        if track is not binding.track and same_curves and reach.modified_alone(binding, selection):
            found[address] = np.arange(np.floor(4 * track.times[0]), np.ceil(4 * track.times[-1]) + 1) / 4
    return found


@dataclass
class _State:
    rotations: Recording
    extra: Recording
    alone: dict[Hashable, Array] = field(default_factory=dict)  # by address, on the frames of `_frames_alone`


class Judge:
    """Call `play_before`, write the outcome, call `play_after`, and then ask. Another try plays only what it must.

    With `each_alone`, actions in the NLA are measured by themselves too. `stretch` is the job's change of rate.
    """

    def __init__(
        self, scene: Scene, influences: Influences, meter: Meter, each_alone: bool = False, stretch: Stretch = UNCHANGED
    ) -> None:
        self._meter, self._stretch = meter, stretch
        self._showings = Showings(scene, influences, each_alone, stretch)
        self._played_for: object = None

    @property
    def plays_points(self) -> bool:
        return bool(self._showings.played)

    def _state(self, frames: Array) -> _State:
        return _State(Recording(self._rotations, frames), Recording(self._extra, frames))

    def _values_alone(self, stretch: Stretch, copies: dict[Action, Action]) -> dict[Hashable, Array]:
        bindings = {address: self._selection.by_address[address] for address in self._alone}
        return {
            address: curve_values(binding, stretch.before(self._alone[address]), copies.get(binding.action))
            for address, binding in bindings.items()
        }

    def _play(self, points: dict[Recording, Array], rest: dict[Recording, Array], between: bool = True) -> Steps[None]:
        """The frames that the points want, and then the others on a stage without the points' meshes."""
        frames = np.concatenate([[], *(own.frames[own.missing & where] for own, where in points.items())])
        on_the_way = {own: where & np.isin(own.frames, frames) for own, where in rest.items()}
        yield from self._meter.follow(stage.play(points | on_the_way), 0.15)
        if between:
            yield from self._meter.follow(stage.play(points | rest), 0.35)

    def play_before(
        self,
        selection: Selection,
        outcome: Outcome,
        objects: list[Object],
        frames: Array,
        also: Iterable[Object] = (),
        extra: Probe | None = None,
    ) -> Steps[None]:
        """Blender plays the rotations of `objects` on `frames`, at the new rate. Other tracks speak for themselves.

        `also` are objects that the job may move by other means than its tracks. `extra` is read on `frames` too.
        """
        self._selection, self._outcome, self.frames = selection, outcome, frames
        self._showings.plan(selection, outcome, list(also))
        self._alone = _frames_alone(selection, outcome)
        moves_poses = any(new is not outcome.baseline.get(new.address) for _, new in outcome.changed)
        self._only_repairs = bool(outcome.baseline) and not moves_poses and outcome.ratio == 1
        purpose = (objects, frames.tolist(), extra, list(outcome.baseline), self._only_repairs)
        if purpose != self._played_for:
            self._played_for, self._rotations, self._extra = purpose, Rotations(objects), extra or Rotations([])
            self._given, self._repaired = (self._state(self._stretch.before(frames)) for _ in range(2))
        yield from self._play_given_and_repaired()

    def _play_given_and_repaired(self) -> Steps[None]:
        selection, given, repaired = self._selection, self._given, self._repaired
        repairs = [(selection.by_address[address].track, new) for address, new in _repairs(self._outcome).items()]

        def reached(recording: Recording, all_together: bool = False) -> Array:
            if all_together or not recording.missing.any():
                return np.full(len(recording.frames), bool(repairs))
            return reach.frames_changed(repairs, selection, recording.frames)

        in_scene = [own for own in self._showings.played if not own.cast]
        auditions = [own for own in self._showings.played if own.cast and own.before.missing.any()]
        points = {own.before: reached(own.before, own.points.needs_every_frame) for own in in_scene}
        rest = {own: reached(own) for own in [repaired.extra, *[repaired.rotations] * (not self._only_repairs)]}
        given.alone = repaired.alone = self._values_alone(self._stretch, {})
        yield from self._play(
            {own: ~where for own, where in points.items()},
            {given.rotations: given.rotations.missing, repaired.extra: ~rest[repaired.extra]},
        )
        if auditions or self._alone or any((own.missing & where).any() for own, where in (points | rest).items()):
            with repaired_only(selection, self._outcome):
                repaired.alone = self._values_alone(self._stretch, {})
                yield from self._play(points, rest)
                for showing in auditions:
                    showing.before = showing.record(showing.before.frames, self._meter.callback(0.3 / len(auditions)))
                    yield self._meter.done
        if not self._only_repairs:
            repaired.rotations.fill_from(given.rotations)

    def play_after(self, copies: dict[Action, Action], between: bool = True) -> Steps[None]:
        """Without `between`, only `movement` can be asked for until `play_between` is done."""
        after = self._after = self._state(self.frames)
        after.alone = self._values_alone(UNCHANGED, copies)
        played = self._showings.played
        for showing in played:
            if showing.cast:
                showing.after = showing.record(showing.frames, self._meter.callback(0.3 / len(played)), copies)
                yield self._meter.done
            else:
                showing.after = Recording(showing.points, showing.frames)
        yield from self._play_the_rest(between)

    def play_between(self) -> Steps[None]:
        return self._play_the_rest(True)

    def _play_the_rest(self, between: bool) -> Steps[None]:
        points = {own.after: own.after.missing for own in self._showings.played if not own.cast}
        return self._play(points, {own: own.missing for own in (self._after.rotations, self._after.extra)}, between)

    def movement(self) -> tuple[Movement, list[Moved]]:
        """Beyond the repair: the largest of all, and that of each cast or showing."""
        return self._showings.measure(self._outcome)

    def turns(self) -> list[Turn]:
        """Beyond the repair, of the objects that are played and their bones. Those that are as before are left out."""
        if self._only_repairs:
            return []
        return list(self._rotations.turns(self._repaired.rotations, self._after.rotations))

    def extra(self) -> tuple[Recording, Recording]:
        """What the extra probe has read with only the repairs, and after the job."""
        return self._repaired.extra, self._after.extra

    def _changes(self, old: _State, new: _State) -> Iterator[tuple[Place, Change]]:
        if old is new:
            return
        for address, frames in self._alone.items():
            track = self._selection.by_address[address].track
            yield track.place, change.between(track, frames, old.alone[address], new.alone[address])
        for turn in self._rotations.turns(old.rotations, new.rotations):
            yield turn.place, Change.worst(turn.angles, self.frames)

    def _is_played(self, address: Hashable) -> bool:
        if not (self._alone or self._rotations.blocks):
            return False
        players = reach.players(self._selection.by_address[address], self._selection)
        return address in self._alone or (bool(players) and set(players) <= set(self._rotations.blocks))

    def report_turns(self) -> None:
        """Set the report's three changes."""
        outcome, report = self._outcome, self._outcome.report
        report.max_change, report.max_change_at = 0.0, ""
        for address, track, by_repair, by_job in measuring.turns(outcome):
            if not self._is_played(address):
                report.note_change(track.place, outcome.changes[address].frame, outcome.changes[address].angle)
                measuring.note_turns(report, track, by_repair, by_job)
        given, after = self._given, self._after
        repaired = after if self._only_repairs else self._repaired if outcome.baseline else given
        for note, old, new in (
            (report.note_change, given, after),
            (report.note_repair_change, given, repaired),
            (report.note_job_change, repaired, after),
        ):
            for place, (angle, frame) in self._changes(old, new):
                note(place, frame, angle)
