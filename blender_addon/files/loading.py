"""Opening a file of any format as a Blender scene, at its own rate and with its own clips."""

from __future__ import annotations

import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

import bpy
import numpy as np
from bpy.types import Scene

from quatinterp_core import gltf
from quatinterp_core.animation import movement
from quatinterp_core.formats.asset import Asset
from quatinterp_core.formats.asset import load as load_asset
from quatinterp_core.formats.bvh import text
from quatinterp_core.formats.gltf.source import open_gltf
from quatinterp_core.jobs.report import Fault

from ..scene.fcurves.edit import Edit
from ..scene.nla import takes
from ..scene.rate import timing
from . import bvh_scene, fbx_bones, fbx_scene, fbx_takes, gltf_keys, usd_scene
from .settings import Intent
from .suffixes import USD, suffix


@dataclass
class Loaded:
    scene: Scene
    fixed: list[Fault] = field(default_factory=list)  # by the importer
    warnings: list[str] = field(default_factory=list)
    added_armatures: list[str] = field(default_factory=list)  # objects that stand for no node of an FBX
    shift: int = 0  # the scene's frame, less the file's


def _set_rate(scene: Scene, fps: float, imported_at: float | None = None, anchor: float = 0) -> None:
    """The FBX and glTF importers place keys by a whole-number rate. Move them to where the true rate has them."""
    scene.render.fps, scene.render.fps_base = timing.rate_fields(fps)
    if imported_at and imported_at != fps:
        stretch = timing.Stretch(fps / imported_at, anchor)
        with Edit() as edit:
            for owner in takes.owners_in(scene):
                timing.stretch_strips(edit, owner, stretch)
            for action in bpy.data.actions:
                timing.stretch_action(edit, action, stretch, set())


def _current_scene() -> Scene:
    assert bpy.context.scene
    return bpy.context.scene


def _blend(path: Path, intent: Intent) -> Loaded:
    try:
        bpy.ops.wm.open_mainfile(filepath=str(path.resolve()), use_scripts=False)
    except RuntimeError as error:
        cause = str(error).strip().rpartition(": ")[2]
        raise ValueError(f"it is truncated, damaged or from a newer Blender than this one ({cause})") from None
    return Loaded(_current_scene())


def refuse_newer_blend(path: Path) -> None:
    """Raise if the file that was loaded from `path` cannot safely be saved as a .blend again."""
    version = tuple(cast(Any, bpy.data.version))[:2]
    if suffix(path) == ".blend" and version > bpy.app.version[:2]:
        saved_by = ".".join(map(str, version))
        raise ValueError(
            f"it was saved by Blender {saved_by}, and {bpy.app.version_string} could lose part of it: use a newer "
            "Blender (--blender)"
        )


def _bvh(path: Path, intent: Intent) -> Loaded:
    scene, document = _current_scene(), text.read(path.read_bytes(), intent.settings.encoding)
    _set_rate(scene, document.bvh.fps)
    bvh_scene.import_bvh(document.bvh, path.stem)
    found = load_asset(path, encoding=intent.settings.encoding).check()
    respelled = [fault for fault in found.errors if fault.kind in ("euler_wrap", "gimbal_jump")]
    return Loaded(scene, respelled, document.warnings)


def _fbx(path: Path, intent: Intent) -> Loaded:
    scene = _current_scene()
    source, fixed, warnings = fbx_scene.import_fbx(path, intent)
    _set_rate(scene, source.fps, scene.render.fps, anchor=fbx_takes.FIRST_FRAME)
    warnings += fbx_takes.gather(source, scene)
    fbx_bones.free_moving_bones(scene)
    in_file = {model.name for model in source.graph.of_kind("Model")}
    added = [obj.name for obj in scene.objects if obj.pose and obj.name not in in_file]
    return Loaded(scene, fixed, warnings, added, fbx_takes.FIRST_FRAME)


def _gltf(path: Path, intent: Intent) -> Loaded:
    scene = _current_scene()
    asset = gltf.load(path)  # also refuses buffers outside the file's folder, which the importer would read
    whole = timing.rate_fields(asset.fps)[0]
    _set_rate(scene, whole)
    source = open_gltf(path)
    with tempfile.TemporaryDirectory() as folder:
        if gltf_keys.key_every_frame(source, intent):
            path = Path(folder, f"{path.stem}.glb")
            source.save(path)
        bpy.ops.import_scene.gltf(filepath=str(path.resolve()), disable_bone_shape=True, import_pack_images=True)
    _set_rate(scene, asset.fps, whole)
    loaded = Loaded(scene, fixed=[fault for fault in asset.check().faults if fault.kind == "sign_flip"])
    if any(sampler.tangents is not None for sampler in asset.rotations):
        result = (
            "the motion between those keys changes" if intent.resplines else "those curves got a key on every frame"
        )
        loaded.warnings.append(f"Blender's importer drops CUBICSPLINE tangents, so {result}")
    return loaded


def _vrm(path: Path, intent: Intent) -> Loaded:
    loaded = _gltf(path, intent)
    loaded.warnings.append(
        "Blender reads it as plain glTF, so its VRM data, such as the humanoid map, is left out: keep its format to "
        "keep that"
    )
    return loaded


def _usd(path: Path, intent: Intent) -> Loaded:
    from quatinterp_core.formats.usd.source import open_usd

    scene, source = _current_scene(), open_usd(path)
    clips, step = source.read(None, None, True), source.codes_per_frame
    frames = movement.whole_frames(clips[0].start, clips[0].end) if clips else np.zeros(1)
    found = Asset(source).check()
    warnings = usd_scene.import_usd(scene, path, frames * step, clips[0].metres_per_unit or 1.0 if clips else 1.0)
    _set_rate(scene, source.fps, source.fps * step)
    warnings += [f"no skeleton plays {clip.name}, so Blender leaves it out" for clip in clips if clip.address]
    warnings += [f"{fault}: Blender gets only whole frames" for fault in found.faults if fault.kind == "spin"][:1]
    baked = [fault for fault in found.errors if fault.channel.startswith("xformOp") and fault.kind != "invalid_key"]
    return Loaded(scene, baked, found.warnings + warnings)


_READERS = {
    **{".blend": _blend, ".bvh": _bvh, ".fbx": _fbx, ".glb": _gltf, ".gltf": _gltf, ".vrm": _vrm, ".vrma": _vrm},
    **dict.fromkeys(USD, _usd),
}


def _show_first_take(scene: Scene) -> None:
    found, _ = takes.find(scene)
    if found:
        first, last = found[0].frames()
        scene.frame_start, scene.frame_end, scene.frame_current = max(first, 0), last, max(first, 0)


def load(path: Path, intent: Intent) -> Loaded:
    bpy.ops.wm.read_factory_settings(use_empty=True)
    assert bpy.context.preferences
    safety = bpy.context.preferences.filepaths
    safety.use_scripts_auto_execute, safety.save_version = False, 0
    loaded = _READERS[suffix(path)](path, intent)
    if suffix(path) != ".blend":
        _show_first_take(loaded.scene)
    return loaded
