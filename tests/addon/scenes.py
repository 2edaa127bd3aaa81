"""Building scenes and watching them play, with Blender's own API alone. Importing this skips a module without bpy."""

import numpy as np
import pytest

import quatinterp_core as qi
from tests.motion import about_z

bpy = pytest.importorskip("bpy", exc_type=ImportError)

PROPERTIES = {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}
HAS_SLOTS = bpy.app.version >= (4, 4)
_FLOATS = {"co": 2, "handle_left": 2, "handle_right": 2}
_ENUMS = ("interpolation", "type", "handle_left_type", "handle_right_type")


def curves(owner, path=""):
    """The F-curves of an action, or of an object's active action, whose path holds `path`."""
    action = owner if isinstance(owner, bpy.types.Action) else owner.id_data.animation_data.action
    if HAS_SLOTS:
        found = [c for layer in action.layers for s in layer.strips for bag in s.channelbags for c in bag.fcurves]
    return [curve for curve in (found if HAS_SLOTS else action.fcurves) if path in curve.data_path]


def empty(mode="QUATERNION", name="Thing", data=None):
    obj = bpy.data.objects.new(name, data)
    bpy.context.scene.collection.objects.link(obj)
    obj.rotation_mode = mode
    return obj


def armature(names, length=0.2):
    """A chain of bones along Y."""
    rig = empty("XYZ", "Rig", bpy.data.armatures.new("Rig"))
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    parent = None
    for i, name in enumerate(names):
        bone = rig.data.edit_bones.new(name)
        bone.head, bone.tail, bone.parent = (0, i * length, 0), (0, (i + 1) * length, 0), parent
        parent = bone
    bpy.ops.object.mode_set(mode="OBJECT")
    return rig


def key(owner, frames, values, interpolation="LINEAR", name=None, indices=(-1,)):
    """Key an object or pose bone as a user does. `interpolation` is one name, or one for each key."""
    name = name or PROPERTIES.get(owner.rotation_mode, "rotation_euler")
    for frame, value in zip(frames, values, strict=True):
        setattr(owner, name, value)
        for index in indices:
            owner.keyframe_insert(name, index=index, frame=float(frame), group=name)
    kinds = [interpolation] * len(frames) if isinstance(interpolation, str) else interpolation
    for curve in curves(owner):
        if curve.data_path == owner.path_from_id(name) and (-1 in indices or curve.array_index in indices):
            for point, kind in zip(curve.keyframe_points, kinds, strict=False):
                point.interpolation = kind
            curve.update()
    return owner


def keyed(frames, values, interpolation="LINEAR", mode="QUATERNION"):
    """A new object. Euler angles are in degrees, and single numbers are about Z."""
    if mode not in PROPERTIES:
        values = np.radians([value if np.ndim(value) else (0, 0, value) for value in values])
    return key(empty(mode), frames, values, interpolation)


def spelled(quats, mode):
    """Poses as the values that `keyed` takes."""
    if mode == "QUATERNION":
        return quats
    if mode == "AXIS_ANGLE":
        vectors = qi.to_rotvec(quats)
        angles = np.linalg.norm(vectors, axis=1, keepdims=True)
        return np.hstack([angles, vectors / angles])
    return np.degrees(qi.fix_euler(qi.to_euler(quats, mode), mode))


def cycle(owner, mode="REPEAT"):
    for curve in curves(owner, "rotation"):
        modifier = curve.modifiers.new("CYCLES")
        modifier.mode_before = modifier.mode_after = mode
        curve.update()
    return owner


def push_down(obj, start=None, track=None):
    """Move the active action into an NLA strip, on a new track unless given one."""
    data = obj.animation_data
    action, slot = data.action, getattr(data, "action_slot", None)
    data.action = None
    track = track or data.nla_tracks.new()
    strip = track.strips.new(action.name, int(action.frame_range[0] if start is None else start), action)
    if slot:
        strip.action_slot = slot
    return strip


def go_to(frame):
    bpy.context.scene.frame_set(int(frame // 1), subframe=float(frame % 1))


def watch(frames, look):
    seen = []
    for frame in frames:
        go_to(frame)
        seen.append(np.array(look()))
    return np.array(seen, float)


def play(owner, frames):
    """The rotations that Blender gives an object or pose bone, as quaternions."""
    return watch(frames, lambda: owner.matrix_basis.to_quaternion())


def z_at(owner, *frames):
    return about_z(play(owner, frames))


def turned(owner, first, last):
    """The whole angle about Z, in degrees, that it turns through."""
    return np.ptp(np.unwrap(z_at(owner, *np.arange(first, last + 0.01, 0.125)), period=360))


def frames_of(owner, path="rotation"):
    """The keyed frames, which all curves must share."""
    (frames,) = {tuple(point.co.x for point in curve.keyframe_points) for curve in curves(owner, path)}
    return list(frames)


def state(curve):
    """Everything about a curve, to compare bit for bit."""
    points, arrays = curve.keyframe_points, []
    for name, size, kind in [*((n, s, "f4") for n, s in _FLOATS.items()), *((n, 1, "u1") for n in _ENUMS)]:
        arrays.append(np.empty(len(points) * size, kind))
        points.foreach_get(name, arrays[-1])
    settings = (curve.group and curve.group.name, curve.extrapolation, [m.type for m in curve.modifiers])
    return curve.data_path, curve.array_index, settings, [array.tobytes() for array in arrays]


def everything(keep=lambda curve: True):
    return {action.name: [state(curve) for curve in curves(action) if keep(curve)] for action in bpy.data.actions}


def kinds(faults):
    return [(fault.kind, fault.frame) for fault in faults]
