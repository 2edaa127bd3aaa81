"""Giving tracks the keys that a job makes for them, and holding the outcome to what the whole scene then plays."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation.clip import Clip
from quatinterp_core.animation.movement import Movement
from quatinterp_core.jobs import measuring
from quatinterp_core.jobs.reduce import by_distance
from quatinterp_core.jobs.report import Skipped
from quatinterp_core.jobs.running import Context, Outcome, tracks_of
from quatinterp_core.jobs.table import perform

from .fcurves.actions import Key
from .playback import reach
from .playback.allowances import Allowances
from .playback.frames import quarter_frames
from .playback.judge import Judge
from .playback.showings import Moved
from .playback.turns import ROUNDING, Turn
from .progress import Steps
from .request import Request
from .rig.other_movers import Influences
from .tracks import as_clips, as_world_clips, to_curves
from .tracks.selecting import Selection

if TYPE_CHECKING:
    from bpy.types import Object

_TIGHTER = 3.0  # a track that the scene plays outside the tolerance is fitted this much more closely


def _blamed(selection: Selection, outcome: Outcome, strays: list[Turn]) -> set[Hashable]:
    """The fitted tracks of the owners that strayed. For an owner that has none, a driver is at work."""
    fitted = [new for _, new in outcome.changed if new is not outcome.repaired.get(new.address)]
    read_by_drivers = [track for track in fitted if any("driver" in own.reason for own in track.readings)]
    blamed: set[Hashable] = set()
    for stray in strays:
        own = [
            track
            for track in fitted
            if track.is_rotation
            and track.place.bone == stray.bone
            and stray.obj in reach.players(selection.by_address[track.address], selection)
        ]
        blamed.update(track.address for track in own or read_by_drivers or fitted)
    return blamed


def _without_left_tracks(context: Context, clips: list[Clip]) -> Context:
    """What blends with a track that the job has given up on is held, as it is beside one that was never read."""
    read = tracks_of(clips).keys()
    broken = [blend for blend in context.blends if not read >= set(blend.tracks)]
    held = context.held.union(*(blend.tracks for blend in broken))
    return replace(context, blends=[blend for blend in context.blends if blend not in broken], held=held)


class _Rewriting:
    """One try after another, each of which is written and played, until one keeps the job's promises."""

    def __init__(self, request: Request, selection: Selection) -> None:
        scene, options = request.scene, request.options
        self._request, self._scene, self._options, self._selection = request, scene, options, selection
        self._influences = Influences(selection.around)
        self._judge = Judge(scene, self._influences, request.meter, each_alone=bool(options.allowed_movement))
        self._allowances = Allowances(selection, request.meter)
        self._error_gains: dict[Hashable, float] = {}
        self._distances: dict[Key, float] = {}  # that each action is held to
        self._warnings: list[str] = []
        if options.allowed_movement:
            self._clips = [clip.as_loop() if request.loop else clip for clip in self._read_with_points()]
        else:
            self._clips = as_clips.read(selection, scene, bool(options.vectors), request.loop)

    def _read_with_points(self) -> list[Clip]:
        assert self._options.allowed_movement
        clips, found = as_world_clips.read(self._selection, self._scene)
        self._warnings = self._influences.warnings(found)
        for clip in clips:
            keys = (self._selection.by_address[track.address].key for track in clip.tracks)
            self._distances |= dict.fromkeys(keys, by_distance.in_units(self._options.allowed_movement, clip))
        return clips

    def _leave(self, addresses: set[Hashable], reason: str) -> None:
        """These tracks only play from now on."""
        for n, clip in enumerate(self._clips):
            left = [track for track in clip.tracks if track.address in addresses]
            tracks = tuple(track for track in clip.tracks if track.address not in addresses)
            self._selection.skipped += [Skipped.at(track.place, reason) for track in left]
            self._clips[n] = replace(clip, tracks=tracks, fixed=(*clip.fixed, *left))

    def _holds_the_angle(self, outcome: Outcome) -> bool:
        if not self._options.allowed_change:
            return True
        limit, is_whole = self._options.allowed_change + ROUNDING, self._judge.frames % 1 == 0
        strays = [turn for turn in self._judge.turns() if (turn.angles[is_whole] > limit).any()]
        blamed = _blamed(self._selection, outcome, strays)
        vectors = {address for address in blamed if not self._selection.by_address[address].track.is_rotation}
        self._leave(
            vectors,
            "a driver turns something by it, so fewer keys would not hold the tolerance: bake that driver first",
        )
        self._error_gains |= {address: self._error_gains.get(address, 1.0) * _TIGHTER for address in blamed}
        return not blamed

    def _strays(self, found: list[Moved]) -> list[tuple[Moved, float]]:
        limits = [min((self._distances.get(key, inf) for key in moved.keys), default=inf) for moved in found]
        return [(moved, limit) for moved, limit in zip(found, limits, strict=True) if moved.furthest > limit]

    def _to_play(self, outcome: Outcome) -> tuple[list[Object], Array]:
        """The objects whose rotation only Blender can tell, and the frames on which it may have changed."""
        selection = self._selection
        changed = {new.address: new for _, new in outcome.changed}
        objects = reach.worth_playing([selection.by_address[address] for address in changed], selection, changed)
        frames = quarter_frames(self._influences.relations.leaders(objects), self._scene) if objects else np.zeros(0)
        if objects and not self._options.allowed_movement:  # its many tries share one recording of every frame
            repairs = [(selection.by_address[address].track, new) for address, new in outcome.baseline.items()]
            reached = reach.frames_changed(outcome.changed + repairs, selection, frames)
            frames = frames[reached] if reached.any() else frames[:1]
        return objects, frames

    def _write(self, outcome: Outcome) -> Steps[bool]:
        """Write the outcome and complete its report; or write nothing, and prepare for another try."""
        selection, judge, edit = self._selection, self._judge, self._request.edit
        yield from judge.play_before(selection, outcome, *self._to_play(outcome))
        tracks = selection.with_tracks(tracks_of(outcome.clips))
        copies = to_curves.write_tracks(edit, selection, tracks, copy=self._request.copy)
        yield from judge.play_after(copies, between=False)
        largest, found = judge.movement()
        if strays := self._strays(found):
            edit.take_back()
            reason = "the rig magnifies any change to it, so fewer keys would not hold the distance: allow a larger one"
            self._leave(self._allowances.narrow(outcome, strays), reason)
            return False
        yield from judge.play_between()
        if not self._holds_the_angle(outcome):
            edit.take_back()
            return False
        judge.report_turns()
        self._note_movement(outcome, largest)
        return True

    def _note_movement(self, outcome: Outcome, largest: Movement) -> None:
        report, has_bones = outcome.report, any(obj.pose for obj in self._selection.objects)
        measuring.note_movement(report, largest, self._options.reports_tips and has_bones)
        if self._options.allowed_movement and self._judge.plays_points:  # the job's own figure went by the keys alone
            report.max_tip_movement, report.max_tip_movement_at = largest.points

    def run(self) -> Steps[Outcome]:
        context, meter = as_clips.context(self._selection), self._request.meter
        yield meter.skip(0.05)
        while True:
            context = _without_left_tracks(context, self._clips)
            context = replace(context, error_gains=self._error_gains, allowances=self._allowances.by_address)
            context = replace(context, progress=meter.callback(0.5))
            outcome = perform(self._request.job, list(self._clips), self._options, context)
            yield meter.done
            if not outcome.changed or (yield from self._write(outcome)):
                outcome.report.warnings += self._warnings
                return outcome


def rewrite(request: Request, selection: Selection) -> Steps[Outcome]:
    return _Rewriting(request, selection).run()
