"""When feet are down, for the jobs that are not about feet: they keep those still, or say that they now slide."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..algebra.checks import Array
from ..animation import contacts, movement
from ..animation.body import Body
from ..animation.clip import Clip
from ..animation.contacts import Ground
from ..animation.legs import Leg, legs_of, soles
from ..animation.names import printable
from ..animation.skeleton import Skeleton
from ..animation.track import UnsafeError

_TRIES = 4  # clips of a skeleton in which its legs are looked for, since it may lie down in some
_FEWEST_FRAMES = 5
_UPRIGHT = 0.45  # legs: the hips of a body that stands are usually higher than this above its lower heel
_NOTICEABLE = 0.0028, 1.25  # a contact slides further by this share of the body's size (5 mm of 1.8 m), and this factor
_NAMED = 3  # clips in a warning. No more are looked for


@dataclass(frozen=True)
class Walker:
    """A skeleton that stands on two legs."""

    legs: list[Leg]
    hips: int
    up: Array
    size: float
    chain: list[int]  # the joints that place its hips and soles, each after its parent

    @classmethod
    def of(cls, body: Body) -> Walker:
        legs = legs_of(body)
        ends = {body.hips, *(leg.foot for leg in legs), *(leg.ball[0] for leg in legs if leg.ball)}
        return cls(legs, body.hips, body.up, body.size, sorted(ends.union(*map(body.above, ends))))

    def ground(self, world: Array, fps: float) -> Ground | None:
        """From its joints' world matrices on whole frames. None where it does not stand, or too briefly to tell."""
        feet, hips, length = soles(self.legs, world), world[self.hips, :, :3, 3], self.legs[0].length
        if len(hips) < _FEWEST_FRAMES or not np.isfinite(feet).all():
            return None
        heights = ((hips[:, None] - feet[:, :, 0]) @ self.up).max(axis=1)
        if np.median(heights) < _UPRIGHT * length:
            return None
        return contacts.ground_under(feet, hips, length, self.up, fps)

    def world(self, clip: Clip, frames: Array) -> Array:
        """As `Body.world`, but only the joints of `chain` are filled in."""
        assert clip.skeleton
        joints, places = clip.skeleton.joints, {joint: n for n, joint in enumerate(self.chain)} | {-1: -1}
        chain = Skeleton(tuple(replace(joints[joint], parent=places[joints[joint].parent]) for joint in self.chain))
        world = np.zeros((self.chain[-1] + 1, len(frames), 4, 4))
        world[self.chain] = Body(replace(clip, skeleton=chain)).world(frames)
        return world


def _hierarchy(clip: Clip) -> Hashable:
    return tuple((joint.name, joint.parent) for joint in clip.skeleton.joints) if clip.skeleton else ()


class Walkers:
    """Finds the legs once for all the clips of a skeleton. The user may have named its `root` and its `up`."""

    def __init__(self, clips: list[Clip], root: str | None = None, up: str | None = None) -> None:
        self._root, self._up = root, up
        self._clips: dict[Hashable, list[Clip]] = {}
        self._found: dict[Hashable, Walker | None] = {(): None}
        for clip in clips:
            self._clips.setdefault(_hierarchy(clip), []).append(clip)

    def _search(self, clips: list[Clip]) -> Walker | None:
        for clip in clips[:: -(-len(clips) // _TRIES)]:
            with suppress(UnsafeError):
                return Walker.of(Body(clip, self._root, self._up))
        return None

    def of(self, clip: Clip) -> Walker | None:
        """None without clear legs, or where no keys bend them: a rig may, and then keys do not say where feet are."""
        key = _hierarchy(clip)
        if key not in self._found:
            self._found[key] = self._search(self._clips[key])
        walker = self._found[key]
        if not (walker and clip.skeleton):
            return None
        knees = {clip.skeleton.joints[leg.knee].key for leg in walker.legs}
        tracks = (track for track in (*clip.tracks, *clip.fixed) if track.joint in knees)
        return walker if any(track.is_rotation and not track.is_still for track in tracks) else None


class _Moved(NamedTuple):
    """A clip whose feet a job has moved."""

    reach: float  # as a share of the body's size: no contact can have widened by more
    clip: Clip
    walker: Walker
    world: Array  # before the job
    soles: Array  # after it

    def worst_slide(self) -> tuple[float, float] | None:
        """Before and after, of the contact that has gained most; if that is noticeable, and the clip slides more."""
        walker, (least, factor) = self.walker, _NOTICEABLE
        ground = walker.ground(self.world, self.clip.fps)
        if ground is None:
            return None
        old, new = (
            np.array(contacts.slides(own, ground, walker.up)) for own in (soles(walker.legs, self.world), self.soles)
        )
        gains = (new - old) * (new > factor * old)
        if new.sum() <= old.sum() or gains.max() <= least * walker.size:
            return None
        return float(old[gains.argmax()]), float(new[gains.argmax()])


def _moved_feet(before: list[Clip], after: list[Clip], walkers: Walkers) -> Iterator[_Moved]:
    for old, new in zip(before, after, strict=True):
        changed = {own.joint for was, own in zip(old.tracks, new.tracks, strict=True) if own is not was}
        walker = walkers.of(old) if changed else None
        if walker and old.skeleton and any(old.skeleton.joints[joint].key in changed for joint in walker.chain):
            frames = movement.whole_frames(old.start, old.end).clip(old.start, old.end)
            world, feet = walker.world(old, frames), soles(walker.legs, walker.world(new, frames))
            reach = np.linalg.norm(np.ptp(feet - soles(walker.legs, world), axis=0), axis=-1).max() / walker.size
            if reach > _NOTICEABLE[0]:
                yield _Moved(float(reach), old, walker, world, feet)


def _told(clip: Clip, old: float, new: float) -> str:
    scale, unit = (100 * clip.metres_per_unit, "cm") if clip.metres_per_unit else (1, "units")
    digits = max(1 - int(np.floor(np.log10(new * scale))), 0)
    return f"{printable(clip.name)} (from {old * scale:.{digits}f} to {new * scale:.{digits}f} {unit})"


def slide_warnings(before: list[Clip], after: list[Clip], root: str | None = None, up: str | None = None) -> list[str]:
    """One line for all the clips, if a job has made a foot slide noticeably further than it did."""
    waiting = sorted(_moved_feet(before, after, Walkers(before, root, up)), key=lambda moved: moved.reach)
    found: list[str] = []
    while waiting and len(found) < _NAMED:
        moved = waiting.pop()
        if slide := moved.worst_slide():
            found.append(_told(moved.clip, *slide))
    if not found:
        return []
    where = ", ".join(found) + ", and perhaps in other clips" * bool(waiting)
    return [f"a foot now slides further on the ground in {where}: to pin it, run Plant Feet (plant) next"]
