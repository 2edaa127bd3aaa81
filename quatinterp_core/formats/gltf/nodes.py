"""The node tree as a skeleton, for measuring how far a change moves its joints."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...algebra.checks import Array, real_array
from ...animation.skeleton import Joint, Motion, largest_tip_movement, still
from ...animation.track import Track
from . import schema
from .container import Document
from .samplers import Link, Reader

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
        raise ValueError("a node has two parents")
    order = [(i, -1) for i in range(len(nodes)) if i not in parented]
    for position, (node, _) in enumerate(order):
        order += [(child, position) for child in children[node]]
    return order


def _between(frames: Array, values: Array, t: Array) -> Array:
    return np.array([np.interp(t, frames, column) for column in values.T])


def joint_movement(
    document: Document, links: list[Link], changes: dict[Link, tuple[Track, Track]], rate: float
) -> float | None:
    """The farthest that any node moves on a whole frame of any animation. None if the file has no hierarchy."""
    order, reader, largest = _order(document), Reader(document), 0.0
    if all(parent < 0 for _, parent in order):
        return None
    rest = [
        {
            name: real_array(f"node {i}: {name}", node.get(name, default), (len(default),)).reshape(len(default))
            for name, default in _DEFAULTS.items()
        }
        for i, node in enumerate(document.items("nodes"))
    ]
    for animation in {link.animation for link, (old, new) in changes.items() if new is not old}:
        own = {(link.node, link.path): link for link in links if link.animation == animation}
        tracks = [changes[link][0] for link in own.values() if link in changes]

        def motion(node: int, path: str, own: dict[tuple[int, str], Link] = own) -> Motion:
            if (node, path) not in own:
                return still(np.roll(rest[node][path], path == "rotation"))
            _, times, values = reader.keys(own[node, path], "VEC4" if path == "rotation" else "VEC3")
            return partial(_between, times * rate, np.roll(values[:, values.shape[1] // 2], path == "rotation", axis=1))

        joints = []
        for node, parent in order:
            link = own.get((node, "rotation"))
            before, after = (t.play for t in changes[link]) if link in changes else (motion(node, "rotation"),) * 2
            joints.append(
                Joint(
                    parent,
                    rest[node]["matrix"].reshape(4, 4).T,
                    motion(node, "translation"),
                    motion(node, "scale"),
                    before,
                    after,
                )
            )
        frames = np.arange(np.floor(min(t.times[0] for t in tracks)), max(t.times[-1] for t in tracks) + 1)
        largest = max(largest, largest_tip_movement(joints, frames))
    return largest
