"""One bad file fails alone, and no output is ever partial."""

import json
import os
import signal
import subprocess
import time
from pathlib import Path

import pytest

from tests.addon.cli.command import QUATINTERP, run, small_bvh, with_hook
from tests.addon.scenes import bpy, keyed
from tests.core.formats.bvh.files import SMALL_BVH
from tests.core.formats.gltf.files import flipped
from tests.motion import Z


def heed_interrupts():
    """What a shell runs in the background inherits an ignored SIGINT."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def test_a_folder_of_good_and_bad_files(scene, tmp_path, out):
    folder = tmp_path / "mixed"
    folder.mkdir()
    keyed([1, 3], Z([10, 20]))
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "good.blend"), compress=False)
    bpy.ops.export_scene.fbx(filepath=str(folder / "good.fbx"))
    small_bvh(folder / "good.BVH"), flipped(folder / "good.glb")
    good = sorted(path.name for path in folder.iterdir())
    for path in list(folder.iterdir()):
        (folder / f"empty{path.suffix}").touch()
        (folder / f"cut{path.suffix}").write_bytes(path.read_bytes()[: path.stat().st_size // 2])
        (folder / f"wrong{path.suffix}").write_bytes(
            (folder / ("good.fbx" if path.suffix == ".BVH" else "good.BVH")).read_bytes()
        )
    done = run("fix", folder, "-o", out, "--jobs", 2, "--json", status=2)
    errors = {Path(file["input"]).name: file["error"] for file in json.loads(done.stdout)["files"]}
    assert sorted(path.name for path in out.iterdir()) == sorted(n for n, e in errors.items() if not e) == good
    assert len(done.stderr.splitlines()) == 12
    for name, error in errors.items():
        causes = {"good": ["None"], "empty": ["empty"], "cut": ["truncated"], "wrong": ["looks like", "not a .glb"]}
        assert any(cause in str(error) for cause in causes[Path(name).stem]), (name, error)


def test_a_crash_of_blender_costs_one_file(tmp_path, out):
    crash = "sys.addaudithook(lambda event, a: event == 'open' and 'crash.fbx.partial' in str(a[0]) and os.abort())"
    files = [small_bvh(tmp_path / name) for name in ("crash.bvh", "fine.bvh")]
    done = run("fix", *files, "-o", out, "--format", "fbx", status=2, env=with_hook(tmp_path, crash))
    (line,) = done.stderr.splitlines()
    assert "crash.bvh: failed: Blender crashed" in line
    assert [path.name for path in out.iterdir()] == ["fine.fbx"]


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
@pytest.mark.parametrize("how", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_killing_a_run_while_it_writes_leaves_no_partial_output(tmp_path, out, how):
    stall = "sys.addaudithook(lambda event, a: event == 'os.rename' and str(a[1]).endswith('.fbx') and time.sleep(60))"
    source, staged = small_bvh(tmp_path / "clip.bvh"), out / ".clip.fbx.partial"
    (out / "clip.fbx").write_text("the last good result")
    command = [*QUATINTERP, "fix", source, "-o", out / "clip.fbx"]
    process = subprocess.Popen(
        command,
        env=with_hook(tmp_path, stall),
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=heed_interrupts,
    )
    while not staged.exists():
        assert process.poll() is None
        time.sleep(0.01)
    (os.killpg if how == "SIGKILL" else os.kill)(process.pid, getattr(signal, how))
    assert b"Traceback" not in process.communicate()[1]
    assert (out / "clip.fbx").read_text() == "the last good result"
    assert staged.exists() == (how == "SIGKILL")
    run("fix", source, "-o", out / "clip.fbx")
    assert [path.name for path in out.iterdir()] == ["clip.fbx"]


def test_opening_a_blend_never_runs_its_scripts(scene, tmp_path, out):
    obj, mark = keyed([1, 3], Z([10, 20])), tmp_path / "it ran"
    script = bpy.data.texts.new("startup.py")
    script.write(f"open({str(mark)!r}, 'w')")
    script.use_module = True
    obj.driver_add("location", 0).driver.expression = f"open({str(mark)!r}, 'w') and 1"
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "scripted.blend"))
    bpy.ops.wm.read_factory_settings(use_empty=True)
    mark.unlink(missing_ok=True)
    run("resample", tmp_path / "scripted.blend", "-o", out / "safe.glb")
    assert not mark.exists()


def test_blenders_chatter_shows_only_when_verbose(tmp_path, out):
    source = small_bvh(tmp_path / "clip.bvh")
    assert run("fix", source, "-o", out / "a.blend").stderr == ""
    loud = run("fix", source, "-o", out / "b.blend", "--verbose", "--json")
    assert "bvh" in loud.stderr.lower()
    assert json.loads(loud.stdout)["files"][0]["status"] == "done"


def test_a_legacy_code_page_comes_back(tmp_path, out):
    (tmp_path / "clip.bvh").write_bytes(SMALL_BVH.replace("Chest", "上半身").encode("shift_jis"))
    assert "--encoding" in run("fix", tmp_path / "clip.bvh", "-o", out, status=2).stderr
    run("fix", tmp_path / "clip.bvh", "-o", out, "--encoding", "shift_jis")
    assert "JOINT 上半身" in (out / "clip.bvh").read_text("shift_jis")
