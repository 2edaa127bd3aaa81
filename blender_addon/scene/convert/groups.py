"""The objects and bones that a target names, gathered with the actions that tie their rotation modes together."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from quatinterp_core.animation.names import Place, printable
from quatinterp_core.animation.selection import Names, matches, patterns
from quatinterp_core.jobs.convert import Options

from ..fcurves import actions
from ..fcurves.actions import Source, Use
from ..tracks import from_curves, selecting

if TYPE_CHECKING:
    from bpy.types import Action, Object, PoseBone

BACKUP = "_quatinterp_backup"  # a custom property of actions


class Owner(NamedTuple):
    """What has a rotation mode: an object, or one of its bones."""

    obj: Object
    bone: str = ""

    @classmethod
    def of(cls, holder: Any) -> Owner:
        return cls(holder.id_data, "" if holder == holder.id_data else holder.name)

    @property
    def holder(self) -> Object | PoseBone:
        return self.obj.pose.bones[self.bone] if self.obj.pose and self.bone else self.obj

    @property
    def mode(self) -> str:
        return self.holder.rotation_mode

    @property
    def place(self) -> Place:
        return Place("", self.bone, "", self.obj.name)

    def path(self, name: str) -> str:
        return self.holder.path_from_id(name)

    def __str__(self) -> str:
        return printable(" / ".join(filter(None, (self.obj.name, self.bone))))


@dataclass(eq=False)
class Keyed:
    """The rotation curves that one slot of an action has for one owner."""

    action: Action
    bone: str
    sources: dict[str, Source]  # by property
    owners: list[Owner]  # that play them; for a spare action, the bones that it fits

    @property
    def is_backup(self) -> bool:
        """Whether it was kept when a copy was converted, and so is meant to stay in the old mode."""
        return bool(self.action.get(BACKUP))

    @property
    def is_spare(self) -> bool:
        return not next(iter(self.sources.values())).uses


@dataclass(eq=False)
class Group:
    """Owners and curves that change their mode together, or not at all."""

    owners: list[Owner]
    keyed: list[Keyed]
    unasked: list[Owner] = field(default_factory=list)  # owners that only share an action with the target


def _keyed_in(action: Action, slot: int, uses: list[Use]) -> Iterator[Keyed]:
    by_prefix: dict[str, Keyed] = {}
    for bone, source in selecting.sources_in(action, slot, uses):
        if source.name in from_curves.VECTORS:
            continue
        if source.prefix not in by_prefix:
            owners = dict.fromkeys(Owner.of(holder) for holder, _ in from_curves.owners_of(uses, source.prefix))
            by_prefix[source.prefix] = Keyed(action, bone, {}, list(owners))
        by_prefix[source.prefix].sources[source.name] = source
    return iter(by_prefix.values())


def _slot_name(action: Any, slot: int) -> str:
    """That of the object that it was made for. Without slots, Blender names the action after the object."""
    named = (own.name_display for own in getattr(action, "slots", ()) if own.handle == slot)
    return next(named, "") or re.sub(r"Action(\.\d+)?$", "", action.name)


def _give_to_their_owners(spare: list[Keyed], made_for: str) -> None:
    """The keys of one spare slot belong to the rigs that have most of its bones, or the object that it is named for."""
    import bpy

    counts = Counter(owner.obj for own in spare for owner in own.owners)
    rigs = [obj for obj, count in counts.items() if count == max(counts.values())]
    named = [obj for obj in rigs or filter(None, [bpy.data.objects.get(made_for)]) if obj.name == made_for]
    for own in spare:
        if own.bone:
            own.owners = [owner for owner in own.owners if owner.obj in (named or rigs)]
        elif own.action.users:  # or its object may be gone, and another have the name
            own.owners = [Owner(obj) for obj in named or rigs]


def _all_keyed(copied_for: list[Object] | None, only_spare: bool = False) -> list[Keyed]:
    """In the whole file. Where the actions of some objects are to be copied, their other users do not count."""
    import bpy

    users: dict[tuple[Action, int], list[Use]] = {}
    for obj in bpy.data.objects:
        for use in actions.uses_by(obj) + actions.constraint_uses_by(obj):
            users.setdefault((use.action, use.slot), []).append(use)
    found: list[Keyed] = []
    for action in bpy.data.actions:
        for slot in actions.curves_by_slot(action):
            uses = users.get((action, slot), [])
            if not uses:
                spare = list(_keyed_in(action, slot, []))
                _give_to_their_owners(spare, _slot_name(action, slot))
                found += spare
            elif not only_spare:
                found += _keyed_in(action, slot, [use for use in uses if use.owner in (copied_for or ())] or uses)
    return found


def spare_keyed() -> list[Keyed]:
    """Of the actions that nothing plays."""
    return _all_keyed(None, only_spare=True)


def _named_by(item: Object | PoseBone, keyed: set[Owner], in_a_scene: bool) -> list[Owner]:
    """A rig stands for all its bones. Of a whole scene, only what is animated is meant."""
    own = Owner.of(item)
    if own.bone:
        return [own]
    bones = [Owner(own.obj, bone.name) for bone in own.obj.pose.bones] if own.obj.pose else []
    if in_a_scene and not keyed & {own, *bones}:
        return []
    return [own, *bones] if own in keyed or not bones else bones


def _asked(items: list[Any], in_scenes: list[Object], all_keyed: list[Keyed], spares: list[Keyed]) -> list[Owner]:
    import bpy

    played = [own for own in all_keyed if not own.is_spare]
    keyed = {owner for own in played + spares for owner in own.owners}
    owners = [owner for obj in in_scenes for owner in _named_by(obj, keyed, in_a_scene=True)]
    for item in items:
        if isinstance(item, bpy.types.Action):
            owners += [owner for own in played if own.action == item for owner in own.owners]
        else:
            owners += _named_by(item, keyed, in_a_scene=False)
    return list(dict.fromkeys(owners))


def _gathered(asked: list[Owner], wanted: list[Keyed]) -> list[Group]:
    """A spare action ties only owners that were asked for, and is a group by itself if it fits none of them."""
    is_asked, by_owner = set(asked), dict[Owner, list[Keyed]]()
    for own in wanted:
        for owner in own.owners:
            if owner in is_asked or not own.is_spare:
                by_owner.setdefault(owner, []).append(own)
    groups, placed = [], set[Owner]()
    for first in asked:
        if first in placed:
            continue
        group = Group([first], [])
        for owner in group.owners:  # it grows meanwhile
            for own in by_owner.get(owner, ()):
                if own not in group.keyed:
                    group.keyed.append(own)
                    sharers = (other for other in own.owners if other in is_asked or not own.is_spare)
                    group.owners += [other for other in sharers if other not in group.owners]
        group.unasked = [owner for owner in group.owners if owner not in is_asked]
        placed.update(group.owners)
        groups.append(group)
    return groups + [Group([], [own]) for own in wanted if own.is_spare and is_asked.isdisjoint(own.owners)]


def _fitting(
    spares: list[Keyed], items: list[Any], in_scenes: list[Object], names: tuple[str, ...] | None
) -> list[Keyed]:
    """Those that belong to these objects and bones, and can be changed."""
    parts = {*items, *in_scenes}
    return [
        own
        for own in spares
        if not (own.is_backup or own.action.library or own.action.override_library)
        and any(
            parts & {owner.obj, owner.holder} and matches(owner.bone or owner.obj.name, names) for owner in own.owners
        )
    ]


def find(target: object, bones: Names, copy: bool, options: Options) -> tuple[list[Group], list[Keyed]]:
    """The target's groups; and the curves of the spare actions that stay as they are."""
    import bpy

    names, parts = patterns(bones), selecting.parts_of(target)
    items = [part for part in parts if not isinstance(part, bpy.types.Scene)]
    in_scenes = [obj for part in parts if isinstance(part, bpy.types.Scene) for obj in part.objects]
    named_actions = {item for item in items if isinstance(item, bpy.types.Action)}
    all_keyed = _all_keyed(in_scenes + [item.id_data for item in items] if copy else None)
    played, spares = ([own for own in all_keyed if own.is_spare == spare] for spare in (False, True))
    objects = [item for item in items if isinstance(item, bpy.types.Object)]
    for own in spares:
        is_meant = own.action in named_actions or (options.spare_actions and not own.owners)
        if is_meant and not own.bone and len(objects) == 1:  # an object's keys fit any object
            own.owners = [Owner(objects[0])]
    taken = [own for own in spares if own.action in named_actions and matches(own.bone, names)]
    for own in taken:
        if own.bone:  # named together, an action and a rig belong together
            fits = from_curves.owners_of([], next(iter(own.sources.values())).prefix)
            own.owners = [Owner.of(bone) for bone, _ in fits if {bone, bone.id_data} & set(items)] or own.owners
    if options.spare_actions:
        players = [owner.holder for own in played if own.action in named_actions for owner in own.owners]
        taken += _fitting([own for own in spares if own not in taken], items + players, in_scenes, names)
    asked = _asked(items, in_scenes, all_keyed, taken)
    asked = [owner for owner in asked if matches(owner.bone or owner.obj.name, names)]
    if options.keyed_only:
        keyed = {owner for own in played + taken for owner in own.owners}
        asked = [owner for owner in asked if owner in keyed]
    is_taken = set(taken)
    return _gathered(asked, played + taken), [own for own in spares if own not in is_taken and not own.is_backup]
