"""Writing a Blender scene in any format, whole or not at all. Exporting takes the scene's animation apart."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from quatinterp_core import gltf
from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation.names import counted
from quatinterp_core.animation.rates import exact_rate
from quatinterp_core.animation.selection import matches
from quatinterp_core.formats.bvh import text
from quatinterp_core.formats.files import replacing, write_whole
from quatinterp_core.formats.gltf import container, rewrite

from ..cli.task import Task, suffix
from ..scene import takes, timing
from . import bvh_scene, bvh_turns
from .loading import Loaded


def chosen(clip: takes.Take, wanted: tuple[str, ...] | None) -> bool:
    return any(matches(name, wanted) for name in (clip.name, *(action.name for action, _ in clip.parts.values())))


def _leave_edit_mode() -> None:
    if bpy.context.object and bpy.context.object.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")


def save_blend(task: Task, target: Path) -> None:
    with task.source.open("rb") as source:
        compress = suffix(task.source) == ".blend" and source.read(7) != b"BLENDER"
    with replacing(target) as staged:
        bpy.ops.wm.save_as_mainfile(filepath=str(staged), copy=True, compress=compress, relative_remap=True)


def _as_bvh(task: Task, scene: Any) -> tuple[Any, int, int]:
    """Leave the scene playing the one clip that a BVH can hold. Returns its armature and frames."""
    rigs = [obj for obj in scene.objects if obj.pose and obj.pose.bones]
    found = [
        clip for clip in takes.find(scene)[0] if chosen(clip, task.options.actions) and set(clip.parts) & set(rigs)
    ]
    animated = list(dict.fromkeys(owner for clip in found for owner in clip.parts if owner in rigs))
    if len(found) > 1 or len(animated) > 1:
        names = ", ".join(clip.name for clip in found[:5]) + (", ..." if len(found) > 5 else "")
        raise ValueError(
            f"a BVH holds one clip of one armature, and this has {counted(len(found), 'clip')} ({names}) "
            f"of {counted(len(animated), 'armature')}: choose with --action"
        )
    if not found:
        raise ValueError(
            "a BVH needs an animated armature, and there is none"
            + (" that matches --action" if task.options.actions else "")
        )
    takes.Stage(scene).play(found[0])
    return animated[0], *found[0].frames(animated)


def save_bvh(task: Task, loaded: Loaded, target: Path) -> list[str]:
    """Returns warnings."""
    scene, fps = loaded.scene, exact_rate(timing.rate_of(loaded.scene))
    _leave_edit_mode()
    if loaded.literal:
        first, last = scene.frame_start, scene.frame_end
        rows, respelled = bvh_turns.respelled(scene, loaded.literal.read_back(first, last, fps), task.options.bones)
        lost = respelled & bvh_turns.fast_steps(loaded.literal.action, first, last) if respelled else set()
    else:
        rig, first, last = _as_bvh(task, scene)
        lost = bvh_turns.fast_steps(rig.animation_data.action, first, last)
        rows, _ = bvh_turns.respelled(scene, bvh_scene.export_bvh(scene, rig, first, last, fps), None)
    write_whole(target, text.text(rows).encode(task.options.encoding or "utf-8"))
    return bvh_turns.loss_warnings(lost)


def save_fbx(scene: Any, target: Path) -> list[str]:
    """One take for each clip. Returns warnings.

    The exporter makes a take of each NLA strip, playing it alone, but a clip may span many objects. So each clip gets
    an empty strip, and the clip's actions are assigned whenever the exporter plays that strip.
    """
    _leave_edit_mode()
    (found, warnings), stage = takes.find(scene), takes.Stage(scene)
    host, empty = (
        next((obj for obj in scene.objects if obj.type != "MESH"), None) or next(iter(scene.objects), None),
        bpy.data.actions.new(""),
    )
    markers = []
    for clip in found:
        first, last = clip.frames()
        track = takes.add_track(host, clip.name, empty, frames=(first - clip.delay, last))
        markers.append((track.strips[0], clip))

    def cue(*_: Any) -> None:
        playing = [clip for strip, clip in markers if not strip.mute]
        if len(playing) == 1:
            stage.play(playing[0])

    bpy.app.handlers.frame_change_pre.append(cue)
    with tempfile.TemporaryDirectory() as folder:
        bpy.ops.export_scene.fbx(
            filepath=str(Path(folder, target.name)), add_leaf_bones=False, path_mode="COPY", embed_textures=True,
            use_custom_props=True, bake_anim=bool(found), bake_anim_use_all_actions=False, bake_anim_simplify_factor=0,
        )  # fmt: skip
        write_whole(target, Path(folder, target.name).read_bytes())
    return warnings


def _lay_out(found: list[takes.Take]) -> dict[str, int]:
    """Give each part of each clip an NLA track. Returns the clips' delays, by the names that their tracks got."""
    delays = {}
    for clip in found:
        starts = clip.starts()
        lift = max(-min(starts.values()), 0)  # the exporter would move each negative start to zero by itself
        for owner, part in clip.parts.items():
            track = takes.add_track(owner, clip.name, *part, start=starts[owner] + lift)
            delays[track.name] = clip.delay
    return delays


def as_gltf(scene: Any) -> tuple[gltf.Asset, list[str]]:
    """The scene with an animation for each clip, sampled on every frame; and warnings."""
    _leave_edit_mode()
    found, warnings = takes.find(scene)
    takes.clear(scene)
    delays = _lay_out(found)
    # The exporter multiplies by fps_base where it should divide, so leave that out and scale the times afterwards.
    fps, scene.render.fps_base = exact_rate(timing.rate_of(scene)), 1.0
    with tempfile.TemporaryDirectory() as folder:
        bpy.ops.export_scene.gltf(
            filepath=str(Path(folder, "scene.glb")), export_format="GLB", use_active_scene=True, export_cameras=True,
            export_lights=True, export_extras=True, export_animation_mode="NLA_TRACKS", export_force_sampling=True,
            export_anim_slide_to_zero=False, export_optimize_animation_size=False,
        )  # fmt: skip
        document = container.read(Path(folder, "scene.glb"))

    def in_seconds(name: str, exported: list[Array]) -> list[Array]:
        frames = [np.round(times * scene.render.fps) for times in exported]
        origin = min(own.min() for own in frames) - delays.get(name, 0)
        return [(own - origin) / fps for own in frames]

    rewrite.retime(document, in_seconds)
    asset = gltf.Asset(document)
    asset.fps = fps
    asset.fix_flips()  # the exporter takes its signs from matrices
    return asset, warnings
