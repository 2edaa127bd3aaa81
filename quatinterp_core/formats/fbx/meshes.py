"""The vertices that an FBX file's models move, as boxes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...algebra.checks import Array
from ...algebra.conversions import to_matrix
from ...algebra.euler import from_euler
from ...animation.boxes import Boxes
from ..damage import DamageError
from .objects import Graph, Object


def _numbers(owner: Object, name: str, width: int) -> Array:
    """The rows of an array, and none if it is missing."""
    record = owner.record.child(name)
    numbers = record.array(np.float64) if record else np.zeros(0)
    if len(numbers) % width:
        raise DamageError(f"the {name} of {owner.name!r} do not come in {width}s: the file is damaged")
    return numbers.reshape(-1, width)


def _indexed(owner: Object, name: str, width: int, count: int) -> tuple[Array, Array]:
    """The vertices that it lists, and its row for each. Those that do not exist are passed over."""
    indices, rows = _numbers(owner, "Indexes", 1)[:, 0], _numbers(owner, name, width)
    indices, rows = indices[: len(rows)], rows[: len(indices)]
    valid = (indices >= 0) & (indices < count)
    return indices[valid].astype(int), rows[valid]


def _geometric(model: Object) -> Array:
    """From its geometry to the model. Its children do not take this."""
    numbers, matrix = model.properties.numbers, np.eye(4)
    turn = to_matrix(from_euler(np.radians(numbers("GeometricRotation", (0.0, 0.0, 0.0)))))
    matrix[:3, :3] = turn * np.array(numbers("GeometricScaling", (1.0, 1.0, 1.0)))
    matrix[:3, 3] = numbers("GeometricTranslation", (0.0, 0.0, 0.0))
    return matrix


def _deformer_parts(graph: Graph, geometry: Object) -> Iterator[Object]:
    """The clusters of its skins, and the channels of its blend shapes."""
    for deformer in graph.children(geometry, "Deformer"):
        yield from (connection.child for connection in graph.children(deformer.child, "Deformer"))


def _vertex_ranges(graph: Graph, geometry: Object) -> tuple[Array, Array]:
    """The least and the most that each coordinate can be, with any of its blend shapes."""
    vertices = _numbers(geometry, "Vertices", 3)
    low, high = vertices.copy(), vertices.copy()
    for channel in _deformer_parts(graph, geometry):
        for shape in graph.children(channel, "Geometry"):
            moved, offsets = _indexed(shape.child, "Vertices", 3, len(vertices))
            low[moved] += np.minimum(offsets, 0)
            high[moved] += np.maximum(offsets, 0)
    return low, high


def _add(found: Boxes, graph: Graph, model: Object, geometry: Object) -> None:
    low, high = _vertex_ranges(graph, geometry)
    to_model, unweighted = _geometric(model), np.ones(len(low), bool)
    for cluster in _deformer_parts(graph, geometry):
        for bone in graph.children(cluster, "Model"):
            listed, weights = _indexed(cluster, "Weights", 1, len(low))
            own = listed[weights[:, 0] != 0]
            for model_to_bone in _numbers(cluster, "Transform", 16)[:1]:
                found.add(bone.child.id, model_to_bone.reshape(4, 4).T @ to_model, low[own], high[own])
                unweighted[own] = False
    found.add(model.id, to_model, low[unweighted], high[unweighted])


def boxes(graph: Graph) -> Boxes:
    """By the id of the model."""
    found = Boxes()
    for model in graph.of_kind("Model"):
        for connection in graph.children(model, "Geometry"):
            _add(found, graph, model, connection.child)
    return found
