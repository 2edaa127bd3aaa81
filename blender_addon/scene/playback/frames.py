"""The frames on which to play some data-blocks, and where a new rate puts them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from math import ceil, floor
from typing import TYPE_CHECKING

import numpy as np

from quatinterp_core.algebra.checks import Array

from ..fcurves import actions, driver_inputs
from ..nla import stack

if TYPE_CHECKING:
    from bpy.types import ID, AnimData, Scene

ON_FRAME = 1e-4  # Blender plays a key that is this near to a frame as if it were on it

_MOST_SAMPLES = 10_000  # a longer scene is played at half frames, and then at whole ones
_PAST_A_KEY = 1e-3  # frames: rounding must not decide which side of a stepped key is played


@dataclass(frozen=True)
class Stretch:
    """The map from a scene's old frames to its new ones."""

    ratio: float
    anchor: float  # the frame that stays where it is, but for the shift
    shift: float = 0.0

    def __call__(self, frame: float) -> float:
        return self.anchor + (frame - self.anchor) * self.ratio + self.shift

    def before(self, frames: Array) -> Array:
        """The old frames that these new ones show."""
        return self.anchor + (frames - self.shift - self.anchor) / self.ratio

    def edge(self, frame: float) -> float:
        """The new frame of something that starts or stops, which rounding must not push off a whole frame."""
        exact = self(frame)
        return round(exact) if abs(exact - round(exact)) < ON_FRAME else exact

    def cut(self, frame: float) -> int:
        """The first whole frame that shows what happens on `frame`."""
        return ceil(self.edge(frame))


UNCHANGED = Stretch(1, 0)


def _plays_for_ever(block: ID, data: AnimData) -> bool:
    """Whether it may go on moving before or after all of its keys and strips."""
    for curve in driver_inputs.drivers_of(block):
        reads_a_scene = any(target.id_type == "SCENE" for _, target in driver_inputs.targets_of(curve))
        if reads_a_scene or (curve.driver and "frame" in curve.driver.expression):
            return True
    return data.action is not None and any(map(actions.reaches_beyond_its_keys, actions.curves_in(data.action)))


def _beside_strips(data: AnimData, scene: Scene) -> list[tuple[float, float]]:
    """The scene's frames on either side of each of several layers: without that one, the others show new poses."""
    ranges = stack.frame_ranges(data) if len(data.nla_tracks) else []
    beside = [frame for first, last in ranges for frame in (ceil(first) - 1, floor(last) + 1)]
    return [(frame, frame) for frame in beside if len(ranges) > 1 and scene.frame_start <= frame <= scene.frame_end]


def whole_frames(blocks: Iterable[ID], scene: Scene, stretch: Stretch = UNCHANGED) -> Array:
    """Those on which the data-blocks move, once they are stretched. What never stops has the scene's range too."""
    animated = {block: data for block in blocks if (data := getattr(block, "animation_data", None))}
    ranges = [own for data in animated.values() for own in stack.frame_ranges(data)]
    ranges += [own for data in animated.values() for own in _beside_strips(data, scene)]
    if not ranges or any(_plays_for_ever(block, data) for block, data in animated.items()):
        ranges.append((scene.frame_start, scene.frame_end))
    return np.unique(np.concatenate([np.arange(np.floor(stretch(a)), np.ceil(stretch(b)) + 1) for a, b in set(ranges)]))


def quarter_frames(blocks: Iterable[ID], scene: Scene, stretch: Stretch = UNCHANGED) -> Array:
    """The quarters of their `whole_frames`, and where the old whole frames have gone."""
    whole = whole_frames(blocks, scene, stretch)
    parts = next((parts for parts in (4, 2) if parts * len(whole) <= _MOST_SAMPLES), 1)
    frames = (whole[:, None] + np.arange(parts) / parts).ravel()
    old = stretch.anchor + (np.unique(np.ceil(stretch.before(frames))) - stretch.anchor) * stretch.ratio
    frames = np.union1d(frames, old[np.abs(old * parts - np.round(old * parts)) > 0.01] + _PAST_A_KEY)
    return frames[frames <= whole[-1]]
