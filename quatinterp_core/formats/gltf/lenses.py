"""A node's camera or light. No job needs their settings, so a usual value stands in for one that is missing or bad."""

from __future__ import annotations

from math import tan
from typing import Any

from ...animation.lens import DOWN_Z, LIGHT_SPREAD, USUAL_PIXELS, Lens
from .container import Document
from .schema import Json

_LIGHTS = "KHR_lights_punctual"


def _at(owner: Any, *path: Any) -> Any:
    """What lies at the path, or None."""
    for step in path:
        try:
            owner = owner[step]
        except (KeyError, IndexError, TypeError):
            return None
    return owner


def _size(owner: Any, *path: str, usual: float, most: float = 1e30) -> float:
    value = _at(owner, *path)
    return value if isinstance(value, int | float) and 0 < value < most else usual


def of_node(document: Document, node: Json) -> Lens | None:
    camera = _at(document.json, "cameras", node.get("camera"))
    if _at(camera, "type") == "orthographic":
        width, height = (_size(camera, "orthographic", name, usual=1.0) for name in ("xmag", "ymag"))
        return Lens(DOWN_Z, (0.0, 0.0), (width, height), USUAL_PIXELS)
    if camera:
        height = tan(_size(camera, "perspective", "yfov", usual=0.7, most=3.1) / 2)
        width = height * _size(camera, "perspective", "aspectRatio", usual=16 / 9)
        return Lens(DOWN_Z, (width, height), pixels=USUAL_PIXELS)
    light = _at(document.json, "extensions", _LIGHTS, "lights", _at(node, "extensions", _LIGHTS, "light"))
    return Lens(DOWN_Z, LIGHT_SPREAD) if _at(light, "type") in ("spot", "directional") else None
