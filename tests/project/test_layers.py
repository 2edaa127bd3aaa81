"""The shape of the code: what may import what."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest

import quatinterp_core as qi
from tests.motion import ROOT

# From the bottom up. Names that share an entry may not import each other.
LAYERS = [
    {"quatinterp_core.algebra"},
    {"quatinterp_core.curves"},
    {"quatinterp_core.animation"},
    {"quatinterp_core.fitting"},
    {"quatinterp_core.jobs"},
    {"quatinterp_core.formats"},
    {"quatinterp_core.gltf"},
    {"quatinterp_core"},
    {"blender_addon.scene.fcurves"},
    {"blender_addon.scene.nla"},
    {"blender_addon.scene.rig"},
    {"blender_addon.scene.tracks"},
    {"blender_addon.scene.playback"},
    {"blender_addon.scene"},
    {"blender_addon.api"},
    {"blender_addon.files"},
    {"blender_addon.cli"},
    {"blender_addon.ui"},
    {"blender_addon"},
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}
MODULES = sorted(
    path.relative_to(ROOT) for top in ("quatinterp_core", "blender_addon") for path in (ROOT / top).rglob("*.py")
)


def nodes(path):
    return ast.walk(ast.parse((ROOT / path).read_text("utf-8")))


def imports(path):
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = [*(path.parts[: -node.level] if node.level else ()), *filter(None, [node.module])]
            yield from (".".join([*base, alias.name]) for alias in node.names)


def layer(name):
    parts = name.split(".")
    if name.startswith("blender_addon.scene.progress"):  # it only counts, so every folder may use it
        return "blender_addon.scene.fcurves"
    return next((own for own in (".".join(parts[:3]), ".".join(parts[:2])) if own in HEIGHT), parts[0])


def test_imports_point_downwards():
    pairs = {(layer(".".join(path.with_suffix("").parts)), layer(name)) for path in MODULES for name in imports(path)}
    ours = {(user, used) for user, used in pairs if used in HEIGHT and used != user}
    assert ("blender_addon.api", "quatinterp_core.jobs") in ours
    assert {(user, used) for user, used in ours if HEIGHT[used] >= HEIGHT[user]} == set()
    assert "quatinterp_blender" not in {used for _, used in pairs}  # an extension has another name


def test_no_imports_form_a_circle():
    names = {".".join(path.with_suffix("").parts).removesuffix(".__init__"): path for path in MODULES}
    uses = {
        name: {own if own in names else own.rpartition(".")[0] for own in imports(path)} & names.keys() - {name}
        for name, path in names.items()
    }
    assert len(list(TopologicalSorter(uses).static_order())) == len(MODULES)


def test_the_core_needs_only_numpy_but_for_usd():
    used = {name.split(".")[0] for path in MODULES if path.parts[0] == "quatinterp_core" for name in imports(path)}
    assert used - sys.stdlib_module_names == {"numpy", "quatinterp_core", "pxr"}
    needing_usd = [path.as_posix() for path in MODULES if "from pxr" in (ROOT / path).read_text("utf-8")]
    assert needing_usd == ["quatinterp_core/formats/usd/library.py"]


def test_only_scene_touches_keyframes():
    touching = {
        path.parts[1]
        for path in MODULES
        for node in nodes(path)
        if isinstance(node, ast.Attribute) and node.attr in ("keyframe_points", "fcurves", "channelbags")
    }
    assert touching == {"scene"}


@pytest.mark.parametrize(
    "code",
    [
        "from quatinterp_core import *",
        "from quatinterp_blender import api",
        "from quatinterp_blender.cli.main import main; assert main(['--help']) == 0",
    ],
)
def test_nothing_heavy_loads_until_it_is_needed(code):
    check = "import sys; assert not {'bpy', 'scipy', 'matplotlib'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", f"{code}\n{check}"], check=True)


def test_every_public_name_loads_and_is_described():
    assert set(qi.__all__) <= set(dir(qi))
    manual = (ROOT / "docs" / "library.md").read_text("utf-8")
    assert [name for name in qi.__all__ if not getattr(qi, name).__doc__ or f"`{name}" not in manual] == []
    with pytest.raises(AttributeError, match="squad"):
        _ = qi.squad
