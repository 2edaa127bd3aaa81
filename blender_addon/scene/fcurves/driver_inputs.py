"""The file's drivers, and what they read."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bpy.types import ID, DriverTarget, DriverVariable, FCurve

EULER_CHANNELS = ("ROT_X", "ROT_Y", "ROT_Z")


def drivers_of(block: ID) -> list[FCurve]:
    data = getattr(block, "animation_data", None)
    return [curve for curve in data.drivers if not curve.mute] if data else []


def targets_of(curve: FCurve) -> Iterator[tuple[DriverVariable, DriverTarget]]:
    """Each variable of a driver, with each of its targets that is set."""
    assert curve.driver
    return ((variable, target) for variable in curve.driver.variables for target in variable.targets if target.id)


def all_blocks() -> Iterator[ID]:
    import bpy

    for collection in bpy.data.bl_rna.properties:
        blocks = getattr(bpy.data, collection.identifier) if collection.type == "COLLECTION" else ()
        for block in blocks:
            yield block
            if getattr(block, "node_tree", None):
                yield block.node_tree


def driver_targets() -> Iterator[tuple[ID, FCurve, DriverVariable, Any]]:
    """All that the file's drivers read: the data-block that has the driver, its curve, the variable and the target.

    The target is a `DriverTarget` whose `id` is set, and may be of any type.
    """
    for block in dict.fromkeys(all_blocks()):  # Blender 5 lists each twice
        for curve in drivers_of(block):
            for variable, target in targets_of(curve):
                yield block, curve, variable, target


def rotation_path(data_path: str) -> str:
    """The path of a whole rotation property, as its curves have it, from one that may go on to a component."""
    path = data_path.replace("'", '"')
    end = path.rindex("rotation_")
    return path[:end] + path[end:].partition("[")[0].partition(".")[0]
