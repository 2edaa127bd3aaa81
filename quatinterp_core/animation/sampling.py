"""Telling keys that sample a motion from keys that were posed."""

from __future__ import annotations

import numpy as np

from ..algebra.checks import Array
from .steps import BAKED_WITHIN
from .track import Track

FEWEST_KEYS = 5

_SLOWEST = 0.101  # seconds between samples
_MANY_KEYS = 12  # that are evenly spaced were not posed
_EVEN_SHARE = 0.9


def is_baked(track: Track) -> bool:
    """Whether it has a key on about every frame."""
    return len(track.times) >= FEWEST_KEYS and track.usual_step <= BAKED_WITHIN


def is_sampled(track: Track, fps: float) -> bool:
    """Whether it is baked, or has a key on every second frame or the like."""
    if is_baked(track) or len(track.times) < _MANY_KEYS:
        return is_baked(track)
    step = track.usual_step
    return bool(step <= _SLOWEST * fps and np.mean(np.abs(np.diff(track.times) - step) < 0.1 * step) >= _EVEN_SHARE)


def dense_steps(track: Track, fps: float) -> Array:
    """Which steps lead from one sample to the next."""
    step = max(track.usual_step, 1) if is_sampled(track, fps) else 1
    return np.diff(track.times) <= BAKED_WITHIN * step
