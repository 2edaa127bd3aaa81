"""Which Blender is used. The programs here are scripts that only tell a version."""

import os
import sys

import pytest
from quatinterp_blender.cli import blenders
from quatinterp_blender.cli.main import main

from tests.addon.cli.command import small_bvh

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the stand-ins are shell scripts")


def program(path, version="4.5.1"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\necho Blender {version}\n")
    path.chmod(0o755)
    return str(path)


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """With no Blender on it."""
    monkeypatch.setitem(sys.modules, "bpy", None)
    for name in ("PATH", "HOME", "ProgramFiles"):
        monkeypatch.setenv(name, str(tmp_path))
    places = blenders._usual_places
    monkeypatch.setattr(blenders, "_usual_places", lambda: [own for own in places() if own[0].is_relative_to(tmp_path)])
    return tmp_path


def test_the_order(machine, monkeypatch):
    usual = program(machine / "blender-4.5/blender")
    program(machine / "blender", "3.4.1")
    assert blenders.find(None) == usual
    assert program(machine / "blender") == blenders.find(None)
    monkeypatch.setitem(sys.modules, "bpy", os)
    assert blenders.find(None) == ""
    monkeypatch.setenv("QUATINTERP_BLENDER", program(machine / "studio/blender"))
    assert blenders.find(None) == str(machine / "studio/blender")
    assert blenders.find(str(machine / "blender-4.5")) == usual


@pytest.mark.parametrize(
    ("platform", "place"),
    [
        ("win32", "Blender Foundation/Blender {}/blender.exe"),
        ("darwin", "Applications/Blender {}.app/Contents/MacOS/Blender"),
        ("linux", "blender-{}-linux-x64/blender"),
    ],
)
def test_the_newest_in_the_usual_places(machine, monkeypatch, platform, place):
    found = {version: program(machine / place.format(version), version) for version in ("4.2", "4.10", "4.5")}
    monkeypatch.setattr(blenders, "sys", type("System", (), {"platform": platform, "modules": sys.modules}))
    assert blenders.find(None) == found["4.10"]


@pytest.mark.parametrize(
    ("named", "cause"), [(None, "none was found"), ("gone", "there is no program"), ("old", "no Blender 4.2 or later")]
)
def test_without_one_only_the_files_that_need_it_fail(machine, capsys, named, cause):
    program(machine / "old", "3.6.2")
    (machine / "shot.blend").write_bytes(b"BLENDER")
    inputs = [str(machine / "shot.blend"), str(small_bvh(machine / "take.bvh"))]
    assert main(["fix", *inputs, "-o", str(machine / "out"), *(["--blender", named] if named else [])]) == 2
    assert cause in capsys.readouterr().err and (machine / "out/take.bvh").exists()
