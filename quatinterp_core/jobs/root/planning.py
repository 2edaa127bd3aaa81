"""What each mode wants of a clip: where in the world some joints are to be."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...algebra.checks import Array
from ...animation.body import Body
from ...animation.clip import Clip
from ...animation.names import printable
from . import choosing
from .options import Options
from .path import Path, travel

UNDER_THE_HIPS = 0.25  # of the body's size: a root that is further from them, along the ground, is put there


class Goal(NamedTuple):
    joint: int
    place: Callable[[Array, Array], Array] | None  # its new world matrices, from frames and its old ones; None: at rest
    between_frames: bool = True  # whether it matters where it is there


@dataclass
class Plan:
    body: Body
    note: str  # what becomes of the clip; without goals, why it is left as it is
    goals: list[Goal] = field(default_factory=list)  # each after those above it
    root: int | None = None  # the one joint that moves, where the character does not
    needs_a_root: bool = False
    speed: float | None = None


def _frames(clip: Clip) -> Array:
    return np.linspace(clip.start, clip.end, max(round(clip.end - clip.start), 1) + 1)


def _path(body: Body, hips: Array, turn: bool) -> Path:
    clip = body.clip
    path = travel(hips, body.up, clip.fps * (len(hips) - 1) / (clip.end - clip.start), body.size, turn)
    return replace(path, metres_per_unit=clip.metres_per_unit)


def _ground_at(body: Body, path: Path, frames: Array) -> Array:
    """Between its samples, the spot where the hips began goes straight on, and the heading turns evenly."""
    known, spot = _frames(body.clip), body.first_pose[body.hips, :, 3]
    ground = np.tile(np.eye(4), (len(frames), 1, 1))
    ground[:, :3, :3] = body.turns(np.interp(frames, known, body.headings(path.ground)))
    places = np.transpose([np.interp(frames, known, own) for own in (path.ground @ spot).T])
    ground[:, :3, 3] = (places - ground @ spot)[:, :3]
    return ground


def _name(body: Body, joint: int) -> str:
    return printable(body.joints[joint].name)


def _staying(body: Body, root: int) -> list[Goal]:
    return [Goal(child, lambda frames, old: old) for child in choosing.children(body, root)]


def _remove(body: Body, options: Options) -> Plan:
    carrier = None if options.root is None else choosing.named_root(body, options.root, or_the_hips=True)
    world = body.world(_frames(body.clip))
    path = _path(body, world[body.hips], options.turn)
    if not path.travels:
        return Plan(body, "no travel")

    def in_place(frames: Array, old: Array) -> Array:
        return np.linalg.inv(_ground_at(body, path, frames)) @ old

    goals = [Goal(joint, in_place) for joint in choosing.travellers(body, world, path, carrier)]
    return Plan(body, f"plays in place: move it at {path.pace}", goals, speed=path.speed)


def _extract(body: Body, options: Options) -> Plan:
    root = choosing.fitting_root(body) if options.root is None else choosing.named_root(body, options.root)
    world = body.world(_frames(body.clip))
    if not _path(body, world[body.hips], options.turn).travels:
        return Plan(body, "no travel")
    # What a root does already stays on it. Only what the hips add is moved there.
    holder = body.joints[choosing.top_of(body)].parent if root is None else root
    held = world[holder] if holder >= 0 else np.eye(4)[None]
    path = _path(body, held[0] @ np.linalg.pinv(held) @ world[body.hips], options.turn)
    if not path.travels:
        return Plan(body, f"the travel is on {_name(body, holder)} or above already")
    if root is None:
        return Plan(body, "needs a root", needs_a_root=True)

    start, away = held[0].copy(), body.on_the_ground(world[body.hips, 0, :3, 3] - held[0, :3, 3])
    if np.linalg.norm(away) > UNDER_THE_HIPS * body.size:
        start[:3, 3] += away

    def carrying(frames: Array, old: Array) -> Array:
        return old @ np.linalg.pinv(held[0]) @ _ground_at(body, path, frames) @ start

    note = f"has its travel on {_name(body, root)} now, and no longer on {_name(body, body.hips)}: {path.pace}"
    return Plan(body, note, [Goal(root, carrying, between_frames=False), *_staying(body, root)], root)


def _merge(body: Body, options: Options) -> Plan:
    frames = _frames(body.clip)
    root = choosing.moving_root(body, frames) if options.root is None else choosing.named_root(body, options.root)
    if root is None:
        return Plan(body, "no root moves")
    note = f"has the motion of {_name(body, root)} on its children now"
    return Plan(body, note, [Goal(root, None, between_frames=False), *_staying(body, root)], root)


def plan(clip: Clip, options: Options) -> Plan:
    """Raises UnsafeError if the named root is none for this clip."""
    body = choosing.body_of(clip, options.hips, options.up)
    if not body.joints or clip.end <= clip.start:
        return Plan(body, "no travel")
    if options.hips is None and body.joints[body.hips].lens:
        return Plan(body, "only a camera or a light moves")
    return {"remove": _remove, "extract": _extract, "merge": _merge}[options.mode](body, options)
