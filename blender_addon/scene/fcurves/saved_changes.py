"""Which changes Blender saves. It lets a script change anything, and drops the rest when the file is opened again."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

from quatinterp_core.animation.names import printable

if TYPE_CHECKING:
    from bpy.types import Object, Struct, bpy_struct


class UnsavedError(ValueError):
    """Blender would not save a change."""


def why_unsaved(holder: bpy_struct, name: str) -> str:
    """Why a change to a property would be gone after reopening, or an empty string.

    A library override keeps only its overridable properties, which those of drivers never are. A system override
    keeps the same ones, though it greys them all out.
    """
    block = holder.id_data
    assert block
    if block.library:
        return f"{printable(block.name)} is linked from another file"
    if holder.is_property_readonly(name) and not holder.bl_rna.properties[name].is_overridable:
        return f"{printable(block.name)} is a library override"
    return ""


def refuse_unless_saved(holder: bpy_struct, name: str) -> None:
    if reason := why_unsaved(holder, name):
        kind = cast("Struct", holder.bl_rna)
        setting = f"{kind.name}'s {kind.properties[name].name}"
        raise UnsavedError(f"{reason}, so Blender would not save a change to its {setting}: make it local first")


def without_references(objects: list[Object]) -> list[Object]:
    """Leaves out the linked originals that are in the file only for their overrides."""
    references = {obj.override_library.reference for obj in objects if obj.override_library}
    return [obj for obj in objects if obj not in references]
