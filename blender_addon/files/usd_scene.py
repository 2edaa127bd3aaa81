"""USD into and out of a Blender scene. Blender takes a time code for a frame."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Object, Scene

from quatinterp_core.algebra.checks import Array
from quatinterp_core.algebra.signs import fix_flips
from quatinterp_core.animation.channel import LINEAR, Channel
from quatinterp_core.animation.names import printable
from quatinterp_core.formats.asset import Asset, load
from quatinterp_core.formats.files import write_beside_others

from ..scene.fcurves import actions
from ..scene.fcurves.edit import Edit
from ..scene.nla import takes

_LAST_FRAME = 1_048_574  # Blender's
_PROPERTIES = {"location": slice(0, 3), "rotation_quaternion": slice(3, 7), "scale": slice(7, 10)}
_MOST_NAMED = 4


def _operator(name: str) -> Any:
    if not getattr(bpy.app.build_options, "usd", False):
        raise ValueError("this Blender was built without USD: use one from blender.org (--blender)")
    return getattr(bpy.ops.wm, name)


def _own_transform(obj: Object) -> list[float]:
    above = obj.parent.matrix_world @ obj.matrix_parent_inverse if obj.parent else None
    parts = (above.inverted_safe() @ obj.matrix_world if above else obj.matrix_world).decompose()
    return [number for part in parts for number in part[:]]


def _key(obj: Object, frames: Array, values: Array, edit: Edit) -> None:
    obj.rotation_mode = "QUATERNION"
    values[:, 3:7] = fix_flips(values[:, 3:7])
    for name in _PROPERTIES:
        obj.keyframe_insert(name, frame=frames[0])
    assert obj.animation_data and obj.animation_data.action
    for curve in actions.curves_in(obj.animation_data.action):
        if curve.data_path in _PROPERTIES:
            row = values[:, _PROPERTIES[curve.data_path]][:, curve.array_index]
            edit.write(curve, Channel.through(frames, row, 0 * row, 0 * row, LINEAR))


def _bake_caches(scene: Scene, codes: Array) -> None:
    """The importer gives an object no keys, but a constraint that goes on reading the file."""
    cached = [(obj, own) for obj in scene.objects for own in obj.constraints if own.type == "TRANSFORM_CACHE"]
    rows = []
    for code in codes.tolist() if cached else ():
        scene.frame_set(int(code // 1), subframe=code % 1)
        rows.append([_own_transform(obj) for obj, _ in cached])
    with Edit() as edit:
        for index, (obj, constraint) in enumerate(cached):
            obj.constraints.remove(constraint)
            _key(obj, codes, np.array([row[index] for row in rows]), edit)


def import_usd(scene: Scene, path: Path, codes: Array, metres_per_unit: float) -> list[str]:
    """As one take, in which objects have a key at each of the time `codes`. Returns warnings."""
    if np.abs(codes).max() > _LAST_FRAME:
        raise ValueError(f"its time codes go beyond {_LAST_FRAME:,}, which Blender cannot play: trim it first")
    importer = _operator("usd_import")
    converts_units = "apply_unit_conversion_scale" in importer.get_rna_type().properties
    importer(filepath=str(path.resolve()), scale=1.0 if converts_units else metres_per_unit)
    _bake_caches(scene, codes)
    for owner in takes.owners_in(scene):
        if (data := owner.animation_data) and data.action:
            takes.add_track(owner, path.stem, data.action, actions.slot_of(data)).mute = True
    cached = [obj.name for obj in scene.objects if any(own.type == "MESH_SEQUENCE_CACHE" for own in obj.modifiers)]
    names = printable(", ".join(cached[:_MOST_NAMED]))
    return [f"vertices that move by themselves get no keys, and only a .blend goes on reading them: {names}"] * bool(
        cached
    )


def _show(scene: Scene, chosen: list[takes.Take] | None) -> list[str]:
    """Leave the scene playing what is to be exported. Returns warnings."""
    if chosen is not None:
        if len(chosen) != 1:
            raise ValueError(f"USD holds one timeline, and --action matches {len(chosen):,} clips: choose one")
        takes.Stage(scene).play(chosen[0])
        scene.frame_start, scene.frame_end = (max(frame, 0) for frame in chosen[0].frames())
        return []
    datas = [owner.animation_data for owner in takes.owners_in(scene) if owner.animation_data]
    heard = (track for data in datas for track in data.nla_tracks if data.use_nla and not track.mute)
    playing = {data.action for data in datas} | {s.action for own in heard for s in actions.strips_in(own.strips)}
    idle = [take.name for take in takes.find(scene)[0] if playing.isdisjoint(own for own, _ in take.parts.values())]
    names = printable(", ".join(idle[:_MOST_NAMED])) + ", ..." * (len(idle) > _MOST_NAMED)
    return [f"USD holds one timeline, so these are left out: {names}. Choose each with --action"] * bool(idle)


def export_usd(scene: Scene, target: Path, chosen: list[takes.Take] | None) -> list[str]:
    """The one take that is `chosen`, or else the scene as it plays over its range. Returns warnings."""
    warnings = _show(scene, chosen)
    with tempfile.TemporaryDirectory() as folder:
        written = Path(folder, target.name)
        _operator("usd_export")(filepath=str(written), export_animation=True)
        exported: Asset = load(written)
        exported.fix_flips(spins=True)  # the exporter takes its angles and signs from matrices
        for texture in (own for own in Path(folder).rglob("*") if own.is_file() and own != written):
            wanted = target.parent / texture.relative_to(folder)
            if (stored := write_beside_others(wanted, texture.read_bytes())) != wanted:
                warnings.append(f"{wanted} holds another picture, so this one is {stored.name}: write a .usdz instead")
        return warnings + exported.save(target)
