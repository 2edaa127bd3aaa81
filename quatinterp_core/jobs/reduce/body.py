"""A skeleton's points through all of its clips, and how far the tracks changed so far have moved them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace

import numpy as np

from ...algebra.checks import Array
from ...animation import modes
from ...animation.clip import Clip
from ...animation.skeleton import Joint, Poses, Skeleton
from ...animation.track import Track
from ...fitting import levers

# Of the points below a joint, a segment is tested on those furthest out along these axes, which are an icosahedron's.
_GOLDEN = (1 + 5**0.5) / 2
_AXES = np.array([np.roll((0, side, _GOLDEN), n) for side in (1, -1) for n in range(3)], np.float32)
MOST_POINTS = 2 * len(_AXES) + 1

Player = Callable[[Track], Track]
"""Gives a track that plays as some player would play the given one."""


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
    """The clips lie end to end on one axis of samples. `places` and `errors` are `(samples, 3, points)`."""

    def __init__(self, layout: Layout, clips: list[Clip], frames: list[Array], player: Player) -> None:
        self._layout, self._skeleton, self._frames, self._player = layout, layout.skeleton, frames, player
        ends = np.cumsum([len(own) for own in frames])
        self.spans = [slice(end - len(own), end) for end, own in zip(ends, frames, strict=True)]
        played = [replace(c, tracks=tuple(map(player, c.tracks)), fixed=tuple(map(player, c.fixed))) for c in clips]
        poses = [clip.poses(own) for clip, own in zip(played, frames, strict=True)]
        self._poses = Poses(*(np.concatenate(part, axis=1) for part in zip(*poses, strict=True)))
        self._original = self._skeleton.world(self._poses)[:, :, :3]
        self._local, self._world = self._skeleton.local(self._poses), self._original.copy()
        self.places = np.empty((ends[-1], 3, layout.count), np.float32)
        self.errors = np.zeros(self.places.shape, np.float32)
        for world, points, own in zip(self._original, layout.points, layout.own, strict=True):
            self.places[:, :, own] = _placed(world, points)

    def play(self, tracks: Iterable[tuple[int, Track]]) -> None:
        """Put each track in the place of its joint's, in the clip with that index."""
        joints, touched = set[int](), np.zeros(len(self.places), bool)
        for clip, given in tracks:
            track, span, own = self._player(given), self.spans[clip], self._skeleton.moved_by(given.joint)
            values = track.play(self._frames[clip])
            if track.is_rotation:
                self._poses.rotations[own, span] = modes.to_quats(track.mode, values).T
            else:
                (self._poses.locations if track.mode == modes.LOCATION else self._poses.scales)[own, span] = values.T
            joints.update(own)
            touched[span] = True
        if joints:
            self._update(sorted(joints), slice(None) if touched.all() else np.flatnonzero(touched))

    def _update(self, changed: list[int], samples: slice | Array) -> None:
        """Work out again where the changed joints put themselves and all below them."""
        joints, below = self._skeleton.joints, self._layout.descendants(changed)
        if all(joint.inherits == "whole" for joint in joints):
            own_poses = Poses(*(values[changed][:, samples] for values in self._poses))
            local = Skeleton(tuple(joints[index] for index in changed)).local(own_poses)
            for index, matrices in zip(changed, local, strict=True):
                self._local[index, samples] = matrices
            for index in below:
                parent, step = joints[index].parent, self._local[index, samples]
                self._world[index, samples] = step[:, :3] if parent < 0 else self._world[parent, samples] @ step
        else:
            all_poses = Poses(*(values[:, samples] for values in self._poses))
            self._world[:, samples] = self._skeleton.world(all_poses)[:, :, :3]
        for index in below:
            points, own, matrices = self._layout.points[index], self._layout.own[index], self._world[index, samples]
            self.places[samples, :, own] = _placed(matrices, points)
            self.errors[samples, :, own] = _placed(matrices - self._original[index, samples], points)

    def distances(self, samples: slice, key: Hashable) -> Array:
        """At each sample, the furthest that a point has moved below the joints with this key."""
        errors = [self.errors[samples, :, self._layout.below[index]] for index in self._skeleton.moved_by(key)]
        return np.sqrt(np.max([np.einsum("sip,sip->sp", own, own).max(axis=1) for own in errors], axis=0))

    def _outermost(self, index: int, samples: Array) -> tuple[Array, Array]:
        """The places and errors, `(samples, points, 3)`, of the points below a joint that a change moves furthest."""
        below = self._layout.below[index]
        places, errors = self.places[samples, :, below], self.errors[samples, :, below]
        if places.shape[2] > MOST_POINTS:
            along, squares = _AXES @ places, np.einsum("sip,sip->sp", errors, errors)
            chosen = np.hstack([along.argmax(axis=2), along.argmin(axis=2), squares.argmax(axis=1)[:, None]])[:, None]
            places, errors = (np.take_along_axis(own, chosen, axis=2) for own in (places, errors))
        return places.swapaxes(1, 2), errors.swapaxes(1, 2)

    def _space_above(self, index: int, samples: Array) -> Array:
        """`(samples, 3, 3)`: from the space of the joint's location to the world."""
        joint = self._skeleton.joints[index]
        above = np.tile(np.eye(3), (len(samples), 1, 1)) if joint.parent < 0 else self._world[joint.parent, samples]
        return above[:, :, :3] if joint.rest is None else above[:, :, :3] @ joint.rest[:3, :3]

    def levers(self, index: int, mode: str, samples: Array) -> Array:
        """`fitting.levers` coefficients for one joint's location, scale or rotation. Shear is left out of them."""
        joint, world = self._skeleton.joints[index], self._world[index, samples]
        (places, errors), space = self._outermost(index, samples), self._space_above(index, samples)
        if mode == modes.LOCATION:
            return levers.coefficients(np.broadcast_to(space.swapaxes(1, 2)[:, None], (*places.shape, 3)), errors)
        pivot = np.array([0.0, 0.0, 0.0, 1.0])
        if joint.pivots:
            space = space @ joint.pivots.before_rotation[:3, :3]
            inner = joint.pivots.after_scale
            pivot = np.linalg.solve(inner if mode == modes.SCALE else joint.pivots.before_scale @ inner, pivot)
        arms = (places - (world @ pivot)[:, None]).astype(np.float32)
        if mode == modes.SCALE:
            axes, scales = _unit_axes(world[:, :, :3]), self._poses.scales[index, samples]
            growth = arms @ axes.swapaxes(1, 2) / np.where(np.abs(scales) < 1e-6, 1e-6, scales)[:, None]
            return levers.coefficients(growth[..., None] * axes[:, None], errors)
        axes = _unit_axes(space)
        axes *= np.where(np.linalg.det(axes) < 0, -1, 1)[:, None, None]  # a mirror reverses a turn
        return levers.coefficients(np.cross(axes[:, None], arms[:, :, None]), errors)


def _placed(matrices: Array, points: Array) -> Array:
    """`(samples, 3, points)`, by one product rather than one for each sample."""
    return (matrices.reshape(-1, 4) @ points).reshape(len(matrices), 3, -1)


def _unit_axes(bases: Array) -> Array:
    """The directions of the columns of 3 by 3 matrices, as rows."""
    axes = bases.swapaxes(1, 2)
    return (axes / np.maximum(np.linalg.norm(axes, axis=2, keepdims=True), 1e-30)).astype(np.float32)
