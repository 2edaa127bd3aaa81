"""Channels that never move: one key for each, or none where every clip leaves the node at rest."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from ...algebra.checks import Array
from . import nodes
from .container import Document
from .keys import Edits, Keys
from .samplers import TRANSFORMS, Link, Reader

_AT_REST = 1e-6  # what rounding to float32 leaves between a key and the node's own value
_SAMPLING_NOISE = 1e-6  # what taking float32 matrices apart leaves, as a share of the numbers in them


def stored_keys(reader: Reader, links: list[Link]) -> dict[Link, Keys]:
    """Of every translation, rotation and scale, as floats."""
    found, links = {}, [link for link in links if link.path in TRANSFORMS]
    reader.read_all(links)
    for link in links:
        interpolation, times, values = reader.keys(link)
        found[link] = Keys(interpolation, times[:, None], values.reshape(-1, values.shape[-1]))
    return found


def _held(keys: Keys, noise: float = 0.0) -> Array | None:
    """The one value that the keys play, as `(1, width)`; or None if they move."""
    values = keys.outputs
    if keys.interpolation == "CUBICSPLINE":
        if values[2:-1:3].any() or values[3::3].any():
            return None
        values = values[1::3]
    first = values[:1]
    is_still = np.abs(values - first).max() <= noise if noise else (values == first).all()
    return first if is_still else None


def _rests(keys: Keys, rest: Array, path: str) -> bool:
    values = keys.outputs
    if values.dtype.kind != "f":
        values = values / np.iinfo(values.dtype).max
    if keys.interpolation == "CUBICSPLINE":
        if values[2:-1:3].any() or values[3::3].any():
            return False
        values = values[1::3]
    if path == "rotation" and values[0] @ rest < 0:
        rest = -rest
    size = min(max(*map(abs, rest.tolist()), 0.1), 1.0)  # a small offset may be under a large scale
    return bool(np.abs(values - rest).max() <= _AT_REST * size)


def _resting(document: Document, stored: dict[Link, Keys], edits: Edits) -> set[Link]:
    """The channels of each property that no clip takes from its rest: as it was, or as it is edited."""
    by_property: dict[tuple[int, str], list[Link]] = defaultdict(list)
    for link in stored:
        by_property[link.node, link.path].append(link)
    resting = set()
    for (node, path), links in by_property.items():
        rest = nodes.rest_value(document, node, path)
        versions = ((edits.get(link), stored[link]) for link in links)
        if all((new and _rests(new, rest, path)) or _rests(old, rest, path) for new, old in versions):
            resting.update(links)
    return resting


def _as_stored(values: Array) -> Array:
    return values.astype("<f4") if values.dtype.kind == "f" else values


def _collapsed(playing: dict[Link, Keys], held: dict[Link, Array], dropped: Collection[Link]) -> Edits:
    """For one clip's channels. Where those that move do not span it, a still one keeps a key at each end."""
    spans = {link: (keys.times[0, 0], keys.times[-1, 0]) for link, keys in playing.items()}
    start, end = min(first for first, _ in spans.values()), max(last for _, last in spans.values())
    still = [link for link in playing if link in held]
    moving = [span for link, span in spans.items() if link not in held]
    at_start = np.array([[start]], "<f4")
    edits: Edits = {
        link: None if link in dropped else Keys("LINEAR", at_start, _as_stored(held[link])) for link in still
    }
    is_spanned = any(first == start for first, _ in moving) and any(last == end for _, last in moving)
    if still and not is_spanned:
        keeper = min(still, key=lambda link: (link.path != "rotation", link in dropped))
        ends = np.unique(np.array([start, end], "<f4"))[:, None]
        edits[keeper] = Keys("LINEAR", ends, _as_stored(held[keeper]).repeat(len(ends), axis=0))
    return edits


def _collapsed_clips(playing: dict[Link, Keys], held: dict[Link, Array], dropped: Collection[Link]) -> Edits:
    clips: dict[int, dict[Link, Keys]] = defaultdict(dict)
    for link, keys in playing.items():
        clips[link.animation][link] = keys
    return {link: keys for clip in clips.values() for link, keys in _collapsed(clip, held, dropped).items()}


def _same(new: Keys | None, old: Keys) -> bool:
    """For a still channel, whose value is the same in any case."""
    return new is not None and new.times.shape == old.times.shape and bool((new.times == old.times).all())


def after_reducing(
    document: Document, stored: dict[Link, Keys], edits: Edits, chosen: Collection[Link], may_drop: bool
) -> Edits:
    """Further edits, to the `chosen` channels."""
    playing = {link: edits.get(link) or keys for link, keys in stored.items()}
    dropped = _resting(document, stored, edits).intersection(chosen) if may_drop else set()
    rests = {key: nodes.rest_value(document, *key)[None] for key in {(link.node, link.path) for link in dropped}}
    held = {link: rests[link.node, link.path] for link in dropped}
    for link in chosen:
        value = None if link in dropped else _held(playing[link])
        if value is not None:
            held[link] = value
    collapsed = _collapsed_clips(playing, held, dropped)
    return {link: keys for link, keys in collapsed.items() if link in edits or not _same(keys, stored[link])}


def after_sampling(document: Document, stored: dict[Link, Keys]) -> Edits:
    """For channels that were sampled from matrices. A translation's noise grows with those above it."""
    offsets = {(link.animation, link.node): keys for link, keys in stored.items() if link.path == "translation"}
    parents = {child: i for i, node in enumerate(document.items("nodes")) for child in node.get("children", ())}

    def reach(animation: int, node: int) -> float:
        keys = offsets.get((animation, node))
        own = keys.outputs if keys else nodes.rest_value(document, node, "translation")
        return float(np.abs(own).max()) + (reach(animation, parents[node]) if node in parents else 0.0)

    held = {}
    for link, keys in stored.items():
        size = reach(link.animation, link.node) / 2 if link.path == "translation" else 2 * np.abs(keys.outputs).max()
        value = _held(keys, _SAMPLING_NOISE * size)
        if value is not None:
            held[link] = value
    return _collapsed_clips(stored, held, ())
