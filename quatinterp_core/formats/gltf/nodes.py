"""The node tree as a skeleton."""

from __future__ import annotations

import numpy as np

from ...algebra.checks import Array, real_array
from ...animation.skeleton import Joint, Skeleton
from ..damage import DamageError
from . import lenses, schema
from .container import Document
from .samplers import name_of

_DEFAULTS: dict[str, list[float]] = {
    "translation": [0.0] * 3,
    "scale": [1.0] * 3,
    "rotation": [0.0, 0.0, 0.0, 1.0],
    "matrix": np.eye(4).ravel().tolist(),
}


def _order(document: Document) -> list[tuple[int, int]]:
    """Each node, after its parent, with that parent's position in the result."""
    nodes = document.items("nodes")
    children = [
        [
            schema.index({"child": c}, f"node {i}", "child", nodes)
            for c in schema.field(node, f"node {i}", "children", list, [])
        ]
        for i, node in enumerate(nodes)
    ]
    parented = {child for own in children for child in own}
    if len(parented) < sum(map(len, children)):
        raise DamageError("a node has two parents")
    order = [(i, -1) for i in range(len(nodes)) if i not in parented]
    for position, (node, _) in enumerate(order):
        order += [(child, position) for child in children[node]]
    return order


def rest_value(document: Document, index: int, name: str) -> Array:
    """A node's own translation, rotation, scale or matrix, in glTF's order."""
    node, default = document.items("nodes")[index], _DEFAULTS[name]
    return real_array(f"node {index}: {name}", node.get(name, default), (len(default),)).reshape(len(default))


def _joint(document: Document, index: int, parent: int, points: Array | None) -> Joint:
    node = document.items("nodes")[index]
    own = {name: rest_value(document, index, name) for name in _DEFAULTS}
    rotation = np.roll(own["rotation"], 1) if own["rotation"].any() else (1.0, 0.0, 0.0, 0.0)
    return Joint(
        name_of(document, "nodes", index),
        parent,
        index,
        tuple(own["translation"]),
        tuple(np.divide(rotation, np.linalg.norm(rotation))),
        tuple(own["scale"]),
        own["matrix"].reshape(4, 4).T if "matrix" in node else None,
        points=points,
        lens=lenses.of_node(document, node),
    )


def skeleton(document: Document, points: dict[int, Array]) -> Skeleton:
    """A joint for every node, whose key is the node's index."""
    return Skeleton(tuple(_joint(document, index, parent, points.get(index)) for index, parent in _order(document)))
