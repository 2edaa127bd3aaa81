"""Giving a joint the samples, ops or root that a job is about to change. What plays stays the same."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...animation.names import printable
from . import ops, samples
from .library import Sdf
from .rig import ARRAYS, Node, joints_of
from .samples import Attribute, Samples

_NEW_OPS = {
    ops.LOCATION: ("xformOp:translate", Sdf.ValueTypeNames.Double3),
    ops.ROTATION: ("xformOp:orient", Sdf.ValueTypeNames.Quatf),
}


def _refuse(node: Node, reason: str) -> ValueError:
    return ValueError(f"{printable(node.name)} needs new samples, but {reason}")


def _hold(layer: Any, own: Attribute, ends: tuple[float, float]) -> None:
    held = samples.constant(own)
    if not own.varies and held is not None:
        samples.store(layer, own, None, Samples(np.array(ends), np.array([held, held])))


def _add_op(layer: Any, prim: Any, slot: int, suffix: str, index: int, ends: tuple[float, float]) -> None:
    name, type_name = _NEW_OPS[slot]
    spec = samples.spec_for(layer, prim.GetPath().AppendProperty(ops.ORDER), Sdf.ValueTypeNames.TokenArray)
    order = ops.order_of(prim) if spec.default is None else list(spec.default)
    name += f":{suffix}" * bool(suffix)
    while prim.HasAttribute(name):
        name += "_" if name.count(":") > 1 else ":added"
    order.insert(index, name)
    spec.default = order
    spec.SetInfo("variability", Sdf.VariabilityUniform)
    path = samples.spec_for(layer, prim.GetPath().AppendProperty(name), type_name).path
    for code in ends:
        layer.SetTimeSample(path, code, type_name.defaultValue)


def _first_index(prim: Any) -> int:
    return max((index + 1 for index, name in enumerate(ops.order_of(prim)) if name == ops.RESET), default=0)


def _add_column(layer: Any, node: Node, root: Any, ends: tuple[float, float]) -> None:
    """For a joint that its skeleton's animation leaves at rest."""
    arrays = [samples.attribute(node.animation.GetAttribute(name), root) for name in ARRAYS] if node.animation else []
    if not (node.rest and arrays and all(own.is_ours and own.usd.HasValue() for own in arrays)):
        raise _refuse(node, "this file has no whole animation of its skeleton: name another joint or a prim")
    spec = samples.spec_for(layer, node.animation.GetPath().AppendProperty("joints"), Sdf.ValueTypeNames.TokenArray)
    spec.default = [*(spec.default or joints_of(node.animation)), node.joint]
    rests = node.rest.locations, node.rest.quats[:, [1, 2, 3, 0]], node.rest.scales
    for own, rest in zip(arrays, rests, strict=True):
        if not layer.GetNumTimeSamplesForPath(own.home):
            _hold(layer, own, ends)
        spec = layer.GetAttributeAtPath(own.home)

        def longer(value: Any, rest: Any = rest) -> Any:
            return type(value).FromNumpy(np.vstack([np.array(value), rest]).astype(np.array(value).dtype))

        for code in layer.ListTimeSamplesForPath(own.home):
            layer.SetTimeSample(own.home, code, longer(layer.QueryTimeSample(own.home, code)))
        if spec.default is not None:
            spec.default = longer(spec.default)


def key(layer: Any, node: Node, root: Any, ends: tuple[float, float]) -> None:
    """Give it samples for its location and rotation, at the `ends` where it has none."""
    if node.prim.IsInstanceProxy():
        raise _refuse(node, "it is part of an instance: name a prim above that")
    if node.joint and ops.ROTATION not in node.link.feeds:
        return _add_column(layer, node, root, ends)
    link = node.link
    for slot in (ops.ROTATION, ops.LOCATION):
        if slot not in link.feeds:
            later = (index for other, index in sorted(link.indices.items()) if other > slot)
            _add_op(layer, node.prim, slot, link.name, next(later, link.end or _first_index(node.prim)), ends)
        elif None in link.feeds[slot].attributes:
            raise _refuse(node, "it has ops for only some axes: name a prim above it")
        for own in filter(None, link.feeds[slot].attributes if slot in link.feeds else ()):
            if not layer.GetNumTimeSamplesForPath(own.home):
                _hold(layer, own, ends)


def add_root(layer: Any, node: Node, name: str, ends: tuple[float, float]) -> None:
    """As ops just above the joint. A new joint in a skeleton would change the path of every other."""
    if node.prim.IsInstanceProxy() or "/" in node.joint:
        raise ValueError(f"no root can be put above {printable(node.name)}: name a joint or prim above it (--root)")
    index = len(ops.order_of(node.prim)) if node.joint else node.link.start or _first_index(node.prim)
    for slot in (ops.ROTATION, ops.LOCATION):
        _add_op(layer, node.prim, slot, name, index, ends)
