"""Cutting every attribute that a layer has samples for."""

from __future__ import annotations

from typing import Any

from ...animation.names import frame_text
from ...animation.reshaping import Cut
from .container import Document
from .library import Sdf, Usd
from .tracks import Clock


def sampled(document: Document) -> list[Any]:
    """The specs that have samples."""
    layer = document.layer
    return [s for s in document.specs if isinstance(s, Sdf.AttributeSpec) and layer.GetNumTimeSamplesForPath(s.path)]


def _blended(spec: Any, code: float) -> Any:
    """What USD plays of this spec alone, whatever its type."""
    stage = Usd.Stage.CreateInMemory()
    alone = stage.DefinePrim("/Alone").CreateAttribute("value", spec.typeName)
    for own in spec.layer.GetBracketingTimeSamplesForPath(spec.path, code)[1:]:
        alone.Set(spec.layer.QueryTimeSample(spec.path, own), own)
    value = alone.Get(code)
    return Sdf.ValueBlock() if value is None else value


def _cut_spec(spec: Any, first: float, last: float, shift: float, within: float) -> None:
    layer, path = spec.layer, spec.path
    codes = layer.ListTimeSamplesForPath(path)
    kept = {code: layer.QueryTimeSample(path, code) for code in codes if first - within <= code <= last + within}
    for end, reaches_out in ((first, codes[0] < first - within), (last, codes[-1] > last + within)):
        if reaches_out and all(abs(code - end) > within for code in kept):
            kept[end] = _blended(spec, end)
    spec.ClearInfo("timeSamples")
    for code, value in kept.items():
        layer.SetTimeSample(path, code + shift, value)


def _refuse_offsets(document: Document) -> None:
    for spec in document.specs:
        lists = (spec.referenceList, spec.payloadList) if isinstance(spec, Sdf.PrimSpec) else ()
        for arc in (arc for own in lists for arc in own.GetAddedOrExplicitItems()):
            if not arc.assetPath and not arc.layerOffset.IsIdentity():
                raise ValueError(
                    f"{spec.path} plays {arc.primPath} at other times, so the two cannot be cut together: flatten it"
                )


def _what_cannot_move(document: Document) -> str:
    others = [layer for layer in document.stage.GetUsedLayers() if layer != document.played]
    if timed := next((layer for layer in others if layer.ListAllTimeSamples()), None):
        return f"the samples in {timed.identifier}"
    for spec in (spec for spec in document.specs if isinstance(spec, Sdf.AttributeSpec)):
        if "spline" in spec.ListInfoKeys() or spec.typeName.scalarType == Sdf.ValueTypeNames.TimeCode:
            return str(spec.path)
    return "its value clips" * document.has_clips


def cut(layer: Any, document: Document, paths: list[Any], kept: Cut, clock: Clock, is_the_stage: bool) -> list[str]:
    """`layer` is a copy of the document's, and `paths` are those of the clip's specs. Returns warnings."""
    _refuse_offsets(document)
    first, last, start = (frame * clock.codes_per_frame for frame in kept)
    obstacle = _what_cannot_move(document) if is_the_stage else ""
    shift = 0.0 if obstacle else start - first
    for path in paths:
        _cut_spec(layer.GetAttributeAtPath(path), first, last, shift, 1e-4 * clock.codes_per_frame)
    if is_the_stage:
        layer.startTimeCode, layer.endTimeCode = first + shift, last + shift
    frames = f"frames {frame_text(kept.first)} to {frame_text(kept.last)}"
    return [f"it stays on {frames}, since {obstacle} can be neither cut nor moved along"] * bool(obstacle)
