"""How tracks are to be resampled."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...algebra.checks import positive
from ...animation.track import FrameRange, Track
from ...curves.methods import choose


@dataclass(frozen=True)
class Resampling:
    method: str = "squad"
    order: int | None = None
    step: float = 1.0
    tolerance: float | None = None
    clamp: bool = True
    frame_range: FrameRange | None = None
    widest: float = np.inf  # segments that last more frames than this keep their shape
    keep_easing: bool = False
    new_rate: bool = False  # the keys were made at another rate, so their own frames are not kept

    def __post_init__(self) -> None:
        choose(self.method, self.order)
        if self.tolerance is not None:
            positive("tolerance", self.tolerance)
        positive("step", self.step)

    @property
    def spacing(self) -> float:
        """Frames between the samples taken."""
        return self.step if self.tolerance is None else 0.25


def keeps_lengths(track: Track) -> bool:
    """Whether the lengths of its quaternions or axes show in what plays: in a mix, or beyond its ends."""
    extrapolates = not track.spherical and any(channel.extrapolates for channel in track.keyed)
    return track.keeps_length or track.loop == "offset" or extrapolates
