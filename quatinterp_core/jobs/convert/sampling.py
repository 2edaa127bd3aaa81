"""What a track plays, sampled closely enough to be spelled in any mode."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...animation import modes
from ...animation.channel import single
from ...animation.names import frame_text
from ...animation.timeline import grid
from ...animation.track import Track, UnsafeError

SPACING = 1 / 8  # frames

_FINEST = 1 / 32  # frames; Blender merges keys that are much closer
_LARGE_STEP = np.radians(20)
_INSIDE_A_SEGMENT = np.array([0.3, 0.6, 0.999])


@dataclass(frozen=True)
class Motion:
    track: Track
    keys: Array  # the frames that must stay keyed
    cuts: Array  # for each segment between those: whether it stands still and then jumps
    times: Array  # of the samples: all keys, and none inside a cut

    @cached_property
    def values(self) -> Array:
        return self.track.play(self.times)

    @cached_property
    def quats(self) -> Array:
        return modes.to_quats(self.track.played_mode, self.values)

    @cached_property
    def flows(self) -> Array:
        """For each step between samples: whether it is no cut."""
        return ~self.cuts[self.keys.searchsorted(self.times[:-1], "right") - 1]

    def finer_where_needed(self, mode: str, values: Array, allowed: float) -> Motion:
        """With a sample half way through each step that is large, or where a blend of these `values` is far off."""
        widths = np.diff(self.times)
        middles = single(self.times[:-1] + widths / 2)
        blended = modes.to_quats(mode, (values[:, :-1] + values[:, 1:]) / 2)
        errors = planar.rotation_angle(blended, modes.to_quats(self.track.played_mode, self.track.play(middles)))
        largest = np.maximum(*(np.abs(np.diff(own)).max(axis=0) for own in (values, self.values)))
        halved = self.flows & (widths >= 2 * _FINEST) & ((largest > _LARGE_STEP) | (errors > allowed))
        return (
            Motion(self.track, self.keys, self.cuts, np.union1d(self.times, middles[halved])) if halved.any() else self
        )

    def refuse_if_too_fast(self) -> None:
        """Poses cannot show a step of half a turn or more."""
        angles = self.values[modes.angle_rows(self.track.mode)]
        too_fast = self.flows & (np.abs(np.diff(angles)).max(axis=0, initial=0) >= np.pi)
        if too_fast.any():
            frame = frame_text(self.times[:-1][too_fast][0])
            raise UnsafeError(f"it turns too fast to be followed, at frame {frame}: spread that turn over more frames")


def _keys_and_cuts(track: Track) -> tuple[Array, Array]:
    """Where one component steps while another moves, the jump gets a segment of its own, just before the key."""
    starts, ends = track.times[:-1][track.cuts], track.times[1:][track.cuts]
    inside = starts + np.outer(_INSIDE_A_SEGMENT, ends - starts)
    played = track.play(inside.ravel()).reshape(len(track.channels), *inside.shape)
    moves = (played != track.play(starts)[:, None]).any(axis=(0, 1)) & (ends - starts >= 2 * _FINEST)
    keys = np.union1d(track.times, single(ends[moves] - _FINEST))
    return keys, np.isin(keys[1:], ends)


def sampled(track: Track) -> Motion:
    keys, cuts = _keys_and_cuts(track)
    if len(keys) == 1:
        return Motion(track, keys, cuts, keys)
    times = grid(keys[0], keys[-1], SPACING, 0.0, keys)
    in_a_cut = np.append(cuts, False)[keys.searchsorted(times, "right") - 1] & ~np.isin(times, keys)
    return Motion(track, keys, cuts, times[~in_a_cut])


def on_its_keys(track: Track) -> Motion:
    """For a source that holds a value on every frame, and nothing between."""
    return Motion(track, track.times, track.cuts, track.times)
