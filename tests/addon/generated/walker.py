"""A character that walks in whole strides, for the jobs that need a body."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from tests.addon.scenes import bpy, empty, push_down

STRIDE = 1.2  # units, at a scale of one
_BONES = {  # parent, head and tail
    "Root": ("", (0, 0, 0), (0, 0.3, 0)),
    "Hips": ("Root", (0, 0, 0.9), (0, 0, 1.1)),
    "Spine": ("Hips", (0, 0, 1.1), (0, 0, 1.7)),
    "Thigh.L": ("Hips", (0.1, 0, 0.9), (0.1, 0, 0.45)),
    "Shin.L": ("Thigh.L", (0.1, 0, 0.45), (0.1, 0, 0)),
    "Thigh.R": ("Hips", (-0.1, 0, 0.9), (-0.1, 0, 0.45)),
    "Shin.R": ("Thigh.R", (-0.1, 0, 0.45), (-0.1, 0, 0)),
}


class Gait(NamedTuple):
    period: int = 12  # frames
    strides: int = 3
    turn: float = 0.0  # radians in a stride
    has_root: bool = False
    root_travels: bool = False
    heading: float = 0.0  # of the object
    scale: float = 1.0
    in_a_strip: bool = False

    @property
    def frames(self):
        return np.arange(1.0, self.period * self.strides + 2)


def random_gait(dice):
    has_root = dice.chance(0.5)
    timing = dice.randint(8, 12), dice.pick(2, 3), dice.pick(0, 0, 0.3)
    return Gait(
        *timing, has_root, has_root and dice.chance(0.4), dice.pick(0, 2), dice.pick(1, 1, 0.5), dice.chance(0.25)
    )


def _rig(has_root):
    rig = empty("XYZ", "Walker", bpy.data.armatures.new("Walker"))
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    for name, (parent, head, tail) in list(_BONES.items())[not has_root :]:
        bone = rig.data.edit_bones.new(name)
        bone.head, bone.tail, bone.parent = head, tail, rig.data.edit_bones.get(parent)
    bpy.ops.object.mode_set(mode="OBJECT")
    return rig


def _key(bone, frames, rotvecs, shifts=None):
    """Turns and shifts are about and along the armature's axes."""
    axes = np.array(bone.bone.matrix_local)[:3, :3]
    channels = {"rotation_quaternion": np.roll(Rotation.from_rotvec(rotvecs @ axes).as_quat(), 1, axis=1)}
    channels |= {} if shifts is None else {"location": shifts @ axes}
    for name, values in channels.items():
        for frame, value in zip(frames.tolist(), values, strict=True):
            setattr(bone, name, value)
            bone.keyframe_insert(name, frame=frame)


def walker(gait=Gait()):  # noqa: B008
    rig, frames = _rig(gait.has_root), gait.frames
    rig.rotation_euler.z, rig.scale, bones = gait.heading, [gait.scale] * 3, rig.pose.bones
    phases = (frames - 1) / gait.period
    turns = np.outer(gait.turn * phases, (0, 0, 1))
    steps = Rotation.from_rotvec(turns).apply([0, -STRIDE / gait.period, 0])
    path, bob = np.cumsum(steps, axis=0) - steps, np.outer(0.02 * np.cos(4 * np.pi * phases), (0, 0, 1))
    if gait.root_travels:
        _key(bones["Root"], frames, turns, path)
        _key(bones["Hips"], frames, 0 * turns, bob)
    else:
        _key(bones["Hips"], frames, turns, path + bob)
    for name, lag in (("Thigh.L", 0), ("Shin.L", 0.2), ("Thigh.R", 0.5), ("Shin.R", 0.7)):
        _key(bones[name], frames, np.outer(0.5 * np.sin(2 * np.pi * (phases - lag)), (1, 0, 0)))
    rig.animation_data.action.name = "Walk"
    if gait.in_a_strip:
        push_down(rig, 1)
    return rig
