"""The clips of a .blend, as Blender evaluates them: through the NLA, constraints and drivers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from bpy.types import Depsgraph, Object, Scene

from quatinterp_core.algebra.checks import Array

from ...files import loading, saving
from ...files.settings import Intent, Settings
from ...files.suffixes import USD
from ...scene.fcurves import actions
from ...scene.fcurves.units import metres_per_unit
from ...scene.nla import takes
from ...scene.playback import frames as playing_frames
from ...scene.playback import stage
from ...scene.rate import timing
from .motion import Figure, Motion, to_common

_Z = 2


@dataclass(frozen=True)
class _Probe:
    blocks: list[Object]

    def read(self, depsgraph: Depsgraph) -> list[Array]:
        return [stage.matrices_of(obj.evaluated_get(depsgraph), "matrix_world", "matrix") for obj in self.blocks]


def _matrices(objects: list[Object], frames: Array) -> Array:
    """Of each object and then its bones, in the world."""
    found = [own.transpose(1, 0, 3, 2).astype(float) for own in stage.record(_Probe(objects), frames).arrays]
    return np.concatenate([part for own in found for part in (own[:1], own[0] @ own[1:])])


def _lineage(obj: Object) -> list[Object]:
    return [obj, *_lineage(obj.parent)] if obj.parent else [obj]


def _shown(scene: Scene) -> list[Object]:
    """What may move, each after its parent. A rig stands for its skin."""

    def moves(obj: Object) -> bool:
        return bool(obj.pose or obj.animation_data or obj.constraints)

    def is_carried(obj: Object) -> bool:
        return any(map(moves, _lineage(obj))) and not any(own.pose for own in _lineage(obj))

    return sorted((obj for obj in scene.objects if moves(obj) or is_carried(obj)), key=lambda obj: len(_lineage(obj)))


def _add_bones(figure: Figure, rig: Any, point: int, joint_to_joint: bool) -> None:
    """Those that deform, if any do: what the controls and the mechanism do shows in these.

    Other formats have no tails, so beside one of those a bone is drawn `joint_to_joint`, as it is there.
    """
    bones = list(enumerate(rig.pose.bones, figure.sources[point] + 1))
    bones = [(source, bone) for source, bone in bones if bone.bone.use_deform] or bones
    points: dict[str, int] = {}
    for source, bone in sorted(bones, key=lambda own: len(own[1].parent_recursive)):
        parent = next((points[own.name] for own in bone.parent_recursive if own.name in points), -1)
        points[bone.name] = figure.add(bone.name, parent, source)
        if joint_to_joint and parent >= 0:
            figure.bones.append((parent, points[bone.name]))
        if not joint_to_joint or (not bone.children and (bone.bone.use_connect or parent < 0)):
            figure.add_tip(points[bone.name], (0.0, bone.bone.length, 0.0))


def _figure(objects: list[Object], joint_to_joint: bool) -> Figure:
    figure, points, source = Figure(), dict[Object | None, int](), 0
    for obj in objects:
        points[obj] = figure.add(obj.name, points.get(obj.parent, -1), source)
        if obj.pose:
            _add_bones(figure, obj, points[obj], joint_to_joint)
        source += 1 + len(obj.pose.bones if obj.pose else ())
    return figure


def _playing(objects: list[Object]) -> set[str]:
    """The names of the actions that play in the scene."""
    found = set()
    for data in (obj.animation_data for obj in objects if obj.animation_data):
        heard = [track for track in data.nla_tracks if data.use_nla and not track.mute]
        strips = [strip for track in heard for strip in actions.strips_in(track.strips) if not strip.mute]
        found |= {action.name for action in (data.action, *(strip.action for strip in strips)) if action}
    return found


def in_blend(path: Path, settings: Settings, beside: set[str]) -> Iterator[Motion]:
    """The scene, and then the takes that it leaves out. A motion plays only until the next one is asked for.

    `beside` has the suffix of any other format that it is shown with. If that has takes, each plays by itself.
    """
    scene = loading.load(path, Intent(settings)).scene
    objects = _shown(scene)
    if not objects:
        return
    motion: Callable[..., Motion] = partial(
        Motion,
        figure=_figure(objects, joint_to_joint=bool(beside)),
        matrices=partial(_matrices, objects),
        fps=timing.rate_of(scene),
        origin=scene.frame_start,
        up=np.eye(3)[_Z],
        to_common=to_common(_Z, metres_per_unit(scene)),
    )
    chosen = [take for take in takes.find(scene)[0] if saving.is_chosen(take, settings.actions)]
    used = {take.name: frozenset(action.name for action, _ in take.parts.values()) for take in chosen}
    playing = _playing(objects) if beside <= set(USD) else set()
    if any(own & playing for own in used.values()):
        frames = playing_frames.whole_frames(objects, scene)
        name = min(playing) if len(playing) == 1 else scene.name
        yield motion(name=name, actions=frozenset(playing), start=frames[0], end=frames[-1])
    alone = takes.Stage(scene)
    for take in chosen:
        if not used[take.name] <= playing:
            alone.play(take)
            first, last = take.frames()
            yield motion(name=take.name, actions=used[take.name] | {take.name}, start=first, end=last)
