"""An FBX file's takes. Blender's importer scatters each over many actions, and forgets where it starts and ends."""

from __future__ import annotations

import bpy
import numpy as np
from bpy.types import Action, Scene

from quatinterp_core.formats.fbx.source import FbxSource

from ..scene.fcurves import actions
from ..scene.nla import takes
from . import fbx_curves
from .fbx_losses import listed

FIRST_FRAME = 1  # where the importer puts the file's time 0


def _parts(scene: Scene, names: list[str]) -> dict[str, list[tuple[takes.Owner, Action]]]:
    """By take. The importer names an action "owner|take|layer", and cuts long names short."""
    parts: dict[str, list[tuple[takes.Owner, Action]]] = {}
    longest_first = sorted(names, key=len, reverse=True)
    owners = sorted(takes.owners_in(scene), key=lambda owner: len(owner.name), reverse=True)
    for action in bpy.data.actions:
        owner = next((o for o in owners if action.name.startswith(f"{o.name}|") and actions.suits(action, o)), None)
        if owner:
            rest = action.name[len(owner.name) + 1 :]
            take = next((t for t in longest_first if f"{rest}|".startswith(f"{t}|")), rest)
            parts.setdefault(take, []).append((owner, action))
    return parts


def _keep_to_range(take: str, own: list[tuple[takes.Owner, Action]], start: float, stop: float) -> list[str]:
    """Give the take's actions its range. Returns warnings."""
    keyed = np.array([action.frame_range for _, action in own])
    if keyed.min() >= stop or keyed.max() <= start:  # some writers leave the range at a default
        return []
    strays = []
    for (owner, action), (first, last) in zip(own, keyed, strict=True):
        if first < start - 0.5 or last > stop + 0.5:
            strays.append(owner.name)
        if abs(first - start) > 0.01 or abs(last - stop) > 0.01:
            action.use_frame_range, action.frame_start, action.frame_end = True, start, stop
    if not strays:
        return []
    return [f"keys of {listed(strays)} lie outside the range of the take {take}, and only a .blend keeps those"]


def gather(source: FbxSource, scene: Scene) -> list[str]:
    """Gather the actions just imported from `source` into its takes. Returns warnings."""
    ranges = {take.name: fbx_curves.range_of(source, take) for take in source.graph.of_kind("AnimationStack")}
    parts = _parts(scene, list(ranges))
    lost = [take for take in ranges if take not in parts]
    warnings = (
        [f"Blender imports no keys of the take {listed(lost)}, so it is left out: write an .fbx to keep it"]
        if lost
        else []
    )
    for take, own in parts.items():
        if frames := ranges.get(take):
            warnings += _keep_to_range(take, own, frames[0] + FIRST_FRAME, frames[1] + FIRST_FRAME)
        for owner, action in own:
            takes.add_track(owner, take, action).mute = True
        if len(own) == 1:
            own[0][1].name = take
    return warnings
