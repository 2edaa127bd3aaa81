"""Quaternion keys as normalised 16-bit integers hold them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...animation.channel import BEZIER
from ...animation.track import Track

_STEPS = 32767
# Each of four components is off by up to half a step, and a rotation by twice the length of that.
LARGEST_ANGLE = 2.0 / _STEPS


def quantized(track: Track) -> Track:
    """The track itself if it is no rotation, or has tangents, which may not fit between -1 and 1."""
    if not track.is_rotation or track.keyed[0].interpolation[0] >= BEZIER:
        return track
    values = np.round(track.quats * _STEPS) / _STEPS
    channels = [
        replace(channel, values=own, left_values=own, right_values=own)
        for channel, own in zip(track.keyed, values, strict=True)
    ]
    return replace(track, channels=tuple(channels), quantized=True)
