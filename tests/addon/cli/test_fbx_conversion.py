"""Conversions to and from FBX, judged by what ufbx plays on the FBX side."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.addon.scenes import HAS_SLOTS, bpy, watch
from tests.core.formats.gltf.files import File

pytest.importorskip("ufbx")

from quatinterp_blender.files import conversion
from quatinterp_blender.files.settings import Settings

from quatinterp_core.formats.fbx import container
from quatinterp_core.jobs.table import JOBS

Z_UP_TO_Y_UP = np.array([[1.0, 0, 0, 0], [0, 0, 1, 0], [0, -1, 0, 0], [0, 0, 0, 1]])
# The words of the one warning that a file gets on its way to a .blend, if it gets any.
CASES = {
    "cases/full_turn": None,
    "cases/270_turn": None,
    "cases/eased": None,
    "cases/stepped": "stepped keys of Wheel",
    "cases/late_start": None,
    "cases/take_ranges": "outside the range",
    "cases/bone_translation": None,
    "cases/user_curve": "Wheel.Grip",
    "cases/metres_zup": None,
    "cases/wrap": None,
    "cases/wrap_bone": None,
}
REAL = [
    "maya_anim_extrapolation_7700_binary",
    "maya_anim_interpolation_7700_ascii",
    "maya_transform_animation_7500_ascii",
    "maya_game_sausage_7500_ascii_spin",
]


def convert(source, target, job="fix", **options):
    return conversion.convert(source, target, JOBS[job], JOBS[job].options(**options), Settings())[0].report


def in_ufbx(path, tmp_path):
    script, result = Path(__file__).with_name("fbx_poses.py"), tmp_path / "poses.json"
    subprocess.run([sys.executable, "-P", script, result, path], check=True)
    return json.loads(result.read_text())[str(path)]


def matrices(places, quats, scales):
    result = np.tile(np.eye(4), (len(places), 1, 1))
    result[:, :3, :3] = Rotation.from_quat(quats).as_matrix() * scales[:, None]
    result[:, :3, 3] = places
    return result


def fbx_motion(path, tmp_path):
    """By take and node, the world matrices on each frame, in metres with Y up."""
    file = in_ufbx(path, tmp_path)
    root = (Z_UP_TO_Y_UP if file["z_up"] else np.eye(4)) @ np.diag([file["metres"]] * 3 + [1])

    def world(poses, name):
        if not name:
            return root
        return world(poses, file["parents"][name]) @ matrices(*np.split(np.array(poses[name]), [3, 7], axis=1))

    return {take: {name: world(poses, name) for name in poses} for take, poses in file["takes"].items()}


def gltf_motion(path, tmp_path):
    file, motion = File(path), {}
    nodes = file.json["nodes"]
    for animation in file.json["animations"]:
        keyed = {
            (own["target"]["node"], own["target"]["path"]): file.array(animation["samplers"][own["sampler"]]["output"])
            for own in animation["channels"]
        }
        count, world = max(map(len, keyed.values())), motion.setdefault(animation["name"], {})
        pending = [(index, np.eye(4)) for index in file.json["scenes"][0]["nodes"]]
        for index, parent in pending:
            parts = []
            for name, default in (("translation", [0, 0, 0]), ("rotation", [0, 0, 0, 1]), ("scale", [1, 1, 1])):
                values = np.array(keyed.get((index, name), [nodes[index].get(name, default)]), float)
                parts.append(values if len(values) == count else np.tile(values[0], (count, 1)))
            world[nodes[index]["name"]] = own = parent @ matrices(*parts)
            pending += [(child, own) for child in nodes[index].get("children", [])]
    return motion


def blend_motion(path, tmp_path):
    bpy.ops.wm.open_mainfile(filepath=str(path))
    strips, motion = {}, {}
    for obj in bpy.data.objects:
        for track in obj.animation_data.nla_tracks if obj.animation_data else ():
            strips.setdefault(track.name, []).append((obj.animation_data, track.strips[0]))
    for take, own in strips.items():
        for data, strip in own:
            data.action = strip.action
            if HAS_SLOTS:
                data.action_slot = strip.action.slots[0]
        frames = np.arange(own[0][1].frame_start, own[0][1].frame_end + 0.5)
        bones = [(obj, bone) for obj in bpy.data.objects if obj.pose for bone in obj.pose.bones]
        names = [obj.name for obj in bpy.data.objects] + [bone.name for _, bone in bones]

        def look(bones=bones):
            return [obj.matrix_world for obj in bpy.data.objects] + [o.matrix_world @ bone.matrix for o, bone in bones]

        motion[take] = dict(zip(names, (Z_UP_TO_Y_UP @ watch(frames, look)).swapaxes(0, 1), strict=True))
    return motion


MOTION = {".fbx": fbx_motion, ".glb": gltf_motion, ".blend": blend_motion}


def assert_plays_alike(expected, path, tmp_path):
    """Each node is in the same place on each frame, and has turned and grown alike. Its own axes may differ."""
    found = MOTION[path.suffix](path, tmp_path)
    assert found.keys() == expected.keys()
    for take, nodes in expected.items():
        for name, want in nodes.items():
            got = found[take][name]
            assert len(got) == len(want), (take, name)
            np.testing.assert_allclose(got[:, :3, 3], want[:, :3, 3], atol=2e-5, err_msg=name)
            changes = [own[:, :3, :3] @ np.linalg.inv(own[0, :3, :3]) for own in (got, want)]
            np.testing.assert_allclose(*changes, atol=5e-4, err_msg=name)


@pytest.mark.parametrize("name", CASES)
def test_a_case_plays_alike_in_each_format(data, tmp_path, name):
    source = data / f"{name}.fbx"
    expected = fbx_motion(source, tmp_path)
    warnings = convert(source, tmp_path / "a.blend").warnings
    warnings = [warning for warning in warnings if warning != "it has no rotation keys"]
    assert bool(warnings) == bool(CASES[name])
    assert all(CASES[name] in warning for warning in warnings)
    convert(source, tmp_path / "a.glb")
    convert(tmp_path / "a.blend", tmp_path / "a.fbx")
    for extension in MOTION:
        assert_plays_alike(expected, tmp_path / f"a{extension}", tmp_path)


@pytest.mark.parametrize("name", REAL)
def test_tangents_extrapolation_and_ascii_convert(data, tmp_path, name):
    source = data / "fbx" / f"{name}.fbx"
    convert(source, tmp_path / "a.blend")
    assert_plays_alike(fbx_motion(source, tmp_path), tmp_path / "a.blend", tmp_path)


@pytest.mark.parametrize(("name", "bone"), [("wrap", "Wheel"), ("wrap_bone", "Spine")])
def test_a_wrap_is_reported_as_fixed(data, tmp_path, name, bone):
    (fault,) = convert(data / "cases" / f"{name}.fbx", tmp_path / "a.glb").fixed
    assert (fault.kind, fault.bone) == ("euler_wrap", bone)


@pytest.mark.parametrize("extension", [".blend", ".glb"])
def test_a_layer_is_warned_of(data, tmp_path, extension):
    warnings = convert(data / "cases" / "layers.fbx", tmp_path / f"a{extension}").warnings
    assert any("does not mix FBX layers" in warning and ": Layer1. Write an .fbx" in warning for warning in warnings)


def test_a_geometric_transform_is_warned_of(data, tmp_path):
    warnings = convert(data / "fbx" / "max_transformed_skin_7500_binary.fbx", tmp_path / "a.blend").warnings
    assert any("geometric transforms" in warning and ": Box001. Write an .fbx" in warning for warning in warnings)


def test_an_added_armature_node_is_warned_of(data, tmp_path):
    (warning,) = convert(data / "cases" / "bone_translation.fbx", tmp_path / "a.glb").warnings
    assert "adds a node" in warning
    assert "Armature" in [node["name"] for node in File(tmp_path / "a.glb").json["nodes"]]


def test_spins_are_still_shortened_when_asked(data, tmp_path):
    convert(data / "cases" / "270_turn.fbx", tmp_path / "a.glb", spins=True)
    wheel = gltf_motion(tmp_path / "a.glb", tmp_path)["Spin"]["Wheel"][:, :3, :3]
    halfway = Rotation.from_matrix(wheel[15] @ np.linalg.inv(wheel[0]))
    assert np.degrees(halfway.magnitude()) == pytest.approx(45, abs=0.01)


def test_an_image_beside_a_keyed_copy_is_still_found(scene, tmp_path):
    image = bpy.data.images.new("skin", 2, 2)
    image.filepath_raw = str(tmp_path / "skin.png")
    image.save()
    bpy.ops.mesh.primitive_cube_add()
    cube, material = bpy.context.object, bpy.data.materials.new("Skin")
    material.use_nodes = True
    tree = material.node_tree
    texture = tree.nodes.new("ShaderNodeTexImage")
    texture.image = image
    tree.links.new(texture.outputs[0], tree.nodes["Principled BSDF"].inputs[0])
    cube.data.materials.append(material)
    for frame in (1, 11):
        cube.rotation_euler.z = frame / 10
        cube.keyframe_insert("rotation_euler", frame=frame)
    bpy.ops.export_scene.fbx(filepath=str(tmp_path / "a.fbx"), path_mode="STRIP", bake_anim_step=5)
    convert(tmp_path / "a.fbx", tmp_path / "a.glb")
    assert len(File(tmp_path / "a.glb").json["images"]) == 1


def test_an_unkeyed_component_plays_its_curve_nodes_value(data, tmp_path):
    document = container.parse((data / "cases" / "eased.fbx").read_bytes())
    _, node = document.root.child("Objects").all("AnimationCurveNode")  # of the translation, and of the rotation
    for component in node.child("Properties70").children:
        component.set_value(4, 40.0)
    (tmp_path / "tilted.fbx").write_bytes(document.to_bytes())
    convert(tmp_path / "tilted.fbx", tmp_path / "a.blend")
    got = blend_motion(tmp_path / "a.blend", tmp_path)["Ease"]["Wheel"]
    want = fbx_motion(tmp_path / "tilted.fbx", tmp_path)["Ease"]["Wheel"]
    assert Rotation.from_matrix(want[0, :3, :3] * 100).magnitude() > np.radians(40)
    np.testing.assert_allclose(got, want, atol=1e-6)


def test_a_turn_within_one_frame_is_warned_of(data, tmp_path):
    document = container.parse((data / "cases" / "wrap.fbx").read_bytes())
    values = document.root.child("Objects").child("AnimationCurve").child("KeyValueFloat")
    values.set_array(np.arange(5, dtype=np.float32) * 200)
    (tmp_path / "fast.fbx").write_bytes(document.to_bytes())
    report = convert(tmp_path / "fast.fbx", tmp_path / "a.blend")
    assert any("short way" in warning for warning in report.warnings)
