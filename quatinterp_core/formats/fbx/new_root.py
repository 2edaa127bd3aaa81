"""A new model above a joint, which leaves the joint where it was."""

from __future__ import annotations

import numpy as np

from ...animation.names import printable
from . import curves, nodes
from .objects import Graph, Object
from .records import Long, ObjectName, Record

_IGNORES_PARENTS_SCALE = 2  # an InheritType
_BY_HAND = "add a root bone in the program that made the file, or name an existing joint as the root"


def _is_scaled(graph: Graph, model: Object) -> bool:
    """At rest, or in any take."""
    scales = list(model.properties.numbers("Lcl Scaling", (1.0, 1.0, 1.0)))
    for link in graph.children(model, "AnimationCurveNode"):
        for own in graph.children(link.child, "AnimationCurve") if link.property == "Lcl Scaling" else ():
            scales += [] if curves.is_empty(own.child.record) else curves.keys_of(own.child.record).values.tolist()
    return not np.allclose(scales, 1, rtol=0, atol=1e-6)


def _obstacle(graph: Graph, joint: Object, name: str) -> str:
    parent = nodes.parent_of(graph, joint)
    if any(model.name == name for model in graph.of_kind("Model")):
        return f"the file already has a node called {printable(name)}"
    if sum(not own.property for own in graph.parents(joint, "Model")) > 1:
        return "it has more than one parent"
    if parent and joint.properties.number("InheritType") == _IGNORES_PARENTS_SCALE and _is_scaled(graph, parent):
        return f"it compensates for the scale of {printable(parent.name)}, and would no longer do so"
    return ""


def _add_to_bind_poses(graph: Graph, root: Object, joint: Object, parent: Object | None) -> None:
    """A pose must list the parents of what it lists. The root is where its own parent is."""
    for pose in graph.of_kind("Pose"):
        entries = pose.record.all("PoseNode")
        matrices = {number: own.child("Matrix") for own in entries for at in own.all("Node") for number in at.values}
        above = matrices.get(parent.id) if parent else None
        if pose.record.values[-1] != "BindPose" or joint.id not in matrices or (parent and not above):
            continue
        matrix = Record.new("Matrix", array=above.array(np.float64) if above else np.eye(4))
        pose.record.append(Record.new("PoseNode", children=[Record.new("Node", [Long(root.id)]), matrix]))
        for count in pose.record.all("NbPoseNodes"):
            count.set_value(0, len(entries) + 1)


def insert(graph: Graph, joint: Object, name: str) -> Object:
    """It is a bone if the joint is one, and else an empty."""
    if obstacle := _obstacle(graph, joint, name):
        raise ValueError(f"no root can be put above {printable(joint.name)}, because {obstacle}: {_BY_HAND}")
    kind, flag = ("LimbNode", "Skeleton") if joint.record.values[-1] in nodes.BONES else ("Null", "Null")
    properties = [
        ("InheritType", "enum", "", "", min(int(joint.properties.number("InheritType")), 1)),
        ("DefaultAttributeIndex", "int", "Integer", "", 0),
        ("Lcl Translation", "Lcl Translation", "", "A+", 0.0, 0.0, 0.0),
        ("Lcl Rotation", "Lcl Rotation", "", "A+", 0.0, 0.0, 0.0),
        ("Lcl Scaling", "Lcl Scaling", "", "A", 1.0, 1.0, 1.0),
    ]
    table = Record.new("Properties70", children=[Record.new("P", entry) for entry in properties])
    contents = [Record.new("Version", [232]), table, Record.new("Culling", ["CullingOff"])]
    root = graph.create("Model", ObjectName(name, "Model"), kind, contents)
    attribute = graph.create(
        "NodeAttribute", ObjectName(name, "NodeAttribute"), kind, [Record.new("TypeFlags", [flag])]
    )
    parent = nodes.parent_of(graph, joint)
    graph.put_above(root, joint, parent)
    graph.link(attribute, root)
    _add_to_bind_poses(graph, root, joint, parent)
    return root
