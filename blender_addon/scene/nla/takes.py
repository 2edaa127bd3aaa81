"""Takes: named animations that may span several objects, as those of FBX and glTF do.

In Blender a take is a set of NLA tracks that share a name, as its glTF importer leaves them, or a single action.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import ceil, floor
from typing import TYPE_CHECKING

import numpy as np

from ..fcurves import actions

if TYPE_CHECKING:
    from bpy.types import Action, AnimData, Camera, Key, NlaTrack, Object, Scene

    Owner = Object | Key | Camera  # what the exporters can animate: objects, shape keys and lenses

_UNNAMED_TRACK = re.compile(r"(NlaTrack|\[Action Stash\])(\.\d+)?")


@dataclass
class Take:
    name: str
    parts: dict[Owner, tuple[Action, int]] = field(default_factory=dict)  # each owner's action and slot
    shifts: dict[Owner, int] = field(default_factory=dict)  # scene frame less action frame, of the parts that play
    delay: int = 0  # frames that it waits, to stay in step with the takes that play together with it

    @property
    def plays_in_scene(self) -> bool:
        return self.shifts.keys() == self.parts.keys()

    def starts(self) -> dict[Owner, int]:
        """The frame on which each owner's part starts."""
        shifts = self.shifts if self.plays_in_scene else {}
        return {owner: self.frames([owner])[0] + shifts.get(owner, 0) for owner in self.parts}

    def frames(self, owners: Sequence[Owner] | None = None) -> tuple[int, int]:
        """The whole frames that cover it, or the part of it that animates `owners`."""
        ranges = np.array(
            [action.frame_range for owner, (action, _) in self.parts.items() if owners is None or owner in owners]
        )
        return floor(ranges.min() + 0.01), ceil(ranges.max() - 0.01)


def owners_in(scene: Scene) -> list[Owner]:
    import bpy

    datas = (obj.data for obj in scene.objects)
    data = (own if isinstance(own, bpy.types.Camera) else getattr(own, "shape_keys", None) for own in datas)
    return [*scene.objects, *dict.fromkeys(block for block in data if block)]


def _fits(action: Action, obj: Object) -> bool:
    names = {
        curve.data_path.rpartition("]")[0] + "]"
        for curve in actions.curves_in(action)
        if curve.data_path.startswith("pose.")
    }
    return bool(obj.pose and names and 2 * len(names & {bone.path_from_id() for bone in obj.pose.bones}) > len(names))


def _played(data: AnimData) -> tuple[tuple[Action, int], int] | None:
    """The one action and slot that an owner plays in the scene, and its shift in frames.

    Several strips are separate takes. So is an action that a muted track names, as importers leave each take.
    """
    tracks = list(data.nla_tracks)
    if data.action:
        muted = [track for track in tracks if track.mute and not _UNNAMED_TRACK.fullmatch(track.name)]
        is_take = any(strip.action == data.action for track in muted for strip in track.strips)
        return None if is_take else ((data.action, actions.slot_of(data)), 0)
    heard = [track for track in tracks if data.use_nla and not track.mute]
    strips = [strip for track in heard for strip in actions.strips_in(track.strips) if strip.action and not strip.mute]
    if len(strips) != 1:
        return None
    (strip,) = strips
    assert strip.action
    return (strip.action, actions.slot_of(strip)), round(strip.frame_start - strip.action_frame_start)


def _keep_in_step(takes: list[Take]) -> None:
    """Delay the takes that play together in the scene, each by how long it starts after the first."""
    for take in takes:
        for owner, part in take.parts.items():
            played = _played(owner.animation_data) if owner.animation_data else None
            if played and played[0] == part:
                take.shifts[owner] = played[1]
    together = [(take, min(take.starts().values())) for take in takes if take.plays_in_scene]
    origin = min((start for _, start in together), default=0)
    for take, start in together:
        take.delay = start - origin


def find(scene: Scene) -> tuple[list[Take], list[str]]:
    """The scene's takes, the active ones first; and warnings about what does not survive as a take."""
    import bpy

    takes: dict[str, Take] = {}
    warnings, active, owners = [], set(), owners_in(scene)

    def add(name: str, owner: Owner, action: Action, slot: int) -> None:
        if takes.setdefault(name, Take(name)).parts.setdefault(owner, (action, slot)) != (action, slot):
            add(f"{name}.{action.name}", owner, action, slot)

    for owner in owners:
        data = owner.animation_data
        for track in data.nla_tracks if data else ():
            strips = [strip for strip in actions.strips_in(track.strips) if strip.action]
            named = len(strips) == 1 and not _UNNAMED_TRACK.fullmatch(track.name)
            for strip in strips:
                assert strip.action
                add(track.name if named else strip.action.name, owner, strip.action, actions.slot_of(strip))
        if data and data.action:
            part = (data.action, actions.slot_of(data))
            name = next((take.name for take in takes.values() if take.parts.get(owner) == part), data.action.name)
            add(name, owner, *part)
            active.add(name)
        if data and sum(len(track.strips) for track in data.nla_tracks if not track.mute) + bool(data.action) > 1:
            warnings.append(
                f"the NLA strips of {owner.name} are written as separate clips, not blended: for one clip, bake them "
                "into an action first"
            )
    used = {action for take in takes.values() for action, _ in take.parts.values()}
    for action in bpy.data.actions:
        if action not in used and actions.curves_in(action):
            rig = next((obj for obj in scene.objects if _fits(action, obj)), None)
            if rig:
                add(action.name, rig, action, actions.NO_SLOT)
            else:
                warnings.append(
                    f"the action {action.name} animates no object, shape key or lens here, and is left out: to keep "
                    "it, assign or stash it"
                )
    _keep_in_step(list(takes.values()))
    return sorted(takes.values(), key=lambda take: take.name not in active), warnings


def _animation_data(owner: Owner) -> AnimData:
    data = owner.animation_data or owner.animation_data_create()
    assert data
    return data


def add_track(
    owner: Owner,
    name: str,
    action: Action,
    slot: int = actions.NO_SLOT,
    frames: tuple[int, int] | None = None,
    start: int | None = None,
) -> NlaTrack:
    """A new NLA track with one strip, both called `name`. It plays `frames` from the scene frame `start`."""
    track = _animation_data(owner).nla_tracks.new()
    first, last = frames or Take(name, {owner: (action, slot)}).frames()
    strip = track.strips.new(name, first if start is None else start, action)
    actions.assign(strip, action, slot)
    strip.action_frame_end = max(last, strip.action_frame_end)  # the start is clamped to the end, so make room first
    strip.action_frame_start = first
    strip.action_frame_end = last
    track.name = strip.name = name
    return track


def clear(scene: Scene) -> None:
    """Take every action and NLA track off the scene's owners. Drivers stay."""
    for data in (owner.animation_data for owner in owners_in(scene) if owner.animation_data):
        data.use_tweak_mode = False
        data.action, data.use_nla, data.action_influence, data.action_blend_type = None, True, 1.0, "REPLACE"
        for track in list(data.nla_tracks):
            data.nla_tracks.remove(track)


class Stage:
    """Plays one take at a time on a cleared scene. What a take does not key goes back to how it was."""

    def __init__(self, scene: Scene) -> None:
        self._owners = owners_in(scene)
        posed = [part for obj in scene.objects for part in (obj, *(obj.pose.bones if obj.pose else ()))]
        self._poses = [(part, part.matrix_basis.copy()) for part in posed]
        self._take: Take | None = None
        clear(scene)

    def play(self, take: Take) -> None:
        if take is not self._take:
            self._take = take
            for part, basis in self._poses:
                part.matrix_basis = basis
            for owner in self._owners:
                if owner in take.parts:
                    actions.assign(_animation_data(owner), *take.parts[owner])
                elif owner.animation_data:
                    owner.animation_data.action = None
