"""A shot on Rigify's human: FK and IK limbs, a switch between them, finger masters, and a skin on the deform bones."""

import numpy as np

import quatinterp_core as qi
from tests.addon.scenes import bpy, curves, empty, key, watch

FRAMES = np.arange(1, 73)
_POSES = np.linspace(FRAMES[0], FRAMES[-1], 5).round()
_FINGERS = [
    f"{name}.01_master.{side}" for name in ("thumb", "f_index", "f_middle", "f_ring", "f_pinky") for side in "LR"
]
_TURNED = ["torso", "hips", "chest", "neck", "head", "foot_heel_ik.L", "foot_ik.R", "hand_ik.R", "hand_ik.L"]
_TURNED += ["upper_arm_fk.L", "forearm_fk.L", "hand_fk.L", "shoulder.R", *_FINGERS]
_MOVED = {  # each about a place at which its limb is bent
    "torso": (0, 0, -0.15),
    "foot_ik.L": (0, 0, 0.05),
    "foot_ik.R": (0, 0, 0.05),
    "hand_ik.R": (0.2, -0.15, -0.1),
    "hand_ik.L": (-0.2, -0.15, -0.1),
}


def generate():
    """The rig, named "rig", and its skin, alone in the scene."""
    import addon_utils

    on_load = list(bpy.app.handlers.load_post)
    addon_utils.enable("rigify", default_set=True)
    try:
        bpy.ops.object.armature_human_metarig_add()
        bpy.ops.pose.rigify_generate()
        bpy.ops.object.mode_set(mode="OBJECT")
    finally:
        addon_utils.disable("rigify", default_set=True)
        bpy.app.handlers.load_post[:] = on_load  # Rigify leaves one behind, which fails without it
        _take_scene_from_context()
    bpy.data.objects.remove(bpy.data.objects["metarig"])
    rig = bpy.data.objects["rig"]
    _skin(rig)
    return rig


def _take_scene_from_context():
    """In Blender 4.2, reading `context.layer_collection`, as Rigify does, makes the scene the context's owner for good.

    Once another file is loaded that scene is freed, and the glTF importer and exporter, which set
    `context.window.scene`, write to it and may crash. `tool_settings` sets the owner too, so read it with no scene.
    """
    with bpy.context.temp_override(scene=None):
        _ = bpy.context.tool_settings


def _skin(rig):
    bones = [bone for bone in rig.data.bones if bone.use_deform]
    rng = np.random.default_rng(0)
    around = [
        np.array(bone.head_local.lerp(bone.tail_local, along)) + rng.uniform(-0.3, 0.3, 3) * bone.length
        for bone in bones
        for along in (0, 0.3, 0.6, 1)
    ]
    data = bpy.data.meshes.new("Skin")
    data.from_pydata(np.array(around).tolist(), [], [])
    skin = empty("XYZ", "Skin", data)
    skin.parent = rig
    skin.modifiers.new("Armature", "ARMATURE").object = rig
    for n, bone in enumerate(bones):
        skin.vertex_groups.new(name=bone.name).add(list(range(4 * n, 4 * n + 4)), 1.0, "REPLACE")


def animate(rig, frames=_POSES, turned=_TURNED, moved=_MOVED):
    """Key poses as an animator would, with the left arm going from FK to IK halfway."""
    rng, bones = np.random.default_rng(1), rig.pose.bones
    for name in turned:
        angles = rng.uniform(-0.35, 0.35, (len(frames), 3))
        is_quaternion = bones[name].rotation_mode == "QUATERNION"
        key(bones[name], frames, qi.from_rotvec(angles) if is_quaternion else angles, "BEZIER")
        if name in _FINGERS:
            curls = np.ones((len(frames), 3)) - rng.uniform(0, 0.4, (len(frames), 1)) * (0, 1, 0)
            key(bones[name], frames, curls, "BEZIER", name="scale")
    for name, place in moved.items():
        key(bones[name], frames, place + rng.uniform(-0.05, 0.05, (len(frames), 3)), "BEZIER", name="location")
    switch, middle = bones["upper_arm_parent.L"], (frames[0] + frames[-1]) // 2
    for frame, value in ((middle - 4, 1.0), (middle + 4, 0.0)):
        switch["IK_FK"] = value
        switch.keyframe_insert('["IK_FK"]', frame=frame)


def bake(rig, frames=FRAMES):
    for curve in curves(rig):
        values = [curve.evaluate(frame) for frame in frames.tolist()]
        curve.keyframe_points.clear()
        curve.keyframe_points.add(len(frames))
        curve.keyframe_points.foreach_set("co", np.column_stack([frames, values]).ravel())
        curve.update()


def places(frames=FRAMES):
    """`(frames, points, 3)` in the world: the heads and tails of the deform bones, and then the skin's vertices."""

    rig = bpy.data.objects["rig", None]
    deforming = [bone for bone in rig.pose.bones if bone.bone.use_deform]

    def look():
        skin = bpy.data.objects["Skin", None].evaluated_get(bpy.context.evaluated_depsgraph_get())
        ends = [end for bone in deforming for end in (bone.head, bone.tail)]
        return [rig.matrix_world @ end for end in ends] + [skin.matrix_world @ own.co for own in skin.data.vertices]

    return watch(frames, look)
