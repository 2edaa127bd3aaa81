"""Reducing to a distance, judged by where Blender puts joints, tips and evaluated vertices."""

import numpy as np
import pytest
from quatinterp_blender import api

from tests.addon import scenes
from tests.addon.cli import command
from tests.addon.scenes import armature, bpy, curves, empty, frames_of, key

pytestmark = pytest.mark.usefixtures("scene")

FRAMES = np.arange(1, 62)
QUARTERS = np.arange(1, 61.1, 0.25)
DISTANCE = 0.005


def waves(seed, size):
    rng = np.random.default_rng(seed)
    return size * np.sin(FRAMES[:, None] * rng.uniform(0.05, 0.2, 3) + rng.uniform(0, 6, 3))


def bake(owner, seed):
    owner.rotation_mode = "XYZ"
    key(owner, FRAMES, waves(seed, 0.5))
    key(owner, FRAMES, waves(seed + 100, 0.1), name="location")
    key(owner, FRAMES, 1 + waves(seed + 200, 0.1), name="scale")
    return owner


def mesh(name, parent=None, reach=1.0):
    data = bpy.data.meshes.new(name)
    data.from_pydata(np.random.default_rng(0).uniform(-reach, reach, (12, 3)).tolist(), [], [])
    obj = empty("XYZ", name, data)
    obj.parent = parent
    return obj


def character():
    """Short bones in a wide skin, so that only the vertices tell how far it moves."""
    rig = armature(["Hip", "Knee", "Foot"])
    skin = mesh("Skin", rig)
    skin.modifiers.new("Armature", "ARMATURE").object = rig
    for n, bone in enumerate(rig.pose.bones):
        bake(bone, n)
        skin.vertex_groups.new(name=bone.name).add(list(range(3 * n, 3 * n + 6)), 0.5, "REPLACE")
    return rig


def points():
    found = []
    for obj in bpy.context.scene.objects:
        played = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
        own = [end for bone in played.pose.bones for end in (bone.head, bone.tail)] if played.pose else []
        own += [vertex.co for vertex in played.data.vertices] if played.type == "MESH" else []
        found += [played.matrix_world.translation.copy(), *(played.matrix_world @ point for point in own)]
    return found


def holds(job=None, distance=DISTANCE):
    """Run the job, and check that it uses a fair part of the distance and no more."""
    before = scenes.watch(QUARTERS, points)
    result = job() if job else api.reduce(bpy.context.scene, distance=distance)
    moved = np.linalg.norm(scenes.watch(QUARTERS, points) - before, axis=-1).max(axis=1)
    assert distance / 4 < moved[::4].max() <= distance
    assert moved.max() <= 2 * distance
    if isinstance(result, api.Report):
        assert moved[::4].max() <= result.max_tip_movement + 1e-5
        assert result.keys_after < result.keys_before / 2
        assert not result.warnings
    return result


def prop_on_a_bone(rig):
    sword = mesh("Sword", rig, reach=4)
    sword.parent_type, sword.parent_bone, sword.location = "BONE", "Foot", (1, 2, 0)


def prop_with_a_relative_parent(rig):
    prop_on_a_bone(rig)
    rig.data.bones["Foot"].use_relative_parent = True


def scaled_parent(rig):
    rig.parent = empty("XYZ", "Stage")
    rig.parent.scale = (3, 1, 2)


def delta_transforms(rig):
    bake(rig, 7)
    rig.delta_scale, rig.delta_rotation_euler, rig.delta_location = (2, 3, 1), (1, 0.5, 0), (1, 2, 3)


def shape_key(rig):
    skin = bpy.data.objects["Skin"]
    skin.shape_key_add()
    shape = skin.shape_key_add()
    shape.data[8].co.x += 6
    shape.value = 1


def connected_and_non_local_bones(rig):
    bpy.ops.object.mode_set(mode="EDIT")
    bones = rig.data.edit_bones
    bones["Foot"].use_connect, bones["Knee"].use_local_location, bones["Knee"].roll = True, False, 1
    bpy.ops.object.mode_set(mode="OBJECT")


@pytest.mark.parametrize(
    "extra",
    [
        prop_on_a_bone,
        prop_with_a_relative_parent,
        scaled_parent,
        delta_transforms,
        shape_key,
        connected_and_non_local_bones,
    ],
)
def test_the_distance_holds_for_joints_and_vertices(extra):
    extra(character())
    holds()


@pytest.mark.parametrize("in_strips", [False, True])
def test_a_hierarchy_of_objects_shares_one_budget(in_strips):
    parent = None
    for n in range(5):
        parent = bake(mesh(f"Link{n}", parent), n)
        if in_strips:
            scenes.push_down(parent)
            parent.animation_data.nla_tracks[0].name = "Swing"
    holds()


def test_millimetres_follow_the_unit_scale():
    rig = character()
    bpy.context.scene.unit_settings.scale_length = 0.1
    holds(lambda: api.reduce(rig, distance="1mm"), distance=0.01)


def test_an_angle_alone_leaves_locations_and_scales():
    rig = character()
    before = scenes.everything(lambda curve: "rotation" not in curve.data_path)
    api.reduce(rig, 0.01)
    assert scenes.everything(lambda curve: "rotation" not in curve.data_path) == before


def test_still_channels_collapse_and_locked_ones_are_listed():
    obj = bake(mesh("Thing"), 0)
    key(obj, FRAMES, np.full((len(FRAMES), 3), 2.0), name="scale")
    curves(obj, "location")[0].lock = True
    report = holds()
    assert frames_of(obj, "scale") == [1, 61]
    assert frames_of(obj, "location") == list(FRAMES)
    assert [skip.channel for skip in report.skipped] == ["location"]


def test_holds_cuts_and_spins_survive():
    obj = mesh("Thing")
    angles = np.clip(FRAMES - 21, 0, None) * np.radians(18)
    key(obj, FRAMES, np.outer(angles, (0, 0, 1)))
    places = waves(0, 0.3)[np.clip(FRAMES, 21, None) - 1] + 5 * (FRAMES[:, None] > 40)
    key(obj, FRAMES, places, ["CONSTANT" if frame == 40 else "LINEAR" for frame in FRAMES], name="location")
    api.reduce(obj, distance=DISTANCE)
    assert len(frames_of(obj, "location")) < 20
    assert np.ptp(scenes.watch(np.arange(1, 21, 0.5), points), axis=0).max() < 1e-6
    early, late, cut = scenes.watch([40, 40.95, 41], lambda: obj.location[:])
    assert (early == late).all()
    assert (cut - late).min() > 4
    assert scenes.turned(obj, 1, 61) == pytest.approx(720, abs=0.5)


def test_a_loop_keeps_its_seam():
    obj = mesh("Thing")
    lap = np.sin(2 * np.pi * (FRAMES[:, None] - 1) / 60 + (0, 1, 2))
    key(key(obj, FRAMES, 0.5 * lap), FRAMES, lap, name="location")
    for curve in curves(obj):
        curve.modifiers.new("CYCLES")
    holds()
    first, before, seam, after = scenes.watch([1, 60.95, 61, 61.05], points)
    np.testing.assert_allclose(seam, first, atol=1e-5)
    np.testing.assert_allclose(after - seam, seam - before, atol=2e-4)


def test_the_operator_takes_a_distance_only_when_given_one():
    import quatinterp_blender

    rig = character()
    quatinterp_blender.register()
    try:
        bpy.ops.quatinterp.reduce(scope="ALL", copy=False, tolerance=1e-4)
        assert len(frames_of(rig, 'Hip"].location')) == len(FRAMES)
        holds(lambda: bpy.ops.quatinterp.reduce(scope="ALL", distance=DISTANCE))
        assert len(frames_of(rig, 'Hip"].location')) < len(FRAMES) / 2
    finally:
        quatinterp_blender.unregister()


def test_a_conversion_thins_the_export_to_the_distance(tmp_path):
    character()
    source, target = tmp_path / "in.blend", tmp_path / "out.glb"
    bpy.ops.wm.save_as_mainfile(filepath=str(source), copy=True)
    report = command.report("reduce", source, "-o", target, "--distance", "2cm", "--quantize")
    assert report["keys_after"] < report["keys_before"] / 2
    assert 0.005 < report["max_tip_movement"] <= 0.02
    assert (report["bytes_before"], report["bytes_after"]) == (source.stat().st_size, target.stat().st_size)
    assert b'"normalized":true' in target.read_bytes()
