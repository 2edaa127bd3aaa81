"""A clip as the preview needs it, whatever plays it; and the clips of a file that is read without Blender."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation import movement
from quatinterp_core.animation.body import Body
from quatinterp_core.animation.clip import Clip
from quatinterp_core.animation.selection import matches
from quatinterp_core.animation.skeleton import Joint
from quatinterp_core.formats import table
from quatinterp_core.jobs.footing import Walkers
from quatinterp_core.jobs.plant.footfalls import Contacts, as_spans

from ...files.settings import Settings

_TO_Y_UP = {0: [[0, -1, 0], [1, 0, 0], [0, 0, 1]], 1: np.eye(3), 2: [[1, 0, 0], [0, 0, 1], [0, -1, 0]]}
_LONGEST_SEARCHED = 20_000  # frames of a clip in which contacts are looked for


@dataclass
class Figure:
    """What is drawn. The end of a bone that leads to no joint is a point of its own, with no name."""

    names: list[str] = field(default_factory=list)
    parents: list[int] = field(default_factory=list)  # each an earlier point, or -1
    bones: list[tuple[int, int]] = field(default_factory=list)  # from a point's parent to it; other links are dotted
    sources: list[int] = field(default_factory=list)  # the matrix that places each point
    offsets: list[tuple[float, ...]] = field(default_factory=list)  # in the space of that matrix

    def add(self, name: str, parent: int, source: int, offset: tuple[float, ...] = (0.0, 0.0, 0.0)) -> int:
        self.names.append(name)
        self.parents.append(parent)
        self.sources.append(source)
        self.offsets.append(offset)
        return len(self.names) - 1

    def add_tip(self, joint: int, offset: tuple[float, ...]) -> None:
        self.bones.append((joint, self.add("", joint, self.sources[joint], offset)))

    def placed(self, matrices: Array) -> Array:
        """`(points, frames, 4, 4)`, from the matrices of its sources."""
        world = matrices[self.sources].astype(float)
        world[..., :3, 3] += np.einsum("pfik,pk->pfi", world[..., :3, :3], np.array(self.offsets))
        return world


@dataclass(frozen=True)
class Motion:
    name: str
    actions: frozenset[str]  # the names that a report has for it
    figure: Figure
    matrices: Callable[[Array], Array]  # at some frames: `(sources, frames, 4, 4)`, in the world
    fps: float
    start: float
    end: float
    origin: float  # the frame that a change of rate keeps
    up: Array
    to_common: Array  # (3, 3), to metres with Y up, as Blender's importers and exporters take the file
    contacts: Contacts = field(default_factory=dict)
    unsure: int = 0  # curves whose reader cannot vouch for how they play

    def at_rate(self, fps: float) -> Motion:
        """With its frames counted at another rate. That of a glTF is only a guess from its keys."""
        ratio, origin = fps / self.fps, self.origin

        def moved(frame: float) -> float:
            return origin + (frame - origin) * ratio

        return replace(
            self,
            matrices=lambda frames: self.matrices(origin + (frames - origin) / ratio),
            fps=fps,
            start=moved(self.start),
            end=moved(self.end),
            contacts={foot: [(moved(a), moved(b)) for a, b in spans] for foot, spans in self.contacts.items()},
        )


def to_common(up: int | None, metres_per_unit: float | None) -> Array:
    return np.array(_TO_Y_UP[1 if up is None else up], float) * (metres_per_unit or 1.0)


def _has_vertices(joint: Joint) -> bool:
    return joint.points is not None and len(joint.points) > 0


def _tip(joint: Joint, ends_a_chain: bool) -> tuple[float, ...]:
    """Most formats give a last bone no length, so it reaches through the vertices that it moves."""
    if any(joint.tip) or not ends_a_chain or joint.points is None or not len(joint.points):
        return joint.tip
    return tuple(joint.points.min(axis=0) + joint.points.max(axis=0))


def _figure(body: Body, keyed: set[Hashable]) -> Figure:
    """The joints that keys move. A root that carries the hips, and a control that moves no vertex, are no bones."""
    joints, figure, points = body.joints, Figure(), dict[int, int]()
    fleshed = [_has_vertices(joint) or sum(map(_has_vertices, joints)) < 2 for joint in joints]
    leads_on = [False] * len(joints)
    for index, joint in reversed(list(enumerate(joints))):
        if fleshed[index] and joint.parent >= 0:
            fleshed[joint.parent] = leads_on[joint.parent] = True
    travels = {body.joint_of(track) for track in body.clip.locations if not track.is_still}
    roots = set(body.above(body.hips)) if body.hips in travels else set()
    for index, joint in enumerate(joints):
        if joint.key not in keyed and joint.parent not in points:
            continue
        parent = points.get(joint.parent, -1)
        points[index] = figure.add(joint.name or "(no name)", parent, index)
        if parent >= 0 and fleshed[index] and joint.parent not in roots:
            figure.bones.append((parent, points[index]))
        if any(tip := _tip(joint, parent >= 0 and not leads_on[index])):
            figure.add_tip(points[index], tip)
    return figure


def _contacts(clip: Clip, walkers: Walkers) -> Contacts:
    walker = walkers.of(clip) if clip.end - clip.start < _LONGEST_SEARCHED else None
    frames = movement.whole_frames(clip.start, clip.end).clip(clip.start, clip.end)
    ground = walker.ground(walker.world(clip, frames), clip.fps) if walker else None
    if not (walker and ground):
        return {}
    return {leg.name: as_spans(down, frames) for leg, down in zip(walker.legs, ground.stances.T, strict=True)}


def in_file(path: Path, settings: Settings, up: str | None = None) -> list[Motion]:
    """The clips that `settings` choose. `up` is the axis that the user has named."""
    found = table.format_of(path)
    assert found
    source = found.open(path, settings.encoding)
    mended = source.with_sound_times(None, None)
    source = mended.source if mended else source
    try:
        clips = source.read(None, None, whole=True, points=True)
    except ValueError:  # its meshes are damaged
        clips = source.read(None, None, whole=True)
    clips = [clip for clip in clips if clip.skeleton and clip.drivers]
    keyed = {track.joint for clip in clips for track in clip.drivers}
    walkers = Walkers(clips, up=up)
    return [
        Motion(
            name=clip.name,
            actions=frozenset([clip.name]),
            figure=_figure(body, keyed),
            matrices=body.world,
            fps=clip.fps,
            start=clip.start,
            end=clip.end,
            origin=clip.origin,
            up=body.up,
            to_common=to_common(clip.up, clip.metres_per_unit),
            contacts=_contacts(clip, walkers),
            unsure=len(clip.skipped) + len(clip.skipped_vectors),
        )
        for clip in clips
        if matches(clip.name, settings.actions)
        for body in [Body(clip, up=up)]
    ]
