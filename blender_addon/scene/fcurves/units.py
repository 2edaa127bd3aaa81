"""What a scene's frames and lengths stand for."""

from __future__ import annotations

from typing import TYPE_CHECKING

from quatinterp_core.animation import names

if TYPE_CHECKING:
    from bpy.types import Scene


def rate_of(scene: Scene) -> float:
    return scene.render.fps / scene.render.fps_base


def metres_per_unit(scene: Scene) -> float:
    """Blender ignores the unit scale of a scene that has no unit system."""
    units = scene.unit_settings
    return 1.0 if units.system == "NONE" else units.scale_length


def length_text(length: float, scene: Scene) -> str:
    return names.length_text(float(length), metres_per_unit(scene), digits=2)
