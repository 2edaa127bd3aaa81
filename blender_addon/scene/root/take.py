"""Root motion for one action of one object: plan it, key the controls, and check the result by playing it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation.names import Place
from quatinterp_core.animation.track import UnsafeError
from quatinterp_core.jobs.report import Report
from quatinterp_core.jobs.root import Options

from ..fcurves import actions, keys, units
from ..fcurves.actions import Key
from ..fcurves.edit import Edit
from ..posing.keying import Keyer
from ..posing.parts import Parts
from ..posing.playing import Played, distances, play
from .planning import Plan, Planner

if TYPE_CHECKING:
    from bpy.types import Scene

_TOLERANCE = 1e-4  # metres
_TALLEST = 3.0  # metres; a larger body is in other units, and its tolerance grows with it
_APART = 0.02  # frames; Blender merges keys at half of this


def _key_frames(even: Array, times: Array) -> Array:
    """The even frames, and those of the whole frames and the keys' times that are not as good as among them."""
    frames = even
    for more in (np.arange(np.ceil(even[0]), even[-1]), times):
        after = frames.searchsorted(more).clip(1, len(frames) - 1)
        more = more[np.minimum(np.abs(frames[after] - more), np.abs(frames[after - 1] - more)) > _APART]
        frames = np.union1d(frames, more[np.diff(more, prepend=-np.inf) > _APART])
    return frames


class Take:
    """Its object must be playing the action alone."""

    def __init__(self, parts: Parts, key: Key, options: Options, scene: Scene) -> None:
        self.parts, self._name, self._scene = parts, key[0].name, scene
        curves = list(filter(actions.plays, actions.curves_by_slot(key[0])[key[1]]))
        times = np.unique(np.concatenate([np.zeros(0), *(keys.read(curve).times for curve in curves)]))
        self.plan = Plan("does not travel, and was left as it is")
        if not len(times) or not np.ptp(times) > _APART:
            return
        even = np.linspace(times[0], times[-1], max(round(np.ptp(times)), 1) + 1)
        self._before = play(parts, _key_frames(even, times))
        if not np.isfinite(self._before.world).all():
            raise UnsafeError("it has invalid keys: smooth it or key them again first")
        frames, keyed = self._before.frames, {curve.data_path for curve in curves}
        self._body = Planner(parts, self._before, frames.searchsorted(even), keyed, options, units.rate_of(scene))
        self.hips, self.plan = self._body.hips, getattr(self._body, options.mode)()
        self.tolerance = _TOLERANCE * max(1 / units.metres_per_unit(scene), self._body.size / _TALLEST)
        self.watched = [part for part in parts.deforming if part != self.plan.root]
        if self.plan.goals and self.plan.carry is None:
            halves = (frames[1:] + frames[:-1]) / 2
            self._between = play(parts, halves[:: max(len(halves) // 24, 1)])
            goes_on = any(map(actions.reaches_beyond_its_keys, curves))
            self._beyond = play(parts, even[-1] + np.unique(np.linspace(1, np.ptp(even), 9).round()) * goes_on)

    def _off(self, now: Played, wanted: Array) -> Array:
        """`(watched, frames)`."""
        return distances(now.world[self.watched], wanted[self.watched], self.parts.lengths[self.watched])

    def _worst(self, off: Array, frames: Array) -> tuple[float, str]:
        if not off.size:
            return 0.0, ""
        row, column = np.unravel_index(off.argmax(), off.shape)
        return float(off.max()), Place(self._name, self.parts.name(self.watched[row]), "").at_frame(frames[column])

    def worst_since(self, before: Played) -> tuple[float, str]:
        """The furthest that a deform bone is from where it was, and where."""
        return self._worst(self._off(play(self.parts, before.frames), before.world), before.frames)

    def _solve(self, keyer: Keyer, edit: Edit, goals: dict[int, Array], now: Played) -> Played:
        """Leaders are keyed first and then played, so that what follows them to its goal keeps its keys."""
        waiting = dict(goals)

        def is_off(part: int) -> bool:
            reach = self._body.size / max(np.linalg.norm(now.world[part, 0, :3, 0]), 1e-30) or 1.0
            return bool(distances(now.world[part][None], waiting[part][None], reach).max() > self.tolerance / 4)

        while off := set(filter(is_off, waiting)):
            first = [part for part in off if off.isdisjoint(self.parts.leaders[part])]
            for part in sorted(first or [min(off, key=lambda own: len(self.parts.leaders[own]))]):
                keyer.place(part, now, waiting.pop(part))
            edit.publish()
            now = play(self.parts, now.frames)
        return now

    def _length(self, length: float) -> str:
        return units.length_text(length, self._scene)

    def _outside(self) -> str:
        return ", ".join(target.name for target in self.parts.outside_targets)

    def _refuse_if_off(self, worst: tuple[float, str], why: str) -> None:
        if not worst[0] <= self.tolerance:
            raise UnsafeError(f"a bone would be {self._length(worst[0])} off ({worst[1]}): {why}")

    def _check_the_same(self, now: Played, report: Report) -> None:
        why = "look for an uneven scale, or a constraint or connected bone that follows the root"
        why += f", or bake what follows {self._outside()}" * bool(self._outside())
        self._refuse_if_off(self._worst(self._off(now, self._before.world), now.frames), why)
        why = "its curves go on beyond their keys: bake their modifiers and extrapolation first"
        self._refuse_if_off(self.worst_since(self._beyond), why)
        if (between := self.worst_since(self._between)[0]) > self.tolerance:
            report.notes.append(
                f"between frames, the new keys of {self._name} are off by about {self._length(between)}, which shows "
                "only in motion blur or slow motion"
            )

    def _carry_the_rest(self, keyer: Keyer, edit: Edit, now: Played, report: Report) -> Played:
        """A control that does not travel, such as a pole target or a planted hand, still shapes the pose."""
        assert self.plan.carry is not None
        body, wanted = self._body, self.plan.carry @ self._before.world
        followed = {body.hips, *self.plan.goals}
        self.watched = [own for own in self.watched if followed & {own, *self.parts.leaders[own]}]
        self.watched = [own for own in self.watched if own not in self.parts.leaders[body.hips]]
        off = self._off(now, wanted).max(axis=1) > self.tolerance
        rest = body.needed_by(np.compress(off, self.watched).tolist()) - self.parts.leaders[body.hips]
        now = self._solve(keyer, edit, {part: wanted[part] for part in rest}, now)
        worst = self._worst(self._off(now, wanted), now.frames)
        hips = distances(now.world[[body.hips]], wanted[[body.hips]], self.parts.lengths[body.hips]).max()
        if not self._outside() or hips > self.tolerance:
            self._refuse_if_off(worst, "look for an uneven scale, or a constraint that holds it in the world")
        elif worst[0] > self.tolerance:
            report.warnings.append(
                f"{self._name}: bones follow {self._outside()}, outside the armature, and these were not carried "
                f"along. The pose is up to {self._length(worst[0])} off ({worst[1]}): bake those constraints first"
            )
        return now

    def _measure(self, now: Played, report: Report) -> None:
        self.watched = [part for part in self.parts.deforming if part != self.plan.root]
        moved = [self._worst(self._off(now, self._before.world), now.frames)]
        for rider, own in zip(self.parts.riders, distances(now.riders, self._before.riders, 0.0), strict=True):
            moved.append((float(own.max()), Place(self._name, rider.name, "").at_frame(now.frames[own.argmax()])))
            if self.plan.root is not None and own.max() > self.tolerance:
                report.warnings.append(
                    f"{self._name}: {rider.name} is parented to the root, and follows its new keys: check its motion"
                )
        root = self.plan.root
        if root and self.parts.has_vertices(root):
            name = self.parts.name(root)
            own = distances(now.world[[root]], self._before.world[[root]], self.parts.lengths[root])[0]
            moved.append((float(own.max()), Place(self._name, name, "").at_frame(now.frames[own.argmax()])))
            report.warnings.append(
                f"{self._name}: vertices are weighted to {name} itself, and they follow its new keys: check the mesh"
            )
        if max(moved)[0] > self.tolerance:
            report.max_movement, report.max_movement_at = max(moved)

    def perform(self, key: Key, edit: Edit) -> Report:
        """`key` is the action or its copy. Raises UnsafeError, and then the caller takes the edit back."""
        curves, report = actions.curves_by_slot(key[0])[key[1]], Report()
        report.keys_before = sum(len(curve.keyframe_points) for curve in curves)
        keyer = Keyer(self.parts, key, edit, self._body.hips, self._body.size)
        now = self._solve(keyer, edit, self.plan.goals, self._before)
        if self.plan.carry is None:
            self._check_the_same(now, report)
        else:
            now = self._carry_the_rest(keyer, edit, now, report)
        self._measure(now, report)
        report.keys_after = sum(len(curve.keyframe_points) for curve in curves)
        report.tracks, report.tracks_changed = len({curve.data_path for curve in curves}), len(keyer.written)
        report.notes.insert(0, f"{self._name} {self.plan.note}")
        if self.plan.speed is not None:
            report.speeds[self._name] = self.plan.speed
        return report
