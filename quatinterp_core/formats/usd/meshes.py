"""What hangs on the joints of a stage: the bounds of its meshes, and its cameras and lights."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from ...algebra.checks import Array
from ...animation.boxes import Boxes
from ...animation.lens import DOWN_Z, LIGHT_SPREAD, USUAL_PIXELS, Lens
from .library import Usd, UsdGeom, UsdSkel

_EARLIEST = Usd.TimeCode.EarliestTime()


def lens_of(prim: Any) -> Lens | None:
    if camera := UsdGeom.Camera(prim):
        own = camera.GetCamera(_EARLIEST)
        width, height = (max(size, 1e-6) / 2 for size in (own.horizontalAperture, own.verticalAperture))
        if own.projection == own.Orthographic:  # its aperture is in tenths of a unit
            return Lens(DOWN_Z, (0.0, 0.0), (width / 10, height / 10), USUAL_PIXELS)
        length = max(own.focalLength, 1e-6)
        return Lens(DOWN_Z, (width / length, height / length), pixels=USUAL_PIXELS)
    shines_one_way = prim.GetTypeName() in ("DistantLight", "RectLight", "DiskLight")
    return Lens(DOWN_Z, LIGHT_SPREAD) if shines_one_way or "ShapingAPI" in prim.GetAppliedSchemas() else None


def _ranges(prim: Any) -> tuple[Array, Array] | None:
    """The lowest and highest place of each vertex, over its samples and its blend shapes."""
    if not prim.IsA(UsdGeom.PointBased):
        extent = UsdGeom.Boundable.ComputeExtentFromPlugins(UsdGeom.Boundable(prim), _EARLIEST)
        return (np.array(extent[0], float)[None], np.array(extent[1], float)[None]) if extent else None
    attribute = UsdGeom.PointBased(prim).GetPointsAttr()
    if not (points := attribute.Get(_EARLIEST)):
        return None
    low = high = np.array(points, float)
    for code in attribute.GetTimeSamples():
        if len(later := attribute.Get(code) or ()):
            own = np.array(later)
            own = own[None] if own.shape == low.shape else np.array([own.min(axis=0), own.max(axis=0)])[:, None]
            low, high = np.minimum(low, own.min(axis=0)), np.maximum(high, own.max(axis=0))
    low, high = low.copy(), high.copy()
    for path in UsdSkel.BindingAPI(prim).GetBlendShapeTargetsRel().GetTargets():
        if shape := UsdSkel.BlendShape.Get(prim.GetStage(), path):
            offsets = np.array(shape.GetOffsetsAttr().Get() or ()).reshape(-1, 3)
            moved = np.array(shape.GetPointIndicesAttr().Get() or range(len(offsets)), int)
            if len(moved) == len(offsets) and (moved < len(low)).all():
                low[moved] += np.minimum(offsets, 0)
                high[moved] += np.maximum(offsets, 0)
    return low, high


def _add_skin(boxes: Boxes, skeleton: Any, skin: Any) -> bool:
    """Whether the skin has weights that could be read."""
    ranges, joints = _ranges(skin.GetPrim()), list(skeleton.GetJointsAttr().Get() or ())
    influences = ranges and skin.HasJointInfluences() and skin.ComputeVaryingJointInfluences(len(ranges[0]), _EARLIEST)
    if not (ranges and influences):
        return False
    indices, weights = (np.array(own).reshape(len(ranges[0]), -1) for own in influences)
    binds = dict(zip(joints, skeleton.GetBindTransformsAttr().Get() or (), strict=False))
    to_bind = np.array(skin.GetGeomBindTransform(_EARLIEST)).T
    for index, joint in enumerate(skin.GetJointOrder() or joints):
        moved = ((indices == index) & (weights != 0)).any(axis=1)
        if joint in binds and moved.any():
            to_joint = np.linalg.pinv(np.array(binds[joint]).T) @ to_bind
            boxes.add((skeleton.GetPath(), joint), to_joint, ranges[0][moved], ranges[1][moved])
    return True


def boxes_of(prims: Iterable[Any]) -> Boxes:
    """By a prim's path and a joint's, which is empty for the prim itself. Parents come first among the `prims`."""
    boxes, cache, skinned = Boxes(), UsdSkel.Cache(), set[Hashable]()
    for prim in prims:
        if root := UsdSkel.Root(prim):
            cache.Populate(root, Usd.TraverseInstanceProxies())
            for binding in cache.ComputeSkelBindings(root, Usd.TraverseInstanceProxies()):
                skins = binding.GetSkinningTargets()
                skinned |= {own.GetPrim().GetPath() for own in skins if _add_skin(boxes, binding.GetSkeleton(), own)}
        is_geometry = prim.IsA(UsdGeom.Gprim) or prim.IsA(UsdGeom.PointInstancer)
        if is_geometry and prim.GetPath() not in skinned and (ranges := _ranges(prim)):
            boxes.add((prim.GetPath(), ""), np.eye(4), *ranges)
    return boxes
