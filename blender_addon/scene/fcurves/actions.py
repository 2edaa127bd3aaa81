"""Actions, slots and their users. Blender 4.2 has no slots, and 5 has no `action.fcurves`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

if TYPE_CHECKING:
    from bpy.types import (
        ID,
        Action,
        ActionChannelbagFCurves,
        ActionConstraint,
        ActionKeyframeStrip,
        AnimData,
        FCurve,
        NlaStrip,
        Object,
        PoseBone,
    )

    Holder = AnimData | NlaStrip | ActionConstraint  # what has an `action` property
    Curves = ActionChannelbagFCurves  # of one slot; before Blender 4.4, an action's `fcurves` has the same calls

NO_SLOT = 0

Key = tuple["Action", int]  # an action and one of its slots


@dataclass(frozen=True)
class Use:
    """One place where an action animates something."""

    owner: Any  # an object, or any other of the many types that have `animation_data`
    holder: Any  # a `Holder`, of the kind that the maker of the use looked for
    action: Action
    slot: int

    @property
    def key(self) -> Key:
        return self.action, self.slot

    @property
    def in_nla(self) -> bool:
        """Whether it plays through the NLA, where a component that has no curve takes its default."""
        data = self.owner.animation_data
        return self.holder != data or (data.use_nla and any(t.strips and not t.mute for t in data.nla_tracks))

    @property
    def in_constraint(self) -> bool:
        return hasattr(self.holder, "use_eval_time")


@dataclass(frozen=True)
class Source:
    """The curves of one transform property in one slot of an action."""

    action: Action
    slot: int
    prefix: str  # the path to its bone, with the final dot; empty for an object
    name: str  # of the property
    curves: dict[int, FCurve]
    uses: list[Use]

    @property
    def path(self) -> str:
        return self.prefix + self.name

    @property
    def kind(self) -> str:
        return self.name.rpartition("rotation_")[2]


def slot_of(holder: Holder) -> int:
    return getattr(holder, "action_slot_handle", NO_SLOT)


def strips_in(strips: Iterable[NlaStrip]) -> Iterator[NlaStrip]:
    """The strips, and those inside meta strips."""
    for strip in strips:
        yield strip
        yield from strips_in(strip.strips)


def strips_of(owner: ID) -> list[NlaStrip]:
    data = getattr(owner, "animation_data", None)
    return [strip for track in data.nla_tracks for strip in strips_in(track.strips)] if data else []


def uses_by(owner: ID) -> list[Use]:
    data = getattr(owner, "animation_data", None)
    return [Use(owner, h, h.action, slot_of(h)) for h in [data, *strips_of(owner)] if h and h.action]


def constraint_uses_by(obj: Object) -> list[Use]:
    """By the Action constraints of an object and its bones."""
    import bpy

    parts: list[Object | PoseBone] = [obj, *(obj.pose.bones if obj.pose else ())]
    holders = [own for part in parts for own in part.constraints if isinstance(own, bpy.types.ActionConstraint)]
    return [Use(obj, holder, holder.action, slot_of(holder)) for holder in holders if holder.action]


def curves_by_slot(action: Action) -> dict[int, Any]:
    """The `Curves` of each slot."""
    if not hasattr(action, "slots") or (not action.layers and getattr(action, "fcurves", None)):
        return {NO_SLOT: action.fcurves}  # type: ignore[attr-defined]
    strips = cast("list[ActionKeyframeStrip]", [strip for layer in action.layers for strip in layer.strips])
    return {bag.slot_handle: bag.fcurves for strip in strips for bag in strip.channelbags}


def looked_up(curves: Curves) -> list[FCurve]:
    """The curves of one collection, through `find`.

    In Blender 4.5 and 5, bulk calls on their keys are then over three times as fast as on curves got by iterating.
    """
    pairs = ((curve, curve.data_path and curves.find(curve.data_path, index=curve.array_index)) for curve in curves)
    return [found if found == curve else curve for curve, found in pairs]


def curves_in(action: Action) -> list[FCurve]:
    return [curve for curves in curves_by_slot(action).values() for curve in curves]


def suits(action: Action, owner: ID) -> bool:
    """Whether the action has curves, and the owner has the property of the first."""
    try:
        return owner.path_resolve(curves_in(action)[0].data_path, False) is not None
    except (IndexError, ValueError):
        return False


def assign(holder: Holder, action: Action, slot: int = NO_SLOT) -> None:
    """Set an action and its slot; without `slot`, the first. Blender can leave the slot empty."""
    holder.action = action
    slots = list(getattr(action, "slots", ()))
    if slots:
        holder.action_slot = next((s for s in slots if s.handle == slot), slots[0])


def restore(holder: Holder, action: Action | None, slot: int) -> None:
    """Put back what it had, which may be no action, or an action and no slot."""
    holder.action = action
    if action and hasattr(holder, "action_slot"):
        holder.action_slot_handle = slot


def plays(curve: FCurve) -> bool:
    return not (curve.mute or curve.is_empty or (curve.group and curve.group.mute))


def reaches_beyond_its_keys(curve: FCurve) -> bool:
    return bool(len(curve.modifiers)) or curve.extrapolation != "CONSTANT"


def new_curve(curves: Curves, path: str, index: int, like: FCurve | None = None) -> FCurve:
    """An empty curve that shares the group, the extrapolation and the cycles of `like`."""
    curve = curves.new(path, index=index)
    if like is not None:
        if like.group:
            curve.group = like.group
        curve.extrapolation, curve.color_mode = like.extrapolation, like.color_mode
        for old in like.modifiers:
            if old.type == "CYCLES":
                new = curve.modifiers.new("CYCLES")
                for name in ("mode_before", "mode_after", "cycles_before", "cycles_after", "mute"):
                    setattr(new, name, getattr(old, name))
    return curve


def why_read_only(action: Action, curves: Iterable[FCurve]) -> str:
    """The reason to leave these curves alone, or an empty string."""
    if action.library or action.override_library:
        return "the action is linked from another file: make it local first"
    for curve in curves:
        if curve.lock or (curve.group and curve.group.lock):
            return "a curve is locked: unlock it first"
        if curve.mute or (curve.group and curve.group.mute):
            return "a curve is muted: unmute or delete it first"
        if len(curve.sampled_points):
            return "a curve is baked to samples: use Samples to Keys first"
    return ""


def _selectable(bone: PoseBone) -> PoseBone:
    return bone if hasattr(bone, "select") else cast("PoseBone", bone.bone)


def is_selected(bone: PoseBone) -> bool:
    return _selectable(bone).select


def set_selected(bone: PoseBone, selected: bool) -> None:
    _selectable(bone).select = selected
