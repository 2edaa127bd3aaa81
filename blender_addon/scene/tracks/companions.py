"""The animation that goes with an object's own: that of its data and shape keys, and of its children's shape keys."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from ..fcurves import actions
from ..fcurves.actions import Key, Use

if TYPE_CHECKING:
    from bpy.types import ID, Object


def _shape_keys(obj: Object) -> ID | None:
    return getattr(obj.data, "shape_keys", None)


def _animated(blocks: list[Any]) -> list[ID]:
    return [block for block in dict.fromkeys(blocks) if getattr(block, "animation_data", None)]


def _ancestors(obj: Object) -> list[Object]:
    return [obj.parent, *_ancestors(obj.parent)] if obj.parent else []


def blocks_of(objects: list[Object]) -> dict[Object, list[ID]]:
    """The animated data of each object, with parents first. `children_recursive` would search the file for each."""
    import bpy

    found: dict[Object, list[Any]] = {obj: [obj.data] for obj in sorted(objects, key=lambda obj: len(_ancestors(obj)))}
    for obj in bpy.data.objects:
        for holder in (obj, *_ancestors(obj)) if _shape_keys(obj) else ():
            if holder in found:
                found[holder].append(_shape_keys(obj))
    return {obj: _animated(blocks) for obj, blocks in found.items()}


def users() -> dict[Key, list[Use]]:
    """Every use of an action by an object's data or shape keys."""
    import bpy

    found: dict[Key, list[Use]] = {}
    for block in _animated([own for obj in bpy.data.objects for own in (obj.data, _shape_keys(obj))]):
        for use in actions.uses_by(block):
            found.setdefault(use.key, []).append(use)
    return found


def _track_name(use: Use) -> str | None:
    """None for the active action."""
    tracks = use.owner.animation_data.nla_tracks
    return next((track.name for track in tracks if use.holder in actions.strips_in(track.strips)), None)


def _play_together(one: Use, other: Use) -> bool:
    """Both are active, or they lie on NLA tracks of one name and play the same frames at the same time."""
    name = _track_name(one)
    if name != _track_name(other):
        return False
    timing = ("frame_start", "action_frame_start", "scale")
    return name is None or all(getattr(one.holder, own) == getattr(other.holder, own) for own in timing)


def leads(blocks: dict[Object, list[ID]], wanted: Collection[Key]) -> dict[Key, Key]:
    """For each slot of the data that has one, the wanted slot of its object that it plays with."""
    found: dict[Key, Key] = {}
    for obj, datas in blocks.items():
        own = [use for use in actions.uses_by(obj) if use.key in wanted] if datas else []
        for use in (use for block in datas for use in actions.uses_by(block)):
            joined = [lead for lead in own if lead.action == use.action]
            joined += [lead for lead in own if _play_together(lead, use)]
            if joined and joined[0].key != use.key:
                found.setdefault(use.key, joined[0].key)
    return found
