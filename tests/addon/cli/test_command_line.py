"""Arguments, folders and outputs. Nothing here needs Blender."""

import json
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread
from quatinterp_blender.cli.main import main

from quatinterp_core.jobs.table import JOBS
from tests.addon.cli.command import QUATINTERP, WITHOUT_EXTRAS, report, rows_of_bvh, run
from tests.core.formats.gltf.files import Builder, File, flipped
from tests.motion import Z


@pytest.fixture
def clips(tmp_path):
    folder = tmp_path / "clips"
    (folder / "day 2").mkdir(parents=True)
    for name in ("a.glb", "b.gltf", "day 2/a.glb"):
        flipped(folder / name)
    (folder / "notes.txt").write_text("not animation")
    return folder


def names(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def test_knight_is_checked_and_fixed_without_bpy(data, out):
    found = json.loads(run("check", data / "Knight.glb", "--json", status=1, program=WITHOUT_EXTRAS).stdout)
    flips = [fault for fault in found["files"][0]["report"]["faults"] if fault["kind"] == "sign_flip"]
    assert (len(flips), len({fault["action"] for fault in flips})) == (370, 55)
    assert "fixed 370 sign flips" in run("fix", data / "Knight.glb", "-o", out / "k.glb", program=WITHOUT_EXTRAS).stdout
    run("check", out / "k.glb", program=WITHOUT_EXTRAS)
    run("check", out / "k.glb", "--strict", status=1)


def test_check_names_the_clip_node_and_frame(clips):
    assert "error: Clip / Node0 / rotation, frame 2: sign flip" in run("check", clips / "a.glb", status=1).stdout


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_folder_is_mirrored(clips, out, jobs):
    assert "3 files: 3 done" in run("fix", clips, "-o", out, "--jobs", jobs).stdout
    assert names(out) == ["a.glb", "b.gltf", "day 2/a.glb"]
    run("check", out)


def test_a_glob_and_a_format(clips, out):
    run("reduce", clips / "**" / "a.*", "-o", out, "--format", "gltf", "--tolerance", 1)
    assert names(out) == ["a.bin", "a.gltf", "day 2/a.bin", "day 2/a.gltf"]


def test_resample_options_reach_the_file(clips, out):
    found = report(
        "resample", clips / "a.glb", "-o", out / "a.glb", "--method", "sider", "--order", 2, "--fps", 60, "--cubic"
    )
    ((interpolation, times, _),) = File(out / "a.glb").rotations()
    assert (interpolation, len(times), found["keys_after"], len(found["fixed"])) == ("CUBICSPLINE", 9, 9, 1)


@pytest.mark.parametrize("name", ["open.bvh", "open.glb"])
def test_loop_declares_that_the_end_must_meet_the_start(tmp_path, name):
    Builder().track(np.arange(31) / 30, Z(np.arange(31) * 3)).write(tmp_path / "open.glb")
    (tmp_path / "open.bvh").write_text(rows_of_bvh(range(0, 93, 3)))
    assert report("check", tmp_path / name)["faults"] == []
    assert [fault["kind"] for fault in report("check", tmp_path / name, "--loop", status=1)["faults"]] == ["seam_pop"]


@pytest.mark.parametrize("extension", [".vrm", ".vrma"])
def test_vrm_is_edited_in_place_without_bpy(clips, out, extension):
    source = (clips / "a.glb").rename(clips / f"avatar{extension}")
    assert "3 files: 3 done" in run("fix", clips, "-o", out, program=WITHOUT_EXTRAS).stdout
    run("check", source, status=1, program=WITHOUT_EXTRAS)
    run("check", out / source.name, program=WITHOUT_EXTRAS)


def test_a_new_row_in_the_table_is_a_command(clips, out, monkeypatch, capsys):
    monkeypatch.setitem(JOBS, "mend", replace(JOBS["fix"], summary="mend it"))
    assert main(["mend", str(clips / "a.glb"), "-o", str(out), "--spins"]) == 0
    assert "fixed 1 sign flip" in capsys.readouterr().out


def test_filters(clips):
    assert report("check", clips / "a.glb", "--action", "Cl*", "--bone", "Node0", status=1)["tracks"] == 1
    assert "no rotation curve matches" in report("check", clips / "a.glb", "--bone", "Tail")["warnings"][0]


def test_a_dry_run_writes_nothing(clips, tmp_path):
    assert "(not written)" in run("fix", clips, "-o", tmp_path / "new", "--dry-run").stdout
    assert not (tmp_path / "new").exists()


def test_skip_existing_resumes(clips, tmp_path):
    (tmp_path / "a.glb").write_text("done before")
    assert "2 done, 1 skipped" in run("fix", clips, "-o", tmp_path, "--skip-existing").stdout
    assert (tmp_path / "a.glb").read_text() == "done before"


def test_an_input_is_overwritten_only_in_place(clips):
    source, before = clips / "a.glb", (clips / "a.glb").read_bytes()
    (clips / "alias.glb").symlink_to(source)
    for output in (source, clips, clips / "alias.glb"):
        assert "also an input" in run("fix", source, "-o", output, status=2).stderr
    assert source.read_bytes() == before
    run("fix", source, "--in-place")
    run("check", source)


def test_two_inputs_never_share_an_output(clips, out):
    for output in (out, out / "one.glb"):
        assert (
            "would both be written" in run("fix", clips / "a.glb", clips / "day 2/a.glb", "-o", output, status=2).stderr
        )
    assert names(out) == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fix a.glb", "-o/--output --in-place is required"),
        ("fix a.glb -o a.obj", "must end in"),
        ("check missing.glb", "no such file"),
        ("check notes.txt", "the format is unknown"),
        ("reduce a.glb -o x.glb", "--tolerance"),
        ("reduce a.glb -o x.glb --tolerance nan", "not a number above zero"),
        ("resample a.glb -o x.glb --order 3", "takes no order"),
        ("resample a.glb -o x.glb --fps 1e12", "the limit is 50,000,000"),
        ("fix a.glb -o notes.txt/x.glb", "notes.txt"),
        ("check a.glb --plot x.bmp", "must end in .png"),
    ],
)
def test_bad_arguments_exit_2_with_the_cause(clips, arguments, message):
    before = names(clips)
    assert message in run(*arguments.split(), status=2, cwd=clips).stderr
    assert names(clips) == before


def test_a_plot_has_a_row_for_each_track(clips, out):
    run("fix", clips, "-o", out, "--plot", out / "three.png")
    run("check", clips / "a.glb", "--plot", out / "one.png", status=1)
    one, three = imread(out / "one.png"), imread(out / "three.png")
    assert len(three) > 2 * len(one)
    assert one.std() > 0.05


def test_a_plot_without_matplotlib_says_how_to_get_it(clips):
    assert ".[plot]" in run("check", clips, "--plot", clips / "x.png", status=2, program=WITHOUT_EXTRAS).stderr


def test_help_does_not_load_blender():
    imports = run("--help", program=[sys.executable, "-X", "importtime", *QUATINTERP[1:]])
    assert "resample" in imports.stdout
    assert "quatinterp_blender.cli.main" in imports.stderr
    assert "bpy" not in imports.stderr
    assert not [name for name in ("cli.plot", "cli.process", "formats.gltf", "formats.bvh") if name in imports.stderr]


def test_a_progress_bar_shows_only_on_a_terminal(clips):
    pty = pytest.importorskip("pty")
    at_once = "from quatinterp_blender.cli import main, meter; meter._QUIET_SECONDS = meter._REDRAW_SECONDS = 0"
    program = [sys.executable, "-c", f"{at_once}; raise SystemExit(main.main())"]
    assert run("check", clips, status=1, program=program).stderr == ""
    ours, theirs = pty.openpty()
    subprocess.run([*program, "check", clips], stdout=subprocess.DEVNULL, stderr=theirs)
    os.set_blocking(ours, False)
    assert "2/3 files" in os.read(ours, 4096).decode()
