"""From a fault's place back to its track, so that a job can be run on that track alone."""

from __future__ import annotations

import glob
from typing import TYPE_CHECKING, NamedTuple

from quatinterp_core.animation.names import Place
from quatinterp_core.animation.track import Track

from . import selecting

if TYPE_CHECKING:
    from bpy.types import Action, Object, PoseBone


class Request(NamedTuple):
    """The `target` and `bones` of a job, and the rotation tracks that they select."""

    target: Object | PoseBone | Action
    bones: list[str] | None
    tracks: list[Track]


def owner_at(place: Place) -> Object | PoseBone:
    import bpy

    obj = bpy.data.objects.get(place.object)
    owner = obj.pose.bones.get(place.bone) if obj and obj.pose and place.bone else obj
    if owner is None:
        raise ValueError(f"nothing plays {place} now: run Check again")
    return owner


def names_at(place: Place) -> list[str] | None:
    """The `bones` that select the place. A fault of many bones at once has no channel, and takes them all."""
    return [glob.escape(place.bone or place.object)] if place.channel else None


def alone(place: Place) -> Request:
    """The place's action may animate other objects too, and its object may play other actions: both are tried."""
    import bpy

    action, names = bpy.data.actions.get(place.action), names_at(place)
    if action is None:
        raise ValueError(f"the action of {place} is gone: run Check again")
    targets: list[Object | PoseBone | Action] = [action]
    if place.object:
        targets.append(owner_at(place))

    def is_there(other: Place) -> bool:
        return (other.action, other.object) == (place.action, place.object) and (not names or other.bone == place.bone)

    for target in targets:
        tracks = selecting.select(target, names).tracks
        if tracks and all(is_there(track.place) for track in tracks):
            return Request(target, names, tracks)
    raise ValueError(
        f"{place} shares its name with other channels, so this button cannot pick it out: select its bone or object, "
        "and use Key > Rotation Curves"
    )
