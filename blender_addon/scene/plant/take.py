"""Planting one action of one character: solve it on its deform bones, key the controls, and check by playing it."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.algebra.conversions import from_matrix, from_rotvec, to_matrix, to_rotvec
from quatinterp_core.animation.body import Body
from quatinterp_core.animation.legs import soles
from quatinterp_core.animation.names import frame_text
from quatinterp_core.animation.selection import matches, patterns
from quatinterp_core.animation.track import UnsafeError
from quatinterp_core.jobs import plant
from quatinterp_core.jobs.plant import doubts, footfalls
from quatinterp_core.jobs.report import Report
from quatinterp_core.jobs.smooth import spaces

from ..fcurves import actions, units
from ..fcurves.actions import Key
from ..fcurves.edit import Edit
from ..posing.character import Character
from ..posing.keying import Keyer, nearest_rotations
from ..posing.parts import Parts
from ..posing.playing import Played, play
from ..request import Request
from ..rig.bones_as_joints import Rigs
from ..tracks import as_clips
from . import controls
from .controls import Controls
from .figure import Figure
from .measuring import Measure

_UNMOVED = 2e-6  # of the body's size
_REACHED = 5e-4  # of its size, or 1 mm: a foot that is further from its goal is not where the job has said
_NUDGE, _OUT_OF_SHAPE = 0.02, 0.1  # of a leg
_MOST_TRIES = 3


class _Goal(NamedTuple):
    how: Literal["shift", "turn", "place"]
    world: Array  # (frames, 4, 4)
    where: Array  # the frames that get new keys


class Take:
    """Its object must be playing the action alone."""

    def __init__(self, request: Request, parts: Parts, key: Key, options: plant.Options) -> None:
        self._request, self._parts, self._name = request, parts, key[0].name
        curves = actions.curves_by_slot(key[0])[key[1]]
        self._keyed = {curve.data_path for curve in curves if actions.plays(curve)}
        clip = as_clips.clip_on(key, [parts.obj], (), request.scene, Rigs())
        clip = replace(clip, tracks=clip.fixed, fixed=())
        self._before = play(parts, plant.frames_of(Body(clip)))
        if len(self._before.frames) < 2:
            raise UnsafeError("it is a single pose, so its feet cannot slide")
        if not np.isfinite(self._before.world).all():
            raise UnsafeError("it has invalid keys: smooth it or key them again first")
        self._character = character = Character(parts, self._before, self._keyed, options.root)
        self._figure = figure = Figure(character, clip, options.up)

        given = options.contacts and {
            figure.foot_for(name): own for name, own in footfalls.checked(options.contacts).items()
        }
        options = replace(options, feet=tuple(map(figure.foot_for, options.feet or ())) or None, contacts=given)
        frames, hips = self._before.frames, character.hips
        can_move = hips in character.controls and self._is_chosen(hips)
        hips_move = can_move and (options.follow or parts.paths(hips)[0] in self._keyed)
        self._legs, planted, closed = plant.solved(figure, frames, figure.placed, options, hips_move)
        self.contacts = {
            leg.name: footfalls.as_spans(own, frames) for leg, own in zip(self._legs, planted.stances.T, strict=True)
        }
        self._share = spaces.share_in_range(frames, options.frame_range, 2 * plant.FADE * clip.fps)
        self.warnings = list(doubts.warnings(self._name, self._legs, frames, figure.placed, planted, self._share))
        self._follows, self._wanted = options.follow, self._closed(planted.world) if closed else planted.world
        change = np.abs(self._wanted - figure.placed)[..., :3, :] @ (*[0.1 * figure.size] * 3, 1.0)
        self._moved = change.max(axis=-1) * self._share > _UNMOVED * figure.size
        self.has_work = bool(self._moved.any())

    def _length(self, length: float) -> str:
        return units.length_text(length, self._request.scene)

    @property
    def placed(self) -> set[int]:
        """The parts that decide where its feet are."""
        feet = [self._figure.bones[joint] for leg in self._legs for joint in (leg.ankle, leg.foot)]
        return set(feet).union(*(self._parts.leaders[foot] for foot in feet))

    def _is_chosen(self, part: int) -> bool:
        return matches(self._parts.name(part), patterns(self._request.bones))

    def _travel(self, world: Array) -> Array:
        """`(frames, 3)`: how far following the feet has taken the hips along the ground."""
        figure = self._figure
        return figure.on_the_ground((world - figure.placed)[figure.hips, :, :3, 3])

    def _closed(self, world: Array) -> Array:
        """With exactly the same change on the last frame as on the first."""
        ends, world = self._figure.placed[:, [0, -1]], world.copy()
        ends[..., :3, 3] += self._travel(world)[[0, -1]]
        world[:, -1] = ends[:, 1] @ np.linalg.pinv(ends[:, 0]) @ world[:, 0]
        return world

    def _following(self, part: int, joint: int, now: Played) -> Array:
        """Where a part goes, if it moves rigidly with what a joint still lacks of its goal."""
        was, wanted, present = self._figure.placed[joint], self._wanted[joint], self._figure.of(now.world)[joint]
        whole = nearest_rotations(wanted[:, :3, :3] @ np.linalg.pinv(was[:, :3, :3]))
        axes = to_matrix(from_rotvec(to_rotvec(from_matrix(whole)) * self._share[:, None])) @ was[:, :3, :3]
        place = was[:, :3, 3] + (wanted - was)[:, :3, 3] * self._share[:, None]
        goal = now.world[part].copy()
        goal[:, :3, 3] -= present[:, :3, 3]
        goal[:, :3] = nearest_rotations(axes @ np.linalg.pinv(present[:, :3, :3])) @ goal[:, :3]
        goal[:, :3, 3] += place
        return goal

    def _driving(self, found: list[Controls], key: Key) -> list[Controls]:
        """Without the controls that the rig is not listening to. Nudging the IK feet shows which those are."""
        handles = {own.handle: own.leg for own in found if own.handle is not None and own.leg.foot == own.leg.ankle}
        if not handles:
            return found
        placed = self._figure.placed
        with Edit() as trial:
            keyer = Keyer(self._parts, key, trial, self._character.hips, self._figure.size)
            for handle, leg in handles.items():
                goal = self._before.world[handle].copy()
                goal[:, :3, 3] += _NUDGE * (placed[leg.hip] - placed[leg.ankle])[:, :3, 3]
                keyer.shift(handle, self._before, goal)
            trial.publish()
            moved = (self._figure.of(play(self._parts, self._before.frames).world) - placed)[..., :3, 3]
            trial.take_back()

        def driving(own: Controls) -> Controls:
            reach = (placed[own.leg.hip] - placed[own.leg.ankle])[:, :3, 3]
            heeded = np.linalg.norm(moved[own.leg.ankle], axis=1) / np.linalg.norm(_NUDGE * reach, axis=1)
            heeded = heeded[self._moved[own.leg.ankle]]
            if own.handle not in handles or not len(heeded):
                return own
            return (
                replace(own, handle=None)
                if heeded.max() < 0.01
                else replace(own, chain={})
                if heeded.min() > 0.9
                else own
            )

        return list(map(driving, found))

    def _goals(self, found: list[Controls], now: Played) -> dict[int, _Goal]:
        figure, character, goals = self._figure, self._character, {}
        if self._follows and any(own.handle is not None for own in found) and character.above:
            root = min(character.above, key=lambda part: (not part, len(self._parts.leaders[part])))
            goal = self._before.world[root].copy()  # it takes the IK hands and the poles along
            goal[:, :3, 3] += self._travel(self._wanted) * self._share[:, None]
            goals[root] = _Goal("shift", goal, self._moved[figure.hips])
        goals[character.hips] = _Goal(
            "shift", self._following(character.hips, figure.hips, now), self._moved[figure.hips]
        )
        for own in found:
            where = self._moved[[figure.hips, own.leg.hip, own.leg.knee, own.leg.foot]].any(axis=0)
            for part, joint in (own.chain | own.foot).items():
                goals[part] = _Goal("turn", self._following(part, joint, now), where)
            if own.handle is not None:
                goals[own.handle] = _Goal("place", self._following(own.handle, own.leg.foot, now), where)
        return {part: goal for part, goal in goals.items() if goal.where.any()}

    def _reach(self, keyer: Keyer, edit: Edit, goals: dict[int, _Goal], now: Played) -> Played:
        """Leaders are keyed first and then played, since they take the others along."""
        waiting, leaders = dict(goals), self._parts.leaders
        while waiting:
            first = [part for part in waiting if leaders[part].isdisjoint(waiting)]
            for part in first or [min(waiting, key=lambda own: len(self._parts.ancestors(own)))]:
                how, goal, where = waiting.pop(part)
                getattr(keyer, how)(part, now, goal, where)
            edit.publish()
            now = play(self._parts, now.frames)
        return now

    def _miss(self, now: Played) -> tuple[float, str]:
        """How far a heel or ball is from its goal, at worst, and where. The fades of a frame range have no goal."""
        off = soles(self._legs, self._figure.of(now.world)) - soles(self._legs, self._wanted)
        off = np.linalg.norm(off, axis=-1).max(axis=-1) * (self._share == 1)[:, None]
        row, leg = np.unravel_index(off.argmax(), off.shape)
        return float(off.max()), f"{self._legs[leg].name}, frame {frame_text(float(now.frames[row]))}"

    def _refuse_if_stretched(self, now: Played) -> None:
        for leg in self._legs:
            old, new = (
                np.linalg.norm(np.diff(world[[leg.hip, leg.knee, leg.ankle], :, :3, 3], axis=0), axis=-1).sum(axis=0)
                for world in (self._figure.placed, self._figure.of(now.world))
            )
            if (longer := (new - old).max()) > 2 * _REACHED * self._figure.size:
                raise UnsafeError(
                    f"the rig would stretch the leg of {leg.name} by {self._length(longer)}: turn its stretch off"
                )

    def _refuse_if_out_of_shape(self, now: Played) -> None:
        """A rig bends knees its own way, and IK hands stay as the hips sink. No joint may go much further than that."""
        figure, joints = self._figure, self._figure.below(self._figure.hips)
        rise = np.abs((self._wanted - figure.placed)[figure.hips, :, :3, 3] @ figure.up).max()
        off = np.linalg.norm((figure.of(now.world) - self._wanted)[joints, :, :3, 3], axis=-1) * (self._share == 1)
        if off.max() > rise + _OUT_OF_SHAPE * self._legs[0].length:
            row, column = np.unravel_index(off.argmax(), off.shape)
            raise UnsafeError(
                f"the rig would put {figure.joints[joints[row]].name} {self._length(off.max())} out of its pose (frame "
                f"{frame_text(float(now.frames[column]))}): look for a pole or target that is left behind, or bake it"
            )

    def perform(self, key: Key, edit: Edit) -> Report:
        """`key` is the action or its copy. Raises UnsafeError, and then the caller takes the edit back."""
        measure = Measure(self._parts, key, self._name, self._before.frames, self._request.scene)
        found = self._driving(controls.of_legs(self._character, self._figure, self._legs, self._keyed), key)
        keyer, now = Keyer(self._parts, key, edit, self._character.hips, self._figure.size), self._before
        for _ in range(_MOST_TRIES):
            now = self._reach(keyer, edit, self._goals(found, now), now)
            off, where = self._miss(now)
            if off <= _REACHED * self._figure.size:
                break
        else:
            raise UnsafeError(
                f"its controls leave a foot {self._length(off)} from where it should be ({where}): look for a limit, "
                "an uneven scale or an IK foot out of reach, or bake the legs to their bones first"
            )
        self._refuse_if_stretched(now)
        self._refuse_if_out_of_shape(now)
        written = [part for part in range(len(self._parts.owners)) if keyer.written & set(self._parts.paths(part))]
        if left_out := [self._parts.name(part) for part in written if not self._is_chosen(part)]:
            raise UnsafeError(f"{left_out[0]} has to change, but it is not among the chosen bones: choose it too")
        return measure.report(keyer.written)
