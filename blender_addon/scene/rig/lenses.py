"""What Blender's cameras and lights look at."""

from __future__ import annotations

from dataclasses import replace
from math import tan
from typing import TYPE_CHECKING, cast

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation.lens import DOWN_Z, LIGHT_SPREAD, USUAL_DEPTH, Lens

from ..fcurves import units
from . import meshes

if TYPE_CHECKING:
    from bpy.types import Camera, CameraDOFSettings, Light, Object, Scene, SpotLight

LOOKS = 8  # placements from which it looks for its subject
_WIDEST_CONE = 2.0  # radians
_NO_SUBJECT = ("CAMERA", "LIGHT", "LIGHT_PROBE", "SPEAKER")


def has_one(obj: Object) -> bool:
    return obj.type == "CAMERA" or (obj.type == "LIGHT" and cast("Light", obj.data).type != "POINT")


def _unfocused(obj: Object, scene: Scene) -> Lens:
    if obj.type == "LIGHT" and cast("Light", obj.data).type == "SPOT":
        spread = tan(min(cast("SpotLight", obj.data).spot_size, _WIDEST_CONE) / 2)
        return Lens(DOWN_Z, (spread, spread))
    if obj.type == "LIGHT":
        return Lens(DOWN_Z, LIGHT_SPREAD)
    camera = cast("Camera", obj.data)
    corners = np.array(camera.view_frame(scene=scene))
    half_width, half_height = np.ptp(corners[:, :2], axis=0) / 2
    pixels = scene.render.resolution_x
    if camera.type == "ORTHO":
        return Lens(DOWN_Z, (0.0, 0.0), (half_width, half_height), pixels)
    depth = abs(corners[0, 2])
    return Lens(DOWN_Z, (half_width / depth, half_height / depth), pixels=pixels)


def _focus_distance(dof: CameraDOFSettings, placements: Array) -> float:
    focus = dof.focus_object
    if focus is None:
        return dof.focus_distance
    return float(np.linalg.norm(placements[:, :3, 3] - meshes.placement(focus)[:3, 3], axis=1).max())


def of(obj: Object, placements: Array, scene: Scene) -> Lens:
    """It looks at its focus, if it has depth of field; or else at the furthest object that it sees.

    `placements` are its world matrices through the shot.
    """
    lens, camera = _unfocused(obj, scene), cast("Camera", obj.data) if obj.type == "CAMERA" else None
    placements = np.nan_to_num(placements[:: len(placements) // LOOKS or 1].astype(float))
    if camera and camera.dof and camera.dof.use_dof and (distance := _focus_distance(camera.dof, placements)):
        return lens.at_distance(placements, distance)
    others: list[Object] = [other for other in scene.objects if other.type not in _NO_SUBJECT]
    subjects = np.array([meshes.placement(other)[:3, 3] for other in others]).reshape(-1, 3)
    lens = lens.focused(placements, subjects, USUAL_DEPTH / units.metres_per_unit(scene))
    if camera:
        return replace(lens, depth=min(lens.depth, lens.at_distance(placements, camera.clip_end).depth))
    return lens
