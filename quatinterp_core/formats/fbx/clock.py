"""FBX's ticks as frames."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...algebra.checks import Array, Like


def rounding(frames: Array) -> Array:
    """How many frames a time may be off: writers truncate ticks, and some take them from a float32."""
    return 2e-5 + 1.2e-7 * np.abs(frames)


@dataclass(frozen=True)
class Clock:
    ticks_per_second: int
    fps: float

    def frames(self, ticks: Like) -> Array:
        """Times within rounding of a whole frame are put on it."""
        frames = np.asarray(ticks) / (self.ticks_per_second / self.fps)
        whole = np.round(frames)
        return np.where(np.abs(frames - whole) < rounding(frames), whole, frames)

    def ticks(self, frames: Like) -> Array:
        return np.round(np.asarray(frames) * (self.ticks_per_second / self.fps)).astype(np.int64)
