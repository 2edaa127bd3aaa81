"""An FBX file's takes. Blender's importer scatters each over many actions, and forgets where it ends."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import bpy
from bpy.types import ID, Action, Scene

from ..scene import actions, takes

_TICKS_A_SECOND = 46_186_158_000


def _ends(path: Path) -> dict[str, float]:
    """Each take's name, and the time in seconds at which it stops (0 if it does not say)."""
    from io_scene_fbx import parse_fbx

    def children(element: Any, *names: bytes) -> list[Any]:
        found = [child for child in element.elems if child.id == names[0]]
        return [item for child in found for item in children(child, *names[1:])] if names[1:] else found

    ends = {}
    for stack in children(parse_fbx.parse(str(path))[0], b"Objects", b"AnimationStack"):
        settings = {setting.props[0]: setting.props[-1] for setting in children(stack, b"Properties70", b"P")}
        name = stack.props[1].split(b"\0\1")[0].decode("utf-8", "replace")
        ends[name] = settings.get(b"LocalStop", 0) / _TICKS_A_SECOND
    return ends


def gather(path: Path, scene: Scene, fps: float) -> list[str]:
    """Gather the actions just imported from `path` into its takes. Returns warnings."""
    ends, parts, warnings = _ends(path), dict[str, list[tuple[ID, Action]]](), []
    # The importer names an action "owner|take|layer", and cuts long names short.
    longest_first = sorted(ends, key=len, reverse=True)
    owners = sorted(takes.owners_in(scene), key=lambda owner: len(owner.name), reverse=True)
    for action in bpy.data.actions:
        owner = next((o for o in owners if action.name.startswith(f"{o.name}|") and actions.suits(action, o)), None)
        if owner:
            rest = action.name[len(owner.name) + 1 :]
            take = next((t for t in longest_first if f"{rest}|".startswith(f"{t}|")), rest)
            parts.setdefault(take, []).append((owner, action))
    for take, own in parts.items():
        end = 1 + ends.get(take, 0) * fps
        strays = [(owner, action) for owner, action in own if action.frame_range[1] > end + 0.5]
        # Some writers leave the stop at a default, so it is believed only if most of the keys end there too.
        if strays and 2 * sum(abs(action.frame_range[1] - end) <= 0.5 for _, action in own) > len(own):
            for _, action in strays:
                first = min(action.frame_range[0], end)
                action.use_frame_range, action.frame_start, action.frame_end = True, first, end
            names = ", ".join(owner.name for owner, _ in strays)
            warnings.append(f"keys of {names} lie past the end of the take {take}, and only a .blend keeps those")
        for owner, action in own:
            takes.add_track(owner, take, action).mute = True
        if len(own) == 1:
            own[0][1].name = take
    return warnings
