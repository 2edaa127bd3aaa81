"""Samples of a motion, close enough that blending them shows what it plays between its frames too."""

from __future__ import annotations

import base64
import zlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from quatinterp_core.algebra import planar
from quatinterp_core.algebra.checks import Array
from quatinterp_core.algebra.conversions import from_matrix, to_matrix

from .motion import Motion

MOST_POSES = 300_000  # points times samples, of one clip before or after
_FOR_FRAMES = 0.8  # the share of those that whole frames may take
_TURN, _SHIFT = np.radians(1.0), 0.002  # a blend may miss by this angle, and this share of the figure's size
_SPLITS = 3  # times that a step is cut in three. Halves would miss two whole turns
_QUATERNION_STEP, _LOCATION_STEP, _FRAME_STEP = 2.0**-14, 2.0**-15, 1 / (27 * 40)
_LARGEST_NUMBER = 2**29


class Poses(NamedTuple):
    """`(points, samples, components)`, each in its parent's space. There is no scale: the locations have it."""

    locations: Array
    rotations: Array

    def take(self, samples: Array) -> Poses:
        return Poses(self.locations[:, samples], self.rotations[:, samples])

    def joined(self, other: Poses) -> Poses:
        return Poses(np.hstack([self.locations, other.locations]), np.hstack([self.rotations, other.rotations]))


def _unit(vectors: Array, fallback: Array) -> Array:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.where(lengths > 1e-20, vectors / np.maximum(lengths, 1e-20), fallback)


def _turns(matrices: Array) -> Array:
    """A rotation for any matrix, even one that is sheared, mirrored or scaled to nothing."""
    y = _unit(matrices[..., :3, 1], np.eye(3)[1])
    any_other = _unit(np.cross(y, np.eye(3)[np.abs(y).argmin(axis=-1)]), y)
    z = _unit(np.cross(matrices[..., :3, 0], y), any_other)
    return np.stack([np.cross(y, z), y, z], axis=-1)


def _played(motion: Motion, frames: Array, space: Array) -> Poses:
    world = space @ np.nan_to_num(motion.figure.placed(motion.matrices(frames)), posinf=0, neginf=0)[..., :3, :]
    parents = np.array(motion.figure.parents)
    places, turns, children = world[..., 3], _turns(world), parents >= 0
    back = turns[parents[children]].swapaxes(-1, -2)
    places[children] = (back @ (places[children] - places[parents[children]])[..., None])[..., 0]
    turns[children] = back @ turns[children]
    return Poses(places, from_matrix(turns))


def angles(one: Array, other: Array) -> Array:
    return planar.rotation_angle(np.moveaxis(one, -1, 0), np.moveaxis(other, -1, 0))


def _blended(frames: Array, poses: Poses, wanted: Array) -> Poses:
    """As the page does it: along straight lines and the shorter arcs."""
    position = np.interp(wanted, frames, np.arange(len(frames)))
    first = position.astype(int)
    one, other = poses.take(first), poses.take(np.minimum(first + 1, len(frames) - 1))
    share, cosine = (position - first)[:, None], np.sum(one.rotations * other.rotations, axis=-1, keepdims=True)
    arc = np.maximum(np.arccos(np.minimum(np.abs(cosine), 1)), 1e-6)
    turned = np.sin((1 - share) * arc) * one.rotations + np.copysign(np.sin(share * arc), cosine) * other.rotations
    return Poses(one.locations + share * (other.locations - one.locations), turned / np.sin(arc))


def _places(parents: list[int], poses: Poses) -> Array:
    places, turns = poses.locations.copy(), to_matrix(poses.rotations)
    for point, parent in enumerate(parents):
        if parent >= 0:
            places[point] = places[parent] + (turns[parent] @ places[point, ..., None])[..., 0]
            turns[point] = turns[parent] @ turns[point]
    return places


def _size(motion: Motion, poses: Poses) -> float:
    """The longest side of the box round its bones; or without bones, a share of the room that it moves in."""
    count = poses.locations.shape[1]
    places = _places(motion.figure.parents, poses.take(np.arange(0, count, -(-count // 50))))
    of_bones = places[np.unique(motion.figure.bones)] if motion.figure.bones else places[:1]
    size = float(np.median(np.ptp(of_bones, axis=0).max(axis=1)))
    return size or float(np.ptp(places, axis=(0, 1)).max()) / 2 or 1.0


@dataclass(frozen=True)
class Recording:
    motion: Motion
    frames: Array
    poses: Poses
    size: float
    stride: int  # frames between its evenly spaced samples
    is_coarse: bool  # whether there was no room for some samples between those

    def at(self, frames: Array) -> tuple[Array, Array]:
        """Its points in the world, and their own rotations."""
        poses = _blended(self.frames, self.poses, frames)
        return _places(self.motion.figure.parents, poses), poses.rotations

    def packed(self) -> dict[str, Any]:
        """Rows of whole numbers: the frames, and then seven for each point. `motion.js` unpacks them.

        Each row holds its differences, with the sign in the lowest bit, and like bytes lie together, to deflate well.
        """
        locations, rotations = self.poses
        flips = np.sum(rotations[:, 1:] * rotations[:, :-1], axis=-1) < 0
        signs = 1 - 2 * (np.cumsum(np.pad(flips, ((0, 0), (1, 0))), axis=1) % 2)
        step = max(self.size * _LOCATION_STEP, float(np.abs(locations).max()) / _LARGEST_NUMBER)
        frame_step = max(_FRAME_STEP, float(np.ptp(self.frames)) / _LARGEST_NUMBER)
        rows = np.concatenate([locations / step, rotations * signs[..., None] / _QUATERNION_STEP], axis=-1)
        rows = np.vstack([(self.frames - self.frames[0]) / frame_step, *rows.swapaxes(1, 2)])
        rises = np.diff(rows.round(), prepend=0).astype(np.int32)
        planes = ((rises << 1) ^ (rises >> 31)).astype("<i4").ravel().view(np.uint8).reshape(-1, 4).T
        figure = self.motion.figure
        return {
            "names": figure.names,
            "parents": figure.parents,
            "bones": figure.bones,
            "start": float(self.frames[0]),
            "steps": {"frame": frame_step, "location": step},
            "samples": base64.b64encode(zlib.compress(planes.tobytes())).decode(),
        }


def _even_frames(motion: Motion, most: int) -> tuple[Array, int]:
    stride = max(int(np.ceil((motion.end - motion.start) / most)), 1)
    inner = np.arange(np.floor(motion.start + 0.01) + 1, motion.end - 0.01, stride)
    return np.unique([motion.start, *inner, motion.end]).astype(float), stride


def record(motion: Motion, space: Array | None = None, marked: Array | None = None) -> Recording:
    """`space` takes it to other axes and units. The `marked` frames and their neighbours survive any thinning."""
    space = np.eye(3) if space is None else space
    most = max(MOST_POSES // len(motion.figure.names), 10)
    frames, stride = _even_frames(motion, int(_FOR_FRAMES * most))
    if stride > 1 and marked is not None:
        near = np.round(marked[: most // 40, None]) + np.arange(-1, 2)
        frames = np.union1d(frames, near.clip(motion.start, motion.end))
    poses = _played(motion, frames, space)
    size, is_coarse = _size(motion, poses), False
    steps = np.column_stack([frames[:-1], frames[1:]])
    steps = steps[steps[:, 1] - steps[:, 0] < 1.5]
    for _ in range(_SPLITS):
        if not len(steps):
            break
        cuts = np.linspace(steps[:, 0], steps[:, 1], 4, axis=1)
        thirds = cuts[:, 1:3].ravel()
        true, guessed = _played(motion, thirds, space), _blended(frames, poses, thirds)
        shifts = np.linalg.norm(true.locations - guessed.locations, axis=-1) / (_SHIFT * size)
        misses = np.maximum(angles(true.rotations, guessed.rotations) / _TURN, shifts).max(axis=0)
        misses = misses.reshape(-1, 2).max(axis=1)
        worst = np.argsort(-misses)[: np.count_nonzero(misses > 1)]
        room = max(most - len(frames), 0) // 2
        is_coarse, worst = is_coarse or len(worst) > room, worst[:room]
        added = (2 * worst[:, None] + np.arange(2)).ravel()
        frames, order = np.unique(np.concatenate([frames, thirds[added]]), return_index=True)
        poses = poses.joined(true.take(added)).take(order)
        steps = np.column_stack([cuts[worst, :-1].ravel(), cuts[worst, 1:].ravel()])
    return Recording(motion, frames, poses, size, stride, is_coarse)
