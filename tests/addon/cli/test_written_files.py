"""A report tells of the file that was written, and a conversion plays as its source did."""

import io
import sys

import numpy as np
import pytest
from quatinterp_blender.cli import meter
from quatinterp_blender.cli.main import main

import quatinterp_core as qi
from tests import node
from tests.addon.cli.command import report, rows_of_bvh, run, with_hook
from tests.core.formats.fbx.test_readers import FRAMES, WAVES, limb
from tests.core.formats.gltf.files import Builder, flipped
from tests.motion import Z, degrees_apart, smooth

SECONDS = np.arange(121) / 30


def faults(found):
    return [(fault["action"], fault["bone"], fault["kind"], fault["frame"]) for fault in found["faults"]]


@pytest.mark.parametrize(("name", "written"), [("in.gltf", "out.glb"), ("in.glb", "out.gltf"), ("in.gltf", "out.gltf")])
def test_the_bytes_are_those_on_disk(tmp_path, out, name, written):
    source = Builder().track(SECONDS, smooth(SECONDS / 4)).write(tmp_path / name)
    arguments = "reduce", source, "-o", out / written, "--tolerance", 0.5
    foreseen, found = report(*arguments, "--dry-run"), report(*arguments)
    assert found["bytes_before"] == source.stat().st_size
    assert found["bytes_after"] == foreseen["bytes_after"] == sum(path.stat().st_size for path in out.iterdir())


@pytest.mark.parametrize("suffix", [".bvh", ".glb"])
def test_the_faults_are_those_of_the_new_frames(tmp_path, suffix):
    source, angles = tmp_path / f"in{suffix}", np.arange(121) + 80 * (np.arange(121) >= 120)
    if suffix == ".bvh":
        source.write_text(rows_of_bvh(angles))
    else:
        Builder().track(SECONDS, Z(angles)).write(source)
    asset = qi.load(source)
    left = asset.resample(fps=24).faults
    asset.save(source)
    assert left and left == qi.load(source).check().faults


@pytest.mark.parametrize("suffix", [".fbx", ".glb"])
def test_after_a_conversion_they_are_those_of_the_export(tmp_path, out, suffix):
    pytest.importorskip("bpy")
    source = tmp_path / "in.bvh"
    source.write_text(rows_of_bvh(np.arange(40) * 9 + 80 * (np.arange(40) > 20)))
    found, checked = report("fix", source, "-o", out / f"out{suffix}"), report("check", out / f"out{suffix}")
    assert faults(found) == faults(checked) and [kind for *_, kind, _ in faults(found)] == ["jump"]


@pytest.mark.parametrize("interpolation", ["LINEAR", "CUBICSPLINE"])
def test_sparse_gltf_keys_play_the_same_as_fbx(tmp_path, interpolation):
    pytest.importorskip("bpy")
    keys = Z([0, 170, 340])
    keys = keys if interpolation == "LINEAR" else np.stack([0 * keys, keys, 0 * keys], axis=1).reshape(-1, 4)
    source = Builder().track([0, 1, 2], keys, interpolation).write(tmp_path / "in.glb")
    run("fix", source, "-o", tmp_path / "out.fbx")
    (before,), (after,) = (node.play(path, 30).values() for path in (source, tmp_path / "out.fbx"))
    assert np.abs(degrees_apart(before, before[:1]) - degrees_apart(after, after[:1])).max() < 0.02


def test_a_worker_has_its_own_temporary_folder_under_every_name(tmp_path):
    pytest.importorskip("bpy", exc_type=ImportError)
    source, seen = tmp_path / "in.blend", tmp_path / "seen"
    source.write_bytes(b"BLENDER")
    code = f"open({str(seen)!r}, 'w').write('|'.join(os.environ[n] for n in ('TMP', 'TEMP', 'TMPDIR'))); os._exit(1)"
    run("check", source, status=2, env=with_hook(tmp_path, code) | {"TMP": str(tmp_path), "TEMP": str(tmp_path)})
    (folder,) = set(seen.read_text().split("|"))
    assert folder != str(tmp_path)


def test_the_progress_bar_is_cleared_without_escape_codes(tmp_path, monkeypatch):
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda self: True})()
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(meter, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(meter, "_REDRAW_SECONDS", np.inf)
    main(["check", str(flipped(tmp_path / "in.glb"))])
    bar, blank, rest = terminal.getvalue().split("\r")
    assert "0/1" in bar and (blank, rest) == (" " * len(bar), "")


@pytest.mark.parametrize("command", ["check", "fix", "loop", "smooth", "resample", "reduce --tolerance 1"])
def test_with_every_track_skipped_it_says_so_and_strict_fails(data, tmp_path, capsys, command):
    source = limb(data, tmp_path / "in.fbx", WAVES[:, ::10], frames=FRAMES[::10], QuaternionInterpolate=2)
    arguments = [*command.split(), str(source), *["-o", str(tmp_path / "out.fbx")] * (command != "check")]
    assert main(arguments) == 0
    summary = capsys.readouterr().out.splitlines()[0]
    assert f"Nothing was {'checked' if command == 'check' else 'done'}: skipped 1 curve (" in summary
    assert "no faults" not in summary
    assert main([*arguments, "--strict"]) == 1


def test_strict_fails_a_job_only_for_the_faults_that_it_leaves(tmp_path):
    source, output = tmp_path / "in.bvh", ["-o", str(tmp_path / "out.bvh")]
    source.write_text(rows_of_bvh((np.arange(40) + 340) % 360 - 180))
    assert main(["fix", str(source), *output, "--strict"]) == 0
    source.write_text(rows_of_bvh(np.arange(40) + 80 * (np.arange(40) > 20)))
    flags = [], ["--strict"], ["--strict", "--allow", "jump"]
    assert [main(["fix", str(source), *output, *own]) for own in flags] == [0, 1, 0]


def test_a_conversion_reports_what_thinning_the_export_did(tmp_path, out):
    pytest.importorskip("bpy")
    source = tmp_path / "in.bvh"
    source.write_text(rows_of_bvh(40 * np.sin(np.arange(40) / 9)))
    found = report("reduce", source, "-o", out / "out.glb", "--tolerance", 1)
    assert 0.5 < found["max_job_change_degrees"] <= 1 and found["max_job_change_at"].startswith("Hips")
    assert 0.02 < found["max_movement"] < 10 * np.radians(1) and found["max_movement_at"]
