"""Drivers and constraints that depend on an owner's rotation mode, or on the numbers of its rotation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from quatinterp_core.algebra.euler import ORDERS
from quatinterp_core.animation import modes, steps
from quatinterp_core.animation.names import printable
from quatinterp_core.animation.track import Track, UnsafeError

from ..fcurves import driver_inputs, saved_changes
from ..rig.nla_and_drivers import Surroundings
from .groups import Owner
from .tracks import ASSUMED_ORDER, Work

if TYPE_CHECKING:
    from bpy.types import ID, DriverTarget, bpy_struct

_XYZ = ("x", "y", "z")


@dataclass
class Dependents:
    """What to do about them when a group changes its mode."""

    pins: list[tuple[bpy_struct, str, str]] = field(
        default_factory=list
    )  # settings that go from Default to the old order
    read: set[str] = field(default_factory=set)  # properties whose old curves stay, since a driver reads them
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Reader:
    """One target of a driver's variable."""

    block: ID
    name: str
    target: DriverTarget


class Drivers:
    """The file's drivers, by the rotation that they read."""

    def __init__(self) -> None:
        self.of_numbers: dict[tuple[ID, str], list[_Reader]] = {}  # by object and data path
        self.of_angles: dict[Owner, list[_Reader]] = {}  # Transform Channels that follow the owner's order
        for block, curve, variable, target in driver_inputs.driver_targets():
            reader = _Reader(block, printable(f"the driver of {block.name} ({curve.data_path})"), target)
            if variable.type == "SINGLE_PROP" and "rotation_" in target.data_path:
                path = driver_inputs.rotation_path(target.data_path)
                self.of_numbers.setdefault((target.id, path), []).append(reader)
            elif variable.type == "TRANSFORMS" and target.transform_type in driver_inputs.EULER_CHANNELS:
                bone = target.id.pose and target.id.pose.bones.get(target.bone_target)
                if target.rotation_mode == "AUTO":
                    self.of_angles.setdefault(Owner.of(bone or target.id), []).append(reader)


def _order(mode: str) -> str:
    """The Euler order that constraints and drivers take by default."""
    return mode if mode in ORDERS else ASSUMED_ORDER


def _needs_its_spelling(track: Track) -> bool:
    """Whether it has Euler angles other than the smallest for their pose, which a driver then gets too."""
    if track.played_mode not in ORDERS:
        return False
    values = track.play(np.linspace(track.times[0], track.times[-1], 8 * len(track.times)))
    sizes = np.abs(values).sum(axis=0)
    twin_sizes = np.abs(steps.nearest_twin(track.played_mode, np.zeros(values.shape), values)).sum(axis=0)
    goes_on = track.loop == "offset" or any(channel.extrapolates for channel in track.keyed)
    return bool(goes_on or np.abs(values).max() > np.pi or (twin_sizes < sizes).any())


def _orders_followed(constraint: Any) -> Iterator[str]:
    """The constraint's settings that follow its owner's order, where that shows."""
    names: list[str] = []
    if constraint.type in ("LIMIT_ROTATION", "COPY_ROTATION"):
        copies_all = constraint.type == "COPY_ROTATION" and constraint.mix_mode not in ("ADD", "OFFSET")
        copies_all = copies_all and all(getattr(constraint, f"use_{axis}") for axis in _XYZ)
        copies_all = copies_all and not any(getattr(constraint, f"invert_{axis}") for axis in _XYZ)
        names = [] if copies_all else ["euler_order"]
    elif constraint.type == "TRANSFORM":
        names += ["from_rotation_mode"] * (constraint.map_from == "ROTATION")
        names += ["to_euler_order"] * (constraint.map_to == "ROTATION")
    return (name for name in names if getattr(constraint, name) == "AUTO")


def _refuse_unless_free(owner: Owner, mode: str, around: Surroundings) -> None:
    if unsaved := saved_changes.why_unsaved(owner.holder, "rotation_mode"):
        raise UnsafeError(f"{unsaved}: make a library override of it first")
    data = owner.obj.animation_data
    if data and data.use_tweak_mode and data.action_tweak_storage:
        raise UnsafeError(f"{owner.obj.name} is in NLA tweak mode, which puts its active action away: leave it first")
    by_an_action = not owner.bone and any(own.type == "ACTION" for own in owner.obj.constraints)
    if by_an_action and modes.QUATERNION in (owner.mode, mode):
        raise UnsafeError(
            f"{owner} has an Action constraint, to which Blender adds half a turn in QUATERNION mode: bake that "
            "constraint first"
        )
    for name in _properties(owner, owner.mode, mode):
        if around.is_driven(owner.obj, owner.path(name)):
            raise UnsafeError(f"a driver sets the {name} of {owner}: bake or delete that driver first")


def _properties(owner: Owner, *rotation_modes: str) -> list[str]:
    """Those that hold the owner's rotation in any of the modes."""
    names = list(dict.fromkeys(map(modes.property_name, rotation_modes)))
    deltas = [] if owner.bone else [f"delta_{name}" for name in names if name != "rotation_axis_angle"]
    return names + deltas


def _add_readers_of_numbers(found: Dependents, owner: Owner, mode: str, work: Work, drivers: Drivers) -> None:
    for name in [*_properties(owner, mode), "rotation_mode"]:
        for reader in drivers.of_numbers.get((owner.obj, owner.path(name)), ()):
            raise UnsafeError(
                f"{reader.name} reads the {name} of {owner}, which would change: make its variable a Transform "
                "Channel first"
            )
    for name in _properties(owner, owner.mode, *(track.played_mode for track in work.dormant)):
        for reader in drivers.of_numbers.get((owner.obj, owner.path(name)), ()):
            found.read.add(name)
            found.warnings.append(
                f"{owner}: {reader.name} reads its {name}, whose keys are kept for it, but no longer turn anything: "
                "point the driver at the new rotation, and then delete those keys"
            )


def _add_followers_of_the_order(found: Dependents, owner: Owner, mode: str, work: Work, drivers: Drivers) -> None:
    order = _order(owner.mode)
    pinned = f"followed its rotation mode, and is now set to {order}, so that it plays as before"
    for reader in drivers.of_angles.get(owner, ()):
        if any(_needs_its_spelling(own.track) for own in work.bindings if not work.wakes):
            raise UnsafeError(
                f"{reader.name} reads the angles of {owner} with their whole turns, which would be lost: bake that "
                "driver first"
            )
        unsaved = saved_changes.why_unsaved(reader.target, "rotation_mode")
        if not unsaved:
            found.pins.append((reader.target, "rotation_mode", order))
            found.warnings.append(f"{owner}: {reader.name} {pinned}")
        elif _order(mode) != order:
            raise UnsafeError(
                f"{reader.name} reads the angles of {owner} in Auto order, and Blender would not save a change to it, "
                f"since {unsaved}: set that driver to {order} in the library, and convert again"
            )
    if _order(mode) == order:
        return
    constraint: Any
    for constraint in owner.holder.constraints:
        name = printable(constraint.name)
        if settings := list(_orders_followed(constraint)):
            if unsaved := next(filter(None, (saved_changes.why_unsaved(constraint, own) for own in settings)), ""):
                raise UnsafeError(
                    f"the constraint {name} of {owner} follows its Euler order, and {unsaved}: set the constraint's "
                    "order in the library, and convert again"
                )
            found.pins += [(constraint, setting, order) for setting in settings]
            found.warnings.append(f"{owner}: its constraint {name} {pinned}")
        elif constraint.type == "CHILD_OF" and len({getattr(constraint, f"use_rotation_{a}") for a in _XYZ}) > 1:
            raise UnsafeError(
                f"the constraint {name} of {owner} takes only some axes, which depend on the Euler order: bake that "
                "constraint first"
            )


def of(work: Work, mode: str, drivers: Drivers, around: Surroundings) -> Dependents:
    """Raises `UnsafeError` if something would play differently once the group's owners are in `mode`."""
    found = Dependents()
    for owner in work.group.owners if mode != work.mode or work.dormant else ():
        _refuse_unless_free(owner, mode, around)
        _add_readers_of_numbers(found, owner, mode, work, drivers)
        if mode != work.mode:
            _add_followers_of_the_order(found, owner, mode, work, drivers)
    return found
