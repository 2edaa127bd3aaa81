"""Convert in Blender: each group of owners gets its new mode and keys, or stays wholly as it was."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from quatinterp_core.algebra import planar
from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation.change import Change
from quatinterp_core.animation.names import Place
from quatinterp_core.animation.track import Track, UnsafeError
from quatinterp_core.jobs import align, measuring
from quatinterp_core.jobs.convert import BEST_EULER, Options, gimbal
from quatinterp_core.jobs.faults import blending
from quatinterp_core.jobs.running import Context, Outcome, Progress, tracks_of
from quatinterp_core.jobs.table import JOBS, perform

from ..fcurves.edit import Edit
from ..playback import reach
from ..playback.frames import quarter_frames
from ..playback.judge import Judge, repaired_only
from ..playback.turns import ROUNDING
from ..progress import Steps
from ..request import Request
from ..rig.nla_and_drivers import Surroundings
from ..rig.other_movers import Influences
from ..tracks import as_clips, selecting, to_curves
from ..tracks.selecting import Binding, Selection
from . import checking, dependents, groups, locks, reporting, spares, tracks, writing
from .dependents import Drivers
from .groups import Keyed, Owner
from .readers import Miss, Readers
from .reporting import Step
from .tracks import Work

if TYPE_CHECKING:
    from bpy.types import Action, Object

_TIGHTER = 3.0  # a group that Blender plays outside the tolerance is fitted this much more closely
_MOST_GAIN = 9.0
_MOST_GAIN_FOR_READERS = 100.0  # at the default tolerance, near to what float32 can hold


@dataclass
class _Meant:
    """What would play if the tracks were only repaired."""

    frames: Array
    fading: dict[Owner, Array]  # for each of the frames
    alone: dict[Hashable, tuple[Array, Array]] = field(default_factory=dict)  # frames and poses, by address


class _Conversion:
    """One try after another, each of which is written and played, until all that is left of it holds."""

    def __init__(self, request: Request, options: Options, found: list[groups.Group], spare: list[Keyed]) -> None:
        scene = request.scene
        self._request, self._scene, self._job, self._copy = request, scene, request.job, request.copy
        self._around, self._drivers = Surroundings(), Drivers()
        self._judge = Judge(scene, Influences(self._around), request.meter)
        self._readers = cache(Readers)
        self.works = [tracks.read(group, options.mode, self._around) for group in found]
        self._gains = dict.fromkeys(self.works, 1.0)
        self._spare = spare
        self.left: list[tuple[Keyed, str]] = []  # spare keys for a mode that their owner has left, with that mode
        self._locks = {
            work: [
                locks.Locks(owner, [own.track for own in work.bindings], options.tolerance)
                for owner in work.group.owners
            ]
            for work in self.works
            if not work.refusal
        }
        best = options.mode == BEST_EULER
        self._orders = {work: locks.shared_orders(own) for work, own in self._locks.items() if best}
        orders = {own.track.address: allowed for work, allowed in self._orders.items() for own in work.bindings}
        self._options = replace(options, orders=orders)

    def _selection(self, works: list[Work]) -> Selection:
        objects = list(dict.fromkeys(owner.obj for work in works for owner in work.group.owners))
        return Selection([own for work in works for own in work.bindings], objects=objects, around=self._around)

    def _perform(self, works: list[Work], progress: Progress | None) -> Outcome:
        """Blends are aligned afterwards, since tracks that did not play may then meet others."""
        selection = self._selection(works)
        addresses = [[own.track.address for own in work.bindings] for work in works]
        gains = {address: self._gains[work] for work, own in zip(works, addresses, strict=True) for address in own}
        context = Context(progress, settle=as_clips.settler(selection), error_gains=gains, same_mode=addresses)
        return perform(self._job, as_clips.read(selection, self._scene, False), self._options, context)

    def _step(self, work: Work, new: list[Track]) -> Step:
        """Raises `UnsafeError` if the group cannot take these tracks and their mode."""
        owners, mode = work.group.owners, new[0].played_mode if new else self._options.mode
        if mode == BEST_EULER:
            mode = gimbal.best_order(map(writing.pose_of, owners), work.mode, orders=self._orders[work])[0]
        writing.refuse_to_lose_deltas(owners, new, mode)
        step = Step(work, mode, new, dependents.of(work, mode, self._drivers, self._around))
        if mode != work.mode:
            step.dependents.warnings += [warning for own in self._locks[work] for warning in own.warnings(mode)]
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
        return reach.with_followers(objects, set(objects))

    def _meant(self, steps: list[Step], outcome: Outcome, frames: Array) -> _Meant:
        selection = self._selection([step.work for step in steps])
        owners = [owner for step in steps for owner in step.work.group.owners]
        meant = _Meant(frames, {owner: checking.fading(owner, frames, self._around) for owner in owners})
        changed = [old for step in steps for old, _ in step.changed]
        if alone := [(old, own) for old in changed if len(own := checking.frames_alone(old))]:
            with repaired_only(selection, outcome):
                for old, own in alone:
                    meant.alone[old.track.address] = (
                        own,
                        checking.poses_alone(old, old.track, old.path, old.action, own),
                    )
        return meant

    def _write(self, edit: Edit, steps: list[Step], outcome: Outcome) -> dict[Action, Action]:
        """Returns the copy of each action, if copies are asked for."""
        objects = self._selection([step.work for step in steps]).objects
        changed = dict.fromkeys(old.action for step in steps for old, _ in step.changed)
        copies = {action: edit.copy(action, objects, in_constraints=True) for action in changed if self._copy}
        for original, copy in copies.items():
            edit.set_custom(original, groups.BACKUP, copy.name)
            edit.set_custom(copy, groups.BACKUP, "")
        old_modes = {o: step.work.mode for step in steps if step.mode != step.work.mode for o in step.work.group.owners}
        originals = [own for step in steps for own in step.work.group.keyed if own.action in copies]
        self.left = spares.left_behind(self._spare, old_modes)
        spares.note_orders(edit, self.left + spares.left_behind(originals, old_modes))
        for step in steps:
            tolerance = self._options.tolerance / self._gains[step.work]
            for old, new in step.changed:
                keep_old, action = old.track.place.channel in step.dependents.read, copies.get(old.action, old.action)
                meant = outcome.repaired.get(new.address, old.track)
                if error := writing.write_track(edit, old, new, action, keep_old, meant, tolerance):
                    step.errors[new.address] = error
                    step.written[new.address] = writing.as_written(old, new, action)
            others_play = bool(step.dependents.read) or any(len(own.keyed) < len(own.channels) for own in step.tracks)
            for owner in step.work.group.owners if step.mode != step.work.mode else ():
                writing.set_mode(edit, owner, step.mode, others_play)
            for holder, setting, order in step.dependents.pins:
                edit.set(holder, setting, order)
        edit.publish()
        return copies

    def _align(self, edit: Edit, steps: list[Step]) -> Outcome:
        """Spell the new tracks so that strips blend the short way."""
        layered = [step for step in steps if step.changed]
        owners = [owner for step in layered for owner in step.work.group.owners if self._around.stack(owner.obj)]
        selection = selecting.select(list(dict.fromkeys(owner.obj for owner in owners)))
        wanted = {(owner.obj, owner.bone) for owner in owners}
        selection.bindings = [
            own for own in selection.bindings if any((use.owner, own.track.place.bone) in wanted for use in own.uses)
        ]
        clips = as_clips.read(selection, self._scene, False)
        outcome = perform(JOBS["align"], clips, align.Options(), as_clips.context(selection))
        to_curves.write_tracks(edit, selection, selection.with_tracks(tracks_of(outcome.clips)))
        return outcome

    def _reject(self, work: Work, miss: Change, cause: str) -> None:
        """Have the group fitted more closely if that may do, and otherwise left."""
        if self._gains[work] < _MOST_GAIN and miss.angle < _MOST_GAIN * self._options.tolerance:
            self._gains[work] *= _TIGHTER
        else:
            work.refusal = f"it would play {checking.miss_text(miss)}, since {cause}"

    def _holds(self, step: Step, meant: _Meant, moved: dict[Owner, Array], copies: dict[Action, Action]) -> bool:
        limit, work = self._options.tolerance + ROUNDING, step.work
        for old, new in (pair for pair in step.changed if pair[0].track.address in meant.alone):
            frames, poses = meant.alone[old.track.address]
            action = copies.get(old.action, old.action)
            played = checking.poses_alone(old, new, writing.path_of(old, new), action, frames)
            miss = Change.worst(planar.rotation_angle(poses, played), frames)
            if miss.angle > limit:
                self._reject(
                    work, miss, f"new keys cannot follow the modifiers or easings in {old.action.name}: bake them first"
                )
                return False
        for owner in work.group.owners if step.changed and not work.wakes else ():
            fading = meant.fading[owner]
            miss, in_a_fade = (Change.worst(moved.get(owner, 0.0) * where, meant.frames) for where in (~fading, fading))
            if miss.angle > limit:
                self._reject(work, miss, _why_it_strays(work.bindings))
                return False
            if in_a_fade.angle > limit:
                step.fades.append((owner, in_a_fade))
        return True

    def _readers_hold(self, steps: list[Step], meant: _Meant, readers: Readers) -> bool:
        """If not, what they read is fitted more closely where that may do, and otherwise the nearest of it is left."""
        changed = {owner: step for step in steps if step.changes for owner in step.work.group.owners}
        misses, read = list[Miss](), {}
        before, after = map(readers.played, self._judge.extra())
        for reader, played in after.items():
            read[reader] = [owner for owner in readers.sources(reader) if isinstance(owner, Owner) and owner in changed]
            if not any(changed[owner].work.wakes for owner in read[reader]):
                counts = ~np.any([meant.fading[owner] for owner in read[reader]], axis=0)
                old, frames = before[reader][counts], meant.frames[counts]
                misses += filter(None, [readers.miss(reader, old, played[counts], frames, self._options.tolerance)])
        gains = dict(self._gains)
        for miss in misses:
            nearest_first = [changed[owner] for owner in read[miss.reader]]
            fitted = [step for step in nearest_first if step.is_fitted]
            loose = [step.work for step in fitted if gains[step.work] < _MOST_GAIN_FOR_READERS]
            if loose:
                for work in loose:
                    wanted = min(gains[work] * max(2 * miss.times_over, _TIGHTER), _MOST_GAIN_FOR_READERS)
                    self._gains[work] = max(self._gains[work], wanted)
            elif not readers.follows_another(miss, misses):
                work = (fitted or nearest_first)[0].work
                work.refusal = (
                    f"{miss.text}, since it depends on {work.group.owners[0]}: bake that, or raise the tolerance"
                )
        if any(step.work.refusal for step in steps):
            self._gains = dict.fromkeys(self.works, 1.0)  # the others may not need their closer fit any more
        return not misses

    def _blends_no_worse(self, step: Step, old: Counter[tuple[str, str]], new: Counter[tuple[str, str]]) -> bool:
        for owner in step.work.group.owners:
            if new[owner.obj.name, owner.bone] > old[owner.obj.name, owner.bone]:
                step.work.refusal = (
                    f"the strips of {owner} would blend the long way round in {step.mode} mode: bake them into one "
                    "action first, or choose another mode"
                )
        return not step.work.refusal

    def attempt(self) -> Steps[tuple[Outcome, list[Step]] | None]:
        """Convert all that has not been refused. None if some of that must be tried anew, and nothing is changed."""
        works = [work for work in self.works if not work.refusal]
        edit, meter, judge = self._request.edit, self._request.meter, self._judge
        outcome = self._perform(works, meter.callback(0.4))
        yield meter.done
        steps = self._steps(works, outcome)
        if len(steps) < len(works):
            return None
        watched = self._watched(steps)
        readers = self._readers(frozenset(owner for step in steps if step.changes for owner in step.work.group.owners))
        frames = quarter_frames(watched + readers.objects, self._scene)
        selection = self._selection(works)
        meant = self._meant(steps, outcome, frames)
        woken = [owner.obj for step in steps if step.work.wakes for owner in step.work.group.owners]
        yield from judge.play_before(selection, outcome, watched, frames, also=woken, extra=readers)
        given = {track.address: track for track in selection.tracks}
        old_clashes = blending.faults(given, as_clips.context(selection).blends)
        copies = self._write(edit, steps, outcome)
        aligned = self._align(edit, steps)
        yield from judge.play_after(copies)
        moved = {Owner(own.obj, own.bone): own.angles for own in judge.turns()}
        rejected = [step for step in steps if not self._holds(step, meant, moved, copies)]
        before, after = map(checking.clashes_by_owner, (old_clashes, aligned.report.faults))
        rejected += [step for step in steps if not self._blends_no_worse(step, before, after)]
        if rejected or not self._readers_hold(steps, meant, readers):
            edit.take_back()
            return None
        reporting.add_errors(outcome, steps)
        measuring.note_movement(outcome.report, judge.movement()[0])
        reporting.add_blends(outcome.report, steps, old_clashes, aligned)
        judge.report_turns()
        return outcome, steps


def _why_it_strays(bindings: list[Binding]) -> str:
    reasons = [reading.reason for own in bindings for reading in own.track.readings]
    cause = reasons[0] if reasons else "its NLA layers add up to other poses in that mode"
    return f"{cause}: bake that first"


def convert(request: Request) -> Steps[Outcome]:
    options = request.options
    assert isinstance(options, Options)
    found, spare = groups.find(request.target, request.bones, request.copy, options)
    conversion = _Conversion(request, options, found, spare)
    yield request.meter.skip(0.05)
    while not (result := (yield from conversion.attempt())):
        pass
    outcome, steps = result
    reporting.add_steps(outcome.report, steps, [keyed for keyed, _ in conversion.left])
    if options.keyed_only and not found:
        outcome.report.warnings.append(
            "none of these has rotation keys: to convert them, turn off Keyed Only (--keyed-only)"
        )
    reporting.add_refusals(outcome.report, conversion.works, options.mode)
    return outcome
