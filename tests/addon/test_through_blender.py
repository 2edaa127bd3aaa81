"""What a trip through Blender must keep, judged by what the output plays."""

import numpy as np
import pytest

from tests import node
from tests.addon.cli.command import report, run
from tests.addon.scenes import HAS_SLOTS, armature, bpy, key, keyed, push_down, z_at
from tests.core.formats.bvh.files import SMALL_BVH
from tests.core.formats.gltf.files import Builder, flipped
from tests.motion import Z, about_z


def saved(tmp_path):
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "in.blend"))
    return tmp_path / "in.blend"


def turning(name, first):
    """An object that turns 40° about Y in a glTF, within ten frames."""
    obj = keyed([first, first + 10], [0, 40], mode="XYZ")
    obj.name = obj.animation_data.action.name = name
    return obj


def moving_frames(path):
    """The frames at 24 fps on which three.js starts and stops each node."""
    spans = {}
    for (_, name), quats in node.play(path, 24).items():
        moving = np.flatnonzero(np.abs(np.diff(quats, axis=0)).max(axis=1) > 1e-3)
        spans[name] = (moving[0], moving[-1] + 1)
    return spans


@pytest.mark.parametrize("first", [1, -20])
def test_47_what_plays_together_keeps_its_offset(scene, tmp_path, out, first):
    turning("Early", first)
    turning("Late", first + 30)
    push_down(turning("Strip", 1), start=first + 50)
    for name, start in (("Left", 60), ("Right", 65)):
        strip = push_down(turning(name, 1), start=first + start)
        strip.id_data.animation_data.nla_tracks[0].name = "Pair"
    stashed = turning("Stashed", 71)
    push_down(stashed)
    stashed.animation_data.nla_tracks[0].mute = True
    run("fix", saved(tmp_path), "-o", out / "a.glb")
    starts = {"Early": 0, "Late": 30, "Strip": 50, "Left": 60, "Right": 65, "Stashed": 0}
    assert moving_frames(out / "a.glb") == {name: (start, start + 10) for name, start in starts.items()}


def test_47_fbx_takes_keep_it_too(scene, tmp_path, out):
    turning("Early", 1)
    turning("Late", 31)
    run("fix", saved(tmp_path), "-o", out / "a.fbx")
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.ops.import_scene.fbx(filepath=str(out / "a.fbx"), anim_offset=0)
    late = bpy.data.objects["Late"]
    late.animation_data.action = next(a for a in bpy.data.actions if a.name.startswith("Late|Late"))
    if HAS_SLOTS:
        late.animation_data.action_slot = late.animation_data.action.slots[0]
    assert z_at(late, 0, 30, 35, 40) == pytest.approx([0, 0, 20, 40], abs=0.01)


def test_48_a_skinned_gltf_gains_no_object(scene, tmp_path, out):
    rig = armature(["Bone"])
    key(rig.pose.bones[0], [1, 5], Z([0, 20]))
    bpy.ops.mesh.primitive_cube_add()
    cube = bpy.context.object
    cube.parent = cube.modifiers.new("Skin", "ARMATURE").object = rig
    cube.vertex_groups.new(name="Bone").add(range(8), 1, "REPLACE")
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "in.glb"))
    run("fix", tmp_path / "in.glb", "-o", out / "a.fbx")
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.ops.import_scene.fbx(filepath=str(out / "a.fbx"))
    assert sorted(obj.name for obj in bpy.data.objects) == ["Cube", "Rig"]


def test_28_a_real_bvh_at_a_new_rate_is_clean(scene, data, out):
    run("resample", data / "cases" / "fps30_leaves_wrap.bvh", "-o", out / "a.bvh", "--fps", 30)
    run("check", out / "a.bvh")


def test_28_a_turn_between_two_rows_is_named(scene, tmp_path, out):
    angles = [0] * 9 + [90, 180, 270] + [360] * 9
    rows = "".join(f"0 0 0 {angle} 0 0 0 0 0\n" for angle in angles)
    source = tmp_path / "in.bvh"
    source.write_text(f"{SMALL_BVH.partition('Frames')[0]}Frames: {len(angles)}\nFrame Time: 0.00833333\n{rows}")
    warnings = report("resample", source, "-o", out / "a.bvh", "--fps", 30)["warnings"]
    assert any("Hips turns over 180° within one frame" in warning for warning in warnings)
    run("check", out / "a.bvh")


def test_28_a_spin_too_fast_for_a_bvh_is_named(scene, tmp_path, out):
    bone = armature(["Rotor"]).pose.bones[0]
    bone.rotation_mode = "XYZ"
    key(bone, [1, 11], np.radians([(0, 0, 0), (0, 0, 2000)]))
    (warning,) = report("fix", saved(tmp_path), "-o", out / "a.bvh")["warnings"]
    assert "Rotor turns over 180° within one frame" in warning
    run("check", out / "a.bvh")


@pytest.mark.parametrize("more", [(), ("--tolerance", 0.1), ("--fps", 48)])
def test_keep_easing_and_the_change_reach_a_gltf_through_blender(scene, tmp_path, out, more):
    eased = z_at(keyed([1, 25], Z([0, 90]), "BEZIER"), *range(1, 26))
    source, played = saved(tmp_path), {}
    for flags in ((), ("--keep-easing",)):
        change = report("resample", source, "-o", out / "a.glb", *more, *flags)["max_change_degrees"]
        (quats,) = node.play(out / "a.glb", 24).values()
        played[flags] = np.abs(about_z(quats[:, [0, 1, 3, 2]]) - eased).max()
        assert change == pytest.approx(played[flags], abs=0.3)
    assert played[()] > 9 and played["--keep-easing",] < 1


def test_keep_easing_in_a_gltf(tmp_path, out):
    still = np.zeros(4)
    source = Builder().track([0, 1], [still, Z(0), still, still, Z(90), still], "CUBICSPLINE").write(tmp_path / "a.glb")
    assert report("resample", source, "-o", out / "a.glb", "--keep-easing")["warnings"] == []
    (before,), (after,) = (node.play(path, 60).values() for path in (source, out / "a.glb"))
    assert about_z(after) == pytest.approx(about_z(before), abs=1)


def test_the_change_through_blender_covers_both_resampling_and_thinning(scene, tmp_path, out):
    eased = z_at(keyed([1, 13, 25, 37], Z([0, 70, 80, 170]), "BEZIER"), *range(1, 38))
    source = saved(tmp_path)
    for tolerance in (2, 8):
        change = report("resample", source, "-o", out / "a.glb", "--tolerance", tolerance)["max_change_degrees"]
        (quats,) = node.play(out / "a.glb", 24).values()
        played = np.abs(about_z(quats[:, [0, 1, 3, 2]]) - eased).max()
        assert played - 0.01 <= change <= played + 2 * tolerance


def test_loop_reaches_a_scene(scene, tmp_path):
    keyed(range(1, 32), Z(np.arange(31) * 3))
    assert report("check", saved(tmp_path))["faults"] == []
    assert [fault["kind"] for fault in report("check", saved(tmp_path), "--loop", status=1)["faults"]] == ["seam_pop"]


def test_a_vrma_converts_as_an_input_only(scene, tmp_path, out):
    source = flipped(tmp_path / "wave.glb").rename(tmp_path / "wave.vrma")
    found = report("fix", source, "-o", out / "wave.blend")
    assert found["tracks"] == 1 and any("VRM data" in warning for warning in found["warnings"])
    assert "cannot write a .vrma" in run("fix", out / "wave.blend", "-o", out / "back.vrma", status=2).stderr
    assert [path.name for path in out.iterdir()] == ["wave.blend"]
