"""Cutting every sampler of an animation to a range, so that what is kept plays as it did."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...animation.channel import kept_apart
from ...animation.names import printable
from ...animation.reshaping import Cut
from . import accessors, samplers
from .container import Document
from .rewrite import Slot
from .samplers import Link, Reader
from .schema import Json

_AIMED_FOR, _WARNED_OF = np.radians(0.001), np.radians(0.01)  # how far a split cubic rotation strays
_PIECES = (1, 2, 4, 8, 16, 32)  # that it may be made of
_PROBES = np.linspace(0, 1, 9)[1:-1]
_CLOSE = 1e-3  # frames between keys that stand for one jump


class _Curve(NamedTuple):
    """A sampler's keys, timed in frames."""

    interpolation: str
    frames: Array
    outputs: Array  # (keys, 1 or 3, width)
    is_rotation: bool
    rate: float

    @property
    def values(self) -> Array:
        return self.outputs[:, int(self.interpolation == "CUBICSPLINE")]

    def take(self, keys: Array) -> _Curve:
        return self._replace(frames=self.frames[keys], outputs=self.outputs[keys])

    def segments(self, frames: Array) -> tuple[Array, Array, Array]:
        """For frames between its keys: the key before; and as columns, the share of the way on, and its seconds."""
        key = self.frames[1:-1].searchsorted(frames, "right")
        length = self.frames[key + 1] - self.frames[key]
        return key, ((frames - self.frames[key]) / length)[:, None], length[:, None] / self.rate

    def spline(self, frames: Array) -> tuple[Array, Array]:
        """The values of a CUBICSPLINE, not normalised, and their slopes per second."""
        key, u, seconds = self.segments(frames)
        leaving, arriving = self.outputs[key, 2], self.outputs[key + 1, 0]
        mean = (self.values[key + 1] - self.values[key]) / seconds
        square, cube = 3 * mean - 2 * leaving - arriving, leaving + arriving - 2 * mean
        values = self.values[key] + seconds * u * (leaving + u * (square + u * cube))
        return values, leaving + u * (2 * square + 3 * u * cube)

    def key_at(self, frame: float) -> Array:
        """The `(1 or 3, width)` outputs of a key that would change nothing, between two others."""
        if self.interpolation == "CUBICSPLINE":
            values, slopes = self.spline(np.array([frame]))
            return np.concatenate([slopes, values, slopes])
        key, u, _ = self.segments(np.array([frame]))
        before, after = self.values[key], self.values[key + 1]
        if self.interpolation == "STEP":
            return before
        if not self.is_rotation or (before == after).all():
            return before + u * (after - before)
        after = -after if (before * after).sum() < 0 else after
        half_turns = planar.rotation_angle(_unit(before), _unit(after)) / (2 * np.pi)
        return ((1 - u) * np.sinc((1 - u) * half_turns) * before + u * np.sinc(u * half_turns) * after) / np.sinc(
            half_turns
        )

    def with_key_at(self, frame: float) -> _Curve:
        place, outputs = int(self.frames.searchsorted(frame)), self.outputs
        if 0 < place < len(self.frames):
            new = self.key_at(frame)
        else:  # players hold the nearest key, and ignore its outer tangent
            outputs, nearest = outputs.copy(), -1 if place else 0
            new = outputs[nearest].copy()
            if self.interpolation == "CUBICSPLINE":
                new[::2] = outputs[nearest, 2 if place else 0] = 0
        return self._replace(
            frames=np.insert(self.frames, place, frame), outputs=np.insert(outputs, place, new, axis=0)
        )


def _unit(quats: Array) -> Array:
    """`(4, n)` from `(n, 4)`."""
    return quats.T / np.maximum(planar.length(quats.T), 1e-300)


def _in_unit_pieces(segment: _Curve, is_new: Array, pieces: int) -> _Curve:
    """A cubic rotation's segment, with its new keys scaled to unit length. The scale goes evenly from key to key."""
    frames = np.linspace(segment.frames[0], segment.frames[1], pieces + 1)
    values, slopes = segment.spline(frames)
    scales = 1 / np.maximum(np.linalg.norm(values, axis=1, keepdims=True), 1e-12)
    scales[np.array([0, -1])[~is_new]] = 1
    growth = np.diff(scales, axis=0) / np.diff(frames)[:, None] * segment.rate
    outputs = np.stack([slopes, values, slopes], axis=1) * scales[:, None]
    outputs[1:, 0] += growth * values[1:]
    outputs[:-1, 2] += growth * values[:-1]
    return segment._replace(frames=frames, outputs=outputs)


def _normalised(segment: _Curve, is_new: Array) -> tuple[_Curve, float]:
    """With as few more keys as keep it on its path; and how far it strays, in radians."""
    for pieces in _PIECES:
        new = _in_unit_pieces(segment, is_new, pieces)
        probes = (new.frames[:-1, None] + np.diff(new.frames)[:, None] * _PROBES).ravel()
        error = float(planar.rotation_angle(_unit(segment.spline(probes)[0]), _unit(new.spline(probes)[0])).max())
        if not error > _AIMED_FOR:
            break
    return new, error


def _with_unit_ends(curve: _Curve, is_split: Array) -> tuple[_Curve, float]:
    """A spline is shorter or longer than a unit quaternion between its keys, where its ends may now be."""
    is_new, worst = np.zeros(len(curve.frames), bool), 0.0
    is_new[[0, -1]] = is_split
    for key in sorted({0, len(is_new) - 2}, reverse=True):
        pair = np.array([key, key + 1])
        if is_new[pair].any():
            part, error = _normalised(curve.take(pair), is_new[pair])
            part.outputs[0, 0], part.outputs[-1, 2] = curve.outputs[key, 0], curve.outputs[key + 1, 2]
            curve = curve._replace(
                frames=np.concatenate([curve.frames[:key], part.frames, curve.frames[key + 2 :]]),
                outputs=np.concatenate([curve.outputs[:key], part.outputs, curve.outputs[key + 2 :]]),
            )
            worst = max(worst, error)
    return curve, worst


def _within(curve: _Curve, cut: Cut) -> tuple[_Curve, float]:
    """Keyed on both ends; and how far it strays, in radians. A key within rounding of an end serves as it."""
    frames, ends = curve.frames.copy(), np.array([cut.first, cut.last])
    for end in ends:
        frames[np.abs(frames - end) < 1e-4 + 3e-7 * abs(end)] = end
    curve, is_keyed = curve._replace(frames=frames), (frames == ends[:, None]).any(axis=1)
    for end in ends[~is_keyed]:
        curve = curve.with_key_at(end)
    first, last = curve.frames.searchsorted(ends, "right") - 1  # at a jump, the key that is left from
    curve = curve.take(np.arange(first, last + 1))
    if curve.is_rotation and curve.interpolation == "CUBICSPLINE":
        return _with_unit_ends(curve, ~is_keyed & (ends > frames[0]) & (ends < frames[-1]))
    return curve, 0.0


def _seconds(frames: Array, cut: Cut, rate: float, name: str) -> Array:
    seconds = ((frames - cut.first + cut.start) / rate).astype("<f4")
    if not np.isfinite(seconds[-1]) or ((seconds[1:] <= seconds[:-1]) & (np.diff(frames) > _CLOSE)).any():
        raise ValueError(f"{name}: glTF cannot keep its keys apart as late as frame {cut.start:g}: start it earlier")
    return kept_apart(seconds)[:, None]


def _as_stored(outputs: Array, accessor: Json) -> Array:
    """Integers stay so, unless a new key lies between two of them."""
    rows = outputs.reshape(-1, accessors.WIDTHS[accessor["type"]])
    component = int(accessor["componentType"])
    if component != accessors.FLOAT:
        limits = np.iinfo(accessors.DTYPES[component])
        scaled = rows * limits.max if accessor.get("normalized") else rows
        whole = np.clip(np.round(scaled), limits.min, limits.max)
        if np.abs(scaled - whole).max() < 1e-6:
            return whole.astype(limits.dtype)
    return rows.astype("<f4")


def _uses(animation: Json, links: list[Link]) -> list[tuple[Json, int, Link | None]]:
    """Each sampler, the index that it is read at, and a rotation that it plays, if any.

    One that plays both a rotation and something else becomes two, as those go different ways between keys.
    """
    users: dict[int, list[Link]] = defaultdict(list)
    for link in links:
        users[link.sampler].append(link)
    found: list[tuple[Json, int, Link | None]] = []
    for index, sampler in enumerate(list(animation.get("samplers", ()))):
        rotations = [link for link in users[index] if samplers.is_rotation(animation, link)]
        found.append((sampler, index, rotations[0] if rotations else None))
        if rotations and (others := [link for link in users[index] if link not in rotations]):
            for link in others:
                animation["channels"][link.channel]["sampler"] = len(animation["samplers"])
            animation["samplers"].append(dict(sampler))
            found.append((animation["samplers"][-1], index, None))
    return found


def cut_animation(
    draft: Document, reader: Reader, index: int, links: list[Link], cut: Cut, rate: float
) -> tuple[list[Slot], list[str]]:
    """The new data for the draft's samplers, and warnings. `links` are the animation's own."""
    name = printable(samplers.name_of(draft, "animations", index))
    if cut.start < 0:
        raise ValueError(f"{name} cannot start at frame {cut.start:g}: glTF has no negative times, so use 0 or later")
    slots: list[Slot] = []
    warnings = []
    for sampler, source, rotation in _uses(draft.items("animations")[index], links):
        interpolation, seconds, outputs = reader.keys(rotation or Link(index, -1, source, -1, ""))
        curve = _Curve(interpolation, samplers.frames_of(seconds, rate), outputs, rotation is not None, rate)
        with np.errstate(invalid="ignore", over="ignore"):
            kept, error = _within(curve, cut)
            slots.append((sampler, "input", _seconds(kept.frames, cut, rate, name)))
            slots.append(
                (sampler, "output", _as_stored(kept.outputs, draft.items("accessors")[int(sampler["output"])]))
            )
        if rotation and error > _WARNED_OF:
            warnings.append(
                f"{reader.place(rotation)}: the cut falls between two cubic keys, and the motion there changed by "
                f"{np.degrees(error):.2g}°: cut on a key, or fix the clip's flips first"
            )
    return slots, warnings
