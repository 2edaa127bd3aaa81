"""Opening a file of any format as a Blender scene, at its own rate and with its own clips."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, cast

import bpy

from quatinterp_core import gltf
from quatinterp_core.animation.rates import exact_rate
from quatinterp_core.formats.bvh import text
from quatinterp_core.jobs.report import Fault

from ..cli.task import Task, suffix
from ..scene import takes, timing
from ..scene.edit import Edit
from . import bvh_scene, fbx_takes


@dataclass
class Loaded:
    scene: Any
    literal: bvh_scene.LiteralRig | None = None
    fixed: list[Fault] = field(default_factory=list)  # by the importer
    warnings: list[str] = field(default_factory=list)


def _set_rate(scene: Any, fps: float, imported_at: float | None = None, anchor: float = 0) -> None:
    """The FBX and glTF importers place keys by a whole-number rate. Move them to where the true rate has them."""
    scene.render.fps, scene.render.fps_base = timing.rate_fields(fps)
    if imported_at and imported_at != fps:
        stretch = timing.Stretch(fps / imported_at, anchor)
        with Edit() as edit:
            for owner in takes.owners_in(scene):
                timing.stretch_strips(edit, owner, stretch)
            for action in bpy.data.actions:
                timing.stretch_action(edit, action, stretch, set())


def _blend(task: Task) -> Loaded:
    try:
        bpy.ops.wm.open_mainfile(filepath=str(task.source.resolve()), use_scripts=False)
    except RuntimeError as error:
        cause = str(error).strip().rpartition(": ")[2]
        raise ValueError(f"it is truncated, damaged or from a newer Blender than this one ({cause})") from None
    version = tuple(cast(Any, bpy.data.version))[:2]
    if task.target and suffix(task.target) == ".blend" and version > bpy.app.version[:2]:
        saved_by = ".".join(map(str, version))
        raise ValueError(
            f"it was saved by Blender {saved_by}, and {bpy.app.version_string} could lose part of it: use a newer bpy"
        )
    return Loaded(bpy.context.scene)


def _bvh(task: Task, scene: Any) -> Loaded:
    source, loaded = text.parse(task.source.read_bytes(), task.options.encoding), Loaded(scene)
    _set_rate(scene, source.fps)
    if suffix(task.target or task.source) == ".bvh":
        loaded.literal = bvh_scene.LiteralRig(scene, source, task.source.stem)
    else:
        bvh_scene.import_bvh(source, task.source.stem)
    return loaded


def _fbx(task: Task, scene: Any) -> Loaded:
    if "FINISHED" not in bpy.ops.import_scene.fbx(filepath=str(task.source.resolve())):
        raise ValueError("Blender's FBX importer could not read it")
    fps = exact_rate(timing.rate_of(scene))
    _set_rate(scene, fps, scene.render.fps, anchor=1)
    return Loaded(scene, warnings=fbx_takes.gather(task.source, scene, fps))


def _gltf(task: Task, scene: Any) -> Loaded:
    asset = gltf.load(task.source)  # also refuses buffers outside the file's folder, which the importer would read
    whole = timing.rate_fields(asset.fps)[0]
    _set_rate(scene, whole)
    bpy.ops.import_scene.gltf(filepath=str(task.source.resolve()), disable_bone_shape=True)
    _set_rate(scene, asset.fps, whole)
    loaded = Loaded(scene, fixed=[fault for fault in asset.check().faults if fault.kind == "sign_flip"])
    if any(sampler.tangents is not None for sampler in asset.rotations):
        loaded.warnings.append(
            "Blender's importer drops CUBICSPLINE tangents, so the motion between those keys changes"
        )
    return loaded


def load(task: Task) -> Loaded:
    bpy.ops.wm.read_factory_settings(use_empty=True)
    preferences: Any = bpy.context.preferences
    preferences.filepaths.use_scripts_auto_execute, preferences.filepaths.save_version = False, 0
    if suffix(task.source) == ".blend":
        return _blend(task)
    scene: Any = bpy.context.scene
    loaded = {".bvh": _bvh, ".fbx": _fbx}.get(suffix(task.source), _gltf)(task, scene)
    found = takes.find(scene)[0]
    if found:
        first, last = found[0].frames()
        scene.frame_start, scene.frame_end, scene.frame_current = max(first, 0), last, max(first, 0)
    return loaded
