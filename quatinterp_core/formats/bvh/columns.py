"""A BVH's columns as tracks, and its joints as a skeleton."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...algebra.checks import Array
from ...animation import modes, skeleton
from ...animation.channel import LINEAR, Channel
from ...animation.names import Place
from ...animation.track import Track
from .text import Joint

FIRST_FRAME = 1.0
ON_A_FRAME = 1e-3  # frames; a time that is this near to one counts as on it


@dataclass(frozen=True)
class Columns:
    """Where the rows keep one joint's rotation or location. It is the address of that track."""

    joint: int
    is_rotation: bool
    by_axis: tuple[int | None, ...]  # the column for X, Y and Z

    def store(self, values: Array, motion: Array) -> None:
        """Put a track's `(3, frames)` values into the rows."""
        for column, component in zip(self.by_axis, values, strict=True):
            if column is not None:
                motion[:, column] = np.degrees(component) if self.is_rotation else component

    @property
    def indices(self) -> list[int]:
        return [column for column in self.by_axis if column is not None]


def address_of(track: Track) -> Columns:
    assert isinstance(track.address, Columns)
    return track.address


def columns_of(joints: list[Joint]) -> list[Columns]:
    found, start = [], 0
    for index, joint in enumerate(joints):
        own = {channel: start + i for i, channel in enumerate(joint.channels)}
        start += len(own)
        for kind in ("rotation", "position"):
            columns = Columns(index, kind == "rotation", tuple(own.get(axis + kind) for axis in "XYZ"))
            if columns.indices:
                found.append(columns)
    return found


class Tracks:
    """Makes the tracks of some rows. Their channels share every array but the values."""

    def __init__(self, name: str, joints: list[Joint], motion: Array) -> None:
        self._name, self._joints, self._motion = name, joints, motion
        count = len(motion)
        self.frames, flat = FIRST_FRAME + np.arange(count), np.zeros(count)
        keys = Channel.through(self.frames, flat, flat, flat, LINEAR)
        self._keys = replace(keys, origin=np.arange(count), shaped=np.zeros(count, bool))

    def _channel(self, column: int, unit: float) -> Channel:
        values = self._motion[:, column] * unit
        return replace(self._keys, values=values, left_values=values, right_values=values)

    def at(self, columns: Columns) -> Track:
        joint, unit = self._joints[columns.joint], np.pi / 180 if columns.is_rotation else 1.0
        channels = tuple(None if column is None else self._channel(column, unit) for column in columns.by_axis)
        if not columns.is_rotation:
            place = Place(self._name, joint.name, "location")
            return Track(place, modes.LOCATION, channels, tuple(joint.offset), columns, columns.joint)
        place = Place(self._name, joint.name, "rotation_euler")
        track = Track(place, joint.euler_order, channels, (0.0, 0.0, 0.0), columns, columns.joint)
        if len(columns.indices) == 3:
            return track
        # A curve through whole rotations would need the angles that this joint lacks, so each is worked on alone.
        return replace(track, mode=modes.ANY_EULER, owner_order=joint.euler_order)


def skeleton_of(joints: list[Joint]) -> skeleton.Skeleton:
    """An end site is no joint, but the tip of its parent."""
    named = [index for index, joint in enumerate(joints) if joint.name]
    places = {index: place for place, index in enumerate(named)}
    tips = {joint.parent: tuple(joint.offset) for joint in joints if not joint.name}
    return skeleton.Skeleton(
        tuple(
            skeleton.Joint(
                joints[index].name,
                places.get(joints[index].parent, -1),
                index,
                location=tuple(joints[index].offset),
                tip=tips.get(index, (0.0, 0.0, 0.0)),
            )
            for index in named
        )
    )
