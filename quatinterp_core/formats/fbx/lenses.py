"""A model's camera, which looks along X; or its light, which shines down Y."""

from __future__ import annotations

import numpy as np

from ...animation.lens import LIGHT_SPREAD, USUAL_PIXELS, Lens
from .objects import Graph, Object

_CAMERA_AXES = np.array([(0.0, 0.0, 1.0), (0.0, 1.0, 0.0), (1.0, 0.0, 0.0)])
_LIGHT_AXES = np.array([(1.0, 0.0, 0.0), (0.0, 0.0, -1.0), (0.0, -1.0, 0.0)])
_MILLIMETRES_PER_INCH = 25.4
_POINT_LIGHT = 0


def of_model(graph: Graph, model: Object) -> Lens | None:
    for attribute in (own.child for own in graph.children(model, "NodeAttribute")):
        kind, number = attribute.record.values[-1], attribute.properties.number
        if kind == "Camera":
            focal_length = max(number("FocalLength", 35.0), 1.0) / _MILLIMETRES_PER_INCH
            width, height = (max(number(*film), 0.01) for film in (("FilmWidth", 1.417), ("FilmHeight", 0.945)))
            return Lens(_CAMERA_AXES, (width / focal_length / 2, height / focal_length / 2), pixels=USUAL_PIXELS)
        if kind == "Light" and number("LightType") != _POINT_LIGHT:
            return Lens(_LIGHT_AXES, LIGHT_SPREAD)
    return None
