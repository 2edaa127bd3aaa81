"""How far a change to a clip moves its skeleton's points in the world, going by its keys and its chain of parents."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..algebra.checks import Array
from .clip import Clip
from .lens import USUAL_DEPTH
from .names import Place
from .skeleton import Skeleton

ROUNDING = 1e-6  # of the largest coordinate: float32 keys and matrices cannot tell a smaller movement from none

_BLOCK = 1 << 16  # joints times frames, posed at a time
_MOST_FRAMES = 1 << 18  # beyond this, a clip is sampled more coarsely
_LOOKS = 8  # frames of each clip on which a camera looks for its subject


class Largest(NamedTuple):
    size: float = 0.0
    where: str = ""


_STILL = Largest()
_TIED = 1e-9  # joints that move as one differ by so little, and the highest of them is named


@dataclass
class Movement:
    points: Largest = _STILL
    tips: Largest = _STILL
    pixels: Largest | None = None  # of any camera's picture

    def note(self, kind: str, sizes: Array, names: list[str], frames: Array, clip: str = "") -> None:
        """Keep the largest of `sizes`, which is `(names, frames)`, if it is the largest of its kind yet."""
        if sizes.size and sizes.max() > (getattr(self, kind) or _STILL).size:
            first = (sizes >= (1 - _TIED) * sizes.max()).argmax()
            name, frame = np.unravel_index(first, sizes.shape)
            where = Place(clip, names[name]).at_frame(float(frames[frame]), bool(clip))
            setattr(self, kind, Largest(float(sizes.max()), where))

    def note_placements(self, skeleton: Skeleton, old: Array, new: Array, frames: Array, clip: str = "") -> Array:
        """From its joints' world matrices, `(joints, frames, 4, 4)`. Returns how far each one's points have moved."""
        names = [joint.name for joint in skeleton.joints]
        moved = distances(skeleton, old, new)
        moved *= moved > ROUNDING * np.nan_to_num(np.abs(old[:, :, :3, 3])).max()
        furthest = moved.max(axis=2)
        self.note("points", furthest, names, frames, clip)
        self.note("tips", moved[..., 1], names, frames, clip)
        for index, joint in enumerate(skeleton.joints):
            if joint.lens and joint.lens.pixels and furthest[index].any():
                self.note("pixels", joint.lens.slides(old[index], new[index])[None], [joint.name], frames, clip)
        return furthest

    def include(self, other: Movement) -> None:
        self.points, self.tips = max(self.points, other.points), max(self.tips, other.tips)
        self.pixels = max(filter(None, (self.pixels, other.pixels)), default=None)


def whole_frames(first: float, last: float, ratio: float = 1.0, origin: float = 0.0) -> Array:
    """Those that cover a span. After a change of rate by `ratio`, the old whole frames are among them."""
    step = max(int((last - first) // _MOST_FRAMES), 1)
    frames = np.arange(np.floor(first + 1e-3), np.ceil(last - 1e-3) + 1, step)
    if ratio == 1:
        return frames
    old_first, old_last = (origin + (frame - origin) / ratio for frame in (first, last))
    return np.union1d(frames, origin + (whole_frames(old_first, old_last) - origin) * ratio)


def distances(skeleton: Skeleton, old: Array, new: Array) -> Array:
    """`(joints, frames, points)`: how far each point has moved, between two sets of its joints' world matrices."""
    change, points = (new - old)[:, :, :3], skeleton.points
    placed = (change.reshape(len(points), -1, 4) @ points).reshape(*change.shape[:3], -1)
    return np.nan_to_num(np.sqrt(np.einsum("jfip,jfip->jfp", placed, placed)), copy=False)


def measure(
    movement: Movement,
    before: Clip,
    after: Clip,
    frames: Array,
    clip_name: str = "",
    progress: Callable[[float], None] | None = None,
) -> None:
    """Note in `movement` how far the points of `after` are from those of `before`, which has the same skeleton."""
    skeleton = before.skeleton
    if not (skeleton and skeleton.joints):
        return
    known = {id(track) for track in (*before.fixed, *before.tracks)}
    changed = [track for track in after.drivers if id(track) not in known]
    size = max(_BLOCK // len(skeleton.joints), 1)
    for start in range(0, len(frames), size):
        block = frames[start : start + size]
        poses = before.poses(block)
        old = skeleton.world(poses)
        after.pose(poses, changed, block)
        movement.note_placements(skeleton, old, skeleton.world(poses), block, clip_name)
        if progress:
            progress((start + len(block)) / len(frames))


def with_subjects(clips: list[Clip]) -> list[Clip]:
    """Clips that share a skeleton, with its cameras and lights focused on the other joints that they see."""
    skeleton = clips[0].skeleton if clips else None
    if not (skeleton and any(joint.lens for joint in skeleton.joints)):
        return clips
    world = np.hstack([skeleton.world(clip.poses(np.linspace(clip.start, clip.end, _LOOKS))) for clip in clips])
    subjects = world[[joint.lens is None for joint in skeleton.joints], ::_LOOKS, :3, 3].reshape(-1, 3)
    usual = USUAL_DEPTH / (clips[0].metres_per_unit or 1.0)
    joints = [
        replace(joint, lens=joint.lens.focused(placements, subjects, usual)) if joint.lens else joint
        for joint, placements in zip(skeleton.joints, world, strict=True)
    ]
    focused = Skeleton(tuple(joints))
    return [replace(clip, skeleton=focused) for clip in clips]
