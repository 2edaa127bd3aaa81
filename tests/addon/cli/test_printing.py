"""What the command line prints, on any console and for any name."""

import os
import re
import sys

import numpy as np
import pytest
from quatinterp_blender.cli import meter
from quatinterp_blender.cli.main import main

import quatinterp_core as qi
from tests.addon.cli.command import report, run
from tests.core.formats.gltf.files import Builder, flipped
from tests.motion import Z

ESCAPE = "\x1b[2J"


def test_44_a_long_list_has_a_line_for_each_kind(tmp_path):
    builder = Builder()
    for _ in range(12):
        builder.track([0, 1, 2], Z([0, 10, 20]) * [[1], [-1], [1]])
    builder.json["animations"].append(dict(builder.json["animations"][0], name="Run"))
    source = builder.write(tmp_path / "many.glb")
    _, flips, hint = run("check", source, status=1).stdout.splitlines()
    assert flips.startswith(
        "  error: 48 sign flips in 2 clips, such as Clip / Node0 / rotation, frame 30 (most players"
    )
    assert flips.endswith("Fix repairs this") and hint == "  --verbose lists all 48"
    assert run("check", source, "--verbose", status=1).stdout.count("  error: ") == 48


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("Knight.glb", "check"),
        ("Knight.glb", "root --mode remove"),
        ("Knight.glb", "trim --range 2:12"),
        pytest.param("Knight.glb", "plant", marks=pytest.mark.long),
        ("capture/mocopi_jump.bvh", "root --mode extract"),
    ],
)
def test_a_real_file_gets_ten_lines_at_most(data, tmp_path, capsys, name, command):
    output = [] if command == "check" else ["-o", str(tmp_path), "--dry-run"]
    assert main([*command.split(), str(data / name), *output]) in (0, 1)
    printed = capsys.readouterr().out.replace(str(data), "").replace(str(tmp_path), "").splitlines()
    assert 2 <= len(printed) <= 10 and max(map(len, printed)) < 500
    assert "--verbose lists all" in printed[-1]


def test_a_terminal_has_no_bar_in_the_first_second(monkeypatch, capsys, tmp_path):
    now = [0.0]
    monkeypatch.setattr(meter.time, "monotonic", lambda: now[0])
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    bar = meter.Meter(1, plain=False)
    bar.note(tmp_path, 0.1)
    assert not capsys.readouterr().err
    now[0] = 1.1
    bar.note(tmp_path, 0.5)
    assert "50%" in capsys.readouterr().err


def test_help_says_what_each_method_is_for():
    assert "squad: Smooth (Squad)" in " ".join(run("resample", "--help").stdout.split())


def test_45_an_allowed_kind_is_listed_and_passes(tmp_path):
    source, tie = flipped(tmp_path / "flip.glb"), Builder().track([0, 1], Z([0, 180])).write(tmp_path / "tie.glb")
    assert "allowed: Clip / Node0" in run("check", source, "--allow", "sign_flip", "--strict").stdout
    assert report("check", source, "--allow", "sign_flip")["faults"][0]["severity"] == "error"
    run("check", source, "--allow", "jump", status=1)
    run("check", source, tie, "--strict", "--allow", "sign_flip", status=1)
    run("check", source, tie, "--strict", "--allow", "sign_flip", "--allow", "half_turn")
    assert "sign_flip" in run("check", source, "--allow", "flips", status=2).stderr


@pytest.mark.parametrize("encoding", ["cp874", "ascii"])
def test_51_help_on_a_console_without_a_degree_sign(encoding):
    assert "180\\xb0" in run("fix", "--help", env={**os.environ, "PYTHONIOENCODING": encoding}).stdout


@pytest.mark.parametrize(
    "call",
    [
        lambda times, quats: qi.interpolate(times, quats)(times[1] + 0.25),
        lambda times, quats: qi.interpolate(times[::-1], quats),
        lambda times, quats: qi.resample_many([times], [quats], [times + 0.25]),
    ],
)
def test_52_times_in_errors_can_be_told_apart(call):
    with pytest.raises(ValueError) as raised:
        call(1.7e9 + np.array([0, 0.5]), Z([0, 10]))
    assert {"1700000000", "1700000000.5"} <= set(re.findall(r"[\d.]+", str(raised.value)))


def test_53_names_are_printed_and_plotted_as_text(tmp_path):
    builder = Builder().track([0, 1], Z([0, 10]) * [[1], [-1]])
    builder.json["nodes"][0]["name"] = builder.json["animations"][0]["name"] = f"A{ESCAPE}\nB"
    builder.json["images"] = [{"uri": f"{ESCAPE}.png"}]
    source, plot = builder.write(tmp_path / "named.glb"), tmp_path / "plot.svg"
    runs = [
        run("resample", source, "-o", tmp_path / "out.glb", "--plot", plot),
        run("check", source, f"{ESCAPE}.glb", status=2),
        run("check", source, f"--{ESCAPE}", status=2),
        run("fix", source, "-o", f"{ESCAPE}.txt", status=2),
    ]
    for text in [plot.read_text("utf-8"), *(done.stdout + done.stderr for done in runs)]:
        assert "\x1b" not in text and "\\x1b[2J" in text
    assert report("check", source, status=1)["faults"][0]["bone"] == f"A{ESCAPE}\nB"
