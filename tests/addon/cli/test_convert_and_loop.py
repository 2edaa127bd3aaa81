"""The two commands on .blend files, judged by what Blender plays when it opens the result."""

import numpy as np
import pytest
from quatinterp_blender import api

from tests.addon.cli.command import report, run, small_bvh
from tests.addon.scenes import armature, bpy, curves, key, play, watch
from tests.motion import Z, degrees_apart

pytestmark = pytest.mark.usefixtures("scene")


def saved_rig(path):
    """With a spare action, and a bone that has no keys."""
    rig = armature(["Upper", "Lower"])
    key(rig.pose.bones["Upper"], [1, 9], Z([0, 50]), "BEZIER")
    rig.animation_data.action.name, rig.animation_data.action.use_fake_user = "Spare", True
    rig.animation_data.action = None
    key(rig.pose.bones["Upper"], [1, 9, 17], Z([0, 50, 8]), "BEZIER")
    rig.animation_data.action.name = "Wave"
    bpy.ops.wm.save_as_mainfile(filepath=str(path))
    return path


def opened(path):
    bpy.ops.wm.open_mainfile(filepath=str(path))
    return bpy.data.objects["Rig"].pose.bones


def test_convert_takes_every_action_and_bone_of_a_file(out):
    source = saved_rig(out / "in.blend")
    before = play(opened(source)["Upper"], np.arange(1, 18, 0.25))
    result = report("convert", source, "-o", out / "out.blend", "--mode", "YZX", "--plot", out / "speed.png")
    assert result["modes"] == {"Rig / Upper": "YZX", "Rig / Lower": "YZX"} and result["warnings"] == []
    assert degrees_apart(before, play(opened(out / "out.blend")["Upper"], np.arange(1, 18, 0.25))).max() <= 0.1
    assert all("euler" in curve.data_path for action in bpy.data.actions for curve in curves(action))
    (warning,) = report("convert", source, "-o", out / "one.blend", "--mode", "YZX", "--action", "Wave")["warnings"]
    assert "Spare" in warning


def test_convert_refuses_an_export(out):
    done = run("convert", small_bvh(out / "in.bvh"), "-o", out / "out.fbx", "--mode", "XYZ", status=2)
    assert "would not keep the rotation mode" in done.stderr and not (out / "out.fbx").exists()


def test_loop(out):
    run("loop", saved_rig(out / "in.blend"), "-o", out / "out.blend", "--action", "Wave")
    assert degrees_apart(*play(opened(out / "out.blend")["Upper"], [1, 17])) < 0.01


def test_blenders_importer_plays_another_channel_order_the_same(data, out):
    source = data / "from_video.bvh"
    run("convert", source, "-o", out / "out.bvh", "--mode", "BEST_EULER")
    tips = []
    for path in (source, out / "out.bvh"):
        bpy.ops.import_anim.bvh(filepath=str(path))
        tips.append(watch(range(1, 900, 7), lambda: [bone.tail[:] for bone in bpy.context.object.pose.bones]))
    assert len({bone.rotation_mode for bone in bpy.context.object.pose.bones}) > 2
    assert np.abs(tips[0] - tips[1]).max() < 1e-5 * np.ptp(tips[0])


@pytest.mark.parametrize("name", ["00_looping_animation.blend", "01_cs_rotate.blend", "03_all_animations.blend"])
def test_other_peoples_scenes_play_the_same_in_every_kind_of_mode(data, name):
    bpy.ops.wm.open_mainfile(filepath=str(data / name))
    scene, objects = bpy.context.scene, list(bpy.data.objects)
    frames = np.linspace(scene.frame_start, scene.frame_end, 41).round()
    api.fix_flips(scene)

    def poses():
        bones = [bone for obj in objects if obj.pose for bone in obj.pose.bones]
        return watch(frames, lambda: [own.matrix_basis.to_quaternion() for own in objects + bones])

    for mode in ("ZXY", "QUATERNION", "AXIS_ANGLE", "BEST_EULER"):
        before, result = poses(), api.convert(scene, mode)
        assert result.modes and result.skipped == api.check(scene).errors == []
        assert degrees_apart(before, poses()).max() <= 0.1
