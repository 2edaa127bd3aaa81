"""Runs inside Blender: the scenes that the window tests start with, and what those play. It uses nothing of ours."""

import hashlib
from math import radians, sin

import bpy
import numpy as np
from mathutils import Euler, Quaternion
from real_blender import desk, pointer


def curves(action):
    if hasattr(action, "fcurves"):
        return list(action.fcurves)
    return [c for layer in action.layers for strip in layer.strips for bag in strip.channelbags for c in bag.fcurves]


def about_z(degrees):
    return Quaternion((0, 0, 1), radians(degrees))


def thing(name="Thing", mode="QUATERNION", data=None):
    """It is selected and active."""
    obj = bpy.data.objects.new(name, data)
    bpy.context.scene.collection.objects.link(obj)
    obj.rotation_mode = mode
    obj.select_set(True)
    bpy.context.view_layer.objects.active = obj
    return obj


def thing_with_bones(parents):
    rig = thing(data=bpy.data.armatures.new("Thing"))
    bpy.ops.object.mode_set(mode="EDIT")
    for number, (name, parent) in enumerate(parents.items()):
        bone = rig.data.edit_bones.new(name)
        bone.head, bone.tail = (0.1 * number, 0, 0.5 if parent else 1), (0.1 * number, 0.5, 0.5 if parent else 1)
        bone.parent = rig.data.edit_bones.get(parent or "")
    bpy.ops.object.mode_set(mode="OBJECT")
    return rig


def key(obj, poses):
    for frame, pose in poses.items():
        obj.rotation_quaternion = pose
        obj.keyframe_insert("rotation_quaternion", frame=frame)
    return obj


def push_down(obj, start):
    data = obj.animation_data
    action, data.action = data.action, None
    return data.nla_tracks.new().strips.new(action.name, start, action)


def flips():
    for name in ("Other", "Thing"):
        key(thing(name), {1: about_z(10), 21: -about_z(30)})


def wave():
    key(thing(), {f: Euler((sin(f / 9), 0.5 * sin(f / 7), f / 30)).to_quaternion() for f in range(1, 42, 10)})


def euler_wave():
    obj = thing(mode="XYZ")
    for frame in range(1, 42, 10):
        obj.rotation_euler = sin(frame / 9), 0.5 * sin(frame / 7), frame / 30
        obj.keyframe_insert("rotation_euler", frame=frame)


def baked():
    key(thing(), {f: about_z(40 * sin(f / 8)) for f in range(1, 42)})


def jittery():
    noise = np.random.default_rng(1).normal(0, 0.5, 81)
    key(thing(), {f: about_z(40 * sin(f / 16) + noise[f]) for f in range(1, 81)})


def long_capture():
    """Reducing it takes seconds."""
    frames, noise = np.arange(1, 1501), np.random.default_rng(1)
    for number in range(16):
        obj = key(thing(f"Thing {number}"), {1: about_z(0)})
        poses = noise.normal(0, 0.004, (4, len(frames))).cumsum(axis=1) + np.array([[1], [0], [0], [0]])
        for curve, values in zip(curves(obj.animation_data.action), poses / np.linalg.norm(poses, axis=0), strict=True):
            curve.keyframe_points.add(len(frames) - 1)
            curve.keyframe_points.foreach_set("co", np.column_stack([frames, values]).ravel())
            curve.update()


def glitchy():
    key(thing(), {f: about_z(f + 60 * (f == 20)) for f in range(1, 42)})


def open_loop():
    obj = key(thing(), {f: about_z(30 * sin(radians(9 * (f - 1))) + (f - 1) / 4) for f in range(1, 42)})
    for curve in curves(obj.animation_data.action):
        curve.modifiers.new("CYCLES")
        curve.update()


def walk():
    """Four strides of 20 frames, which drift a little. The preview range is the second."""
    rig = thing_with_bones({"Hips": None, "Left": "Hips", "Right": "Hips"})
    for frame in range(1, 82):
        phase, bones = radians(18 * (frame - 1)), rig.pose.bones
        bones["Hips"].location = 0.05 * (frame - 1), 0, 0.02 * sin(2 * phase)
        bones["Hips"].keyframe_insert("location", frame=frame)
        for name, swing in (("Hips", 3), ("Left", 30), ("Right", -30)):
            key(bones[name], {frame: about_z(swing * sin(phase) + frame / 100)})
    scene = bpy.context.scene
    scene.use_preview_range, scene.frame_preview_start, scene.frame_preview_end = True, 21, 41


def wrong_mode():
    key(thing(), {1: about_z(10), 21: about_z(30)}).rotation_mode = "XYZ"


def clashing_strips():
    obj = thing()
    push_down(key(obj, {1: about_z(10), 41: about_z(10)}), 1)
    push_down(key(obj, {1: -about_z(30), 41: -about_z(30)}), 1).blend_in = 20


def tweaked_strip():
    obj = key(thing(), {1: about_z(0), 11: about_z(90), 21: -about_z(100)})
    strip = push_down(obj, 31)
    strip.scale = 2
    strip.select = True
    obj.animation_data.nla_tracks.active = obj.animation_data.nla_tracks[0]
    obj.animation_data.use_tweak_mode = True


def targets():
    for number, place in enumerate([(5, 0, 0), (0, 5, 0)]):
        thing(f"Target {number}").location = place
    thing()
    bpy.context.scene.frame_end = 41


def start(scene):
    yield from desk.start_with(desk.example if scene == "example" else globals()[scene])
    yield from desk.frame_curves()


def tidy_up():
    """Also after a test that failed with a menu open."""
    for _ in range(2):
        yield from pointer.press("ESC")
    bpy.context.window_manager.quatinterp.show_speed = False


def _owner(name):
    return bpy.data.objects.get(name) or bpy.data.objects["Arm"].pose.bones[name]


def poses(frames, name="Thing"):
    """The quaternions that Blender plays for an object, or for a bone of the example."""
    scene, played = bpy.context.scene, []
    current = scene.frame_current
    for frame in frames:
        scene.frame_set(int(frame // 1), subframe=frame % 1)
        played.append(_owner(name).matrix_basis.to_quaternion()[:])
    scene.frame_set(current)
    return played


def key_count():
    return max(len(curve.keyframe_points) for curve in curves(_owner("Thing").animation_data.action))


def keyed_range():
    return list(_owner("Thing").animation_data.action.curve_frame_range)


def travel():
    """Along X over the walk, in the world: of the hips, and of the object."""
    scene, rig, places = bpy.context.scene, _owner("Thing"), []
    for frame in (81, 1):
        scene.frame_set(frame)
        places.append([(rig.matrix_world @ rig.pose.bones["Hips"].head).x, rig.matrix_world.translation.x])
    return np.subtract(*places).tolist()


def action_names():
    return sorted(action.name for action in bpy.data.actions)


def listed():
    return [(fault.name, fault.kind) for fault in bpy.context.window_manager.quatinterp.faults]


def everything():
    """All that an operator may change, to compare exactly."""
    keys = hashlib.sha256()
    for action in bpy.data.actions:
        for curve in curves(action):
            points = [(p.co[:], p.handle_left[:], p.handle_right[:], p.interpolation) for p in curve.keyframe_points]
            keys.update(repr((action.name, curve.data_path, curve.array_index, points)).encode())
    objects = [(obj.name, obj.mode, obj.rotation_mode, obj.select_get()) for obj in bpy.data.objects]
    return keys.hexdigest(), action_names(), objects, bpy.context.scene.render.fps


def x_of(frame):
    """The column of the window in which the Graph Editor shows a frame."""
    region = pointer.region(desk.GRAPH)
    return region.x + region.view2d.view_to_region(frame, 0, clip=False)[0]


def first_row_of_the_plot():
    """Counted from the top of the screen: below the frame numbers, the legend and the names of the faults."""
    _, bottom, _, height = pointer.box(desk.GRAPH)
    return pointer.window().height - (bottom + height) + 59


def move_keys(frame, by):
    """Select the keys on a frame, and move them with G."""
    for curve in curves(bpy.data.actions[0]):
        for point in curve.keyframe_points:
            point.select_control_point = point.select_left_handle = point.select_right_handle = point.co.x == frame
    yield from desk.wait_for_speed()
    left, bottom, width, _ = pointer.box(desk.GRAPH)
    yield from pointer.move(left + width // 2, bottom + 150)
    for name in ("G", "X"):
        yield from pointer.press(name)
    yield from pointer.press(f"NUMPAD_{by}", unicode=by)
    yield from pointer.press("RET")


def select_the_child_bone():
    with pointer.inside(desk.GRAPH):
        bpy.ops.pose.select_hierarchy(direction="CHILD")


def confirm_and_then(*keys):
    """Press OK in a job's options, and these keys as soon as it is at work. Returns what was at work."""
    pointer.tap("RET")
    for _ in range(100):
        if operators := pointer.at_work():
            break
        yield
    for name, modifiers in keys:
        pointer.tap(name, **modifiers)
    yield from pointer.until(lambda: not pointer.at_work())
    return operators


def fix_flips_and_escape(turns):
    """Returns whether the job was still at work after so many turns."""
    with pointer.inside(desk.GRAPH):
        bpy.ops.quatinterp.fix_flips("INVOKE_DEFAULT", True, copy=True)
    yield from pointer.turns(turns)
    was_at_work = bool(pointer.at_work())
    yield from pointer.press("ESC")
    return was_at_work


def our_handlers():
    lists = (getattr(bpy.app.handlers, event) for event in dir(bpy.app.handlers))
    return [f.__name__ for own in lists if isinstance(own, list) for f in own if "quatinterp" in f.__module__]


def escape_in_another_window():
    """Returns what was at work."""
    with pointer.inside(desk.GRAPH):
        bpy.ops.wm.window_new()
    yield from pointer.turns()
    other = bpy.context.window_manager.windows[1]
    with pointer.inside(desk.GRAPH):
        bpy.ops.quatinterp.fix_flips("INVOKE_DEFAULT", True)
    operators = pointer.at_work()
    for value in ("PRESS", "RELEASE"):
        other.event_simulate("ESC", value)
    yield from pointer.turns(3)
    with bpy.context.temp_override(window=other):
        bpy.ops.wm.window_close()
    yield from pointer.turns()
    return operators
