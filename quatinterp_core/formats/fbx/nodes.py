"""An FBX file's models as a skeleton."""

from __future__ import annotations

import numpy as np

from ...algebra.checks import Array
from ...algebra.conversions import to_matrix
from ...algebra.euler import from_euler
from ...animation.boxes import Boxes
from ...animation.skeleton import Inheritance, Joint, Pivots, Skeleton
from . import lenses, meshes
from .objects import Graph, Object

BONES = ("LimbNode", "Limb", "Root")
_ORDERS = ("XYZ", "XZY", "YZX", "YXZ", "ZXY", "ZYX")
_INHERITANCE: dict[float, Inheritance] = {0: "by axis", 1: "whole", 2: "not the parent's"}
_ZERO = (0.0, 0.0, 0.0)
_FOR_LIMITS = "RotationSpaceForLimitOnly"


def has_rotation_space(model: Object) -> bool:
    """Whether its rotation order, pre-rotation and post-rotation apply."""
    return bool(model.properties.number("RotationActive")) and not model.properties.number(_FOR_LIMITS)


def has_disputed_order(model: Object) -> bool:
    """Whether it has an order that is meant only for its limits, which Blender's Python importer and three.js apply."""
    return all(map(model.properties.number, ("RotationActive", _FOR_LIMITS, "RotationOrder")))


def has_disputed_space(model: Object) -> bool:
    """The same for its pre-rotation and post-rotation too."""
    turned = any(any(model.properties.numbers(name, _ZERO)) for name in ("PreRotation", "PostRotation"))
    return has_disputed_order(model) or (turned and all(map(model.properties.number, ("RotationActive", _FOR_LIMITS))))


def rotation_order(model: Object) -> str | None:
    """None for the spheric one, which no reader plays as angles."""
    order = int(model.properties.number("RotationOrder")) if has_rotation_space(model) else 0
    return _ORDERS[order] if 0 <= order < len(_ORDERS) else None


def _shift(model: Object, name: str, sign: float = 1) -> Array:
    matrix = np.eye(4)
    matrix[:3, 3] = sign * np.array(model.properties.numbers(name, _ZERO))
    return matrix


def _turn(model: Object, name: str) -> Array:
    matrix, angles = np.eye(4), model.properties.numbers(name, _ZERO)
    if any(angles) and has_rotation_space(model):
        matrix[:3, :3] = to_matrix(from_euler(np.radians(angles)))
    return matrix


def _pivots(model: Object) -> Pivots | None:
    to_pivot = _shift(model, "RotationOffset") @ _shift(model, "RotationPivot")
    to_scaling_pivot = (
        _shift(model, "RotationPivot", -1) @ _shift(model, "ScalingOffset") @ _shift(model, "ScalingPivot")
    )
    pivots = Pivots(
        to_pivot @ _turn(model, "PreRotation"),
        _turn(model, "PostRotation").T @ to_scaling_pivot,
        _shift(model, "ScalingPivot", -1),
    )
    return None if (np.array(pivots) == np.eye(4)).all() else pivots


def _joint(graph: Graph, model: Object, parent: int, boxes: Boxes) -> Joint:
    numbers = model.properties.numbers
    return Joint(
        model.name,
        parent,
        model.id,
        numbers("Lcl Translation", _ZERO),
        tuple(from_euler(np.radians(numbers("Lcl Rotation", _ZERO)), rotation_order(model) or "XYZ")),
        numbers("Lcl Scaling", (1.0, 1.0, 1.0)),
        points=boxes.corners(model.id),
        pivots=_pivots(model),
        inherits=_INHERITANCE.get(model.properties.number("InheritType"), "whole"),
        lens=lenses.of_model(graph, model),
    )


def parent_of(graph: Graph, model: Object) -> Object | None:
    return next((own.parent for own in graph.parents(model, "Model") if not own.property), None)


def skeleton(graph: Graph, points: bool = False) -> Skeleton:
    """A joint for every model that hangs from the root, whose key is the model's id."""
    children: dict[Object | None, list[Object]] = {}
    for model in graph.of_kind("Model"):
        children.setdefault(parent_of(graph, model), []).append(model)
    order = [(model, -1) for model in children.get(None, ())]
    for position, (model, _) in enumerate(order):
        order += [(child, position) for child in children.get(model, ())]
    boxes = meshes.boxes(graph) if points else Boxes()
    return Skeleton(tuple(_joint(graph, model, parent, boxes) for model, parent in order))
