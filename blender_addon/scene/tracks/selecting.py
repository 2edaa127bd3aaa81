"""Finding the tracks in objects and actions."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from quatinterp_core.animation import modes
from quatinterp_core.animation.names import Place
from quatinterp_core.animation.selection import Names, matches, patterns
from quatinterp_core.animation.track import FrameRange, Track, UnsafeError
from quatinterp_core.jobs.report import Fault, Skipped

from ..fcurves import actions, keys
from ..fcurves.actions import Key, Use
from ..rig.nla_and_drivers import Surroundings
from . import companions, from_curves, numbers

if TYPE_CHECKING:
    from bpy.types import ID, Action, FCurve, Object, PoseBone

_PATH = re.compile(
    r'(pose\.bones\[(?:"((?:[^"\\]|\\.)*)"|\d+)\]\.)?'
    r"((?:delta_)?rotation_(quaternion|euler|axis_angle)|location|scale)",
    re.S,
)


@dataclass(frozen=True)
class Binding:
    """A track, and where it came from."""

    track: Track
    action: Action
    slot: int
    path: str
    uses: list[Use]

    @property
    def key(self) -> Key:
        return self.action, self.slot


@dataclass
class Selection:
    bindings: list[Binding] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    objects: list[Object] = field(default_factory=list)  # whose uses of the actions were asked for
    unused: dict[Skipped, Fault] = field(default_factory=dict)  # what is skipped since it does not play, as a warning
    around: Surroundings = field(default_factory=Surroundings)
    uses: dict[Key, list[Use]] = field(default_factory=dict)  # of each slot in the target, with or without tracks
    leads: dict[Key, Key] = field(default_factory=dict)  # for a slot that animates an object's data, the one it joins
    spans: dict[Key, FrameRange] = field(default_factory=dict)  # the frames of the clips that have just been cut
    warnings: list[str] = field(default_factory=list)
    data: list[ID] = field(default_factory=list)  # that is animated with the objects

    @property
    def owners(self) -> list[ID]:
        return [*self.objects, *self.data]

    @property
    def tracks(self) -> list[Track]:
        return [binding.track for binding in self.bindings]

    @cached_property
    def by_address(self) -> dict[Hashable, Binding]:
        return {binding.track.address: binding for binding in self.bindings}

    @property
    def by_key(self) -> dict[Key, list[Binding]]:
        found: dict[Key, list[Binding]] = {}
        for binding in self.bindings:
            found.setdefault(binding.key, []).append(binding)
        return found

    def with_tracks(self, new: Mapping[Hashable, Track]) -> list[Track]:
        """A track for each binding: the one of `new` with its address, or else its own."""
        return [new.get(track.address, track) for track in self.tracks]


def parts_of(target: object) -> list[Any]:
    """Its scenes, objects, actions and pose bones."""
    import bpy

    if isinstance(target, bpy.types.Scene | bpy.types.Object | bpy.types.Action | bpy.types.PoseBone):
        return [target]
    if isinstance(target, str | bpy.types.bpy_struct) or not isinstance(
        target, Iterable | bpy.types.bpy_prop_collection
    ):
        raise ValueError(f"target is {target!r}: give an object, a pose bone, an action, a scene, or a list of them")
    return [item for part in target for item in parts_of(part)]


def flattened(target: object) -> list[Object | Action | PoseBone]:
    import bpy

    return [
        item for part in parts_of(target) for item in (part.objects if isinstance(part, bpy.types.Scene) else [part])
    ]


def _wanted(target: object, all_uses: list[Use]) -> tuple[dict[Key, set[str] | None], list[Object]]:
    """For each action and slot in the target, its bones (None for all); and the objects concerned."""
    import bpy

    wanted: dict[Key, set[str] | None] = {}
    objects: list[Object] = []
    owners: dict[Action, list[Object]] = {}
    for use in all_uses:
        owners.setdefault(use.action, []).append(use.owner)
    for item in flattened(target):
        if isinstance(item, bpy.types.Action):
            wanted |= {(item, slot): None for slot in actions.curves_by_slot(item)}
            objects += owners.get(item, [])
            continue
        obj = cast("Object", item.id_data)
        objects.append(obj)
        for use in actions.uses_by(obj):
            bones = wanted.get((use.action, use.slot), set())
            wanted[use.action, use.slot] = bones | {item.name} if bones is not None and item != obj else None
    return wanted, list(dict.fromkeys(objects))


def _bind(selection: Selection, place: Place, source: from_curves.Source) -> None:
    read = from_curves.vector_track if source.name in from_curves.VECTORS else from_curves.track
    try:
        track = read(place, source, selection.around)
    except UnsafeError as reason:
        skip = Skipped.at(place, str(reason))
        selection.skipped.append(skip)
        if isinstance(reason, from_curves.UnusedError):
            first = min(curve.range()[0] for curve in source.curves.values())
            selection.unused[skip] = Fault.at(place, "unused", first, note=skip.reason)
    else:
        selection.bindings.append(Binding(track, source.action, source.slot, source.path, source.uses))


def sources_in(action: Action, slot: int, uses: list[Use]) -> Iterator[tuple[str, from_curves.Source]]:
    """The curves of each transform property in one slot, with the name of their bone."""
    import bpy

    by_path: dict[str, dict[int, FCurve]] = {}
    in_slot = actions.curves_by_slot(action).get(slot)
    for curve in actions.looked_up(in_slot) if in_slot else ():
        by_path.setdefault(curve.data_path, {})[curve.array_index] = curve
    for path, curves in by_path.items():
        found = _PATH.fullmatch(path)
        if not found:
            continue
        bone = bpy.utils.unescape_identifier(found[2]) if found[2] is not None else ""
        if found[1] and not bone:  # addressed by its index
            bone = next((owner.name for owner, _ in from_curves.owners_of(uses, found[1])), found[1][:-1])
        yield bone, from_curves.Source(action, slot, found[1] or "", found[3], curves, uses)


def _add_companions(selection: Selection, whole: list[Object]) -> None:
    """Of the `whole` objects, even data that plays with none of their actions."""
    blocks, users = companions.blocks_of(selection.objects), companions.users()
    keyed = {(action, slot) for action, slot in selection.uses if actions.curves_by_slot(action).get(slot)}
    selection.leads = companions.leads(blocks, keyed)
    selection.data = list(dict.fromkeys(block for own in blocks.values() for block in own))
    alone = [use.key for obj in whole for block in blocks[obj] for use in actions.uses_by(block)]
    for key in dict.fromkeys([*selection.uses, *selection.leads, *alone]):
        selection.uses[key] = [*selection.uses.get(key, ()), *users.get(key, ())]


def _bind_numbers(selection: Selection, key: Key, chosen: Callable[[Place], bool]) -> None:
    for place, source in numbers.sources_in(key, selection.uses[key]):
        if _PATH.fullmatch(source.path) or not chosen(place):
            continue
        try:
            track = numbers.track(place, source, selection.around)
        except UnsafeError as reason:
            if numbers.ends_differ(source):
                selection.warnings.append(f"{place}: it does not end as it starts, and was left so, since {reason}")
        else:
            selection.bindings.append(Binding(track, *key, source.path, source.uses))


def _is_chosen(own_bones: set[str] | None, names: Any, place: Place) -> bool:
    return (own_bones is None or place.bone in own_bones) and matches(place.bone or place.object, names)


def select(target: object, bones: Names = None, vectors: tuple[str, ...] = (), with_data: bool = False) -> Selection:
    """Every rotation track of the target, once; and its tracks in these of `modes.VECTORS`.

    `bones` keeps those of matching bones, or of matching objects. `with_data` takes in the slots that animate the
    objects' data and shape keys, as `modes.NUMBERS` does.
    """
    import bpy

    all_uses = [use for obj in bpy.data.objects for use in actions.uses_by(obj)]
    (wanted, objects), names = _wanted(target, all_uses), patterns(bones)
    all_uses += [use for obj in bpy.data.objects for use in actions.constraint_uses_by(obj)]
    users: dict[Key, list[Use]] = {}
    asked = set(objects)
    for use in sorted(all_uses, key=lambda use: use.owner not in asked):
        users.setdefault(use.key, []).append(use)
    selection = Selection(objects=objects)
    for (action, slot), own_bones in wanted.items():
        uses = selection.uses[action, slot] = users.get((action, slot), [])
        for bone, source in sources_in(action, slot, uses):
            place = Place(action.name, bone, source.name, uses[0].owner.name if uses else "")
            chosen = _is_chosen(own_bones, names, place)
            if chosen and (source.name not in from_curves.VECTORS or from_curves.VECTORS[source.name] in vectors):
                _bind(selection, place, source)
    if with_data or modes.NUMBERS in vectors:
        _add_companions(selection, [item for item in flattened(target) if isinstance(item, bpy.types.Object)])
    for key in selection.uses if modes.NUMBERS in vectors else ():
        _bind_numbers(selection, key, partial(_is_chosen, wanted.get(selection.leads.get(key, key)), names))
    return selection


def selected_range(selection: Selection) -> tuple[float, float] | None:
    """From the first to the last selected key of the tracks. None unless those are on different frames."""
    slots = {(b.action, b.slot) for b in selection.bindings}
    paths = {(b.action, b.slot, b.path) for b in selection.bindings}
    curves = [c for key in slots for c in actions.curves_by_slot(key[0])[key[1]] if (*key, c.data_path) in paths]
    frames = np.concatenate([np.zeros(0), *map(keys.selected_frames, curves)])
    return (float(frames.min()), float(frames.max())) if len(frames) and np.ptp(frames) else None
