"""A release is a promise: what was written against it keeps working. The surface may grow, and may not change.

Each `release_N.json` is what `surface` read from that release. Never regenerate one. Only public names are used here.
"""

import json
import struct
import subprocess
import sys
from base64 import b64encode
from pathlib import Path

import pytest
import quatinterp_blender
from quatinterp_blender import api

import quatinterp_core as qi

from . import surface

SEVERITIES = {
    "error": (
        *("sign_flip", "euler_wrap", "gimbal_jump", "axis_flip", "strip_clash", "invalid_key", "seam_pop"),
        *("repeated_time", "negative_time"),
    ),
    "warning": ("half_turn", "spin", "jump", "spike", "detour", "unused"),
}
PLACE_KEYS = {"action", "bone", "channel", "object"}
FAULT_KEYS = PLACE_KEYS | {"kind", "frame", "severity", "angle_degrees", "note"}
COUNT_KEYS = {"tracks", "tracks_changed", "keys_before", "keys_after"}
FIGURE_KEYS = {
    *("max_error_degrees", "max_error_at", "max_tip_movement", "max_tip_movement_at"),
    *("max_change_degrees", "max_change_at", "bytes_before", "bytes_after", "cutoffs", "modes"),
}
REPORT_KEYS = COUNT_KEYS | FIGURE_KEYS | {"faults", "fixed", "skipped", "warnings"}
# Two keys as (x, y, z, w).
TURNS = {
    "clean": (0, 0, 0, 1, 0, 0, 0.28, 0.96),
    "flip": (0, 0, 0, 1, 0, 0, -0.28, -0.96),
    "half_turn": (0, 0, 0, 1, 0, 0, 1, 0),
    "zero": (0, 0, 0, 1, 0, 0, 0, 0),
}


@pytest.fixture(params=["release_1", "release_2"])
def release(request):
    return json.loads(Path(__file__).with_name(f"{request.param}.json").read_text("utf-8"))


def split(parameters):
    """The names in positional order, and every name's default, which is empty for a required one."""
    pairs = [parameter.partition("=")[::2] for parameter in parameters.split()]
    return [name for name, _ in pairs if name[0] != "*"], {name.lstrip("*"): default for name, default in pairs}


def breaks(old, new):
    """How a call that suited the `old` parameters could fail, or mean something else, with the `new` ones."""
    (old_order, old_defaults), (new_order, new_defaults) = split(old), split(new)
    found = [] if new_order[: len(old_order)] == old_order else ["the positional order changed"]
    found += [f"{name} is gone" for name in old_defaults if name not in new_defaults]
    for name, default in new_defaults.items():
        if name not in old_defaults and not default:
            found.append(f"{name} is new and required")
        elif old_defaults.get(name) and old_defaults[name] != default:
            found.append(f"the default of {name} changed")
    return found


@pytest.mark.parametrize("new", ["a b=1 *c=2 *d=3", "a=0 b=1 *c=2", "a b=1 c=2", "a b=1 d=3 *c=2"])
def test_growth_is_no_break(new):
    assert not breaks("a b=1 *c=2", new)


@pytest.mark.parametrize("new", ["a b=1", "a b=2 *c=2", "a b *c=2", "a d=0 b=1 *c=2", "a *b=1 *c=2", "a b=1 *c=2 *d"])
def test_a_change_is_a_break(new):
    assert breaks("a b=1 *c=2", new)


def test_names_and_signatures(release):
    today = surface.names()
    assert [name for name in release["names"] if name not in today] == []
    broken = {name: breaks(old, today[name]) for name, old in release["names"].items() if old is not None}
    assert {name: reasons for name, reasons in broken.items() if reasons} == {}


def test_attributes_of_results():
    one = qi.fit_keys([0, 1], [[1, 0, 0, 0], [0.96, 0, 0, 0.28]], tolerance=0.01)
    several = qi.fit_keys([0, 1], [[[1, 0, 0, 0]], [[0.96, 0, 0, 0.28]]], tolerance=0.01)
    assert one.quats.shape == one.in_slopes.shape == one.out_slopes.shape == (len(one.times), 4)
    assert one.max_error <= 0.01 and several.max_error <= 0.01


def assert_settings_kept(released, today):
    for owner, settings in released.items():
        for name, old in settings.items():
            new = today[owner][name]
            assert set(old["choices"]) <= set(new["choices"]), (owner, name)
            for fact in ("type", "default", "values"):
                assert new.get(fact) == old.get(fact), (owner, name, fact)


def test_flags(release):
    today = surface.flags()
    assert_settings_kept(release["flags"], today)
    for command, released in release["flags"].items():
        required = [flag for flag, facts in today[command].items() if facts["required"]]
        assert all(released[flag]["required"] for flag in required)


def test_operators(release):
    bpy = pytest.importorskip("bpy", exc_type=ImportError)
    quatinterp_blender.register()
    try:
        today = surface.operators(bpy)
    finally:
        quatinterp_blender.unregister()
    assert set(release["operators"]) <= set(today)
    assert_settings_kept(release["operators"], today)


def test_fault_kinds():
    for severity, kinds in SEVERITIES.items():
        assert {api.Fault("Action", kind=kind).severity for kind in kinds} == {severity}


@pytest.fixture
def command(tmp_path):
    """Runs the command line in a folder with a .gltf for each of `TURNS`."""
    for name, quats in TURNS.items():
        data = b64encode(struct.pack("<10f", 0, 1, *quats)).decode()
        floats = {"bufferView": 0, "componentType": 5126, "count": 2}
        channel = {"sampler": 0, "target": {"node": 0, "path": "rotation"}}
        root = {
            "asset": {"version": "2.0"},
            "nodes": [{"name": "Node"}],
            "buffers": [{"byteLength": 40, "uri": f"data:application/octet-stream;base64,{data}"}],
            "bufferViews": [{"buffer": 0, "byteLength": 40}],
            "accessors": [dict(floats, type="SCALAR", min=[0], max=[1]), dict(floats, type="VEC4", byteOffset=8)],
            "animations": [{"name": "Clip", "samplers": [{"input": 0, "output": 1}], "channels": [channel]}],
        }
        (tmp_path / f"{name}.gltf").write_text(json.dumps(root))

    def run(line):
        program = [sys.executable, "-m", "quatinterp_blender", *line.split()]
        return subprocess.run(program, cwd=tmp_path, capture_output=True, text=True)

    return run


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("--version", 0),
        ("check clean.gltf --strict", 0),
        ("check half_turn.gltf", 0),
        ("check half_turn.gltf --strict", 1),
        ("check flip.gltf", 1),
        ("check flip.gltf missing.gltf", 2),
        ("fix flip.gltf", 2),
        ("fix flip.gltf --in-place", 0),
        ("resample flip.gltf -o out.glb", 0),
        ("reduce flip.gltf -o out.glb --tolerance 1", 0),
        ("reduce flip.gltf -o out.glb --distance 1mm --quantize", 0),
        ("check flip.gltf --allow sign_flip", 0),
        ("smooth flip.gltf -o out.glb", 0),
        ("loop flip.gltf -o out.glb", 0),
        ("convert flip.gltf -o out.glb --mode XYZ", 2),
    ],
)
def test_exit_statuses(command, line, status):
    assert command(line).returncode == status


def test_json_keys(command):
    command("fix clean.gltf -o out/")
    printed = json.loads(command("fix clean.gltf flip.gltf zero.gltf no.gltf -o out/ --skip-existing --json").stdout)
    assert (printed["command"], printed["exit_status"]) == ("fix", 2)
    assert all({"input", "output", "status", "error", "report"} <= set(file) for file in printed["files"])
    assert [file["status"] for file in printed["files"]] == ["skipped", "done", "done", "failed"]
    flip, zero = (file["report"] for file in printed["files"][1:3])
    assert set(flip) >= REPORT_KEYS
    assert set(flip["fixed"][0]) >= FAULT_KEYS and flip["fixed"][0]["kind"] == "sign_flip"
    assert set(zero["skipped"][0]) >= PLACE_KEYS | {"reason"}
    (checked,) = json.loads(command("check zero.gltf --json").stdout)["files"]
    assert set(checked["report"]["faults"][0]) >= FAULT_KEYS
    assert checked["report"]["faults"][0]["kind"] == "invalid_key"
