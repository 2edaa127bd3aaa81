"""Blender's FBX importer connects a bone that starts at its parent's tip, and a connected bone ignores its location."""

from __future__ import annotations

import bpy
import numpy as np
from bpy.types import Action, Armature, FCurve, Object, Scene

from ..scene.fcurves import actions, keys
from ..scene.nla import takes

_STILL = 1e-4  # of a bone's length: the rounding in the importer's matrices


def _reach(curve: FCurve) -> float:
    """The largest value among its keys, of either sign."""
    return float(np.abs(keys.values(curve)).max(initial=0))


def _held_back(rig: Object, played: list[Action]) -> set[str]:
    """The connected bones that an action or the pose moves from their place."""
    assert rig.pose
    connected = {bone.path_from_id("location"): bone for bone in rig.pose.bones if bone.bone.use_connect}
    names = {bone.name for bone in connected.values() if bone.location.length > _STILL * bone.bone.length}
    for action in played:
        for curve in actions.curves_in(action):
            bone = connected.get(curve.data_path)
            if bone and _reach(curve) > _STILL * bone.bone.length:
                names.add(bone.name)
    return names


def _disconnect(rig: Object, names: set[str]) -> None:
    layer = bpy.context.view_layer
    assert layer and isinstance(rig.data, Armature)
    was_hidden, rig.hide_viewport = rig.hide_viewport, False
    layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    for name in names:
        rig.data.edit_bones[name].use_connect = False
    bpy.ops.object.mode_set(mode="OBJECT")
    rig.hide_viewport = was_hidden


def free_moving_bones(scene: Scene) -> None:
    found, _ = takes.find(scene)
    for rig in scene.objects:
        if rig.pose:
            names = _held_back(rig, [take.parts[rig][0] for take in found if rig in take.parts])
            if names:
                _disconnect(rig, names)
