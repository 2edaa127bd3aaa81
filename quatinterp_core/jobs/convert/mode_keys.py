"""Keys in the new mode: on the frames that were keyed, and as few more as hold the tolerance."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...animation import modes, steps
from ...animation.channel import BEZIER, CONSTANT, LINEAR, Channel
from ...animation.track import Track, runs
from ...fitting.search import Samples, stored_tolerance
from ..refitting import Plan
from . import beyond, spelling
from .sampling import Motion

_SHARE = 0.97  # of the tolerance, for the samples; the rest is for what happens between them
_SINGULAR_SHARE = 1 / 3  # of the tolerance: how near to a singularity counts as on it


def in_mode(track: Track, mode: str, channels: list[Channel | None]) -> Track:
    """A track in the place of this one, with channels for another mode."""
    delta = "delta_" * track.place.channel.startswith("delta_")
    place = replace(track.place, channel=delta + modes.property_name(mode))
    rest = track.rest if any(channel is None for channel in channels) else modes.no_rotation(mode)
    return replace(track, place=place, mode=mode, owner_order="", channels=tuple(channels), rest=rest)


def plays_the_same_in(mode: str, motion: Motion) -> bool:
    """Whether its Euler angles can stay as they are, as when it turns about one axis, in steps of under half a turn."""
    track = motion.track
    if len(track.channels) != 3 or mode in (modes.QUATERNION, modes.AXIS_ANGLE):
        return False
    if not steps.direct(mode, track.values[:, :-1], track.values[:, 1:]).all():
        return False
    return bool(planar.rotation_angle(modes.to_quats(mode, motion.values), motion.quats).max() < spelling.EXACT)


def on_every_frame(mode: str, motion: Motion) -> Track:
    model = motion.track.keyed[0]
    values = spelling.spelled(mode, motion.times, motion.quats)
    return in_mode(motion.track, mode, [replace(model, values=v, left_values=v, right_values=v) for v in values])


def _spelled_closely(mode: str, motion: Motion, tolerance: float) -> tuple[Motion, Array]:
    singular_within = max(tolerance * _SINGULAR_SHARE, spelling.EXACT)
    while True:
        values = spelling.spelled(mode, motion.times, motion.quats, singular_within)
        finer = motion.finer_where_needed(mode, values, tolerance / 2)
        if finer is motion:
            motion.refuse_if_too_fast()
            return motion, values
        motion = finer


def _outline(mode: str, motion: Motion, values: Array) -> Track:
    """Only the old keys, in the new mode: with their cuts, and the slopes that it carries on with."""
    track, keyed = motion.track, values[:, motion.times.searchsorted(motion.keys)]
    arriving, leaving = np.zeros((2, *keyed.shape))
    arriving[:, 0], leaving[:, -1] = beyond.end_slopes(track, mode, keyed[:, [0, -1]]).T
    ends_on_a_step = all(channel.interpolation[-1] == CONSTANT for channel in track.keyed)
    stack = Channel.through(motion.keys, keyed, arriving, leaving).stored()
    stack.interpolation[np.append(motion.cuts, ends_on_a_step)] = CONSTANT
    extrapolates = mode != modes.QUATERNION and beyond.extrapolates(track)
    return in_mode(track, mode, [replace(stack.row(i), extrapolates=extrapolates) for i in range(len(keyed))])


def planned(mode: str, motion: Motion, tolerance: float) -> Plan:
    motion, values = _spelled_closely(mode, motion, tolerance)
    times, plan = motion.times, Plan(_outline(mode, motion, values))
    spent = planar.rotation_angle(modes.to_quats(mode, values), motion.quats)
    forced = np.isin(times, motion.keys)
    for first, last in runs(motion.flows):
        own = slice(first, last + 1)
        allowed = stored_tolerance(mode, times[own], values[:, own], _SHARE * tolerance - spent[own])
        keyable = forced[own] | (times[own] % 1 == 0)
        plan.samples.append(Samples(times[own], values[:, own], allowed, keyable, forced[own]))
    plan.probes.append((times, values))
    plan.keep_seam_smooth()
    return plan


def linear_where_it_was(new: Track, motion: Motion, tolerance: float) -> Track:
    """The track with a straight line for each segment that was one, if that holds the tolerance too."""
    if len(new.times) < 2:
        return new
    old, starts = motion.track, new.times[:-1]
    was_linear = np.all([c.interpolation[np.maximum(c.segments(starts), 0)] == LINEAR for c in old.keyed], axis=0)
    lines = np.array([np.interp(motion.times, new.times, component) for component in new.values])
    errors = planar.rotation_angle(modes.to_quats(new.mode, lines), motion.quats)
    worst = np.zeros(len(new.times))
    np.maximum.at(worst, new.times.searchsorted(motion.times, "right") - 1, errors)
    sampled_inside = np.diff(motion.times.searchsorted(new.times)) > 1
    kinds = new.keyed[0].interpolation.copy()
    straight = was_linear & sampled_inside & (kinds[:-1] == BEZIER) & (worst[:-1] <= _SHARE * tolerance)
    straight[0] &= not new.keyed[0].extrapolates  # a line would set the slope before the first key
    kinds[:-1][straight] = LINEAR
    return new.with_channels([replace(channel, interpolation=kinds) for channel in new.keyed])
