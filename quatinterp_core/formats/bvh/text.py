"""BVH as text. Blender's own reader trips over files as people save them, and its writer changes the skeleton."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ...algebra.checks import Array
from ...animation.rates import exact_rate
from ..damage import DamageError
from .lines import NOT_BVH, Lines, split

POSITIONS = ["Xposition", "Yposition", "Zposition"]
ROTATIONS = ["Zrotation", "Xrotation", "Yrotation"]  # in the usual order

_CHANNELS = {f"{axis}{kind}".lower(): f"{axis}{kind}" for axis in "XYZ" for kind in ("position", "rotation")}
_MOST_JOINTS = 10_000
_DEEPEST = 1_000
_LARGEST = 1e30

Line = tuple[int, list[str]]


@dataclass
class Joint:
    name: str  # empty for an end site
    parent: int  # -1 for a root
    offset: list[float] = field(default_factory=list)
    channels: list[str] = field(default_factory=list)
    # The indices of its lines, if it was read from a file.
    first_line: int = field(default=-1, compare=False)
    offset_line: int = field(default=-1, compare=False)
    channels_line: int = field(default=-1, compare=False)
    last_line: int = field(default=-1, compare=False)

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


@dataclass(frozen=True)
class Document:
    """A file's text, what it means, and the indices of the lines that an edit can touch."""

    lines: Lines
    bvh: Bvh
    frames_line: int
    frame_time_line: int
    row_lines: list[int]
    claimed_frames: int

    @property
    def warnings(self) -> list[str]:
        rows = len(self.row_lines)
        if rows == self.claimed_frames:
            return []
        return [
            f"its 'Frames:' line says {self.claimed_frames:,}, and there are {rows:,} rows: all of them were read, "
            "but other programs may stop short"
        ]


def _numbers(line: Line, words: list[str], count: int) -> list[float]:
    if len(words) != count:
        raise DamageError(
            f"line {line[0]} has {len(words)} values where {count} belong: the file is truncated or damaged"
        )
    try:
        numbers = [float(word) for word in words]
    except ValueError as error:
        hint = ": use a decimal point, not a comma" if "," in str(error) else ""
        raise ValueError(
            f"line {line[0]} has {str(error).partition(': ')[2][:30]} where a number belongs{hint}"
        ) from None
    if not np.abs(numbers).max(initial=0) < _LARGEST:
        raise DamageError(f"line {line[0]} has a value that is not finite")
    return numbers


def _channels(line: Line) -> list[str]:
    names = [word.lower() for word in line[1][2:]]
    if line[1][1:2] != [str(len(names))] or len(set(names)) < len(names) or not set(names) <= set(_CHANNELS):
        raise DamageError(
            f"line {line[0]} must count and then list, once each, channels from {', '.join(_CHANNELS.values())}"
        )
    return [_CHANNELS[name] for name in names]


def _hierarchy(lines: Iterator[Line]) -> list[Joint]:
    joints: list[Joint] = []
    open_joints = [-1]
    for line in lines:
        words = line[1]
        keyword, inside = words[0].upper(), len(open_joints) > 1
        in_end_site = inside and not joints[open_joints[-1]].name
        if keyword in ("ROOT", "JOINT", "END") and (keyword == "ROOT") != inside and not in_end_site:
            label = " ".join(words[1:-1] if words[-1] == "{" else words[1:])
            name = "" if keyword == "END" else label or f"Joint{len(joints)}"
            joints.append(Joint(name, open_joints[-1], first_line=line[0] - 1))
            open_joints.append(len(joints) - 1)
            if len(joints) > _MOST_JOINTS or len(open_joints) - 1 > _DEEPEST:
                raise ValueError(
                    f"line {line[0]} has one joint too many: the limit is {_MOST_JOINTS:,}, nested {_DEEPEST:,} deep"
                )
        elif keyword == "OFFSET" and inside:
            joints[open_joints[-1]].offset = _numbers(line, words[1:], 3)
            joints[open_joints[-1]].offset_line = line[0] - 1
        elif keyword == "CHANNELS" and inside and open_joints[-1] == len(joints) - 1 and joints[-1].name:
            joints[-1].channels, joints[-1].channels_line = _channels(line), line[0] - 1
        elif words == ["}"] and inside and joints[open_joints[-1]].offset:
            joints[open_joints.pop()].last_line = line[0] - 1
        elif keyword == "MOTION" and joints and not inside:
            return joints
        elif words != ["{"]:
            raise ValueError(
                f"line {line[0]} has {' '.join(words)[:40]!r}, which is out of place: check the braces and offsets"
            )
    raise DamageError("the line 'MOTION' is missing after the joints")


def _setting(lines: Iterator[Line], name: str) -> tuple[int, float]:
    """The index of the next line, and the number that it gives for `name`."""
    line = next(lines, (0, []))
    label, _, value = " ".join(line[1]).partition(":")
    if label.strip().lower() != name.lower():
        raise DamageError(f"the line '{name}:' is missing after MOTION")
    (number,) = _numbers(line, value.split(), 1)
    if number <= 0:
        raise DamageError(f"line {line[0]}: {name} must be above zero")
    return line[0] - 1, number


def _motion(lines: Lines, row_lines: list[int], width: int) -> Array:
    with suppress(ValueError):
        motion = np.loadtxt([lines.items[i] for i in row_lines], comments=None, ndmin=2, encoding=lines.encoding)
        if motion.shape == (len(row_lines), width) and motion.min() > -_LARGEST and motion.max() < _LARGEST:
            return motion
    # Row by row is slow, but it can name the line that is wrong.
    rows = ((i + 1, lines.decoded(i).split()) for i in row_lines)
    return np.array([np.array(_numbers(row, row[1], width)) for row in rows])


def _row_lines(lines: Lines, start: int) -> list[int]:
    """The indices of the lines from `start` on that are not blank."""
    return [i for i in range(start, len(lines.items)) if not lines.decoded(i).isspace()]


def read(data: bytes, encoding: str | None = None) -> Document:
    lines = split(data, encoding)
    header = ((i + 1, words) for i in range(len(lines.items)) if (words := lines.decoded(i).split()))
    if [word.upper() for word in next(header, (0, []))[1]] != ["HIERARCHY"]:
        raise DamageError(NOT_BVH)
    if not any(b"MOTION" in line.upper() for line in lines.items):
        raise DamageError("the file is truncated: it ends before MOTION")
    joints = _hierarchy(header)
    frames_line, frames = _setting(header, "Frames")
    frame_time_line, seconds = _setting(header, "Frame Time")
    if frames % 1:
        raise DamageError(f"line {frames_line + 1}: Frames must be a whole number")
    row_lines = _row_lines(lines, frame_time_line + 1)
    if frames > len(row_lines):
        raise DamageError(
            f"the header claims {frames:,.0f} frames, and there are {len(row_lines):,}: the file is truncated"
        )
    width = sum(len(joint.channels) for joint in joints)
    bvh = Bvh(joints, exact_rate(1 / seconds), _motion(lines, row_lines, width))
    return Document(lines, bvh, frames_line, frame_time_line, row_lines, int(frames))


def parse(data: bytes, encoding: str | None = None) -> Bvh:
    return read(data, encoding).bvh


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
