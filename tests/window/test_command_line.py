"""`blender -c quatinterp` and `blender -b -P`, with the installed zip."""

import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

import quatinterp_core as qi
from tests.addon.cli.command import rows_of_bvh, run
from tests.addon.cli.test_preview import files_in
from tests.motion import degrees_apart

FOREARM = """
import json, bpy
bone, poses = bpy.data.objects["Arm"].pose.bones["Forearm"], []
for frame in range(1, 73):
    bpy.context.scene.frame_set(frame)
    poses.append(bone.matrix_basis.to_quaternion()[:])
print("PLAYS", json.dumps([bone.rotation_mode, poses]))
"""
USE_THE_API = """
import bpy
from bl_ext.user_default.quatinterp import api
arm = bpy.data.objects["Arm"]
assert [(fault.bone, fault.frame) for fault in api.check(arm).faults] == [("Forearm", 42)]
assert bpy.ops.quatinterp.fix_flips(scope="ALL") == {"FINISHED"}
"""


@pytest.fixture(scope="module")
def example(blender):
    blender.run("-b", "-P", blender.checkout / "scripts" / "make_example.py")
    return blender.folder / "example"


@pytest.fixture
def folder(blender, example):
    """With arm.blend and arm.glb in it."""
    return Path(shutil.copytree(example, Path(tempfile.mkdtemp(dir=blender.folder), "work")))


@pytest.fixture
def command(blender, folder):
    return lambda line, status=0: blender.run("-c", "quatinterp", *line.split(), status=status, cwd=folder)


@pytest.fixture
def forearm(blender, folder):
    """Its rotation mode and its poses in a file, after a script."""

    def play(name, script=""):
        (folder / "script.py").write_text(script + FOREARM)
        printed = blender.run("-b", name, "--python-exit-code", 1, "-P", "script.py", cwd=folder)
        mode, poses = json.loads(printed.partition("PLAYS")[2].splitlines()[0])
        return mode, np.array(poses)

    return play


def fastest_turn(poses):
    return degrees_apart(poses[:-1], poses[1:]).max()


def test_check_and_its_exit_statuses(command):
    assert command("--version").split()[-1] == qi.__version__
    assert command("check arm.blend arm.glb", status=1).count("frame 42: sign flip") == 2
    command("check missing.glb", status=2)
    command("check arm.glb --no-such-flag", status=2)
    command("fix arm.glb -o fixed.glb")
    assert json.loads(command("check fixed.glb --json"))["exit_status"] == 0


def test_a_worker_leaves_the_installed_wheels_alone(blender, command):
    command("check arm.blend", status=1)
    assert list(blender.folder.glob("user/extensions/.local/**/quatinterp_core/__init__.py"))


def test_fix_and_then_convert(command, forearm):
    assert "fixed 1 sign flip" in command("fix arm.blend -o fixed.blend")
    _, fixed = forearm("fixed.blend")
    assert fastest_turn(fixed) < 15
    command("convert fixed.blend --mode ZXY -o euler.blend")
    mode, converted = forearm("euler.blend")
    assert mode == "ZXY"
    assert degrees_apart(converted, fixed).max() <= 0.1


def test_loop(command, folder):
    frames = np.arange(41)
    (folder / "open.bvh").write_text(rows_of_bvh(30 * np.sin(frames * np.pi / 20) + frames / 10))
    command("loop open.bvh -o closed.bvh")
    gaps = []
    for name in ("open.bvh", "closed.bvh"):
        rows = np.loadtxt((folder / name).read_text().splitlines()[-len(frames) :])
        gaps.append(np.abs(rows[-1] - rows[0]).max())
    assert gaps == pytest.approx([4, 0], abs=0.01)


def test_a_script_uses_the_api_and_the_operators(forearm):
    assert fastest_turn(forearm("arm.blend")[1]) > 60
    assert fastest_turn(forearm("arm.blend", USE_THE_API)[1]) < 15


def test_the_batch_script_of_a_clone(blender, folder):
    batch = ["-b", "--factory-startup", "-P", blender.checkout / "scripts" / "batch.py", "--"]
    assert "frame 42: sign flip" in blender.run(*batch, "check", "arm.blend", status=1, cwd=folder)
    blender.run(*batch, "resample", "arm.blend", "-o", "smooth.glb", cwd=folder)
    assert not qi.load(folder / "smooth.glb").check().faults


def without_bpy(blender):
    """The command line, from a copy of the project that this Blender can read."""
    start = (
        "import runpy, sys; sys.modules['bpy'] = None; runpy.run_path(sys.argv.pop(1))['load']()\n"
        "from quatinterp_blender.cli.main import main; sys.exit(main())"
    )
    return [sys.executable, "-c", start, blender.checkout / "scripts" / "checkout.py"]


def test_a_python_without_bpy_finds_it(blender, folder, forearm):
    python = without_bpy(blender)
    on_path = {"PATH": f"{blender.program.parent}{os.pathsep}{os.environ['PATH']}", "TMPDIR": str(folder)}
    done = run("fix", "arm.blend", "-o", "fixed.blend", program=python, cwd=folder, env=os.environ | on_path)
    assert "fixed 1 sign flip" in done.stdout
    assert fastest_turn(forearm("fixed.blend")[1]) < 15


def test_a_named_blender_plays_a_blend_for_the_preview(blender, folder):
    named, page = ("--blender", blender.program), folder / "page.html"
    arguments = "fix", "arm.blend", "-o", "previewed.blend", *named, "--preview", page
    run(*arguments, program=without_bpy(blender), cwd=folder, env=os.environ | {"TMPDIR": str(folder)})
    (file,) = files_in(page)
    assert file["clips"] and "Forearm" in json.dumps(file["clips"])
