"""The ways to get the product, each in a Python that has the dependencies and nothing of ours."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.addon.cli.command import run
from tests.motion import ROOT

USE_THE_EXTENSION = """
import importlib.util, json, os, sys
import bpy
assert not importlib.util.find_spec("quatinterp_core")
assert bpy.ops.extensions.package_install_files(filepath=sys.argv[1], repo="user_default", enable_on_install=True)
name = "bl_ext.user_default.quatinterp"
bpy.ops.preferences.addon_disable(module=name)
assert not hasattr(bpy.types, "QUATINTERP_PT_graph")
bpy.ops.preferences.addon_enable(module=name)

bpy.ops.wm.open_mainfile(filepath=os.path.abspath("example/arm.blend"))
ops, state = bpy.ops.quatinterp, bpy.context.window_manager.quatinterp
ops.check()
found = [[fault.bone, fault.frame] for fault in state.faults]
for result in (ops.show_fault(index=0), ops.fix_listed(), ops.resample(scope="ACTION"), ops.reduce(scope="ACTION")):
    assert result == {"FINISHED"}
bpy.ops.export_scene.gltf(filepath=os.path.abspath("out/exported.glb"))

from bl_ext.user_default.quatinterp import api, ui
left = len(api.check(bpy.context.scene).faults)
status = ui._command_line(["fix", "example/arm.blend", "-o", "out/command.glb"])  # what `blender -c` calls
with open("result.json", "w") as file:
    json.dump([found, left, status, sys.modules["quatinterp_core"].__file__], file)
bpy.ops.preferences.addon_disable(module=name)
os._exit(0)
"""


@pytest.fixture
def python(tmp_path):
    """A new environment's Python. It borrows this one's packages, through links, so that nothing is downloaded."""
    venv.create(tmp_path / "env", symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv" if sys.version_info >= (3, 11) else sysconfig.get_default_scheme(), {
        "base": tmp_path / "env", "platbase": tmp_path / "env",
    })  # fmt: skip
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if "quatinterp" not in entry.name:
            Path(paths["purelib"], entry.name).symlink_to(entry)
    return Path(paths["scripts"], "python")


@pytest.fixture
def source(tmp_path):
    """A copy of what the build needs, since building leaves files behind."""
    folder = tmp_path / "source"
    for name in ("quatinterp_core", "blender_addon"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)
    return folder


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_the_main_job_runs_once_installed(project, python, source, out, way):
    pip, offline = [python, "-m", "pip"], ["--no-index", "--no-deps", "--no-build-isolation"]
    if way == "wheel":
        run("wheel", *offline, "-w", project, source, program=pip)
        (package,) = project.glob("*.whl")
    else:
        if not shutil.which("git"):
            pytest.skip("needs git")
        for command in ("init", "add .", "-c user.name=test -c user.email=test@example.invalid commit -m source"):
            run(*command.split(), program=["git"], cwd=source)
        package = f"git+{source.as_uri()}"
    run("install", *offline, package, program=pip)
    shutil.rmtree(source, ignore_errors=True)
    for example in (project / "example").glob("arm.*"):
        done = run("resample", example, "-o", out, program=[python.with_name("quatinterp")], cwd=project)
        assert "fixed 1 sign flip" in done.stdout
    assert (out / "arm.glb").is_file()


def test_the_extension_validates_installs_and_works(project, python, out):
    bpy = pytest.importorskip("bpy", exc_type=ImportError)
    package = run(ROOT / "scripts" / "build_extension.py", project, program=[python]).stdout.strip()
    validator = Path(bpy.utils.system_resource("SCRIPTS"), "addons_core", "bl_pkg", "cli", "blender_ext.py")
    assert "Success" in run(validator, "validate", package, program=[python]).stdout

    (project / "user").mkdir()
    environment = {**os.environ, "BLENDER_USER_RESOURCES": str(project / "user")}
    run("-c", USE_THE_EXTENSION, package, program=[python], cwd=project, env=environment)
    found, left, status, core = json.loads((project / "result.json").read_text())
    assert (found, left, status) == ([["Forearm", 42]], 0, 0)
    assert Path(core).is_relative_to(project / "user")
    assert run("check", out).stdout.count("Checked 3 curves; found no faults") == 2


def test_the_batch_script_needs_only_a_clone(project, python, out):
    pytest.importorskip("bpy", exc_type=ImportError)
    script = [python, ROOT / "scripts" / "batch.py", "--"]
    assert "frame 42: sign flip" in run("check", "example/arm.blend", program=script, cwd=project, status=1).stdout
    run("fix", "example/arm.blend", "-o", out, program=script, cwd=project)
    assert subprocess.run([*script, "check", out]).returncode == 0
