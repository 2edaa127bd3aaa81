"""Making tracks that are blended with one another agree in their spelling."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array
from . import modes
from .report import Fault
from .track import Track

_IDENTITY = np.array([[1.0], [0.0], [0.0], [0.0]])


@dataclass(frozen=True)
class Blend:
    """Two tracks, by index, that are mixed: each with the frames of its own that meet."""

    lower: int | None  # None if `upper` is combined with what lies below, and so is mixed with no rotation at all
    upper: int
    lower_frames: Array
    upper_frames: Array
    frame: float  # in the scene


def _respelling(mode: str, values: Array, reference: Array) -> tuple[Array, Array] | None:
    """The scale and offset that bring `values` nearest to `reference`, or None if they are there."""
    size = len(values)
    options = [(np.ones((size, 1)), np.zeros((size, 1)))] + ([] if mode == modes.ANY_EULER else [modes.twin(mode)])
    costs, angles = [], modes.angle_rows(mode)
    for scale, offset in options:
        apart = (reference - values * scale - offset)[angles].mean(axis=1, keepdims=True)
        offset[angles] += 2 * np.pi * np.where(np.abs(apart) > np.pi + 1e-3, np.round(apart / (2 * np.pi)), 0)
        miss = reference - values * scale - offset
        costs.append(planar.dot(miss, miss).mean())
    if len(costs) > 1 and costs[1] < costs[0] - 1e-3:
        return options[1]
    return options[0] if options[0][1].any() else None


def _clash(tracks: list[Track], blend: Blend, move_upper: bool = True) -> tuple[Array, Array] | None:
    upper = tracks[blend.upper].play(blend.upper_frames)
    lower = _IDENTITY if blend.lower is None else tracks[blend.lower].play(blend.lower_frames)
    return _respelling(tracks[blend.upper].mode, *((upper, lower) if move_upper else (lower, upper)))


def clashes(tracks: list[Track], blends: list[Blend]) -> list[Fault]:
    """The blends that go the long way round."""
    return [Fault.at(tracks[b.upper].place, "strip_clash", b.frame) for b in blends if _clash(tracks, b) is not None]


def _respelled(track: Track, scale: Array, offset: Array) -> Track:
    channels = list(track.channels)
    for i, channel in enumerate(channels):
        if channel is not None or track.rest[i] * scale[i, 0] + offset[i, 0] != track.rest[i]:
            channels[i] = track.channel_or_rest(i).mapped(scale[i, 0], offset[i, 0])
    return track.with_channels(channels)


def aligned(tracks: list[Track], blends: list[Blend]) -> list[Track]:
    """The tracks, respelled as a whole so that the blends go the short way."""
    tracks, waiting = list(tracks), list(blends)
    settled: set[int | None] = {None, *(i for i, track in enumerate(tracks) if track.bound_values)}
    while waiting:
        # Work outwards from what is settled, so that no later change undoes an earlier one.
        blend = waiting.pop(next((n for n, b in enumerate(waiting) if {b.lower, b.upper} & settled), 0))
        moving = blend.lower if blend.upper in settled else blend.upper
        if moving is not None and moving not in settled and blend.lower != blend.upper:
            change = _clash(tracks, blend, moving == blend.upper)
            if change is not None:
                tracks[moving] = _respelled(tracks[moving], *change)
        settled |= {blend.lower, blend.upper}
    return tracks
