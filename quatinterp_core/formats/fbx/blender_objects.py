"""The rotations that Blender's importers put round a model's own, when they make an object of it."""

from __future__ import annotations

import numpy as np

from ...algebra.checks import Array
from ...algebra.conversions import from_matrix, to_matrix
from ...algebra.euler import from_euler
from ...animation.track import Wrapping
from . import nodes
from .objects import Graph, Object

_BONES = ("LimbNode", "Limb")
_AIMS = {"Camera": (0, np.pi / 2, 0), "Light": (np.pi / 2, 0, 0)}  # Blender's look down -Z


def _aim(model: Object) -> Array:
    return to_matrix(from_euler(_AIMS.get(str(model.record.values[-1]), (0, 0, 0))))


def _fixed_rotation(model: Object, name: str) -> Array:
    active = model.properties.number("RotationActive")
    return to_matrix(from_euler(np.radians(model.properties.numbers(name, (0, 0, 0))))) if active else np.eye(3)


def _to_z_up(graph: Graph) -> Array:
    """From the file's axes to Blender's. Axes that are not right-handed are left as they are."""

    def direction(name: str) -> Array:
        sign = -1 if graph.settings.number(f"{name}Sign") < 0 else 1
        return sign * (np.arange(3) == graph.settings.number(name)).astype(float)

    matrix = np.array([direction("CoordAxis"), -direction("FrontAxis"), direction("UpAxis")])
    return matrix if np.linalg.det(matrix) > 0.5 else np.eye(3)


def is_mirrored(model: Object) -> bool:
    """The importers move the signs of such a scale into the rotation, and so blend other angles than the file's."""
    return min(model.properties.numbers("Lcl Scaling", (1, 1, 1))) < 0


def wrapping(graph: Graph, model: Object) -> Wrapping | None:
    """None for a bone, which gets quaternion keys."""
    if model.record.values[-1] in _BONES:
        return None
    parent = nodes.parent_of(graph, model)
    outermost = _aim(parent).T if parent else _to_z_up(graph)
    before = outermost @ _fixed_rotation(model, "PreRotation")
    after = _fixed_rotation(model, "PostRotation").T @ _aim(model)
    return tuple(from_matrix(before).tolist()), tuple(from_matrix(after).tolist())
