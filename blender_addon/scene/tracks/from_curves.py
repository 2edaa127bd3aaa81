"""The F-curves of one transform property as a track, with what its surroundings mean for the jobs."""

from __future__ import annotations

from dataclasses import replace
from math import isfinite
from typing import TYPE_CHECKING, cast

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.algebra.euler import ORDERS
from quatinterp_core.animation import modes
from quatinterp_core.animation.channel import Channel
from quatinterp_core.animation.names import Place
from quatinterp_core.animation.track import FrameRange, Reading, Track, UnsafeError

from ..fcurves import actions, euler_orders, keys, saved_changes
from ..fcurves.actions import Source, Use
from ..rig import bones_as_joints
from ..rig.nla_and_drivers import Surroundings, modifier_readings

if TYPE_CHECKING:
    from bpy.types import FCurve, FModifierCycles, NlaStrip, Object, PoseBone

DEFAULTS = {
    "quaternion": modes.no_rotation(modes.QUATERNION),
    "euler": modes.no_rotation(modes.ANY_EULER),
    "axis_angle": modes.no_rotation(modes.AXIS_ANGLE),
    "location": (0.0, 0.0, 0.0),
    "scale": (1.0, 1.0, 1.0),
}
VECTORS = {"location": modes.LOCATION, "scale": modes.SCALE}
_KINDS = {modes.QUATERNION: "quaternion", modes.AXIS_ANGLE: "axis_angle"}
LOOPS = {"REPEAT": "repeat", "REPEAT_OFFSET": "offset", "MIRROR": "mirror"}


class UnusedError(UnsafeError):
    """The keys are for a rotation mode that none of their owners is in."""


Owner = tuple["Object | PoseBone", Use | None]


def owners_of(uses: list[Use], prefix: str) -> list[Owner]:
    """The objects or pose bones that a track moves. For a spare action, the bones that it would fit."""
    import bpy

    candidates: list[tuple[Object, Use | None]] = [(use.owner, use) for use in uses]
    if not uses and prefix:
        candidates = [(obj, None) for obj in saved_changes.without_references([o for o in bpy.data.objects if o.pose])]
    owners = []
    for obj, use in candidates:
        try:
            owners.append((cast("PoseBone", obj.path_resolve(prefix[:-1])) if prefix else obj, use))
        except ValueError:
            continue
    return owners


def _playing(source: Source, owners: list[Owner], in_any_mode: bool) -> list[Owner]:
    """The owners that are in the rotation mode of the keys."""
    playing = [(owner, use) for owner, use in owners if _KINDS.get(owner.rotation_mode, "euler") == source.kind]
    if in_any_mode or not owners:
        return owners
    if playing and (order := euler_orders.noted(source)):
        playing = [(owner, use) for owner, use in playing if owner.rotation_mode == order]
        if not playing and source.uses:
            raise UnusedError(
                f"these keys were left in {order} order, and their bone or object is in another: convert them"
            )
    if not playing and source.uses:
        raise UnusedError(
            f"its bone or object is in {owners[0][0].rotation_mode} mode, so these keys do not play: convert or "
            "delete them"
        )
    return playing


def _mode(kind: str, owners: list[Owner], order_is_known: bool) -> str:
    if kind != "euler":
        return modes.QUATERNION if kind == "quaternion" else modes.AXIS_ANGLE
    found = {owner.rotation_mode for owner, _ in owners}
    return found.pop() if len(found) == 1 and found <= set(ORDERS) and order_is_known else modes.ANY_EULER


def _rest(source: Source, owners: list[Owner], channels: list[Channel | None]) -> tuple[float, ...]:
    """What the components without a curve play as."""
    default, missing = DEFAULTS[source.kind], [i for i, channel in enumerate(channels) if channel is None]
    if not missing:
        return default
    seen = [default if use is None or use.in_nla else tuple(getattr(owner, source.name)) for owner, use in owners]
    if seen and np.ptp(np.array(seen)[:, missing], axis=0).max() > 1e-6:
        raise UnsafeError(
            "it is partly keyed, and the objects that play it differ in the rest: key all of its channels"
        )
    return seen[0] if seen else default


def _cycles(curve: FCurve) -> str:
    for modifier in curve.modifiers:
        if modifier.type == "CYCLES" and not modifier.mute:
            cycles = cast("FModifierCycles", modifier)
            return LOOPS.get(cycles.mode_after) or LOOPS.get(cycles.mode_before, "")
    return ""


def _loop(curves: list[FCurve], channels: list[Channel], span: FrameRange) -> str:
    """How Cycles modifiers repeat the track."""
    loops = [(_cycles(curve), channel) for curve, channel in zip(curves, channels, strict=True)]
    if not any(kind for kind, _ in loops):
        return ""
    moving = [(kind, c) for kind, c in loops if np.ptp([c.values, c.left_values, c.right_values])] or loops
    if any(kind and (c.times[0], c.times[-1]) != span for kind, c in moving):
        raise UnsafeError("its channels cycle over different frames: key them all at the loop's two ends")
    kinds = {kind for kind, _ in moving}
    if len(kinds) > 1:
        raise UnsafeError("its channels cycle in different ways: give them all the same Cycles modifier")
    return kinds.pop()


def _repeats(source: Source) -> list[FrameRange]:
    """The ranges of the action's frames that strips repeat."""
    strips = [cast("NlaStrip", use.holder) for use in source.uses if getattr(use.holder, "repeat", 1) > 1]
    return list({(s.action_frame_start, s.action_frame_end) for s in strips if not s.use_animated_time})


def _is_about(frames: FrameRange, span: FrameRange) -> bool:
    return abs(frames[0] - span[0]) <= 1e-3 and abs(frames[1] - span[1]) <= 1e-3


def _why_no_rotation(source: Source, objects: list[Object], partly_keyed: bool, around: Surroundings) -> str:
    """Why the values alone do not say what plays. Euler angles can then still be worked on one by one."""
    for obj in objects:
        role = around.mix(obj, source.path).roles.get((source.action, source.slot))
        if role and role.factor:
            raise UnsafeError(
                f"{role.offset}, so its values are factors and not rotations: bake the strips into one action first"
            )
        if role and role.offset:
            return f"{role.offset}, so its values are offsets and not rotations: bake the strips into one action first"
        if around.is_driven(obj, source.path):
            return "a driver overrides some of its keys: bake or delete that driver first"
    if partly_keyed and source.kind != "quaternion" and any(use.in_nla for use in source.uses):
        return "it is partly keyed, and the NLA fills in the rest: key all of its channels"
    return ""


def _is_in_order(times: Array) -> bool:
    return isfinite(times[0]) and isfinite(times[-1]) and bool((times[1:] > times[:-1]).all())


def _channels(source: Source, size: int) -> tuple[list[FCurve], list[Channel | None]]:
    reason = actions.why_read_only(source.action, source.curves.values())
    if reason:
        raise UnsafeError(reason)
    curves = {i: curve for i, curve in sorted(source.curves.items()) if i < size and len(curve.keyframe_points)}
    if not curves:
        raise UnsafeError("its curves have no keys")
    channels = dict(zip(curves, keys.read_together(curves.values()), strict=True))
    distinct = {id(channel.times): channel.times for channel in channels.values()}
    if not all(map(_is_in_order, distinct.values())):
        raise UnsafeError("a curve has keys out of order, or two on one frame: clean it up in the Graph Editor")
    return list(curves.values()), [channels.get(i) for i in range(size)]


def _with_timing(
    plain: Track, source: Source, curves: list[FCurve], objects: list[Object], around: Surroundings
) -> Track:
    """The track with how it is repeated, and what reads its numbers."""
    key = (source.action, source.slot)
    readings = modifier_readings(modifier for curve in source.curves.values() for modifier in curve.modifiers)
    modified = bool(readings)
    readings += [reading for obj in objects for reading in around.readings(obj, key, source.path)]

    span = (min(c.times[0] for c in plain.keyed), max(c.times[-1] for c in plain.keyed))
    repeats = _repeats(source)
    declared = [around.frame_range(source.action)] if source.action.use_cyclic else []
    repeats_whole = any(_is_about(frames, span) for frames in (*repeats, *declared))

    loop = _loop(curves, plain.keyed, span) or ("repeat" if repeats_whole else "")
    if loop == "offset" and any(channel.values[0] != channel.values[-1] for channel in plain.keyed):
        readings.append(Reading("Repeat with Offset adds to its values in every lap", whole_turns=False))

    layers = [layer for obj in objects for layer in around.layers(obj, key)]
    by_constraint = any(use.in_constraint for use in source.uses)
    parts: list[FCurve | NlaStrip] = [*source.curves.values(), *(layer.strip for layer in layers if layer.strip)]
    return replace(
        plain,
        address=(*key, source.path),
        loop=loop,
        readings=tuple(dict.fromkeys(readings)),
        seams=tuple(frames for frames in repeats if not _is_about(frames, span)),
        sampled_by_modifier=any(m.type == "STEPPED" and not m.mute for part in parts for m in part.modifiers),
        keeps_length=bool(readings) and plain.is_rotation,
        between_frames=by_constraint or any(layer.plays_between_frames for layer in layers),
        only_stretches=by_constraint or modified or any(layer.strip for layer in layers),
    )


def vector_track(place: Place, source: Source, around: Surroundings) -> Track:
    """A location or a scale. Raises `UnsafeError` if no job can be trusted with it."""
    owners = owners_of(source.uses, source.prefix)
    objects = list(dict.fromkeys(use.owner for _, use in owners if use))
    curves, channels = _channels(source, len(DEFAULTS[source.kind]))
    for obj in objects:
        role = around.mix(obj, source.path).roles.get((source.action, source.slot))
        if role and role.offset:
            raise UnsafeError(
                f"{role.offset}, so its values alone are not the {source.name} that plays: bake the strips into one "
                "action first"
            )
        if around.is_driven(obj, source.path):
            raise UnsafeError("a driver overrides some of its keys: bake or delete that driver first")
    ignored = (
        source.name == "location" and bool(owners) and all(bones_as_joints.is_connected(owner) for owner, _ in owners)
    )
    rest = _rest(source, owners, channels)
    plain = Track(place, VECTORS[source.name], tuple(channels), rest, joint=None if ignored else place.bone)
    return _with_timing(plain, source, curves, objects, around)


def number_track(place: Place, source: Source, around: Surroundings) -> Track:
    """A property that is no transform. Raises `UnsafeError` if no job can be trusted with it."""
    owners = list(dict.fromkeys(use.owner for use in source.uses if not use.in_constraint))
    curves, channels = _channels(source, max(source.curves) + 1)
    if any(around.is_driven(owner, source.path) for owner in owners):
        raise UnsafeError("a driver overrides its keys: bake or delete that driver first")
    plain = Track(place, modes.NUMBERS, tuple(channels), (0.0,) * len(channels))
    return _with_timing(plain, source, curves, owners, around)


def track(place: Place, source: Source, around: Surroundings, in_any_mode: bool = False) -> Track:
    """Raises `UnsafeError` if no job can be trusted with it; or, unless `in_any_mode`, if it is not its owner's."""
    key, mode_path = (source.action, source.slot), f"{source.prefix}rotation_mode"
    objects = list(dict.fromkeys(use.owner for use in source.uses))
    mode_is_animated = mode_path in around.keyed(key) or any(around.is_animated(obj, mode_path) for obj in objects)
    owners = _playing(source, owners_of(source.uses, source.prefix), mode_is_animated or in_any_mode)
    objects = list(dict.fromkeys(use.owner for _, use in owners if use))
    curves, channels = _channels(source, len(DEFAULTS[source.kind]))
    keyed = [channel for channel in channels if channel is not None]

    no_rotation = _why_no_rotation(source, objects, len(keyed) < len(channels), around)
    if no_rotation and source.kind != "euler":
        raise UnsafeError(no_rotation)
    order = _mode(source.kind, owners, not mode_is_animated)
    plain = Track(
        place,
        _mode(source.kind, owners, not (mode_is_animated or no_rotation)),
        tuple(channels),
        DEFAULTS["euler"] if no_rotation else _rest(source, owners, channels),
        joint=None if source.name.startswith("delta_") else place.bone,
        owner_order=order if order in ORDERS else "",
    )
    return _with_timing(plain, source, curves, objects, around)
