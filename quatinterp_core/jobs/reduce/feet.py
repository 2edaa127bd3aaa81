"""The smaller share of a distance that a foot gets while it is down, where the eye sees any drift against the floor."""

from __future__ import annotations

import numpy as np

from ...algebra.checks import Array
from ...animation.clip import Clip
from ..footing import Walkers
from .body import Body

_SHARE = 0.1
_UNSEEN = 0.0003  # of the body's size: a foot may always move this far, which is half a millimetre of 1.8 m


def shares(body: Body, clips: list[Clip], frames: list[Array], walkers: Walkers, distance: float) -> dict[int, Array]:
    """By the joint of each foot: its share on each sample. That is infinite in the air, where it is like any point."""
    found: dict[int, Array] = {}
    for clip, own, span in zip(clips, frames, body.spans, strict=True):
        walker = walkers.of(clip)
        if not walker or distance <= _UNSEEN * walker.size:
            continue
        whole = np.flatnonzero(own % 1 == 0)
        if ground := walker.ground(body.original(span.start + whole), clip.fps):
            for leg, stances in zip(walker.legs, ground.stances.T, strict=True):
                down = np.interp(own, own[whole], stances) > 0
                share = found.setdefault(leg.foot, np.full(body.spans[-1].stop, np.inf))
                share[span][down] = max(_SHARE, _UNSEEN * walker.size / distance)
    return found
