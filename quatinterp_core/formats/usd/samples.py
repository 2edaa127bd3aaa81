"""An attribute's time samples as arrays, and which layer they are in."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...algebra.checks import Array
from ...animation.names import printable
from .library import Sdf, Usd


class Samples(NamedTuple):
    codes: Array  # their times
    values: Array  # (samples, ...), in the attribute's own precision; a quaternion's real part is last


@dataclass(frozen=True)
class Attribute:
    """Those of two prims are equal if they play the same samples at the same times."""

    home: Any  # the path of its spec; for one that has no samples, of the spec that would take them
    layer: str  # empty for the layer that we may write
    timing: tuple[float, float]  # the offset and scale through which the stage plays it
    varies: bool
    usd: Any = field(compare=False)
    read_only: str = field(compare=False)  # the reason, if it is

    @property
    def is_ours(self) -> bool:
        return not self.layer and self.timing == (0, 1) and not self.read_only


def _has_spline(spec: Any) -> bool:
    return "spline" in spec.ListInfoKeys()


def attribute(usd: Any, root: Any) -> Attribute:
    """`root` is the stage's root layer."""
    origin = str(usd.GetResolveInfo().GetSource())
    if origin.endswith("ValueClips"):
        stack = usd.GetPropertyStack(usd.GetTimeSamples()[0])
        clip = next((own.layer.identifier for own in stack if own.layer.GetNumTimeSamplesForPath(own.path)), "")
        reason = f"its samples are in value clips, such as {printable(clip)}: run the job on those"
        return Attribute(usd.GetPath(), "clips", (0, 1), True, usd, reason)
    if origin.endswith(("TimeSamples", "Spline")):
        for spec, offset in usd.GetPropertyStackWithLayerOffsets(Usd.TimeCode.EarliestTime()):
            if spec.layer.GetNumTimeSamplesForPath(spec.path) or _has_spline(spec):
                layer, reason = "" if spec.layer == root else spec.layer.identifier, ""
                if layer:
                    reason = f"its samples are in {printable(layer)}, and only the given file is written: give that one"
                elif not offset.IsIdentity():
                    reason = f"it plays {spec.path} at other times, by a reference's offset: flatten the file first"
                return Attribute(spec.path, layer, (offset.offset, offset.scale), True, usd, reason)
    shared = (
        "it is part of an instance, which cannot have samples of its own: turn off its instancing"
        * usd.GetPrim().IsInstanceProxy()
    )
    return Attribute(usd.GetPath(), "", (0, 1), False, usd, shared)


def as_array(type_name: Any, values: list[Any]) -> Array:
    if not type_name.isArray:
        return np.array(type_name.arrayType.type.pythonClass(values))
    first = np.array(values[0] if values else ())
    return np.frombuffer(b"".join(values), first.dtype).reshape(len(values), *first.shape)


def constant(own: Attribute) -> Array | None:
    """What it holds at its earliest time."""
    value = own.usd.Get(Usd.TimeCode.EarliestTime())
    return None if value is None else as_array(own.usd.GetTypeName(), [value])[0]


def read(own: Attribute, codes_per_frame: float) -> tuple[Samples, str]:
    """And if they only stand in for what it plays, the reason that they cannot be changed."""
    usd, reason = own.usd, ""
    codes = usd.GetTimeSamples()
    if not codes:
        knots = sorted(usd.GetSpline().GetKnots().keys())
        first, last = (knots[0], knots[-1]) if knots else (0.0, 0.0)
        codes = [*np.arange(first, last, max(codes_per_frame / 4, (last - first) / 1e5)).tolist(), last]
        reason = "it is a spline, whose knots are not edited: export it with time samples"
    get = Usd.AttributeQuery(usd).Get
    values = [get(code) for code in codes]
    is_array = usd.GetTypeName().isArray
    sizes = [0 if value is None else len(value) if is_array else 1 for value in values]
    if min(sizes) < max(sizes) or not max(sizes):
        whole = [index for index, size in enumerate(sizes) if size and size == max(sizes)]
        codes, values = [codes[index] for index in whole], [values[index] for index in whole]
        reason = reason or "some of its samples are blocked or incomplete: remove those"
    return Samples(np.array(codes, float), as_array(usd.GetTypeName(), values)), reason


def spec_for(layer: Any, path: Any, type_name: Any) -> Any:
    """It is made if the layer has none."""
    if spec := layer.GetAttributeAtPath(path):
        return spec
    return Sdf.AttributeSpec(
        Sdf.CreatePrimInLayer(layer, path.GetPrimOrPrimVariantSelectionPath()), path.name, type_name
    )


def store(layer: Any, own: Attribute, old: Samples | None, new: Samples) -> None:
    """Only the samples that differ from the `old` ones are touched."""
    type_name, changed = own.usd.GetTypeName(), np.ones(len(new.codes), bool)
    from_numpy = type_name.arrayType.type.pythonClass.FromNumpy
    spec_for(layer, own.home, type_name)
    if old is not None:
        match = np.minimum(old.codes.searchsorted(new.codes), len(old.codes) - 1)
        differs = (old.values[match] != new.values).reshape(len(match), -1).any(axis=1)
        changed = differs | (old.codes[match] != new.codes)
    rows = np.ascontiguousarray(new.values[changed])
    values = map(from_numpy, rows) if type_name.isArray else from_numpy(rows) if len(rows) else ()
    with Sdf.ChangeBlock():
        for code, value in zip(new.codes[changed].tolist(), values, strict=True):
            layer.SetTimeSample(own.home, code, value)
        for code in np.setdiff1d(old.codes, new.codes).tolist() if old is not None else ():
            layer.EraseTimeSample(own.home, code)
