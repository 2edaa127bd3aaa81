"""A new document in which animations are cut, keyed and given a root. The old one stays as it is."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np

from ...animation.reshaping import Reshaping
from . import cutting, editing, key_times, rewrite, rigging, samplers
from .container import Document
from .samplers import Link


def _index(key: Hashable) -> int:
    assert isinstance(key, int)
    return key


def reshaped(
    document: Document, links: list[Link], reshapings: Mapping[Hashable, Reshaping], rate: float
) -> tuple[Document, list[str]]:
    """Returns warnings too."""
    document = key_times.mended(document, links, lambda link: link.animation in reshapings)[0]
    draft, reader = editing.draft_with_own_samplers(document), samplers.Reader(document)
    roots: dict[int, int] = {}
    for joint, name in (own.new_root for own in reshapings.values() if own.new_root):
        if joint not in roots:
            roots[_index(joint)], matrices = rigging.add_root(draft, _index(joint), name)
            if matrices:  # a second root in the same skin adds to these
                rewrite.replace(draft, matrices)
    slots: list[rewrite.Slot] = []
    warnings = rigging.unplayed(draft, {_index(node) for own in reshapings.values() for node in own.keyed})
    for address, reshaping in reshapings.items():
        animation, cut = _index(address), reshaping.cut
        own = [link for link in links if link.animation == animation]
        span = np.array([cut.start, cut.last + cut.shift]) / rate if cut else key_times.span(document, animation)
        if cut:
            kept, strayed = cutting.cut_animation(draft, reader, animation, own, cut, rate)
            slots += kept
            warnings += strayed
        new_root = [roots[_index(reshaping.new_root[0])]] if reshaping.new_root else []
        for node in dict.fromkeys([*map(_index, reshaping.keyed), *new_root]):
            slots += rigging.key_node(draft, animation, own, node, span)
    if slots:
        rewrite.replace(draft, slots)
    return draft, warnings
