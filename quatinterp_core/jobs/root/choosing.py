"""Which joints take part: the root above the hips, and whatever else travels with the body."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from ...algebra.checks import Array
from ...animation.body import Body
from ...animation.clip import Clip
from ...animation.names import printable
from ...animation.track import UnsafeError
from .path import Path, goes_along

ROOT_NAME = re.compile(r"root(?!_?node)|reference|trajectory", re.IGNORECASE)
_FEW = 4  # joints: a branch of no more is no other character
_LOOKS = 24  # frames on which a height is judged
_STILL = 1e-5  # of the body's size, or of an axis


def children(body: Body, parent: int) -> list[int]:
    return [index for index, joint in enumerate(body.joints) if joint.parent == parent]


def named_root(body: Body, name: str, or_the_hips: bool = False) -> int:
    root = body.named(name)
    if root not in body.carriers[0 if or_the_hips else 1 :]:
        hips = printable(body.joints[body.hips].name)
        raise UnsafeError(f"{printable(name)} is not above the hips, {hips}: name a root that is, or name the hips")
    return root


def has_vertices(body: Body, joint: int) -> bool:
    points = body.joints[joint].points
    return points is not None and len(points) > 0


def _is_called_root(body: Body, joint: int) -> bool:
    return bool(ROOT_NAME.search(body.joints[joint].name))


def body_of(clip: Clip, hips: str | None, up: str | None) -> Body:
    """The root of a body that lies down is within it, but it is still no hips: it stays at one height."""
    body = Body(clip, hips, up)
    if hips is not None or not body.joints or not _is_called_root(body, body.hips):
        return body
    heights = body.world(np.linspace(clip.start, clip.end, _LOOKS))[body.hips, :, :3, 3] @ body.up
    half = len(body.below(body.hips)[1:]) / 2
    carrying = [child for child in children(body, body.hips) if len(body.below(child)) > half]
    if carrying and np.ptp(heights) <= _STILL * body.size:
        return Body(clip, body.joints[carrying[0]].name, up)
    return body


def _holders(body: Body) -> Iterator[tuple[int, list[bool]]]:
    """Upwards from the hips, the joints that hold no camera or other character; and which side branches are keyed."""
    keyed = {body.joint_of(track) for track in (*body.clip.tracks, *body.clip.fixed)}
    most = max(len(body.below(body.hips)) / 2, _FEW)
    for joint in body.carriers[1:]:
        others = [body.below(child) for child in children(body, joint) if child not in body.carriers]
        has_a_lens = any(body.joints[own].lens for branch in ([joint], *others) for own in branch)
        if has_a_lens or any(len(branch) > most for branch in others):
            return
        yield joint, [not keyed.isdisjoint(branch) for branch in others]


def fitting_root(body: Body) -> int | None:
    """A joint above the hips that is called a root, or else holds only the body and its animated controls."""
    free = [(joint, keyed) for joint, keyed in _holders(body) if not has_vertices(body, joint)]
    called = [joint for joint, _ in free if _is_called_root(body, joint)]
    return next(iter(called or [joint for joint, keyed in free if keyed and all(keyed)]), None)


def top_of(body: Body) -> int:
    """The joint for a new root to go above, so that an engine moves the feet and controls beside the hips with it."""
    return min((joint for joint, keyed in _holders(body) if any(keyed)), default=body.hips)


def moving_root(body: Body, frames: Array) -> int | None:
    """Of the joints above the hips that move, the highest that is called a root, or else the nearest."""
    poses = body.clip.poses(frames)

    def moves(joint: int) -> bool:
        shift = np.ptp(poses.locations[joint] @ body.axes(joint).T, axis=0).max()
        turn = np.ptp(np.abs(poses.rotations[joint]), axis=0).max()
        return bool(shift > _STILL * body.size or turn > _STILL)

    moving = list(filter(moves, body.carriers[1:]))
    return next((joint for joint in reversed(moving) if _is_called_root(body, joint)), next(iter(moving), None))


def travellers(body: Body, world: Array, path: Path, carrier: int | None) -> list[int]:
    """The highest joints of the character that travel: the hips or a root, and any controls and props beside it."""

    def travels(joint: int) -> bool:
        return goes_along(world[joint], path, body.size)

    if carrier is None:
        carrier = next(filter(travels, reversed(body.carriers)), body.hips)
    above = body.above(carrier)
    found, waiting = [carrier], [child for joint in above for child in children(body, joint)]
    while waiting:
        joint = waiting.pop()
        if joint == carrier or joint in above:
            continue
        if travels(joint):
            found.append(joint)
        else:
            waiting += children(body, joint)
    return found
