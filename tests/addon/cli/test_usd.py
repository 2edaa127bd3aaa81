"""USD that Blender exports, and conversion to and from it."""

import subprocess
import sys

import numpy as np
import pytest
from quatinterp_blender.cli.main import main
from quatinterp_blender.files.settings import Settings

import quatinterp_core as qi
from quatinterp_core.jobs.table import JOBS
from tests.addon.scenes import bpy, keyed, push_down, z_at
from tests.agreement import judge
from tests.core.formats.usd.files import FRAMES, prim, sampled, spinner, travel, written
from tests.usd_reader import Played

pytestmark = pytest.mark.usefixtures("scene")


def converted(source, target, job="fix", actions=None, **options):
    from quatinterp_blender.files.conversion import convert

    return convert(source, target, JOBS[job], JOBS[job].options(**options), Settings(actions))[0].report


def spin():
    bpy.context.scene.frame_end = 20
    return keyed([1, 20], [0, 720], mode="XYZ")


def test_an_exported_spin_fails_check_and_then_plays_through_720_degrees(tmp_path):
    path, fixed = tmp_path / "spin.usda", tmp_path / "fixed.usda"
    spin()
    bpy.ops.wm.usd_export(filepath=str(path), export_animation=True)
    assert main(["check", str(path)]) == 1 and travel(path, "Thing") > 1000
    assert main(["fix", str(path), "-o", str(fixed)]) == main(["check", str(fixed)]) == 0
    assert travel(fixed, "Thing") == pytest.approx(720, abs=0.01)
    np.testing.assert_allclose(*(Played(own).matrices(np.arange(1, 21) / 24) for own in (path, fixed)), atol=1e-5)


def test_what_we_export_has_no_wraps_and_names_the_clips_that_it_leaves_out(tmp_path):
    spin()
    stashed = push_down(keyed([1, 9], [0, 40], mode="XYZ"))
    stashed.action.name, stashed.id_data.animation_data.nla_tracks[0].mute = "Nod", True
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "in.blend"))
    report = converted(tmp_path / "in.blend", tmp_path / "out.usdz")
    assert not report.errors and "left out: Nod" in report.warnings[0]
    assert travel(tmp_path / "out.usdz", "Thing") == pytest.approx(720, abs=0.01)
    converted(tmp_path / "in.blend", tmp_path / "nod.usdc", actions=("Nod",))
    assert travel(tmp_path / "nod.usdc", "Thing_001") == pytest.approx(40, abs=0.01)


def test_objects_come_in_with_keys_at_their_seconds_and_sizes(tmp_path):
    header = 'startTimeCode = 0\nendTimeCode = 48\ntimeCodesPerSecond = 48\nframesPerSecond = 24\nupAxis = "Z"'
    moving = sampled("double3 xformOp:translate", [(0, 0, 0), (200, 0, 0)], [0, 48])
    turning = sampled("float xformOp:rotateZ", (FRAMES * 30 + 170) % 360 - 170, 2 * FRAMES)
    path = written(
        tmp_path / "in.usda", prim("Spinner", "translate rotateZ", moving, turning, kind="def Xform"), header=header
    )
    assert len(converted(path, tmp_path / "out.blend").fixed) == 2
    path.unlink()
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "out.blend"))
    obj = bpy.data.objects["Spinner"]
    assert bpy.context.scene.render.fps == 24 and not obj.constraints
    assert z_at(obj, 1, 1.5, 2) == pytest.approx([30, 45, 60], abs=0.01)
    bpy.context.scene.frame_set(12)
    assert obj.matrix_world.translation[:] == pytest.approx((1, 0, 0), abs=1e-4)


def test_a_trim_on_the_way_keeps_what_a_file_refers_to(tmp_path):
    written(tmp_path / "prop.usda", prim("Prop", "", kind="def Xform"))
    prop = prim("Prop", "", kind="def", metadata="references = @./prop.usda@</Prop>")
    path = written(tmp_path / "in.usda", spinner(kind="def Xform"), prop)
    converted(path, tmp_path / "out.glb", "trim", frame_range=(6, 18))
    (clip,) = qi.load(tmp_path / "out.glb").clips
    assert clip.end == pytest.approx(0.5) and "Prop" in clip.joints


def test_a_skinned_character_plays_the_same_as_gltf(data, tmp_path):
    converted(data / "usd/CesiumMan.usdz", tmp_path / "out.glb")
    (clip,), seconds = qi.load(tmp_path / "out.glb").clips, np.arange(48) / 24
    wanted = Played(data / "usd/CesiumMan.usdz").of("leg_joint_R_5", seconds + 1 / 24)[:, 3, :3]
    np.testing.assert_allclose(clip.sample(seconds).positions[:, clip.joints.index("leg_joint_R_5")], wanted, atol=1e-3)


@pytest.mark.long
def test_usd_agrees_with_the_reports_on_exported_capture(data, tmp_path):
    converted(data / "cmu_12_01.bvh", tmp_path / "walk.usdc", "trim", frame_range=(2, 130))
    for job in ("fix", "spikes", "resample", "rate", "angle", "distance", "smooth", "loop"):
        assert not judge.judge(tmp_path / "walk.usdc", job, tmp_path).disagreements


@pytest.mark.skipif(not hasattr(bpy.utils, "expose_bundled_modules"), reason="this bpy has no pxr of its own")
def test_blenders_own_library_serves_without_usd_core(tmp_path):
    code = """
import importlib.util, sys, bpy, quatinterp_core as qi
expose, find = bpy.utils.expose_bundled_modules, importlib.util.find_spec
importlib.util.find_spec = lambda name: None if name == "pxr" else find(name)
def first():
    known = list(sys.path)
    expose()
    sys.path.sort(key=known.__contains__)
bpy.utils.expose_bundled_modules = first
asset = qi.load(sys.argv[1])
asset.fix_flips(), asset.trim((0, 12)), asset.reduce(distance="1mm"), asset.save(sys.argv[2])
print(sys.modules["pxr"].__path__[0], flush=True)
"""
    command = [sys.executable, "-c", code, written(tmp_path / "in.usda", spinner()), tmp_path / "out.usdz"]
    assert "bpy" in subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()[0]
    assert travel(tmp_path / "out.usdz") == pytest.approx(360, abs=0.01)
