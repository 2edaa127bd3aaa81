"""Which actions play together on the objects of one hierarchy, and so add up to one movement."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Hashable, Iterator
from typing import TYPE_CHECKING

from ..fcurves import actions
from ..fcurves.actions import Key

if TYPE_CHECKING:
    from bpy.types import Object

Cast = dict["Object", Key]
"""The action and slot that each object plays."""


def lineage(obj: Object) -> list[Object]:
    """The object, and all above it, from the top down."""
    return [*lineage(obj.parent), obj] if obj.parent else [obj]


def _occasions(obj: Object) -> Iterator[tuple[Hashable, Key]]:
    """Its actions, each with a value that is equal for those of other objects that play in step with it."""
    data = obj.animation_data
    if data and data.action:
        yield "active", (data.action, actions.slot_of(data))
    namesakes: Counter[str] = Counter()
    for track in data.nla_tracks if data else ():
        namesakes[track.name] += 1
        for strip in actions.strips_in(track.strips):
            if strip.action:
                shift = round(strip.frame_start - strip.scale * strip.action_frame_start, 3)
                timing = (shift, round(strip.scale, 5), strip.use_reverse)
                yield (track.name, namesakes[track.name], timing), (strip.action, actions.slot_of(strip))
    for use in actions.constraint_uses_by(obj):
        yield use.holder, (use.action, use.slot)


def _in_step() -> list[Cast]:
    """A cast for each occasion in each hierarchy."""
    import bpy

    found: dict[Hashable, Cast] = {}
    for obj in bpy.data.objects:
        for occasion, key in _occasions(obj):
            if found.setdefault((lineage(obj)[0], occasion), {}).setdefault(obj, key) != key:
                found[obj, key] = {obj: key}
    return list(found.values())


def _fitting_rigs(key: Key) -> Cast:
    """For an action that nothing plays: the rigs that have the most of its bones."""
    import bpy

    paths = {curve.data_path.rpartition(".")[0] for curve in actions.curves_by_slot(key[0])[key[1]]}
    rigs = [obj for obj in bpy.data.objects if obj.pose]
    shared = [sum(bone.path_from_id() in paths for bone in rig.pose.bones) for rig in rigs if rig.pose]
    return {rig: key for rig, count in zip(rigs, shared, strict=True) if count and count == max(shared)}


def _agree(one: Cast, other: Cast) -> bool:
    return all(one.get(obj, key) == key for obj, key in other.items())


def find(chosen: Collection[Key]) -> list[Cast]:
    """The casts of the chosen actions. Those that share one are joined, unless an object would then play two."""
    joined: dict[int, Cast] = {}
    playing: dict[Key, set[int]] = {}  # the numbers of the casts that have each chosen action
    for number, cast in enumerate(_in_step()):
        sharing = {other for key in cast.values() for other in playing.get(key, ()) if other in joined}
        for other in sorted(sharing):
            if _agree(cast, joined[other]):
                cast.update(joined.pop(other))
        for key in cast.values():
            if key in chosen:
                joined[number] = cast
                playing.setdefault(key, set()).add(number)
    casts = list(joined.values())
    played = {key for cast in casts for key in cast.values()}
    spare = (_fitting_rigs(key) for key in chosen if key not in played)
    return casts + [cast for cast in spare if cast]
