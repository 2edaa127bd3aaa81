"""Putting curves for the new mode in the place of the old ones, and setting the owners' mode."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from quatinterp_core.algebra import planar
from quatinterp_core.algebra.checks import Array
from quatinterp_core.algebra.euler import ORDERS
from quatinterp_core.animation import modes
from quatinterp_core.animation.change import Change
from quatinterp_core.animation.channel import NEW
from quatinterp_core.animation.track import Track, UnsafeError
from quatinterp_core.jobs.convert import spelling

from ..fcurves import actions, euler_orders, keys
from ..fcurves.actions import Source
from ..fcurves.edit import Edit
from ..tracks import to_curves
from ..tracks.selecting import Binding
from . import handles
from .groups import Owner

if TYPE_CHECKING:
    from bpy.types import Action, FCurve

_ABOUT_TIME = ("CYCLES", "STEPPED")  # modifiers that do the same to a rotation in any mode


def path_of(binding: Binding, new: Track) -> str:
    return binding.path.removesuffix(binding.track.place.channel) + new.place.channel


def _curves_at(action: Action, slot: int, path: str) -> list[FCurve]:
    curves = actions.curves_by_slot(action)[slot]
    return [curve for index in range(4) if (curve := curves.find(path, index=index))]


def keeps_its_curves(binding: Binding, new: Track) -> bool:
    return new.played_mode == binding.track.played_mode or all(
        own is old for own, old in zip(new.channels, binding.track.channels, strict=False)
    )


def _name(modifier: Any) -> str:
    return modifier.bl_rna.properties["type"].enum_items[modifier.type].name


def modifiers_lost(binding: Binding, new: Track) -> list[str]:
    """Those that do nothing now, and go with the old curves. Raises `UnsafeError` for one that does something."""
    if keeps_its_curves(binding, new):
        return []
    curves = _curves_at(binding.action, binding.slot, binding.path)
    others = [modifier for curve in curves for modifier in curve.modifiers if modifier.type not in _ABOUT_TIME]
    for modifier in others:
        if not modifier.mute:
            raise UnsafeError(
                f"a {_name(modifier)} modifier works on the {binding.track.place.channel} of "
                f"{binding.action.name}, and would do something else to other channels: bake or remove it"
            )
    return list(dict.fromkeys(map(_name, others)))


def refuse_to_replace(binding: Binding, new: Track) -> None:
    """Raise `UnsafeError` if curves that do not play are in the way, and are protected."""
    in_the_way = _curves_at(binding.action, binding.slot, path_of(binding, new))
    if any(curve.lock for curve in in_the_way):
        raise UnsafeError(
            f"{binding.action.name} has locked curves for {new.place.channel} already: unlock or delete them"
        )


def _take_over_modifiers(curve: FCurve, model: FCurve, without_offset: bool) -> None:
    for old in model.modifiers:
        if old.type not in _ABOUT_TIME:
            continue
        new: Any = curve.modifiers.new(old.type)
        # Twice, since the ends of a restricted range hold each other in.
        for setting in 2 * [own.identifier for own in old.bl_rna.properties if not own.is_readonly]:
            setattr(new, setting, getattr(old, setting))
        for side in ("mode_before", "mode_after") if old.type == "CYCLES" and without_offset else ():
            if getattr(new, side) == "REPEAT_OFFSET":
                setattr(new, side, "REPEAT")


def _handle_kinds(old: list[FCurve], track: Track, times: Array) -> Array:
    """For keys at `times`, those of the old key at or before each: fixed ones if any component has them there."""
    kinds = None
    for curve in old:
        channel = track.channels[curve.array_index] if curve.array_index < len(track.channels) else None
        if channel is not None:
            own = keys.handle_kinds(curve)[:, np.maximum(channel.segments(times), 0)]
            kinds = own if kinds is None else np.where(keys.is_automatic(own), kinds, own)
    assert kinds is not None
    return kinds


def _forget_order(edit: Edit, binding: Binding, action: Action) -> None:
    """Keys that were left behind are now in their owner's order, even if their angles stay."""
    if action.get(euler_orders.PROPERTY):
        curves = {curve.array_index: curve for curve in _curves_at(action, binding.slot, binding.path)}
        name = binding.track.place.channel
        source = Source(action, binding.slot, binding.path.removesuffix(name), name, curves, [])
        edit.set_custom(action, euler_orders.PROPERTY, euler_orders.with_notes(action, [(source, "")]))


def write_track(
    edit: Edit, binding: Binding, new: Track, action: Action, keep_old: bool, meant: Track, tolerance: float
) -> Change | None:
    """`action` is the binding's, or a copy of that. With `keep_old`, the old curves stay beside the new ones.

    Handles stay automatic where that plays `meant` within the tolerance. Returns the error, if that has changed it.
    """
    _forget_order(edit, binding, action)
    if keeps_its_curves(binding, new):
        to_curves.write_track(edit, binding, new, action=action)
        return None
    collection, path = actions.curves_by_slot(action)[binding.slot], path_of(binding, new)
    old = _curves_at(action, binding.slot, binding.path)
    model = max(old, key=lambda curve: (len(curve.modifiers), np.ptp(curve.range()[:])))
    old_times, marks = keys.marks(old)
    kinds = _handle_kinds(old, binding.track, new.times)
    gave_up_its_offset = binding.track.loop == "offset" and new.loop == "repeat"
    for curve in dict.fromkeys(_curves_at(action, binding.slot, path) + ([] if keep_old else old)):
        edit.remove(collection, curve)
    for index, channel in enumerate(new.channels):
        if channel is None:
            continue
        curve = collection.new(path, index=index)
        edit.on_failure(collection.remove, curve)
        if model.group:
            curve.group = model.group
        curve.select, curve.hide, curve.auto_smoothing = model.select, model.hide, model.auto_smoothing
        curve.color_mode = "AUTO_RGB" if new.mode in ORDERS else "AUTO_YRGB"
        curve.extrapolation = "LINEAR" if channel.extrapolates else "CONSTANT"
        _take_over_modifiers(curve, model, gave_up_its_offset)
        origin = np.where(np.isin(channel.times, old_times), old_times.searchsorted(channel.times), NEW)
        keys.write(curve, replace(channel, origin=origin, shaped=np.ones(len(channel), bool)), marks, exact=True)
    return handles.make_automatic(_curves_at(action, binding.slot, path), kinds, meant, new, tolerance)


def as_written(binding: Binding, new: Track, action: Action) -> Track:
    """The new track with the handles that Blender has given it."""
    curves = _curves_at(action, binding.slot, path_of(binding, new))
    return handles.with_keyed(new, [keys.read(curve) for curve in curves])


def pose_of(owner: Owner, delta: str = "") -> Array:
    """The quaternion `(4, 1)` of what its rotation property holds now. Axis-angle has no delta."""
    values = getattr(owner.holder, delta + modes.property_name(owner.mode), modes.no_rotation(owner.mode))
    quat = modes.to_quats(owner.mode, np.array(values, float)[:, None])
    return quat if planar.length(quat)[0] > 0.5 else np.array([[0.0], [1.0], [0.0], [0.0]])  # as Blender plays zero


def refuse_to_lose_deltas(owners: list[Owner], tracks: list[Track], mode: str) -> None:
    if mode != modes.AXIS_ANGLE:
        return
    keyed = any(track.place.channel.startswith("delta_") for track in tracks)
    if keyed or any(not own.bone and planar.length(pose_of(own, "delta_")[1:])[0] > spelling.EXACT for own in owners):
        raise UnsafeError(
            "it has a delta rotation, which Blender ignores in AXIS_ANGLE mode: clear that, or choose another mode"
        )


def _static_values(owner: Owner, mode: str, delta: str) -> tuple[float, ...]:
    """For the owner's present pose. Euler angles that give it in both orders stay, since unkeyed ones play."""
    pose = pose_of(owner, delta)
    if mode in ORDERS and owner.mode in ORDERS:
        angles = tuple(getattr(owner.holder, f"{delta}rotation_euler"))
        if planar.rotation_angle(modes.to_quats(mode, np.array(angles)[:, None]), pose)[0] < spelling.EXACT:
            return angles
    return tuple(spelling.spelled(mode, np.zeros(1), pose)[:, 0] + 0.0)


def _mode_in_library(owner: Owner) -> str:
    reference: Any = owner.obj.override_library and owner.obj.override_library.reference
    holder = reference and (reference.pose and reference.pose.bones.get(owner.bone) if owner.bone else reference)
    return holder.rotation_mode if holder else ""


def set_mode(edit: Edit, owner: Owner, mode: str, keep_others: bool) -> None:
    """Blender would leave the angles as they are between two orders, and never converts a delta rotation.

    On opening a file it sets an override's mode anew, and so works out the pose from the property of the library's
    mode. That gets the pose too, unless `keep_others`.
    """
    holder = owner.holder
    names = [delta + name for delta in ("", "delta_") for name in modes.ROTATION_PROPERTIES]
    values = {name: tuple(getattr(holder, name)) for name in names if hasattr(holder, name)}
    for name, old in values.items():
        edit.on_failure(setattr, holder, name, old)
    if not keep_others and (linked := _mode_in_library(owner)):
        values[modes.property_name(linked)] = _static_values(owner, linked, "")
    for delta in ("", "delta_"):
        if delta + modes.property_name(mode) in values:
            values[delta + modes.property_name(mode)] = _static_values(owner, mode, delta)
    edit.set(holder, "rotation_mode", mode)
    for name, new in values.items():
        setattr(holder, name, new)
