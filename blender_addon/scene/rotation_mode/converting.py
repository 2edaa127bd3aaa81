"""Convert in Blender: each group of owners gets its new mode and keys, or stays wholly as it was."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from quatinterp_core.algebra import planar
from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation.change import Change
from quatinterp_core.animation.names import Place
from quatinterp_core.animation.selection import Names
from quatinterp_core.animation.track import Track, UnsafeError
from quatinterp_core.jobs import align
from quatinterp_core.jobs.convert import BEST_EULER, Options
from quatinterp_core.jobs.converting import gimbal
from quatinterp_core.jobs.faults import blending
from quatinterp_core.jobs.running import Context, Outcome, Progress, tracks_of
from quatinterp_core.jobs.table import JOBS, Job, perform

from .. import binding, playback, source
from ..binding import Binding, Selection
from ..edit import Edit
from ..surroundings import Surroundings
from . import checking, dependents, groups, reporting, tracks, writing
from .dependents import Drivers
from .groups import Owner
from .reporting import Step
from .tracks import Work

if TYPE_CHECKING:
    from bpy.types import Action, Object, Scene

_TIGHTER = 3.0  # a group that Blender plays outside the tolerance is fitted this much more closely
_MOST_GAIN = 9.0


@dataclass
class _Meant:
    """What would play if the tracks were only repaired."""

    frames: Array
    in_the_scene: list[Array]
    fading: dict[Owner, Array]  # for each of the frames
    alone: dict[Hashable, tuple[Array, Array]] = field(default_factory=dict)  # frames and poses, by address


class _Conversion:
    """One try after another, each of which is written and played, until all that is left of it holds."""

    def __init__(self, scene: Scene, job: Job, options: Options, found: list[groups.Group], copy: bool) -> None:
        self._scene, self._job, self._options, self._copy = scene, job, options, copy
        self._around, self._drivers = Surroundings(), Drivers()
        self.works = [tracks.read(group, options.mode, self._around) for group in found]
        self._gains = dict.fromkeys(self.works, 1.0)

    def _selection(self, works: list[Work]) -> Selection:
        objects = list(dict.fromkeys(owner.obj for work in works for owner in work.group.owners))
        return Selection([own for work in works for own in work.bindings], objects=objects, around=self._around)

    def _perform(self, works: list[Work], progress: Progress | None) -> Outcome:
        """Blends are aligned afterwards, since tracks that did not play may then meet others."""
        selection = self._selection(works)
        addresses = [[own.track.address for own in work.bindings] for work in works]
        gains = {address: self._gains[work] for work, own in zip(works, addresses, strict=True) for address in own}
        context = Context(progress, settle=source.settler(selection), error_gains=gains, same_mode=addresses)
        return perform(self._job, source.read(selection, self._scene, False), self._options, context)

    def _step(self, work: Work, new: list[Track]) -> Step:
        """Raises `UnsafeError` if the group cannot take these tracks and their mode."""
        owners, mode = work.group.owners, new[0].played_mode if new else self._options.mode
        if mode == BEST_EULER:
            mode = gimbal.best_order(map(writing.pose_of, owners), work.mode)[0]
        writing.refuse_to_lose_deltas(owners, new, mode)
        step = Step(work, mode, new, dependents.of(work, mode, self._drivers, self._around))
        for old, track in step.changed:
            writing.refuse_to_replace(old, track)
            step.lost_modifiers += [(old.track.place, name) for name in writing.modifiers_lost(old, track)]
        return step

    def _steps(self, works: list[Work], outcome: Outcome) -> list[Step]:
        """For the groups that can be converted. The others get their refusal."""
        new, steps = tracks_of(outcome.clips), []
        skipped = {Place(skip.action, skip.bone, skip.channel, skip.object): skip for skip in outcome.report.skipped}
        for work in works:
            skips = [skipped[own.track.place] for own in work.bindings if own.track.place in skipped]
            try:
                if skips:
                    cause = min(skips, key=lambda skip: len(skip.reason))  # the others only quote it
                    raise UnsafeError(f"in {cause.action}, {cause.reason}")
                steps.append(self._step(work, [new[own.track.address] for own in work.bindings]))
            except UnsafeError as reason:
                work.refusal = str(reason)
        return steps

    def _watched(self, steps: list[Step]) -> list[Object]:
        """The objects whose keys change, and those that drivers turn after them."""
        objects = [owner.obj for step in steps if step.changes and step.tracks for owner in step.work.group.owners]
        return playback.with_followers(objects, set(objects))

    def _meant(
        self, steps: list[Step], outcome: Outcome, watched: list[Object], frames: Array, before: list[Array]
    ) -> _Meant:
        selection = self._selection([step.work for step in steps])
        owners = [owner for step in steps for owner in step.work.group.owners]
        meant = _Meant(frames, before, {owner: checking.fading(owner, frames, self._around) for owner in owners})
        with Edit() as trial:
            trial.write_tracks(selection, selection.with_tracks(outcome.repaired))
            if outcome.report.fixed:
                meant.in_the_scene = playback.record(watched, frames)
            for old, _ in (pair for step in steps for pair in step.changed):
                if len(own := checking.frames_alone(old)):
                    poses = checking.poses_alone(old, old.track, old.path, old.action, own)
                    meant.alone[old.track.address] = own, poses
            trial.take_back()
        return meant

    def _write(self, edit: Edit, steps: list[Step]) -> dict[Action, Action]:
        """Returns the copy of each action, if copies are asked for."""
        objects = self._selection([step.work for step in steps]).objects
        changed = dict.fromkeys(old.action for step in steps for old, _ in step.changed)
        copies = {action: edit.copy(action, objects, in_constraints=True) for action in changed if self._copy}
        for step in steps:
            for old, new in step.changed:
                keep_old = old.track.place.channel in step.dependents.read
                writing.write_track(edit, old, new, copies.get(old.action, old.action), keep_old)
            for owner in step.work.group.owners if step.mode != step.work.mode else ():
                writing.set_mode(edit, owner, step.mode)
            for holder, setting, order in step.dependents.pins:
                edit.set(holder, setting, order)
        edit.publish()
        return copies

    def _align(self, edit: Edit, steps: list[Step]) -> Outcome:
        """Spell the new tracks so that strips blend the short way."""
        layered = [step for step in steps if step.changed]
        owners = [owner for step in layered for owner in step.work.group.owners if self._around.stack(owner.obj)]
        selection = binding.select(list(dict.fromkeys(owner.obj for owner in owners)))
        wanted = {(owner.obj, owner.bone) for owner in owners}
        selection.bindings = [
            own for own in selection.bindings if any((use.owner, own.track.place.bone) in wanted for use in own.uses)
        ]
        clips = source.read(selection, self._scene, False)
        outcome = perform(JOBS["align"], clips, align.Options(), source.context(selection, None, {}))
        edit.write_tracks(selection, selection.with_tracks(tracks_of(outcome.clips)))
        return outcome

    def _reject(self, work: Work, miss: Change, cause: str) -> None:
        """Have the group fitted more closely if that may do, and otherwise left."""
        if self._gains[work] < _MOST_GAIN and miss.angle < _MOST_GAIN * self._options.tolerance:
            self._gains[work] *= _TIGHTER
        else:
            work.refusal = f"it would play {checking.miss_text(miss)}, since {cause}"

    def _holds(self, step: Step, meant: _Meant, moved: dict[Owner, Array], copies: dict[Action, Action]) -> bool:
        limit, work = self._options.tolerance + playback.ROUNDING, step.work
        for old, new in (pair for pair in step.changed if pair[0].track.address in meant.alone):
            frames, poses = meant.alone[old.track.address]
            action = copies.get(old.action, old.action)
            played = checking.poses_alone(old, new, writing.path_of(old, new), action, frames)
            miss = Change.worst(planar.rotation_angle(poses, played), frames)
            if miss.angle > limit:
                self._reject(work, miss, f"new keys cannot follow the modifiers or easings in {old.action.name}")
                return False
        for owner in work.group.owners if step.changed and not work.dormant else ():
            fading = meant.fading[owner]
            miss, in_a_fade = (Change.worst(moved[owner] * where, meant.frames) for where in (~fading, fading))
            if miss.angle > limit:
                self._reject(work, miss, _why_it_strays(work.bindings))
                return False
            if in_a_fade.angle > limit:
                step.fades.append((owner, in_a_fade))
        return True

    def _blends_no_worse(self, step: Step, old: Counter[tuple[str, str]], new: Counter[tuple[str, str]]) -> bool:
        for owner in step.work.group.owners:
            if new[owner.obj.name, owner.bone] > old[owner.obj.name, owner.bone]:
                step.work.refusal = f"the strips of {owner} would blend the long way round in {step.mode} mode"
        return not step.work.refusal

    def attempt(self, progress: Progress | None) -> tuple[Outcome, list[Step]] | None:
        """Convert all that has not been refused. None if some of that must be tried anew, and nothing is changed."""
        works = [work for work in self.works if not work.refusal]
        outcome = self._perform(works, progress)
        steps = self._steps(works, outcome)
        if len(steps) < len(works):
            return None
        watched = self._watched(steps)
        frames = playback.frames_of(watched, self._scene) if watched else np.zeros(0)
        before = playback.record(watched, frames)
        meant = self._meant(steps, outcome, watched, frames, before)
        selection = self._selection(works)
        given = {track.address: track for track in selection.tracks}
        old_clashes = checking.clashes_by_owner(blending.faults(given, source.context(selection, None, {}).blends))
        with Edit() as edit:
            copies = self._write(edit, steps)
            aligned = self._align(edit, steps)
            after = playback.record(watched, frames)
            movements = playback.movements(watched, meant.in_the_scene, after)
            moved = {Owner(own.obj, own.bone): own.angles for own in movements}
            rejected = [step for step in steps if not self._holds(step, meant, moved, copies)]
            clashes = checking.clashes_by_owner(aligned.report.faults)
            rejected += [step for step in steps if not self._blends_no_worse(step, old_clashes, clashes)]
            if rejected:
                edit.take_back()
                return None
        reporting.add_blends(outcome.report, aligned.report)
        changes = playback.movements(watched, before, after)
        reporting.set_max_change(outcome, selection, changes, frames)
        return outcome, steps


def _why_it_strays(bindings: list[Binding]) -> str:
    reasons = [reading.reason for own in bindings for reading in own.track.readings]
    cause = reasons[0] if reasons else "its layers add up to other poses in that mode"
    return f"{cause}: bake that first"


def convert(
    scene: Scene, job: Job, options: Options, target: Any, bones: Names, copy: bool, progress: Progress | None
) -> Outcome:
    found, spares = groups.find(target, bones, copy)
    conversion = _Conversion(scene, job, options, found, copy)
    while not (result := conversion.attempt(progress)):
        pass
    outcome, steps = result
    reporting.add_steps(outcome.report, steps, spares)
    reporting.add_refusals(outcome.report, conversion.works, options.mode)
    return outcome
