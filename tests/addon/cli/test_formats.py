"""Trips through Blender, between all the formats."""

from itertools import pairwise

import numpy as np
import pytest

from tests.addon.cli import joints
from tests.addon.cli.command import report, run, small_bvh
from tests.addon.scenes import armature, bpy, curves, key, keyed, push_down, z_at
from tests.core.formats.gltf.files import File
from tests.motion import Z

FORMATS = [".blend", ".fbx", ".glb", ".bvh"]
SOURCES = {"walk.fbx": 30, "cmu_12_01.bvh": 120, "cmu_05_20.bvh": 120}
TRIPS = [pytest.param(name, marks=[pytest.mark.long] * name.startswith("cmu")) for name in SOURCES]


@pytest.mark.parametrize(
    ("name", "fps", "shared"), [("a.bvh", 30, 274), ("a.bvh", 60, 548), ("a.bvh", 240, 1096), ("a.blend", 30, 274)]
)
def test_the_dance_at_another_rate(data, out, name, fps, shared):
    source = data / "cmu_05_20.bvh"
    run("resample", source, "-o", out / name, "--method", "sider", "--fps", fps)
    assert joints.assert_same_motion(joints.read(source), joints.read(out / name), fps) == shared
    if name.endswith(".bvh"):
        assert joints.bvh_layout(out / name) == joints.bvh_layout(source)


@pytest.mark.parametrize("name", TRIPS)
@pytest.mark.parametrize("extension", FORMATS)
def test_to_every_format_and_back(data, out, name, extension):
    source, there, back = data / name, out / f"there{extension}", out / f"back{name[-4:]}"
    original = joints.read(source)
    run("fix", source, "-o", there)
    run("fix", there, "-o", back)
    for path in (there, back):
        assert joints.assert_same_motion(original, joints.read(path), SOURCES[name]) == len(original[0])


@pytest.mark.parametrize("name", TRIPS)
@pytest.mark.parametrize(
    "extension", [pytest.param(own, marks=[pytest.mark.long] * (own != ".fbx")) for own in FORMATS]
)
def test_to_every_format_and_back_at_29_97(data, out, name, extension):
    source, there, back = data / name, out / f"there{extension}", out / f"back{name[-4:]}"
    run("resample", source, "-o", there, "--fps", 29.97)
    run("fix", there, "-o", back)
    (old_times, old), converted = joints.read(source), joints.read(there)
    joints.assert_same_motion((old_times, old), converted, 30 / 1.001)
    assert joints.assert_same_motion(converted, joints.read(back), 30 / 1.001) == len(converted[0])
    # Only the first instants coincide, so compare the rest with the source's joints moved in straight lines.
    height = np.ptp([places[0, 1] for places in old.values()])
    lines = np.array([[np.interp(converted[0], old_times, axis) for axis in old[joint].T] for joint in old])
    misses = np.abs(lines - np.array([converted[1][joint].T for joint in old])).max(axis=(0, 1))
    assert np.median(misses) < 1e-3 * height


def test_fixing_a_bvh_changes_only_the_wrap(tmp_path, out):
    source = small_bvh(tmp_path / "clip.bvh")
    (fault,) = report("check", source, status=1)["faults"]
    assert (fault["kind"], fault["bone"], fault["frame"]) == ("euler_wrap", "Hips", 3)
    run("fix", source, "-o", out)
    before, after = (np.loadtxt(path.read_text().splitlines()[-4:]) for path in (source, out / "clip.bvh"))
    before[2:, 5] += 360
    np.testing.assert_allclose(after, before, atol=2e-5)
    assert joints.bvh_layout(out / "clip.bvh") == joints.bvh_layout(source)


def test_a_wrap_that_the_importer_mends_is_listed(tmp_path, out):
    (fault,) = report("fix", small_bvh(tmp_path / "clip.bvh"), "-o", out / "clip.blend")["fixed"]
    assert (fault["kind"], fault["bone"], fault["frame"]) == ("euler_wrap", "Hips", 3)
    assert report("check", out / "clip.blend")["faults"] == []


def test_a_blend_is_fixed_in_place_by_action_name(scene, tmp_path):
    for name in ("Wave", "Nod"):
        keyed([1, 3], Z([10, 20]) * [[1], [-1]]).animation_data.action.name = name
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    run("fix", tmp_path / "shot.blend", "--in-place", "--action", "W*")
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    assert [z_at(obj, 2)[0] for obj in bpy.data.objects] == pytest.approx([15, -165], abs=0.01)
    assert [path.name for path in tmp_path.iterdir()] == ["shot.blend"]


def test_every_clip_keeps_its_name_length_and_motion(scene, tmp_path, out):
    clips, rig = {"Run": (12, 40), "Jump é": (30, 80), "Idle.01": (6, 5)}, armature("AB")
    for name, (length, angle) in clips.items():
        key(rig.pose.bones["B"], [1, 1 + length], Z([0, angle]))
        rig.animation_data.action.name = name
        if name != "Idle.01":
            push_down(rig).mute = True
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "hero.blend"))
    trip = [tmp_path / "hero.blend", out / "1.fbx", out / "2.gltf", out / "3.blend", out / "4.fbx", out / "5.glb"]
    for source, target in pairwise(trip):
        run("fix", source, "-o", target)
    file, found = File(trip[-1]), {}
    for animation in file.json["animations"]:
        (sampler,) = (
            animation["samplers"][channel["sampler"]]
            for channel in animation["channels"]
            if (file.json["nodes"][channel["target"]["node"]]["name"], channel["target"]["path"]) == ("B", "rotation")
        )
        first, last = file.array(sampler["output"])[[0, -1]]
        found[animation["name"]] = (
            round(np.ptp(file.array(sampler["input"])) * 24),
            round(np.degrees(2 * np.arccos(first @ last))),
        )
    assert found == clips
    assert "choose with --action" in run("fix", trip[1], "-o", out / "one.bvh", status=2).stderr
    run("fix", trip[1], "-o", out / "one.bvh", "--action", "Jump*")
    assert len(joints.read(out / "one.bvh")[0]) == 31


@pytest.mark.parametrize("extension", [".blend", ".glb"])
def test_a_reduced_capture_has_fewer_keys_in_the_file(scene, data, out, extension):
    path = out / f"walk{extension}"
    found = report("reduce", data / "cmu_12_01.bvh", "-o", path, "--tolerance", 0.5)
    if extension == ".glb":
        written = sum(len(times) for _, times, _ in File(path).rotations())
    else:
        bpy.ops.wm.open_mainfile(filepath=str(path))
        written = sum(len(curve.keyframe_points) for curve in curves(bpy.data.actions[0], "rotation"))
    assert written == found["keys_after"] < found["keys_before"] / 4
    assert 0.4 < found["max_error_degrees"] <= 0.5
