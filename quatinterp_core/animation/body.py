"""A clip's skeleton as a body in the world: which way is up, how large it is, and which joint carries it."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array, choice
from ..algebra.conversions import to_matrix
from . import modes
from .clip import Clip
from .names import length_text, printable
from .track import Track

UPS = ("X", "Y", "Z", "-X", "-Y", "-Z")

_LOOKS = 24  # frames on which its habits are judged
_TALLER = 1.3  # than along Y, for another axis to be up
_MOVES = 0.002  # of its size: a location that varies by less is a bone's fixed offset
_INSIDE = 0.35  # of its size from its middle; a root on the ground is further
_UPSIDE_DOWN = -0.5  # the cosine of a tilt beyond which a body has no heading
_ROUNDING = 1e-6  # of a location: a smaller path is no motion
_BLOCK = 1 << 16  # joints times frames, posed at a time


def headings(placements: Array, up: Array) -> Array:
    """How far `(frames, 4, 4)` have turned about `up` since the first, without wraps. A somersault is no turn."""
    axes = placements[:, :3, :3] / np.maximum(np.linalg.norm(placements[:, :3, :3], axis=1, keepdims=True), 1e-30)
    since = axes @ np.linalg.pinv(axes[0])
    upright = up @ since @ up
    sine = (since - since.swapaxes(1, 2))[:, [2, 0, 1], [1, 2, 0]] @ up
    angles = np.arctan2(sine, np.trace(since, axis1=1, axis2=2) - upright)
    known = np.union1d(0, np.flatnonzero(upright > _UPSIDE_DOWN))
    return np.interp(np.arange(len(angles)), known, np.unwrap(angles[known]))


class Body:
    """Joints are given by their indices. The user may name its `up`, and the `carrier` that stands for its hips."""

    def __init__(self, clip: Clip, carrier: str | None = None, up: str | None = None) -> None:
        self.clip = clip
        self.joints = clip.skeleton.joints if clip.skeleton else ()
        self._sizes: dict[int, float] = {}
        self._carrier, self._up = None if carrier is None else self.named(carrier), up
        if up is not None:
            choice("up", up, UPS)

    def named(self, name: str) -> int:
        for index, joint in enumerate(self.joints):
            if joint.name == name:
                return index
        some = ", ".join(printable(joint.name) for joint in self.joints[:5])
        raise ValueError(f"{printable(self.clip.name)} has no bone or node named {name!r}: the first ones are {some}")

    def world(self, frames: Array) -> Array:
        """`(joints, frames, 4, 4)`."""
        assert self.clip.skeleton
        size = max(_BLOCK // len(self.joints), 1)
        blocks = (frames[start : start + size] for start in range(0, len(frames), size))
        return np.concatenate([self.clip.skeleton.world(self.clip.poses(block)) for block in blocks], axis=1)

    @cached_property
    def looks(self) -> Array:
        """`world`, on a few frames throughout."""
        return self.world(np.linspace(self.clip.start, self.clip.end, _LOOKS))

    @cached_property
    def _spine(self) -> list[int]:
        """From the top of the largest hierarchy down, the joints that carry over half of it. Skinned ones count."""
        skinned = [joint.points is not None and len(joint.points) > 0 for joint in self.joints]
        loads = [float(own or sum(skinned) < 2) + 1e-3 for own in skinned]
        for index in reversed(range(len(self.joints))):
            if self.joints[index].parent >= 0:
                loads[self.joints[index].parent] += loads[index]
        keyed = {
            joint for track in (*self.clip.tracks, *self.clip.fixed) if (joint := self.joint_of(track)) is not None
        }
        tops = {[joint, *self.above(joint)][-1] for joint in keyed} or range(len(loads))
        top = max(tops, key=loads.__getitem__)
        return [joint for joint in self.below(top) if loads[joint] > loads[top] / 2 or joint == top]

    @property
    def _rough_size(self) -> float:
        """It takes in a root that the body has left behind."""
        return self.size_below(self._spine[0])

    @cached_property
    def size(self) -> float:
        """The longest side of the box round its points, in a usual pose."""
        return float(np.median(np.ptp(self.points(self.looks), axis=1).max(axis=1)))

    def _shifts(self, joint: int) -> bool:
        own = [
            t for t in (*self.clip.tracks, *self.clip.fixed) if t.mode == modes.LOCATION and self.joint_of(t) == joint
        ]
        return any(np.ptp(self.axes(joint) @ track.values, axis=1).max() > _MOVES * self._rough_size for track in own)

    def _is_inside(self, joint: int) -> bool:
        places = self.looks[self.below(joint), :, :3, 3]
        if len(places) < 2:
            return True
        middle = (places[1:].min(axis=0) + places[1:].max(axis=0)) / 2
        return bool(
            np.median(np.linalg.norm(places[0] - middle, axis=1))
            < _INSIDE * np.ptp(places[1:], axis=0).max(axis=1).mean()
        )

    @cached_property
    def hips(self) -> int:
        """The joint that carries the body: the first within it whose location moves. Any above it are roots."""
        if self._carrier is not None:
            return self._carrier
        shifting, inside = list(filter(self._shifts, self._spine)), list(filter(self._is_inside, self._spine))
        chosen = next((joint for joint in shifting if joint in inside), None)
        if chosen is not None:
            return chosen
        forks = [joint for joint in inside if sum(other.parent == joint for other in self.joints) > 1]
        return next(
            iter([*(joint for joint in forks if joint >= max(shifting, default=0)), *shifting[::-1], *self._spine])
        )

    @property
    def carriers(self) -> list[int]:
        """The hips, and then the joints above them. Only these can travel."""
        return [self.hips, *self.above(self.hips)]

    def points(self, world: Array) -> Array:
        """`(frames, points, 3)`: the heads and tips of the joints below the highest that moves the hips."""
        top = next((joint for joint in reversed(self.carriers) if self._shifts(joint)), self.hips)
        parent = self.joints[top].parent
        joints = [own for own in self.below(parent if parent >= 0 else top) if own not in self.carriers[1:]]
        tips = [world[joint, :, :3] @ (*self.joints[joint].tip, 1.0) for joint in joints if any(self.joints[joint].tip)]
        return np.stack([*world[joints, :, :3, 3], *tips], axis=1)

    @cached_property
    def up(self) -> Array:
        """A unit vector. Where the source does not say, it is Y, unless the body stays clearly taller along another."""
        if self._up is not None:
            return np.eye(3)["XYZ".index(self._up[-1])] * (-1 if self._up[0] == "-" else 1)
        if self.clip.up is not None or not self.joints:
            return np.eye(3)[1 if self.clip.up is None else self.clip.up]
        points = self.points(self.looks)
        heights = np.median(np.ptp(points, axis=1), axis=0)
        stays = np.ptp(self.looks[self.hips, :, :3, 3], axis=0) < heights.max()  # a body does not travel upwards
        return np.eye(3)[int((heights * (stays | ~stays.any()) * (1, _TALLER, 1)).argmax()) if heights.any() else 1]

    def on_the_ground(self, places: Array) -> Array:
        """`(..., 3)` without their height."""
        return places - (places @ self.up)[..., None] * self.up

    def headings(self, placements: Array) -> Array:
        return headings(placements, self.up)

    def turns(self, headings: Array) -> Array:
        """`(frames, 3, 3)`: the turns about `up` by these angles."""
        return to_matrix(planar.from_rotvec(np.outer(self.up, headings)).T)

    @cached_property
    def first_pose(self) -> Array:
        """`(joints, 4, 4)`, in the world."""
        assert self.clip.skeleton
        return self.clip.skeleton.world(self.clip.poses(np.array([self.clip.start])))[:, 0]

    def joint_of(self, track: Track) -> int | None:
        return next(iter(self.clip.skeleton.moved_by(track.joint)), None) if self.clip.skeleton else None

    def above(self, joint: int) -> list[int]:
        """Its ancestors, the nearest first."""
        found = []
        while (joint := self.joints[joint].parent) >= 0:
            found.append(joint)
        return found

    def below(self, top: int) -> list[int]:
        """The joint and its descendants, each after its parent."""
        found = {top: None}
        for index in range(top + 1, len(self.joints)):
            if self.joints[index].parent in found:
                found[index] = None
        return list(found)

    def size_below(self, top: int) -> float:
        """The longest side of the box round a joint and those below it."""
        if top not in self._sizes:
            self._sizes[top] = self._extent(self.below(top))
        return self._sizes[top]

    def _extent(self, joints: list[int]) -> float:
        tips = np.array([(*self.joints[index].tip, 1.0) for index in joints])
        placed = self.first_pose[joints, :3]
        return float(np.ptp(np.vstack([placed[..., 3], np.einsum("jik,jk->ji", placed, tips)]), axis=0).max())

    def axes(self, joint: int | None) -> Array:
        """The 3 by 3 matrix from the axes of a joint's location to the world's."""
        if joint is None:
            return np.eye(3)
        own = self.joints[joint]
        matrix = self.first_pose[own.parent, :3, :3] if own.parent >= 0 else np.eye(3)
        return matrix if own.rest is None else matrix @ own.rest[:3, :3]

    def length_text(self, location: Track, shift: Array) -> str:
        """For a report: how far a change of that location goes in the world."""
        return length_text(float(planar.length(self.axes(self.joint_of(location)) @ shift)), self.clip.metres_per_unit)

    def size_for(self, location: Track) -> float:
        """The size of the body that a location belongs to, in its own units. For a lone object, that of its path."""
        joint = self.joint_of(location)
        if self.clip.skeleton and joint is not None and self.clip.skeleton.sizes[joint]:
            return float(self.clip.skeleton.sizes[joint])
        low, high = np.quantile(location.values, (0.1, 0.9), axis=1)
        size = float((high - low).max())
        return size if size > _ROUNDING * (1 + np.abs(high).max()) else 0.0
