"""New numbers into a BVH's text. Whatever does not change keeps its bytes."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from decimal import Context, Decimal

import numpy as np

from ...algebra.checks import Array
from .text import Document

_WORD = re.compile(r"(\S+)")
_SETTING = re.compile(r"(:\s*)\S+")
_EXACT = Context(prec=40)
_DECIMALS = 6
_ROUNDING = 1.2e-7  # relative; jobs hold new keys as float32
_NEGLIGIBLE = 1e-9
_FIRST_CHANNEL = 5  # its index in a CHANNELS line that `_WORD` has split
_BLOCK = 1024  # rows at a time


def same(old: Array, new: Array) -> Array:
    """Which numbers differ only by rounding."""
    return np.abs(new - old) <= _ROUNDING * np.abs(new) + _NEGLIGIBLE


def _respellings(old: Array, new: Array) -> tuple[Array, Array]:
    """The signs and half turns for which `new = sign * old + 180 * half_turns`. Where there are none, the sign is 0."""
    added, mirrored = np.round((new - old) / 180), np.round((new + old) / 180)
    is_added = same(old + 180 * added, new)
    is_mirrored = same(180 * mirrored - old, new) & (mirrored != 0)
    signs = np.where(is_added, 1, np.where(is_mirrored, -1, 0))
    return signs, np.where(is_added, added, mirrored)


def _number(word: str, value: float, sign: int, half_turns: float) -> str:
    """The text for `value`, in place of `word`. A respelled angle is exact, and so keeps the word's decimals."""
    if sign:
        return f"{_EXACT.fma(Decimal(word), sign, 180 * int(half_turns)):f}"
    return f"{value:.{_DECIMALS}f}"


def _edited_rows(rows: list[bytes], encoding: str, old: Array, new: Array) -> tuple[list[bytes], Array]:
    """The rows that spell `old`, changed to spell `new`; and the values that they then have."""
    changed = ~same(old, new)
    row_of, column_of = np.nonzero(changed)
    values = np.round(new[changed], _DECIMALS) + 0.0
    signs, half_turns = _respellings(old[changed], new[changed])
    # With the spaces between them, a row's numbers are at the odd indices.
    parts = {row: _WORD.split(rows[row].decode(encoding)) for row in np.flatnonzero(changed.any(axis=1)).tolist()}
    edits = (array.tolist() for array in (row_of, 2 * column_of + 1, values, signs, half_turns))
    numbers = []
    for row, index, value, sign, turns in zip(*edits, strict=True):
        parts[row][index] = number = _number(parts[row][index], value, sign, turns)
        numbers.append(float(number))
    written = old.copy()
    written[changed] = numbers
    return ["".join(parts[i]).encode(encoding) if i in parts else row for i, row in enumerate(rows)], written


def _rows_from(document: Document, models: Array, motion: Array) -> list[bytes]:
    """A line for each row of `motion`, made by editing the row that `models` names. `motion` is rounded to match."""
    lines, rows = document.lines, []
    for start in range(0, len(motion), _BLOCK):
        block = slice(start, start + _BLOCK)
        old_rows = [lines.items[document.row_lines[model]] for model in models[block].tolist()]
        new_rows, motion[block] = _edited_rows(
            old_rows, lines.encoding, document.bvh.motion[models[block]], motion[block]
        )
        rows += new_rows
    return rows


def with_motion(document: Document, motion: Array) -> Document:
    """The document with other values in its rows. It takes `motion` over."""
    items = list(document.lines.items)
    for index, row in zip(document.row_lines, _rows_from(document, np.arange(len(motion)), motion), strict=True):
        items[index] = row
    return replace(document, lines=replace(document.lines, items=items), bvh=replace(document.bvh, motion=motion))


def with_orders(document: Document, orders: Mapping[int, str]) -> Document:
    """The document with the rotation channels of some joints, by index, named for other Euler orders.

    Its rows stay, so they mean something else until they are given new values.
    """
    lines, items, joints = document.lines, list(document.lines.items), list(document.bvh.joints)
    for index, order in orders.items():
        joint = joints[index]
        parts = _WORD.split(lines.decoded(joint.channels_line))
        places = [n for n, channel in enumerate(joint.channels) if channel.endswith("rotation")]
        words = {joint.channels[n][0]: parts[_FIRST_CHANNEL + 2 * n] for n in places}
        channels = list(joint.channels)
        for n, axis in zip(places, reversed(order), strict=True):
            channels[n], parts[_FIRST_CHANNEL + 2 * n] = f"{axis}rotation", words[axis]
        items[joint.channels_line] = "".join(parts).encode(lines.encoding)
        joints[index] = replace(joint, channels=channels)
    return replace(document, lines=replace(lines, items=items), bvh=replace(document.bvh, joints=joints))


def line_end(line: bytes) -> bytes:
    return line[len(line.rstrip(b"\r\n")) :]


def _with_setting(document: Document, index: int, value: object) -> Document:
    lines, items = document.lines, list(document.lines.items)
    items[index] = _SETTING.sub(rf"\g<1>{value}", lines.decoded(index), count=1).encode(lines.encoding)
    return replace(document, lines=replace(lines, items=items))


def with_rows(document: Document, rows: list[bytes], motion: Array) -> Document:
    """The document with these lines, which spell `motion`, in place of its rows."""
    lines = _with_setting(document, document.frames_line, len(rows)).lines
    first, last = document.row_lines[0], document.row_lines[-1]
    rows = [row if line_end(row) else row + line_end(lines.items[first - 1]) for row in rows]
    rows[-1] = rows[-1].rstrip(b"\r\n") + line_end(lines.items[last])
    return replace(
        document,
        lines=replace(lines, items=lines.items[:first] + rows + lines.items[last + 1 :]),
        bvh=replace(document.bvh, motion=motion),
        row_lines=list(range(first, first + len(rows))),
        claimed_frames=len(rows),
    )


def at_rate(document: Document, motion: Array, fps: float) -> Document:
    """The document with new rows at a new rate, each laid out as the nearest old one. It takes `motion` over."""
    nearest = np.round(np.arange(len(motion)) * document.bvh.fps / fps)
    rows = _rows_from(document, np.minimum(nearest, len(document.row_lines) - 1).astype(int), motion)
    seconds = np.format_float_positional(1 / fps, precision=9, fractional=False, trim="0")
    document = _with_setting(document, document.frame_time_line, seconds)
    return with_rows(replace(document, bvh=replace(document.bvh, fps=fps)), rows, motion)
