"""Frame rates."""

from __future__ import annotations

import numpy as np

from ..algebra.checks import Array, positive

_USUAL = (30, 24, 25, 30 / 1.001, 24 / 1.001, 60, 50, 48, 60 / 1.001, 120, 100, 90, 240)


def exact_rate(fps: float) -> float:
    """The rate that a rounded figure stands for: 29.97 is 30000/1001, and 1 / 0.0083333 is 120."""
    fps = positive("fps", fps)
    for meant in (round(fps), round(fps * 1.001) / 1.001):
        if abs(fps - meant) <= 2e-4 * meant:
            return float(meant)
    return fps


def guess_rate(key_times: list[Array]) -> float:
    """The frame rate that keys timed in seconds were made at. 30 if nothing suggests another."""
    moving = [times for times in key_times if len(times) > 1]
    if not moving:
        return 30.0
    since = {key: own[1:] - own[0] for key, own in {id(own): own for own in moving}.items()}  # many are shared
    times, counts = np.unique(np.concatenate([since[id(own)] for own in moving]), return_counts=True)
    frames = np.outer(_USUAL, times)
    shares = (np.abs(frames - np.round(frames)) < 5e-4 + 1e-5 * frames) @ counts / counts.sum()
    if max(shares) > 0.7:
        return float(next(rate for rate, share in zip(_USUAL, shares, strict=True) if share > max(shares) - 0.1))
    rate = 1 / float(np.median(np.concatenate([np.diff(own) for own in moving])))
    return exact_rate(rate) if 10 <= rate <= 1000 else 30.0
