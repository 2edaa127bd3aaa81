"""A BVH's text with fewer rows, more channels or a new root. Every number that stays keeps its spelling."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ...animation.names import frame_text, printable
from ...animation.reshaping import Cut, Reshaping
from . import editing, text
from .columns import FIRST_FRAME, ON_A_FRAME
from .text import POSITIONS, ROTATIONS, Document

_ROW = re.compile(rb"(\s*)\S+([ \t]*).*?(\s*)\Z", re.DOTALL)  # what leads, parts and follows its numbers
_ZERO = "0.000000"


def _cut(document: Document, cut: Cut, warnings: list[str]) -> Document:
    first, last = round(cut.first), round(cut.last)
    if max(abs(cut.first - first), abs(cut.last - last)) > ON_A_FRAME:
        raise ValueError(
            f"a BVH holds only whole frames, so it cannot be cut at {frame_text(cut.first)} and "
            f"{frame_text(cut.last)}: give whole frames, such as {first}:{max(last, first + 1)}"
        )
    if abs(cut.start - FIRST_FRAME) > ON_A_FRAME:
        warnings.append(f"a BVH always starts on frame 1, so it was not moved to frame {frame_text(cut.start)}")
    kept = np.clip(np.arange(first, last + 1) - int(FIRST_FRAME), 0, len(document.row_lines) - 1)
    rows = [document.lines.items[document.row_lines[row]] for row in kept.tolist()]
    return editing.with_rows(document, rows, document.bvh.motion[kept])


def _indent(line: bytes) -> bytes:
    return line[: len(line) - len(line.lstrip())]


def _line(model: bytes, words: str, encoding: str) -> bytes:
    """With the indent and line end of `model`."""
    return _indent(model) + words.encode(encoding) + editing.line_end(model)


def _channels_text(channels: list[str]) -> str:
    return f"CHANNELS {len(channels)} {' '.join(channels)}"


def _with_columns(document: Document, index: int, replaced: int, columns: list[int | bytes]) -> list[bytes]:
    """The lines, with others for so many columns from a joint's first on: each one of those, or a fixed number."""
    items = list(document.lines.items)
    start = sum(len(joint.channels) for joint in document.bvh.joints[:index])
    for line in document.row_lines:
        layout, words = _ROW.match(items[line]), items[line].split()
        assert layout
        words[start : start + replaced] = [own if isinstance(own, bytes) else words[start + own] for own in columns]
        items[line] = layout[1] + (layout[2] or b" ").join(words) + layout[3]
    return items


def _read_again(document: Document, items: list[bytes]) -> Document:
    new = text.read(replace(document.lines, items=items).to_bytes(), document.lines.file_encoding)
    return replace(new, bvh=replace(new.bvh, fps=document.bvh.fps))


def _keyed(document: Document, index: int, warnings: list[str]) -> Document:
    """Some readers add the OFFSET to a position and others do not. So it moves into the new channels, for both."""
    joint, lines = document.bvh.joints[index], document.lines
    if len(joint.channels) == 6:
        return document
    offset = dict(zip(POSITIONS, lines.decoded(joint.offset_line).split()[1:], strict=True))
    channels = POSITIONS + [f"{axis}rotation" for axis in reversed(joint.euler_order)]
    columns = [
        joint.channels.index(name) if name in joint.channels else offset.get(name, _ZERO).encode() for name in channels
    ]
    items = _with_columns(document, index, len(joint.channels), columns)
    model = items[joint.offset_line]
    moved = [name for name in POSITIONS if name not in joint.channels and float(offset[name])]
    if moved:
        offset |= dict.fromkeys(moved, _ZERO)
        items[joint.offset_line] = _line(model, f"OFFSET {' '.join(offset.values())}", lines.encoding)
        warnings.append(
            f"the OFFSET of {printable(joint.name)} is now in its new position channels, so that every program plays "
            "it as before: its rest pose has moved"
        )
    listing = _line(model, _channels_text(channels), lines.encoding)
    if joint.channels_line < 0:
        items.insert(joint.offset_line + 1, listing)
    else:
        items[joint.channels_line] = listing
    return _read_again(document, items)


def _with_root(document: Document, index: int, name: str) -> Document:
    joint, encoding = document.bvh.joints[index], document.lines.encoding
    if name.split() != [name] or set(name) & set("{}") or name.encode(encoding, "ignore").decode(encoding) != name:
        raise ValueError(f"{name!r} cannot be a joint's name in this BVH: use one word, in plain letters")
    items = _with_columns(document, index, 0, [_ZERO.encode()] * 6)
    head, *body = items[joint.first_line : joint.last_line + 1]
    step = _indent(items[joint.offset_line]).removeprefix(_indent(head))
    keyword = head.split()[0]
    offset, channels = f"OFFSET {_ZERO} {_ZERO} {_ZERO}", _channels_text(POSITIONS + ROTATIONS)
    inside = [_line(head, offset, encoding), _line(head, channels, encoding), head.replace(keyword, b"JOINT", 1), *body]
    items[joint.first_line : joint.last_line + 1] = [
        _line(head, f"{keyword.decode()} {name}", encoding),
        _line(head, "{", encoding),
        *(step + line if line.strip() else line for line in inside),
        _line(head, "}", encoding),
    ]
    return _read_again(document, items)


def reshaped(document: Document, reshaping: Reshaping) -> tuple[Document, list[str]]:
    """The new document, and warnings. A joint's key is its index, so a new root comes last."""
    warnings: list[str] = []
    if reshaping.cut:
        document = _cut(document, reshaping.cut, warnings)
    for index in reshaping.keyed:
        assert isinstance(index, int)
        document = _keyed(document, index, warnings)
    if reshaping.new_root:
        index, name = reshaping.new_root
        assert isinstance(index, int)
        document = _with_root(document, index, name)
    return document, warnings
