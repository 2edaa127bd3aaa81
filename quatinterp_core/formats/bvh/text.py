"""BVH as text. Blender's own reader trips over files as people save them, and its writer changes the skeleton."""

from __future__ import annotations

import codecs
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ...algebra.checks import Array
from ...animation.rates import exact_rate

_CHANNELS = {f"{axis}{kind}".lower(): f"{axis}{kind}" for axis in "XYZ" for kind in ("position", "rotation")}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"), (b"H\0", "utf-16-le"), (b"\0H", "utf-16-be"),
)  # fmt: skip

Line = tuple[int, list[str]]


@dataclass
class Joint:
    name: str  # empty for an end site
    parent: int  # -1 for a root
    offset: list[float] = field(default_factory=list)
    channels: list[str] = field(default_factory=list)

    @property
    def euler_order(self) -> str:
        """In Blender's terms, where the rotation listed last comes first."""
        listed = [channel[0] for channel in reversed(self.channels) if channel.endswith("rotation")]
        return "".join(listed + [axis for axis in "XYZ" if axis not in listed])


@dataclass
class Bvh:
    joints: list[Joint]  # in the file's order
    fps: float
    motion: Array  # (frames, channels), with angles in degrees


def _decoded(data: bytes, encoding: str | None) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding or "utf-8")
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if not data.lstrip().upper().startswith(b"HIERARCHY") and encoding == "utf-8":
            raise ValueError("it is not a BVH file: it does not start with HIERARCHY") from None
        raise ValueError(
            f"line {line} is not {encoding} text: name its code page, as in --encoding cp1252 or --encoding shift_jis"
        ) from None


def _numbers(line: Line, words: list[str], count: int) -> list[float]:
    if len(words) != count:
        raise ValueError(
            f"line {line[0]} has {len(words)} values where {count} belong: the file is truncated or damaged"
        )
    try:
        numbers = [float(word) for word in words]
    except ValueError as error:
        hint = ": use a decimal point, not a comma" if "," in str(error) else ""
        raise ValueError(
            f"line {line[0]} has {str(error).partition(': ')[2][:30]} where a number belongs{hint}"
        ) from None
    if not np.abs(numbers).max(initial=0) < 1e30:
        raise ValueError(f"line {line[0]} has a value that is not finite")
    return numbers


def _channels(line: Line) -> list[str]:
    names = [word.lower() for word in line[1][2:]]
    if line[1][1:2] != [str(len(names))] or len(set(names)) < len(names) or not set(names) <= set(_CHANNELS):
        raise ValueError(
            f"line {line[0]} must count and then list, once each, channels from {', '.join(_CHANNELS.values())}"
        )
    return [_CHANNELS[name] for name in names]


def _hierarchy(lines: Iterator[Line]) -> list[Joint]:
    joints: list[Joint] = []
    open_joints = [-1]
    for line in lines:
        words = line[1]
        keyword, inside = words[0].upper(), len(open_joints) > 1
        if keyword in ("ROOT", "JOINT", "END") and (keyword == "ROOT") != inside:
            name = (
                ""
                if keyword == "END"
                else " ".join(words[1 : -1 if words[-1] == "{" else None]) or f"Joint{len(joints)}"
            )
            joints.append(Joint(name, open_joints[-1]))
            open_joints.append(len(joints) - 1)
        elif keyword == "OFFSET" and inside:
            joints[open_joints[-1]].offset = _numbers(line, words[1:], 3)
        elif keyword == "CHANNELS" and inside and open_joints[-1] == len(joints) - 1 and joints[-1].name:
            joints[-1].channels = _channels(line)
        elif words == ["}"] and inside and joints[open_joints[-1]].offset:
            open_joints.pop()
        elif keyword == "MOTION" and joints and not inside:
            return joints
        elif words != ["{"]:
            raise ValueError(
                f"line {line[0]} has {' '.join(words)[:40]!r}, which is out of place: check the braces and offsets"
            )
    raise ValueError("the line 'MOTION' is missing after the joints")


def _setting(lines: Iterator[Line], name: str) -> float:
    line = next(lines, (0, []))
    label, _, value = " ".join(line[1]).partition(":")
    if label.strip().lower() != name.lower():
        raise ValueError(f"the line '{name}:' is missing after MOTION")
    (number,) = _numbers(line, value.split(), 1)
    if number <= 0:
        raise ValueError(f"line {line[0]}: {name} must be above zero")
    return number


def parse(data: bytes, encoding: str | None = None) -> Bvh:
    text = _decoded(data, encoding).rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
    lines = ((number, words) for number, line in enumerate(text.split("\n"), 1) if (words := line.split()))
    if [word.upper() for word in next(lines, (0, []))[1]] != ["HIERARCHY"]:
        raise ValueError("it is not a BVH file: it does not start with HIERARCHY")
    if "MOTION" not in text.upper():
        raise ValueError("the file is truncated: it ends before MOTION")
    joints = _hierarchy(lines)
    frames, seconds, rows = _setting(lines, "Frames"), _setting(lines, "Frame Time"), list(lines)
    if frames != len(rows):
        cause = "the file is truncated" if frames > len(rows) else "correct its 'Frames:' line"
        raise ValueError(f"the header claims {frames:,.0f} frames, and there are {len(rows):,}: {cause}")
    width = sum(len(joint.channels) for joint in joints)
    return Bvh(joints, exact_rate(1 / seconds), np.array([_numbers(row, row[1], width) for row in rows]))


def _row(values: list[float]) -> str:
    return " ".join(f"{round(value, 6) + 0.0:.6f}" for value in values)


def text(bvh: Bvh) -> str:
    lines, open_joints = ["HIERARCHY"], [-1]

    def close_down_to(parent: int) -> None:
        while open_joints[-1] != parent:
            open_joints.pop()
            lines.append("\t" * (len(open_joints) - 1) + "}")

    for i, joint in enumerate(bvh.joints):
        close_down_to(joint.parent)
        head = "End Site" if not joint.name else f"{'ROOT' if joint.parent < 0 else 'JOINT'} {joint.name}"
        body = [head, "{", f"\tOFFSET {_row(joint.offset)}"]
        body += [" ".join(["\tCHANNELS", str(len(joint.channels)), *joint.channels])] if joint.name else []
        lines += ["\t" * (len(open_joints) - 1) + part for part in body]
        open_joints.append(i)
    close_down_to(-1)
    lines += ["MOTION", f"Frames: {len(bvh.motion)}", f"Frame Time: {1 / bvh.fps:.9f}", *map(_row, bvh.motion.tolist())]
    return "\n".join(lines) + "\n"
