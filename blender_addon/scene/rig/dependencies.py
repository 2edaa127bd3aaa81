"""Which objects move which: through parents, constraints, modifiers and drivers."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

if TYPE_CHECKING:
    from bpy.types import ID, Object

_PASS_MOTION_ON: Any = {"OBJECT", "ARMATURE", "KEY", "MESH", "CURVE", "LATTICE", "NODETREE", "CAMERA", "LIGHT"}


def _reached(start: Iterable[ID], links: dict[ID, set[ID]]) -> list[ID]:
    """`start`, and then all that the links lead to, in an order that is the same on every run."""
    found = list(dict.fromkeys(start))
    seen = set(found)
    for block in found:
        new = links.get(block, set()) - seen
        seen |= new
        found += sorted(new, key=lambda own: own.name_full)
    return found


class Relations:
    """Of the file as it is now. Whatever refers to an object is taken to follow it."""

    @cached_property
    def _users(self) -> dict[ID, set[ID]]:
        import bpy

        return bpy.data.user_map(key_types=_PASS_MOTION_ON, value_types=_PASS_MOTION_ON)

    @cached_property
    def _used(self) -> dict[ID, set[ID]]:
        used: dict[ID, set[ID]] = {}
        for block, users in self._users.items():
            for user in users:
                used.setdefault(user, set()).add(block)
        return used

    def followers(self, objects: Iterable[Object]) -> list[Object]:
        """The objects, and all that may move when they do."""
        return [cast("Object", block) for block in _reached(objects, self._users) if block.id_type == "OBJECT"]

    def leaders(self, objects: Iterable[Object]) -> list[ID]:
        """The objects, and all data-blocks whose animation may move them."""
        return _reached(objects, self._used)
