"""Actions that nothing plays, such as unstashed clips and pose assets: whose they are, and whether they still play."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from quatinterp_core.algebra.euler import ORDERS
from quatinterp_core.animation import modes
from quatinterp_core.animation.names import Place
from quatinterp_core.animation.selection import Names, matches, patterns
from quatinterp_core.jobs.report import Fault

from ..fcurves import euler_orders
from ..fcurves.actions import Source
from ..fcurves.edit import Edit
from ..tracks import selecting
from . import groups
from .groups import Keyed, Owner

if TYPE_CHECKING:
    from bpy.types import Action


def _playing(keyed: Keyed, mode: str) -> list[Source]:
    """Its curves that play as they were meant to on an owner in `mode`."""
    found = [source for name, source in keyed.sources.items() if name.endswith(modes.property_name(mode))]
    return [source for source in found if euler_orders.noted(source) in ("", mode)]


def _fault(keyed: Keyed, owner: Owner) -> Fault:
    source = next(iter(keyed.sources.values()))
    kind = "pose asset" if keyed.action.asset_data else "clip"
    note = f"this {kind} was keyed for another mode than {owner.mode}: convert with Spare Actions (--spare-actions)"
    first = min(curve.range()[0] for curve in source.curves.values())
    return Fault.at(Place(keyed.action.name, keyed.bone, source.name, owner.obj.name), "unused", first, note=note)


def faults(target: object, bones: Names) -> Iterator[Fault]:
    """For the target's spare actions, and those of its objects and bones: the keys that none of their owners plays."""
    names, items = patterns(bones), set(selecting.flattened(target))
    for keyed in groups.spare_keyed():
        if keyed.is_backup or any(_playing(keyed, owner.mode) for owner in keyed.owners):
            continue
        asked = [owner for owner in keyed.owners if items & {keyed.action, owner.obj, owner.holder}]
        is_empty = all(curve.is_empty for source in keyed.sources.values() for curve in source.curves.values())
        if asked and not is_empty and matches(keyed.bone or asked[0].obj.name, names):
            yield _fault(keyed, asked[0])


def left_behind(spares: list[Keyed], old_modes: dict[Owner, str]) -> list[tuple[Keyed, str]]:
    """Those that have keys for the mode that an owner has left, each with that mode."""
    of_objects = [mode for owner, mode in old_modes.items() if not owner.bone]
    found = []
    for keyed in spares:
        own = [old_modes[owner] for owner in keyed.owners if owner in old_modes]
        left = [mode for mode in (own if keyed.bone or keyed.owners else of_objects) if _playing(keyed, mode)]
        found += [(keyed, mode) for mode in left[:1]]
    return found


def note_orders(edit: Edit, left: list[tuple[Keyed, str]]) -> None:
    """So that a later check finds their Euler keys, and a later conversion reads them rightly."""
    by_action: dict[Action, list[tuple[Source, str]]] = {}
    for keyed, mode in left:
        if mode in ORDERS and keyed.owners and not (keyed.action.library or keyed.action.override_library):
            by_action.setdefault(keyed.action, []).extend((source, mode) for source in _playing(keyed, mode))
    for action, own in by_action.items():
        edit.set_custom(action, euler_orders.PROPERTY, euler_orders.with_notes(action, own))
