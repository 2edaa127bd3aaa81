"""A skeleton's points through all of its clips, and how far the tracks changed so far have moved them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...animation import modes
from ...animation.clip import Clip
from ...animation.skeleton import Joint, Poses, Skeleton
from ...animation.track import Track
from ...fitting import levers, replay
from .players import Player, as_given

# Of the points below a joint, a segment is tested on those furthest out along these axes, which are an icosahedron's.
_GOLDEN = (1 + 5**0.5) / 2
_AXES = np.array([np.roll((0, side, _GOLDEN), n) for side in (1, -1) for n in range(3)], np.float32)
_MOST_POINTS = 2 * len(_AXES) + 1
_SAMPLES_AT_ONCE = 1 << 16
_POSES_AT_ONCE = 1 << 13  # joints times samples, so that their matrices stay in the cache
_NO_ROTATION = np.array([[1.0], [0.0], [0.0], [0.0]])


def _own_points(joint: Joint) -> Array:
    """Homogeneous, shape `(4, points)`."""
    points = joint.all_points if any(joint.tip) else joint.all_points[1:]
    return np.vstack([points.T, np.ones(len(points))])


def _longest_side(places: list[Array]) -> float:
    return float(np.ptp(np.hstack(places), axis=1).max()) if places else 0.0


class Layout:
    """The skeleton's points in an order in which those below any joint lie together."""

    def __init__(self, skeleton: Skeleton) -> None:
        self.skeleton, joints = skeleton, skeleton.joints
        self.points = [_own_points(joint) for joint in joints]
        counts = [points.shape[1] for points in self.points]
        totals = counts.copy()
        for index in reversed(range(len(joints))):
            if joints[index].parent >= 0:
                totals[joints[index].parent] += totals[index]
        self.own, self.below, self.depths = list[slice](), list[slice](), list[int]()
        free = {-1: 0}  # for each joint, where the points of its next child go
        for index, joint in enumerate(joints):
            start = free[joint.parent]
            free[joint.parent] += totals[index]
            free[index] = start + counts[index]
            self.own.append(slice(start, start + counts[index]))
            self.below.append(slice(start, start + totals[index]))
            self.depths.append(0 if joint.parent < 0 else self.depths[joint.parent] + 1)
        self.count = free[-1]

    def size(self) -> float:
        """The longest side of the box round the points of its largest hierarchy, at rest.

        Cameras, lights and loose markers may stand far from the character, so they count only if there is nothing else.
        """
        world = self.skeleton.world(self.skeleton.rest_poses(1))[:, 0, :3]
        points = [_own_points(replace(joint, lens=None)) for joint in self.skeleton.joints]
        places = [matrix @ own for matrix, own in zip(world, points, strict=True)]
        roots, hierarchies = list[int](), dict[int, list[Array]]()
        for index, joint in enumerate(self.skeleton.joints):
            roots.append(index if joint.parent < 0 else roots[joint.parent])
            if not joint.lens:
                hierarchies.setdefault(roots[index], []).append(places[index])
        return max(map(_longest_side, hierarchies.values()), default=0.0) or _longest_side(places)

    def carries(self, joint: int, other: int) -> bool:
        """Whether the other is that joint, or below it."""
        return self.below[joint].start <= self.own[other].start < self.below[joint].stop

    def owner(self, point: int) -> Joint:
        return next(j for j, own in zip(self.skeleton.joints, self.own, strict=True) if own.start <= point < own.stop)

    def descendants(self, joints: Iterable[int]) -> list[int]:
        """With the joints themselves."""
        found = set(joints)
        for index, joint in enumerate(self.skeleton.joints):
            if joint.parent in found:
                found.add(index)
        return sorted(found)


class Body:
    """The clips lie end to end on one axis of samples, which is the last of every array.

    `places`, where the points were, and `errors` are `(points, 3, samples)`. Matrices are `(joints, 3, 4, samples)`.
    `tick` is called often while it works.
    """

    def __init__(
        self,
        layout: Layout,
        clips: list[Clip],
        frames: list[Array],
        player: Player = as_given,
        tick: Callable[[], None] = lambda: None,
    ) -> None:
        self._layout, self._skeleton, self._frames, self._player = layout, layout.skeleton, frames, player
        self.spans, self._tick = replay.spans(frames), tick
        joints, count = range(len(layout.points)), self.spans[-1].stop
        self._poses = self._skeleton.rest_poses(count)
        self._local, self._world, self._original = np.empty((3, len(joints), 3, 4, count))
        self.places, self.errors = np.zeros((2, layout.count, 3, count), np.float32)
        self._pose((n, track) for n, clip in enumerate(clips) for track in clip.drivers)
        for index in self._update(set(joints), slice(None)):
            self._original[index] = self._world[index]
            self.places[layout.own[index]] = self._placed(index, self._world[index])

    def original(self, samples: Array) -> Array:
        """`(joints, samples, 3, 4)`: the world matrices before any change."""
        return self._original.take(samples, axis=3).transpose(0, 3, 1, 2)

    def _placed(self, index: int, matrices: Array) -> Array:
        return (self._layout.points[index].T @ matrices).swapaxes(0, 1)

    def _pose(self, tracks: Iterable[tuple[int, Track]]) -> None:
        by_mode: dict[str, list[tuple[int, Track]]] = {}
        for clip, track in tracks:
            by_mode.setdefault(track.played_mode, []).append((clip, track))
        size = _SAMPLES_AT_ONCE * len(self.spans) // self.spans[-1].stop + 1
        for mode, alike in by_mode.items():
            poses = self._poses
            target = {modes.LOCATION: poses.locations, modes.SCALE: poses.scales}.get(mode, poses.rotations)
            for part in (alike[start : start + size] for start in range(0, len(alike), size)):
                frames = [self._frames[clip][: 1 if track.is_still else None] for clip, track in part]
                values = np.nan_to_num(self._player([track for _, track in part], frames), copy=False)
                if target is poses.rotations:
                    values = np.where(planar.dot(values, values) > 0.5, values, _NO_ROTATION)
                for (clip, track), span in zip(part, replay.spans(frames), strict=True):
                    for index in self._skeleton.moved_by(track.joint):
                        target[index, self.spans[clip]] = values[:, span].T
                self._tick()

    def play(self, tracks: Iterable[tuple[int, Track]]) -> None:
        """Put each track in the place of its joint's, in the clip with that index."""
        tracks = list(tracks)
        if not tracks:
            return
        self._pose(tracks)
        clips = [clip for clip, _ in tracks]
        samples = slice(self.spans[min(clips)].start, self.spans[max(clips)].stop)
        for index in self._update({i for _, track in tracks for i in self._skeleton.moved_by(track.joint)}, samples):
            moved = self._world[index, ..., samples] - self._original[index, ..., samples]
            self.errors[self._layout.own[index], :, samples] = self._placed(index, moved)

    def _update(self, changed: set[int], samples: slice) -> Iterator[int]:
        """Work out again where the changed joints put themselves and all below them, and give each when it is done."""
        joints, poses = self._skeleton.joints, Poses(*(values[:, samples] for values in self._poses))
        local, world = self._local[..., samples], self._world[..., samples]
        in_full = any(joint.inherits != "whole" for joint in joints) and (poses.scales != 1).any()
        if in_full:
            world[:] = self._skeleton.world(poses)[:, :, :3].transpose(0, 2, 3, 1)
        ordered, size = sorted(changed), _POSES_AT_ONCE // local.shape[-1] + 1
        for part in (ordered[start : start + size] for start in range(0, len(ordered), size)):
            own = Skeleton(tuple(joints[index] for index in part)).local(Poses(*(values[part] for values in poses)))
            local[part] = own[:, :, :3].transpose(0, 2, 3, 1)
            self._tick()
        for index in self._layout.descendants(changed):
            parent = joints[index].parent
            if parent < 0:
                world[index] = local[index]
            elif not in_full:
                np.einsum("ijs,jks->iks", world[parent, :, :3], local[index], out=world[index])
                world[index, :, 3] += world[parent, :, 3]
            self._tick()
            yield index

    def squared_distances(self, key: Hashable) -> Array:
        """At each sample, of the point that has moved furthest below the joints with this key."""
        errors = [self.errors[self._layout.below[index]] for index in self._skeleton.moved_by(key)]
        return np.max([np.einsum("pis,pis->ps", own, own).max(axis=0) for own in errors], axis=0)

    def _outermost(self, index: int, samples: Array) -> tuple[Array, Array]:
        """The places and errors, `(3, points, samples)`, of the points below a joint that a change moves furthest."""
        below = self._layout.below[index]
        errors = self.errors[below].take(samples, axis=2)
        places = self.places[below].take(samples, axis=2) + errors
        if len(places) <= _MOST_POINTS:
            return places.swapaxes(0, 1), errors.swapaxes(0, 1)
        along = _AXES @ np.ascontiguousarray(places.T)
        furthest = np.einsum("pis,pis->ps", errors, errors).argmax(axis=0)
        chosen = np.vstack([along.argmax(axis=2).T, along.argmin(axis=2).T, furthest])
        flat = (3 * chosen + np.arange(3)[:, None, None]) * len(samples) + np.arange(len(samples))
        return places.take(flat), errors.take(flat)

    def _space_above(self, index: int, samples: Array) -> Array:
        """From the space of the joint's location to the world."""
        joint = self._skeleton.joints[index]
        if joint.parent < 0:
            above = np.eye(3)[..., None].repeat(len(samples), axis=2)
        else:
            above = self._world[joint.parent, :, :3].take(samples, axis=2)
        return above if joint.rest is None else joint.rest[:3, :3].T @ above

    def levers(self, index: int, mode: str, samples: Array, part: int | None = None) -> Array:
        """`fitting.levers` coefficients for one joint's location, scale or rotation. Shear is left out of them.

        They are of all the points that it carries, or only of those that the joint `part` does.
        """
        joint, world = self._skeleton.joints[index], self._world[index].take(samples, axis=2)
        places, errors = self._outermost(index if part is None else part, samples)
        space = self._space_above(index, samples)
        if mode == modes.LOCATION:
            return levers.coefficients(space.swapaxes(0, 1)[:, :, None], errors)
        pivot = np.array([0.0, 0.0, 0.0, 1.0])
        if joint.pivots:
            space = joint.pivots.before_rotation[:3, :3].T @ space
            inner = joint.pivots.after_scale
            pivot = np.linalg.solve(inner if mode == modes.SCALE else joint.pivots.before_scale @ inner, pivot)
        arms = (places - (pivot @ world)[:, None]).astype(np.float32)
        if mode == modes.SCALE:
            axes, scales = _unit_axes(world[:, :3]), self._poses.scales[index, samples].T
            growth = np.einsum("jips,ips->jps", axes, arms) / np.where(np.abs(scales) < 1e-6, 1e-6, scales)[:, None]
            return levers.coefficients(growth[:, None] * axes, errors)
        axes = _unit_axes(space)
        axes *= np.where(planar.dot(planar.cross(axes[0], axes[1]), axes[2]) < 0, -1, 1)  # a mirror reverses a turn
        return levers.coefficients(np.array([planar.cross(axis, arms) for axis in axes]), errors)


def _unit_axes(bases: Array) -> Array:
    """The directions of the columns of 3 by 3 matrices, as `(columns, 3, 1, samples)`."""
    return (bases / np.maximum(planar.length(bases), 1e-30)).swapaxes(0, 1)[:, :, None].astype(np.float32)
