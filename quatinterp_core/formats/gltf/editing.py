"""A new document with edited channels. The old one stays as it is, so an error loses nothing."""

from __future__ import annotations

import json
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from . import accessors, packing, references, rewrite, samplers
from .container import Document
from .keys import Edits
from .samplers import Link
from .schema import Json


def _deep_copy(value: Any) -> Any:
    return json.loads(json.dumps(value))


def _copies(items: list[Json]) -> list[Json]:
    """Of objects whose only parts that may be changed in place are `sparse` and `extensions`."""
    return [_deep_copy(item) if "sparse" in item or "extensions" in item else item.copy() for item in items]


def _draft(document: Document) -> Document:
    """A copy to edit. The three long tables are copied only as deep as edits go."""
    root = {}
    for name, value in document.json.items():
        root[name] = _copies(value) if name in ("accessors", "bufferViews", "animations") else _deep_copy(value)
    return replace(document, json=root, buffers=list(document.buffers), stored_size=None)


def _copy_samplers(document: Document) -> None:
    for animation in document.items("animations"):
        animation.update({name: _copies(animation[name]) for name in ("samplers", "channels") if name in animation})


def draft_with_own_samplers(document: Document) -> Document:
    """A copy whose samplers may be given new data."""
    draft = _draft(document)
    _copy_samplers(draft)
    return draft


def _edit_in_place(document: Document, links: list[Link], edits: Edits) -> None:
    """Every index keeps its meaning."""
    _copy_samplers(document)
    users = Counter((link.animation, link.sampler) for link in links)
    old_times = {}
    slots: list[rewrite.Slot] = []
    for link, keys in edits.items():
        assert keys
        animation, sampler = document.items("animations")[link.animation], samplers.sampler_json(document, link)
        users[link.animation, link.sampler] -= 1
        if users[link.animation, link.sampler]:  # other channels still need the sampler as it is
            animation["channels"][link.channel]["sampler"] = len(animation["samplers"])
            animation["samplers"].append(sampler := dict(sampler))
        if keys.interpolation != sampler.get("interpolation", "LINEAR"):
            sampler["interpolation"] = keys.interpolation
        source = int(sampler["input"])
        if source not in old_times:
            old_times[source] = accessors.read(document, source, "SCALAR")
        if not np.array_equal(keys.times, old_times[source]):
            slots.append((sampler, "input", keys.times))
        slots.append((sampler, "output", keys.outputs))
    rewrite.replace(document, slots)


def edited(document: Document, links: list[Link], edits: Edits, compact: bool) -> Document:
    """With `compact`, it is as small as its extensions allow. Only if they are all known can a channel be removed."""
    repacks = compact and bool(links) and references.all_known(document)
    if not edits and not repacks:
        return document
    draft = _draft(document)
    if repacks:
        packing.repack(draft, links, edits)
    else:
        _edit_in_place(draft, links, edits)
    return draft
