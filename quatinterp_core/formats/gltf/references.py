"""What refers to accessors and buffer views, in a file whose extensions are all known."""

from __future__ import annotations

from collections.abc import Iterator

from . import schema
from .container import Document
from .schema import Json

Reference = tuple[Json, str]  # an object, and its key that holds an index

INSTANCING, DRACO = "EXT_mesh_gpu_instancing", "KHR_draco_mesh_compression"
RETARGETED = "VRMC_vrm_animation"  # its clips play on other models, whose rest poses differ
_KNOWN_FAMILIES = ("KHR_materials_", "KHR_texture_", "EXT_texture_", "VRMC_")
_KNOWN = {
    INSTANCING,
    DRACO,
    "KHR_animation_pointer",
    "KHR_lights_punctual",
    "KHR_mesh_quantization",
    "KHR_node_visibility",
    "KHR_xmp_json_ld",
    "MSFT_lod",
    "MSFT_texture_dds",
    "VRM",
}


def extension_names(document: Document) -> set[str]:
    """Those that the file declares, and those that it has at its root without saying so."""
    declared = schema.field(document.json, "the file", "extensionsUsed", list, [])
    return {*map(str, declared), *schema.field(document.json, "the file", "extensions", dict, {})}


def all_known(document: Document) -> bool:
    """Whether accessors, views, samplers and channels can be renumbered: an unknown extension may hold an index."""
    return all(name in _KNOWN or name.startswith(_KNOWN_FAMILIES) for name in extension_names(document))


def extension(owner: Json, where: str, name: str) -> Json:
    return schema.field(schema.field(owner, where, "extensions", dict, {}), where, name, dict, {})


def _primitives(document: Document) -> Iterator[Json]:
    for index, mesh in enumerate(document.items("meshes")):
        yield from schema.objects(mesh, f"mesh {index}", "primitives")


def to_accessors(document: Document) -> list[Reference]:
    """From everything but the animations."""
    found = [(skin, "inverseBindMatrices") for skin in document.items("skins") if "inverseBindMatrices" in skin]
    attributes = []
    for primitive in _primitives(document):
        attributes.append(schema.field(primitive, "a primitive", "attributes", dict, {}))
        attributes += schema.objects(primitive, "a primitive", "targets")
        if "indices" in primitive:
            found.append((primitive, "indices"))
    for node in document.items("nodes"):
        attributes.append(schema.field(extension(node, "a node", INSTANCING), INSTANCING, "attributes", dict, {}))
    return found + [(table, name) for table in attributes for name in table]


def to_whole_views(document: Document) -> list[Reference]:
    """From images and compressed meshes."""
    compressed = [extension(primitive, "a primitive", DRACO) for primitive in _primitives(document)]
    return [(owner, "bufferView") for owner in (*document.items("images"), *compressed) if "bufferView" in owner]
