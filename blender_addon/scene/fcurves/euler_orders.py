"""The Euler order of keys that a conversion left behind. Blender records none, so a note on the action does.

A note holds only for the keys that it was made for, since a user may key the action again in the new order.
"""

from __future__ import annotations

import json
import zlib
from typing import TYPE_CHECKING

from quatinterp_core.algebra.euler import ORDERS

from . import keys
from .actions import Source

if TYPE_CHECKING:
    from bpy.types import Action

PROPERTY = "_quatinterp_orders"


def _notes(action: Action) -> dict[str, str]:
    try:
        return dict(json.loads(action.get(PROPERTY, "{}")))
    except (TypeError, ValueError):
        return {}


def _name(source: Source) -> str:
    values = b"".join(keys.values(curve).tobytes() for _, curve in sorted(source.curves.items()))
    return f"{source.slot} {source.path} {zlib.crc32(values)}"


def noted(source: Source) -> str:
    """The order that these keys were left in, or an empty string."""
    if source.kind != "euler" or not source.action.get(PROPERTY):
        return ""
    order = _notes(source.action).get(_name(source), "")
    return order if order in ORDERS else ""


def with_notes(action: Action, orders: list[tuple[Source, str]]) -> str:
    """What `PROPERTY` is to hold, once these of the action's keys have their order noted, or with "" forgotten."""
    notes = _notes(action) | {_name(source): order for source, order in orders}
    notes = {name: order for name, order in notes.items() if order}
    return json.dumps(notes) if notes else ""
