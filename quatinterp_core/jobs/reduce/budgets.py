"""The order in which a skeleton's moving tracks are reduced, and the share of the distance that each may use."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ...animation import modes
from ...animation.track import Track
from .body import Layout

_POWER = 0.3  # a track may use (its place in its longest chain of moving tracks) to this power, of the distance
_ORDER = (modes.LOCATION, modes.SCALE)  # and then the rotation


class Item(NamedTuple):
    clip: int
    track: Track
    share: float


def stages(layout: Layout, tracks: list[tuple[int, Track]]) -> list[list[Item]]:
    """From the root down. No track of a stage lies below another. Each is given with the index of its clip."""
    skeleton = layout.skeleton
    own = np.zeros((len(skeleton.joints), max((clip + 1 for clip, _ in tracks), default=0)), int)  # moving tracks
    by_stage: dict[tuple[int, int], list[tuple[int, Track]]] = {}
    for clip, track in tracks:
        moved = skeleton.moved_by(track.joint)
        own[moved, clip] += 1
        order = _ORDER.index(track.mode) if track.mode in _ORDER else len(_ORDER)
        by_stage.setdefault((layout.depths[moved[0]], order), []).append((clip, track))
    so_far, still_to_come = own.copy(), np.zeros_like(own)
    children = [(index, joint.parent) for index, joint in enumerate(skeleton.joints) if joint.parent >= 0]
    for index, parent in children:
        so_far[index] += so_far[parent]
    for index, parent in reversed(children):
        still_to_come[parent] = np.maximum(still_to_come[parent], own[index] + still_to_come[index])
    results, later = list[list[Item]](), dict[tuple[int, Hashable], int]()
    for stage in sorted(by_stage, reverse=True):
        results.append([])
        for clip, track in by_stage[stage]:
            at, key = (skeleton.moved_by(track.joint)[0], clip), (clip, track.joint)
            later[key] = later.get(key, -1) + 1  # tracks of the same joint that come after this one
            place = (so_far[at] - later[key]) / (so_far[at] + still_to_come[at])
            results[-1].append(Item(clip, track, place**_POWER))
    return results[::-1]
