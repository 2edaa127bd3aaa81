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
    moving = [times - times[0] for times in key_times if len(times) > 1]
    if not moving:
        return 30.0
    times = np.concatenate([own[1:] for own in moving])
    shares = [np.mean(np.abs(times * rate - np.round(times * rate)) < 5e-4 + 1e-5 * times * rate) for rate in _USUAL]
    if max(shares) > 0.7:
        return float(next(rate for rate, share in zip(_USUAL, shares, strict=True) if share > max(shares) - 0.1))
    rate = 1 / float(np.median(np.concatenate([np.diff(own) for own in moving])))
    return exact_rate(rate) if 10 <= rate <= 1000 else 30.0
