"""Giving converted keys their automatic handles back, wherever the curve that Blender then draws is close enough."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from quatinterp_core.algebra import planar
from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation import modes
from quatinterp_core.animation.change import Change
from quatinterp_core.animation.channel import Channel
from quatinterp_core.animation.track import Track
from quatinterp_core.jobs.convert import sampling

from ..fcurves import keys

if TYPE_CHECKING:
    from bpy.types import FCurve

_SHARE = 0.97  # of the tolerance, for the samples
_CAREFUL_ROUNDS = 8  # fix one handle of each segment that strays; after those, all of its handles


def _strays(fitted: list[Channel], drawn: list[Channel]) -> Array:
    """`(2, channels, segments)`: how far the slope at each segment's start, and at its end, is from the fitted one."""
    left, right = np.abs(np.array([c.slopes() for c in drawn]) - [c.slopes() for c in fitted]).swapaxes(0, 1)
    return np.array([right[:, :-1], left[:, 1:]])


def _to_fix(automatic: Array, strays: Array, failing: Array, careful: bool) -> Array:
    """`(channels, keys)`: the automatic keys to give up for the `failing` segments."""
    chosen = np.array([automatic[:, :-1], automatic[:, 1:]]) & failing
    if careful:
        chosen &= strays >= (strays * chosen).max(axis=(0, 1))
    found = np.zeros(automatic.shape, bool)
    found[:, :-1] |= chosen[0]
    found[:, 1:] |= chosen[1]
    return found


def with_keyed(track: Track, channels: list[Channel]) -> Track:
    """The track with these in the place of its keyed channels, which need not be all."""
    given = iter(channels)
    return track.with_channels([None if own is None else next(given) for own in track.channels])


def make_automatic(curves: list[FCurve], kinds: Array, meant: Track, new: Track, tolerance: float) -> Change | None:
    """Give the curves, which hold `new`, the handle `kinds` of each key where they play `meant` within the tolerance.

    Returns how far they then play from it, or None if all handles stay as they were fitted.
    """
    automatic = np.tile(keys.is_automatic(kinds), (len(curves), 1))
    if any(channel.extrapolates for channel in new.keyed) or new.loop:
        automatic[:, [0, -1]] = False  # these set what plays beyond the keys, and the speed at a loop's seam
    if not automatic.any():
        return None
    motion, fitted = sampling.sampled(meant), [keys.read(curve) for curve in curves]
    times = np.union1d(motion.times, np.concatenate([new.times, new.times[:-1] + np.diff(new.times) / 2]))
    wanted = modes.to_quats(meant.played_mode, meant.play(times))
    segments = new.times.searchsorted(times, "right") - 1

    def errors_of(channels: list[Channel]) -> Array:
        return planar.rotation_angle(modes.to_quats(new.played_mode, with_keyed(new, channels).play(times)), wanted)

    allowed = np.maximum(_SHARE * tolerance, errors_of(fitted) + 1e-7)
    plain, rounds = [keys.handle_kinds(curve) for curve in curves], 0
    while True:
        for curve, channel, own, fixed in zip(curves, fitted, automatic, plain, strict=True):
            keys.set_handles(curve, channel, np.where(own, kinds, fixed))
        drawn = [keys.read(curve) for curve in curves]
        errors = errors_of(drawn)
        failing = np.isin(np.arange(len(new.times) - 1), segments[errors > allowed])
        if not failing.any() or not automatic.any():
            return Change.worst(errors, times)
        given_up = _to_fix(automatic, _strays(fitted, drawn), failing, rounds < _CAREFUL_ROUNDS)
        automatic &= ~given_up if given_up.any() else False
        rounds += 1
