"""Writing a Blender scene in any format, whole or not at all. Exporting takes the scene's animation apart."""

from __future__ import annotations

import tempfile
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Object, Scene

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation.names import counted
from quatinterp_core.animation.rates import exact_rate
from quatinterp_core.animation.selection import matches
from quatinterp_core.formats.asset import Asset
from quatinterp_core.formats.bvh import text, turns
from quatinterp_core.formats.fbx.source import open_fbx
from quatinterp_core.formats.files import replacing, write_whole
from quatinterp_core.formats.gltf import container, rewrite
from quatinterp_core.formats.gltf.source import GltfSource

from ..scene.nla import takes
from ..scene.rate import timing
from . import bvh_scene, bvh_turns, usd_scene
from .settings import Settings
from .suffixes import suffix


def is_chosen(take: takes.Take, wanted: tuple[str, ...] | None) -> bool:
    return any(matches(name, wanted) for name in (take.name, *(action.name for action, _ in take.parts.values())))


def _leave_edit_mode() -> None:
    if bpy.context.object and bpy.context.object.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")


def _takes(scene: Scene, in_step: bool) -> tuple[list[takes.Take], list[str]]:
    """Takes that play together each wait for their turn, unless they need not stay `in_step`. Also gives warnings."""
    found, warnings = takes.find(scene)
    return found if in_step else [replace(take, delay=0) for take in found], warnings


def save_blend(source: Path, target: Path) -> None:
    """Compressed if the source was."""
    with source.open("rb") as file:
        compress = suffix(source) == ".blend" and file.read(7) != b"BLENDER"
    with replacing(target) as staged:
        bpy.ops.wm.save_as_mainfile(filepath=str(staged), copy=True, compress=compress, relative_remap=True)


def _as_bvh(scene: Scene, wanted: tuple[str, ...] | None) -> tuple[Object, int, int]:
    """Leave the scene playing the one take that a BVH can hold. Returns its armature and frames."""
    rigs = [obj for obj in scene.objects if obj.pose and obj.pose.bones]
    found = [take for take in takes.find(scene)[0] if is_chosen(take, wanted) and set(take.parts) & set(rigs)]
    animated = list(dict.fromkeys(owner for take in found for owner in take.parts if owner in rigs))
    if len(found) > 1 or len(animated) > 1:
        names = ", ".join(take.name for take in found[:5]) + (", ..." if len(found) > 5 else "")
        raise ValueError(
            f"a BVH holds one clip of one armature, and this has {counted(len(found), 'clip')} ({names}) "
            f"of {counted(len(animated), 'armature')}: choose with --action"
        )
    if not found:
        raise ValueError(
            "a BVH needs an animated armature, and there is none" + (" that matches --action" if wanted else "")
        )
    takes.Stage(scene).play(found[0])
    return animated[0], *found[0].frames(animated)


def save_bvh(scene: Scene, target: Path, settings: Settings) -> list[str]:
    """Returns warnings."""
    fps = exact_rate(timing.rate_of(scene))
    _leave_edit_mode()
    rig, first, last = _as_bvh(scene, settings.actions)
    assert rig.animation_data and rig.animation_data.action
    lost = bvh_turns.fast_steps(rig.animation_data.action, first, last)
    rows = turns.respelled(bvh_scene.export_bvh(scene, rig, first, last, fps))
    write_whole(target, text.text(rows).encode(settings.encoding or "utf-8"))
    return turns.loss_warnings(lost)


def save_fbx(scene: Scene, target: Path, in_step: bool = True) -> list[str]:
    """Returns warnings.

    The exporter writes each NLA strip as a take, playing it alone, but ours may span many objects. So each take gets
    an empty strip, and the take's actions are assigned whenever the exporter plays that strip.
    """
    _leave_edit_mode()
    found, warnings = _takes(scene, in_step)
    stage = takes.Stage(scene)
    hosts = sorted(scene.objects, key=lambda obj: obj.type == "MESH")
    empty = bpy.data.actions.new("")
    markers = []
    for take in found:
        first, last = take.frames()
        track = takes.add_track(hosts[0], take.name, empty, frames=(first - take.delay, last))
        markers.append((track.strips[0], take))

    def cue(*_: object) -> None:
        playing = [take for strip, take in markers if not strip.mute]
        if len(playing) == 1:
            stage.play(playing[0])

    bpy.app.handlers.frame_change_pre.append(cue)
    with tempfile.TemporaryDirectory() as folder, ExitStack() as afterwards:
        afterwards.callback(bpy.app.handlers.frame_change_pre.remove, cue)
        bpy.ops.export_scene.fbx(
            filepath=str(Path(folder, target.name)),
            add_leaf_bones=False,
            path_mode="COPY",
            embed_textures=True,
            use_custom_props=True,
            bake_anim=bool(found),
            bake_anim_use_all_actions=False,
            bake_anim_simplify_factor=0,
        )
        exported = Asset(open_fbx(Path(folder, target.name)))
    exported.fix_flips()  # the exporter takes its angles from matrices
    exported.save(target)
    return warnings


def save_usd(scene: Scene, target: Path, settings: Settings) -> list[str]:
    """Returns warnings."""
    _leave_edit_mode()
    chosen = [take for take in takes.find(scene)[0] if is_chosen(take, settings.actions)]
    return usd_scene.export_usd(scene, target, chosen if settings.actions else None)


def _lay_out(found: list[takes.Take]) -> dict[str, int]:
    """Give each part of each take an NLA track. Returns the takes' delays, by the names that their tracks got."""
    delays = {}
    for take in found:
        starts = take.starts()
        lift = max(-min(starts.values()), 0)  # the exporter would move each negative start to zero by itself
        for owner, part in take.parts.items():
            track = takes.add_track(owner, take.name, *part, start=starts[owner] + lift)
            delays[track.name] = take.delay
    return delays


def as_gltf(scene: Scene, in_step: bool = True) -> tuple[GltfSource, list[str]]:
    """The scene with an animation for each take, sampled on every frame where it moves; and warnings."""
    _leave_edit_mode()
    found, warnings = _takes(scene, in_step)
    takes.clear(scene)
    delays = _lay_out(found)
    # The exporter multiplies by fps_base where it should divide, so leave that out and scale the times afterwards.
    fps, scene.render.fps_base = exact_rate(timing.rate_of(scene)), 1.0
    with tempfile.TemporaryDirectory() as folder:
        bpy.ops.export_scene.gltf(
            filepath=str(Path(folder, "scene.glb")),
            export_format="GLB",
            use_active_scene=True,
            export_cameras=True,
            export_lights=True,
            export_extras=True,
            export_animation_mode="NLA_TRACKS",
            export_force_sampling=True,
            export_anim_slide_to_zero=False,
            export_optimize_animation_size=False,
        )
        document = container.read(Path(folder, "scene.glb"))

    def in_seconds(name: str, exported: list[Array]) -> list[Array]:
        frames = [np.round(times * scene.render.fps) for times in exported]
        origin = min(own.min() for own in frames) - delays.get(name, 0)
        return [(own - origin) / fps for own in frames]

    rewrite.retime(document, in_seconds)
    source = GltfSource(document)
    source.fps = fps
    Asset(source).fix_flips()  # the exporter takes its signs from matrices
    source.collapse_still_channels()
    return source, warnings
