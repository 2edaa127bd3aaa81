"""The box of the vertices that each node moves, in the node's own space."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from ...algebra.checks import Array, real_array
from ..damage import DamageError
from . import accessors, references, schema
from .container import Document
from .samplers import Link, name_of, sampler_json
from .schema import Json

Box = tuple[Array, Array]  # the lowest and the highest corner; or those of many boxes, each `(n, 3)`

_CORNERS = np.array(list(itertools.product((False, True), repeat=3)))
_MOVED_BY_PLAYERS = {
    "VRMC_node_constraint": "node constraints",
    "VRMC_springBone": "spring bones",
    references.INSTANCING: "instanced copies of meshes",
}


def _as_floats(values: Array, accessor: Json) -> Array:
    dtype = np.dtype(accessors.DTYPES[accessor["componentType"]])
    if dtype.kind != "f" and accessor.get("normalized"):
        return np.maximum(values / np.iinfo(dtype).max, -1)
    return values.astype(float)


def _stored(document: Document, region: accessors.Region) -> Array | None:
    where, view = f"bufferView {region.view}", document.items("bufferViews")[region.view]
    buffer, start, end = accessors.view_extent(document, view, where)
    data = document.buffers[buffer]
    if data is None or any("meshopt" in name for name in schema.field(view, where, "extensions", dict, {})):
        return None
    if region.offset + region.size > end - start:
        raise DamageError(f"{where} holds {end - start:,} bytes, too few for an accessor of {region.count:,} elements")
    strides = (region.stride, np.dtype(region.dtype).itemsize)
    return np.ndarray((region.count, region.width), region.dtype, data, start + region.offset, strides)


def _read(document: Document, owner: Json, key: str, width: int, count: int | None = None) -> Array | None:
    """The elements of the accessor `owner[key]`; or None if they are compressed. Given a `count`, it may be sparse."""
    index = schema.index(owner, "a mesh or a skin", key, document.items("accessors"))
    accessor = document.items("accessors")[index]
    parts = {name: _stored(document, region) for name, region in accessors.regions(document, index).items()}
    stored = {name: part for name, part in parts.items() if part is not None}
    if len(stored) < len(parts) or ("dense" not in stored and count is None):
        return None
    values = stored["dense"].copy() if "dense" in stored else np.zeros((count or 0, width))
    if accessors.WIDTHS[accessor["type"]] != width or count not in (None, len(values)):
        raise DamageError(f"accessor {index} has the wrong type or count for {key}")
    if "values" in stored:
        if stored["indices"].dtype.kind != "u" or stored["indices"].max() >= len(values):
            raise DamageError(f"accessor {index} has sparse indices that are signed or beyond its elements")
        values[stored["indices"][:, 0]] = stored["values"]
    return _as_floats(values, accessor)


def _declared_box(document: Document, attributes: Json) -> Box | None:
    index = schema.index(attributes, "a mesh", "POSITION", document.items("accessors"))
    accessor = document.items("accessors")[index]
    if "min" not in accessor or "max" not in accessor:
        return None
    low, high = (real_array(f"accessor {index}: {name}", accessor[name], (3,)) for name in ("min", "max"))
    return _as_floats(low.reshape(1, 3), accessor), _as_floats(high.reshape(1, 3), accessor)


def _morph_range(document: Document, links: list[Link], index: int, mesh: Json) -> tuple[float, float]:
    """The weights that a node's morph targets may have: 0 to 1, and any others that the file gives them."""
    weights = [0.0, 1.0]
    for owner in (mesh, document.items("nodes")[index]):
        weights += [w for w in schema.field(owner, "a mesh", "weights", list, []) if isinstance(w, int | float)]
    for link in links:
        if (link.node, link.path) == (index, "weights"):
            keyed = _read(document, sampler_json(document, link), "output", 1)
            weights += [] if keyed is None else [keyed.min(), keyed.max()]
    return min(weights), max(weights)


def _vertex_boxes(document: Document, primitive: Json, weights: tuple[float, float]) -> Box | None:
    """Where morph targets can take each vertex. A compressed mesh gives one box for them all."""
    attributes = primitive["attributes"]
    positions = _read(document, attributes, "POSITION", 3)
    box = _declared_box(document, attributes) if positions is None else (positions, positions)
    for target in schema.objects(primitive, "a primitive", "targets"):
        if box and "POSITION" in target:
            offsets = None if positions is None else _read(document, target, "POSITION", 3, len(positions))
            extremes = _declared_box(document, target) if offsets is None else (offsets,)
            if extremes is None:
                return None
            moves = np.array([weight * extreme for weight in weights for extreme in extremes])
            box = box[0] + moves.min(axis=0), box[1] + moves.max(axis=0)
    return box


def _influences(document: Document, attributes: Json, count: int) -> Array | None:
    """`(vertices, n)`: the skin's joints that have any weight in each vertex, and -1 for the rest."""
    columns = []
    for n in itertools.takewhile(lambda n: f"JOINTS_{n}" in attributes, itertools.count()):
        joints = _read(document, attributes, f"JOINTS_{n}", 4, count)
        weights = _read(document, attributes, f"WEIGHTS_{n}", 4, count)
        if joints is None or weights is None:
            return None
        columns.append(np.where(weights != 0, joints, -1))
    return np.hstack(columns) if columns else None


def _skinned(document: Document, skin: Json, attributes: Json, boxes: Box) -> Iterator[tuple[int, Box]]:
    """Each joint's node, with its vertices in its own space. Where the weights cannot be read, it may have any."""
    low, high = boxes
    joints = schema.field(skin, "a skin", "joints", list)
    binds = _read(document, skin, "inverseBindMatrices", 16) if "inverseBindMatrices" in skin else None
    if binds is not None and len(binds) < len(joints):
        raise DamageError("a skin has fewer inverse bind matrices than joints")
    influences = _influences(document, attributes, len(low)) if len(low) > 1 else None
    centres, halves = (low + high) / 2, (high - low) / 2
    for n, joint in enumerate(joints):
        own = np.ones(len(low), bool) if influences is None else (influences == n).any(axis=1)
        if own.any():
            bind = np.eye(4) if binds is None else binds[n].reshape(4, 4)  # transposed, as glTF stores it
            centre, half = centres[own] @ bind[:3, :3] + bind[3, :3], halves[own] @ np.abs(bind[:3, :3])
            node = schema.index({"joint": joint}, "a skin", "joint", document.items("nodes"))
            yield node, (centre - half, centre + half)


def _has_compressed_binds(document: Document, skin: Json) -> bool:
    return "inverseBindMatrices" in skin and _read(document, skin, "inverseBindMatrices", 16) is None


def _has_old_spring_bones(document: Document) -> bool:
    """As VRM 0.x keeps them."""
    vrm = references.extension(document.json, "the file", "VRM")
    return bool(schema.field(vrm, "VRM", "secondaryAnimation", dict, {}).get("boneGroups"))


def points(document: Document, links: list[Link]) -> tuple[dict[int, Array], tuple[str, ...]]:
    """The eight corners for each node that moves any vertex; and warnings of what they leave out."""
    meshes, skins = document.items("meshes"), document.items("skins")
    used = references.extension_names(document)
    warnings = [f"the distance is not measured for {what}" for name, what in _MOVED_BY_PLAYERS.items() if name in used]
    if _has_old_spring_bones(document):
        warnings.append("the distance is not measured for spring bones")
    weight_links = [link for link in links if link.path == "weights"]
    extremes: dict[int, list[Array]] = {}
    for index, node in enumerate(document.items("nodes")):
        if "mesh" not in node:
            continue
        mesh = meshes[schema.index(node, f"node {index}", "mesh", meshes)]
        skin = skins[schema.index(node, f"node {index}", "skin", skins)] if "skin" in node else None
        weights = _morph_range(document, weight_links, index, mesh)
        for primitive in schema.objects(mesh, "a mesh", "primitives"):
            attributes = schema.field(primitive, "a primitive", "attributes", dict)
            if "POSITION" not in attributes:
                continue
            boxes = _vertex_boxes(document, primitive, weights)
            if boxes is None or not np.isfinite(boxes).all() or (skin and _has_compressed_binds(document, skin)):
                name = name_of(document, "nodes", index)
                warnings.append(f"the distance is not measured for the mesh of {name}: it is compressed, or not finite")
                continue
            is_skinned = skin and "JOINTS_0" in attributes
            moved = _skinned(document, skin, attributes, boxes) if skin and is_skinned else [(index, boxes)]
            for mover, (low, high) in moved:
                extremes.setdefault(mover, []).extend([low.min(axis=0), high.max(axis=0)])
    corners = {node: np.where(_CORNERS, np.max(own, axis=0), np.min(own, axis=0)) for node, own in extremes.items()}
    return corners, tuple(dict.fromkeys(warnings))
