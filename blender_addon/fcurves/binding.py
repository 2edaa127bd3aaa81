"""Finding the rotation tracks in objects and actions, and reading them into the core's arrays."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from quatinterp_core.algebra.euler import ORDERS
from quatinterp_core.tracks import modes
from quatinterp_core.tracks.channel import Channel
from quatinterp_core.tracks.report import Place, Skipped
from quatinterp_core.tracks.selection import Names, matches, patterns
from quatinterp_core.tracks.track import Track, UnsafeError

from . import actions, keys
from .actions import Use

_PATH = re.compile(
    r'(pose\.bones\[(?:"((?:[^"\\]|\\.)*)"|\d+)\]\.)?((?:delta_)?rotation_(quaternion|euler|axis_angle))', re.S
)
_DEFAULTS = {"quaternion": (1.0, 0.0, 0.0, 0.0), "euler": (0.0, 0.0, 0.0), "axis_angle": (0.0, 0.0, 1.0, 0.0)}
_LOOPS = {"REPEAT": "repeat", "REPEAT_OFFSET": "offset", "MIRROR": "mirror"}
_SET_VALUES = ("LIMITS", "ENVELOPE", "GENERATOR", "FNGENERATOR")


@dataclass(frozen=True)
class Binding:
    """A track, and where it came from."""

    track: Track
    action: Any
    slot: int
    path: str
    uses: list[Use]


@dataclass
class Selection:
    bindings: list[Binding] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    objects: list[Any] = field(default_factory=list)  # whose uses of the actions were asked for

    @property
    def tracks(self) -> list[Track]:
        return [binding.track for binding in self.bindings]


def _owners(uses: list[Use], prefix: str, bone: str) -> list[tuple[Any, Use | None]]:
    """The objects or pose bones that a track rotates. For a spare action, the bones that it would fit."""
    import bpy

    candidates: list[tuple[Any, Use | None]] = [(use.owner, use) for use in uses]
    if not uses and bone:
        candidates = [(obj, None) for obj in bpy.data.objects if obj.pose]
    owners = []
    for obj, use in candidates:
        try:
            owners.append((obj.path_resolve(prefix[:-1]) if prefix else obj, use))
        except ValueError:
            continue
    return owners


def _mode(kind: str, owners: list[tuple[Any, Use | None]], mode_is_animated: bool) -> str:
    if kind != "euler":
        return modes.QUATERNION if kind == "quaternion" else modes.AXIS_ANGLE
    orders = {owner.rotation_mode for owner, _ in owners}
    return orders.pop() if len(orders) == 1 and orders <= set(ORDERS) and not mode_is_animated else modes.ANY_EULER


def _rest(
    kind: str, name: str, owners: list[tuple[Any, Use | None]], channels: list[Channel | None]
) -> tuple[float, ...]:
    """What the components without a curve play as."""
    default, missing = _DEFAULTS[kind], [i for i, channel in enumerate(channels) if channel is None]
    if not missing:
        return default
    seen = [default if use is None or use.in_nla else tuple(getattr(owner, name)) for owner, use in owners] or [default]
    if np.ptp(np.array(seen)[:, missing], axis=0).max() > 1e-6:
        raise UnsafeError("it is partly keyed, and its users differ in the rest: key all of its components")
    return seen[0]


def _cycles(curve: Any) -> str:
    for modifier in curve.modifiers:
        if modifier.type == "CYCLES" and not modifier.mute:
            return _LOOPS.get(modifier.mode_after) or _LOOPS.get(modifier.mode_before, "")
    return ""


def _loop(action: Any, curves: list[Any], channels: list[Channel]) -> str:
    first, last = min(c.times[0] for c in channels), max(c.times[-1] for c in channels)
    loops = [(_cycles(curve), channel) for curve, channel in zip(curves, channels, strict=True)]
    if any(kind for kind, _ in loops):
        moving = [(kind, c) for kind, c in loops if np.ptp([c.values, c.left_values, c.right_values])] or loops
        if any(kind and (c.times[0], c.times[-1]) != (first, last) for kind, c in moving):
            raise UnsafeError("its components cycle over different frames: key them all at the loop's two ends")
        kinds = {kind for kind, _ in moving}
        return kinds.pop() if len(kinds) == 1 else ""
    spans_action = np.allclose(action.frame_range, (first, last), atol=1e-3, rtol=0) if action.use_cyclic else False
    return "repeat" if spans_action else ""


def _track(
    place: Place, action: Any, found: re.Match[str], curves: dict[int, Any], uses: list[Use], paths: Iterable[str]
) -> Track:
    reason = actions.why_read_only(action, curves.values())
    if reason:
        raise UnsafeError(reason)
    prefix, kind = found[1] or "", found[4]
    own = [curves[i] if i in curves and len(curves[i].keyframe_points) else None for i in range(len(_DEFAULTS[kind]))]
    channels = [None if curve is None else keys.read(curve) for curve in own]
    keyed = [channel for channel in channels if channel is not None]
    if not keyed:
        raise UnsafeError("its curves have no keys")
    if not all(np.isfinite(c.times).all() and (c.times[1:] > c.times[:-1]).all() for c in keyed):
        raise UnsafeError("a curve has keys out of order, or two on one frame: clean it up in the Graph Editor")
    owners = _owners(uses, prefix, place.bone)
    binds = [m.type for curve in curves.values() for m in curve.modifiers if m.type in _SET_VALUES and not m.mute]
    return Track(
        place,
        _mode(kind, owners, f"{prefix}rotation_mode" in paths),
        tuple(channels),
        _rest(kind, found[3], owners, channels),
        _loop(action, [curve for curve in own if curve is not None], keyed),
        bound_values=f"a modifier ({binds[0].lower()}) works on its values" if binds else "",
    )


def _flattened(target: Any) -> list[Any]:
    import bpy

    if isinstance(target, bpy.types.Scene):
        return list(target.objects)
    if isinstance(target, bpy.types.Object | bpy.types.Action | bpy.types.PoseBone):
        return [target]
    if isinstance(target, str | bpy.types.bpy_struct) or not isinstance(
        target, Iterable | bpy.types.bpy_prop_collection
    ):
        raise ValueError(f"target is {target!r}: give an object, a pose bone, an action, a scene, or a list of them")
    return [item for part in target for item in _flattened(part)]


def _wanted(target: Any, all_uses: list[Use]) -> tuple[dict[tuple[Any, int], set[str] | None], list[Any]]:
    """For each action and slot in the target, its bones (None for all); and the objects concerned."""
    import bpy

    wanted: dict[tuple[Any, int], set[str] | None] = {}
    objects: list[Any] = []
    for item in _flattened(target):
        if isinstance(item, bpy.types.Action):
            wanted |= {(item, slot): None for slot in actions.curves_by_slot(item)}
            objects += [use.owner for use in all_uses if use.action == item]
            continue
        objects.append(item.id_data)
        for use in actions.uses_by(item.id_data):
            bones = wanted.get((use.action, use.slot), set())
            wanted[use.action, use.slot] = bones | {item.name} if bones is not None and item != item.id_data else None
    return wanted, list(dict.fromkeys(objects))


def select(target: Any, bones: Names = None) -> Selection:
    """Every rotation track of the target, once. `bones` keeps those of matching bones, or of matching objects."""
    import bpy

    all_uses = [use for obj in bpy.data.objects for use in actions.uses_by(obj)]
    (wanted, objects), names = _wanted(target, all_uses), patterns(bones)
    users: dict[tuple[Any, int], list[Use]] = {}
    for use in sorted(all_uses, key=lambda use, asked=frozenset(objects): use.owner not in asked):  # type: ignore[misc]
        users.setdefault((use.action, use.slot), []).append(use)
    selection = Selection(objects=objects)
    for (action, slot), own_bones in wanted.items():
        uses, by_path = users.get((action, slot), []), dict[str, dict[int, Any]]()
        for curve in actions.looked_up(actions.curves_by_slot(action).get(slot, ())):
            by_path.setdefault(curve.data_path, {})[curve.array_index] = curve
        for path, curves in by_path.items():
            found = _PATH.fullmatch(path)
            if not found:
                continue
            bone = bpy.utils.unescape_identifier(found[2]) if found[2] is not None else ""
            if found[1] and not bone:  # addressed by its index
                bone = next((owner.name for owner, _ in _owners(uses, found[1], "")), found[1][:-1])
            place = Place(action.name, bone, found[3], uses[0].owner.name if uses else "")
            if (own_bones is not None and bone not in own_bones) or not matches(bone or place.object, names):
                continue
            try:
                selection.bindings.append(
                    Binding(_track(place, action, found, curves, uses, by_path), action, slot, path, uses)
                )
            except UnsafeError as reason:
                selection.skipped.append(Skipped.at(place, str(reason)))
    return selection


def selected_range(selection: Selection) -> tuple[float, float] | None:
    """From the first to the last selected key of the tracks. None unless those are on different frames."""
    slots = {(b.action, b.slot) for b in selection.bindings}
    paths = {(b.action, b.slot, b.path) for b in selection.bindings}
    curves = [c for key in slots for c in actions.curves_by_slot(key[0])[key[1]] if (*key, c.data_path) in paths]
    frames = np.concatenate([np.zeros(0), *map(keys.selected_frames, curves)])
    return (float(frames.min()), float(frames.max())) if len(frames) and np.ptp(frames) else None
