"""Setting times on data-blocks: which may be edited, and how a range is moved."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bpy.types import ID, bpy_struct

    from ..fcurves.edit import Edit


def is_read_only(block: ID) -> bool:
    """Whether it is linked, or an override that has not been made editable. Blender may drop any edit of those."""
    return bool(block.library or (block.override_library and block.override_library.is_system_override))


def set_range(
    edit: Edit, owner: bpy_struct, first: float, last: float, names: tuple[str, str] = ("frame_start", "frame_end")
) -> None:
    """Each end of a range is clamped to the other, so set one of them twice."""
    start, end = names
    edit.set(owner, start, min(first, getattr(owner, start)))
    edit.set(owner, end, last)
    edit.set(owner, start, first)
