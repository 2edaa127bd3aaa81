"""Handing an FBX to Blender's importer: as a repaired binary copy, keyed so that it plays there as it does in FBX."""

from __future__ import annotations

import tempfile
from pathlib import Path

import bpy

from quatinterp_core.formats.asset import Asset
from quatinterp_core.formats.fbx import nodes
from quatinterp_core.formats.fbx.objects import Graph
from quatinterp_core.formats.fbx.source import FbxSource, open_fbx
from quatinterp_core.jobs.report import Fault

from . import fbx_binary, fbx_curves, fbx_keys, fbx_losses
from .settings import Intent


def _repair(source: FbxSource, intent: Intent) -> list[Fault]:
    """The importer would hide every wrap, chosen or not, so they are repaired where they can still be counted."""
    asset, settings = Asset(source), intent.settings
    fixed = asset.fix_flips().fixed
    if intent.shortens_spins:
        fixed += asset.fix_flips(spins=True, actions=settings.actions, bones=settings.bones).fixed
    return fixed


def _drop_spaces_of_limits(graph: Graph) -> bool:
    """The importer would apply the orders and fixed rotations that are meant only for limits. Returns if any are."""
    models = list(filter(nodes.has_disputed_space, graph.of_kind("Model")))
    for model in models:
        model.properties.set("RotationActive", ("bool", ""), 0)
    return bool(models)


def _anchor_images(graph: Graph, folder: Path) -> None:
    """Make the paths of images absolute, since the copy lies in another folder."""
    for owner in (*graph.of_kind("Texture"), *graph.of_kind("Video")):
        children = (owner.record.child(name) for name in ("RelativeFilename", "FileName", "Filename"))
        records = [record for record in children if record and record.values]
        written = [Path(str(record.values[0]).replace("\\", "/")) for record in records if record.values[0]]
        if len(records) < 2 or not written:
            continue
        candidates = [folder / path for path in written]
        found = next((path for path in candidates if path.is_file()), None)
        found = found or next((path for path in folder.rglob("*") if path.name == written[0].name), candidates[0])
        for record in records:
            record.set_value(0, "" if record.name == "RelativeFilename" else str(found))


def _run_importer(path: Path) -> None:
    if "FINISHED" not in bpy.ops.import_scene.fbx(filepath=str(path)):
        raise ValueError("Blender's FBX importer could not read it")


def import_fbx(path: Path, intent: Intent) -> tuple[FbxSource, list[Fault], list[str]]:
    """Returns the file as it was imported, the faults that were fixed on the way, and warnings."""
    source, path = open_fbx(path), path.resolve()
    dropped = _drop_spaces_of_limits(source.graph)
    fixed = _repair(source, intent)
    animated = list(fbx_curves.animated_in(source))
    warnings = fbx_losses.warnings(source, animated)
    keyed = fbx_keys.key_every_frame(source, animated, intent)
    if source.document.binary and not (dropped or fixed or keyed or intent.original):
        _run_importer(path)
        return source, fixed, warnings
    _anchor_images(source.graph, (intent.original or path).resolve().parent)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        copy.write_bytes(fbx_binary.to_bytes(source.document))
        _run_importer(copy)
    return source, fixed, warnings
