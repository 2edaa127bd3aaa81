"""A walk whose contacts are known. It needs only bpy, so that it also runs inside a real Blender."""

from math import acos, atan2, hypot, pi, sin

import bpy

_PERIOD, _DOWN, _STRIDE, _BONE = 24, 14, 0.9, 0.45  # frames, frames, and lengths
_TOO_FAR = 1.1


def _ankle(time):
    """Forwards and up, at so many frames after a footfall."""
    strides, within = divmod(time, _PERIOD)
    swing = max(within - _DOWN, 0) / (_PERIOD - _DOWN)
    ahead = strides + _DOWN / _PERIOD / 2 + swing - sin(2 * pi * swing) / (2 * pi)
    return _STRIDE * ahead, 0.08 + 0.12 * sin(pi * swing)


def strider():
    """Its left foot is down on 1-15, 25-39 and 49-63, and its right 12 frames apart. Its hips travel 10% too far."""
    rig = bpy.data.objects.new("Thing", bpy.data.armatures.new("Thing"))
    bpy.context.scene.collection.objects.link(rig)
    rig.select_set(True)
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    bones = [("Hips", "", (0, 0, 0.98), (0, 0, 1.1)), ("Spine", "Hips", (0, 0, 1.1), (0, 0, 1.8))]
    for side, x in (("L", 0.1), ("R", -0.1)):
        bones.append((f"Thigh.{side}", "Hips", (x, 0, 0.98), (x, 0, 0.53)))
        bones.append((f"Shin.{side}", f"Thigh.{side}", (x, 0, 0.53), (x, 0, 0.08)))
        bones.append((f"Foot.{side}", f"Shin.{side}", (x, 0, 0.08), (x, 0.15, 0)))
    for name, parent, head, tail in bones:
        bone = rig.data.edit_bones.new(name)
        bone.head, bone.tail, bone.parent = head, tail, rig.data.edit_bones.get(parent)
    bpy.ops.object.mode_set(mode="OBJECT")
    for time in range(68):
        hips = rig.pose.bones["Hips"]
        hips.location = 0, -0.11, -_TOO_FAR * _STRIDE * time / _PERIOD
        hips.keyframe_insert("location", frame=time + 1)
        for side, own in (("L", time), ("R", time + _PERIOD / 2)):
            ahead, height = _ankle(own)
            ahead, drop = ahead - _STRIDE * own / _PERIOD, 0.87 - height
            lean, bend = atan2(ahead, drop), acos(hypot(ahead, drop) / (2 * _BONE))
            for name, angle in (("Thigh", lean + bend), ("Shin", -2 * bend), ("Foot", bend - lean)):
                bone = rig.pose.bones[f"{name}.{side}"]
                bone.rotation_mode, bone.rotation_euler.x = "XYZ", angle
                bone.keyframe_insert("rotation_euler", frame=time + 1)
    rig.animation_data.action.name = "Walk"
    return rig


def slide(first, last, foot="Foot.L"):
    """How far an ankle goes in the world."""
    scene, rig, places = bpy.context.scene, bpy.data.objects["Thing"], []
    current = scene.frame_current
    for frame in range(first, last + 1):
        scene.frame_set(frame)
        places.append(rig.matrix_world @ rig.pose.bones[foot].head)
    scene.frame_set(current)
    return max((place - places[0]).length for place in places)


def saved_contacts(foot="Foot.L"):
    action = bpy.data.objects["Thing"].animation_data.action
    sheets = action.quatinterp_contacts.sheets if action.is_property_set("quatinterp_contacts") else ()
    return [[own.first, own.last] for sheet in sheets for own in sheet.contacts if own.name == foot]
