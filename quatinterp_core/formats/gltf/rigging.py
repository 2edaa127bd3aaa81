"""Giving nodes the channels that root motion needs, and putting a root above a joint. All of it edits a draft."""

from __future__ import annotations

import numpy as np

from ...algebra.checks import Array
from ...algebra.conversions import from_matrix, to_matrix
from ...animation.names import printable
from . import accessors, nodes, references, samplers, schema
from .container import Document
from .rewrite import Slot
from .samplers import Link
from .schema import Json

_SQUARE = 1e-6  # what rounding to float32 leaves of a right angle


def _take_matrix_apart(draft: Document, index: int) -> None:
    """glTF does not let a node with a matrix be animated."""
    matrix = nodes.rest_value(draft, index, "matrix").reshape(4, 4).T
    scale = np.linalg.norm(matrix[:3, :3], axis=0)
    scale[0] *= np.sign(np.linalg.det(matrix[:3, :3]))
    axes = matrix[:3, :3] / np.where(scale, scale, np.inf)
    if not np.abs(axes.T @ axes - np.eye(3)).max() <= _SQUARE or (matrix[3] != (0, 0, 0, 1)).any():
        raise ValueError(
            f"{printable(samplers.name_of(draft, 'nodes', index))} has a sheared or flattened matrix, which glTF "
            "cannot animate: apply its transform and export again, or name another root"
        )
    node, rotation = draft.items("nodes")[index], np.roll(from_matrix(axes), -1)
    del node["matrix"]
    node.update(translation=matrix[:3, 3].tolist(), rotation=rotation.tolist(), scale=scale.tolist())


def _empty_accessor(draft: Document, kind: str) -> int:
    """For a slot to fill."""
    draft.items("accessors").append({"componentType": accessors.FLOAT, "count": 1, "type": kind})
    return len(draft.items("accessors")) - 1


def key_node(draft: Document, animation: int, links: list[Link], node: int, span: Array) -> list[Slot]:
    """Hold a node's translation and rotation over the seconds of `span`, where `links` do not animate them."""
    if "matrix" in draft.items("nodes")[node]:
        _take_matrix_apart(draft, node)
    own, times = draft.items("animations")[animation], np.unique(span.astype("<f4"))[:, None]
    keyed = {link.path for link in links if link.node == node}
    slots: list[Slot] = []
    for path in (path for path in ("translation", "rotation") if path not in keyed):
        rest = nodes.rest_value(draft, node, path)
        sampler = {"input": _empty_accessor(draft, "SCALAR"), "output": _empty_accessor(draft, f"VEC{len(rest)}")}
        own["channels"].append({"sampler": len(own["samplers"]), "target": {"node": node, "path": path}})
        own["samplers"].append(sampler)
        slots += [(sampler, "input", times), (sampler, "output", np.tile(rest, (len(times), 1)).astype("<f4"))]
    return slots


def unplayed(draft: Document, keyed: set[int]) -> list[str]:
    """A warning for each of these nodes that the apps which play a VRM animation would pass over."""
    owner = references.extension(draft.json, "the file", references.RETARGETED)
    if not owner:
        return []
    for name in ("humanoid", "humanBones"):
        owner = schema.field(owner, references.RETARGETED, name, dict, {})
    bones = [bone.get("node") for bone in owner.values() if isinstance(bone, dict)]
    return [
        f"{printable(samplers.name_of(draft, 'nodes', node))} is not a humanoid bone, so VRM apps will not play its "
        "motion: keep the travel on the hips"
        for node in sorted(keyed)
        if node not in bones
    ]


def _rest_matrix(draft: Document, index: int) -> Array:
    matrix = nodes.rest_value(draft, index, "matrix").reshape(4, 4).T.copy()
    if "matrix" not in draft.items("nodes")[index]:
        rotation = to_matrix(np.roll(nodes.rest_value(draft, index, "rotation"), 1))
        matrix[:3, :3] = rotation * nodes.rest_value(draft, index, "scale")
        matrix[:3, 3] = nodes.rest_value(draft, index, "translation")
    return matrix


def _bound_with_root(draft: Document, skin: Json, where: str, joint: int, parent: int | None) -> Array:
    """The skin's inverse bind matrices, and one more: a new root is bound where the joint's parent is."""
    joints, table = skin["joints"], draft.items("accessors")
    index = schema.index(skin, where, "inverseBindMatrices", table)
    count = max(schema.field(table[index], f"accessor {index}", "count", int), len(joints))
    matrices = accessors.read(draft, index, "MAT4", count)[: len(joints)]
    if parent in joints:
        added = matrices[joints.index(parent)]
    else:
        added = (matrices[joints.index(joint)].reshape(4, 4) @ _rest_matrix(draft, joint).T).ravel()
    return np.vstack([matrices, added]).astype("<f4")


def _unused_name(draft: Document, name: str) -> str:
    """Players find the node that a channel moves by its name."""
    taken = [node.get("name") for node in draft.items("nodes")]
    choices = (f"{name}_{n}" if n else name for n in range(len(taken) + 1))
    return next(choice for choice in choices if choice not in taken)


def add_root(draft: Document, joint: int, name: str) -> tuple[int, list[Slot]]:
    """A node with no transform of its own, between a joint and its parent. It comes last, so no index changes."""
    if references.RETARGETED in references.extension_names(draft):
        raise ValueError(
            "VRM apps play only the humanoid bones of a VRM animation, so travel on a new root would be lost: "
            "leave it on the hips, or remove it to play the clip in place"
        )
    all_nodes, root = draft.items("nodes"), len(draft.items("nodes"))
    parent = next((i for i, node in enumerate(all_nodes) if joint in node.get("children", ())), None)
    lists = [node.get("children", []) for node in all_nodes]
    lists += [
        schema.field(scene, "a scene", "nodes", list, []) for scene in schema.objects(draft.json, "the file", "scenes")
    ]
    for members in lists:
        members[:] = [root if member == joint else member for member in members]
    all_nodes.append({"name": _unused_name(draft, name), "children": [joint]})
    slots: list[Slot] = []
    for index, skin in enumerate(draft.items("skins")):
        if joint in schema.field(skin, f"skin {index}", "joints", list):
            if "inverseBindMatrices" in skin:
                matrices = _bound_with_root(draft, skin, f"skin {index}", joint, parent)
                slots.append((skin, "inverseBindMatrices", matrices))
            skin["joints"].append(root)
            if skin.get("skeleton") == joint:
                skin["skeleton"] = root
    return root, slots
