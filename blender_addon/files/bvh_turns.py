"""The turns of an action that are too fast for a BVH, which has only whole frames."""

from __future__ import annotations

import bpy
import numpy as np

from quatinterp_core.formats.bvh import turns

from ..scene.tracks import selecting


def fast_steps(action: bpy.types.Action, first: int, last: int) -> set[turns.Step]:
    """Where a bone travels over half a turn from one frame to the next."""
    found = set()
    for track in selecting.select([action]).tracks:
        if not len(track.invalid_keys()):
            found |= turns.fast_steps(track, np.arange(first + 1.0, last + 1))
    return found
