"""Velocities at the keys: estimated from the neighbours, and clamped against overshoot."""

from __future__ import annotations

import numpy as np

from ..algebra.checks import Array
from ..algebra.planar import dot, key_blocks, length
from . import sphere
from .keys import Keys

_TINY = 1e-150


def at_keys(keys: Keys, arriving: Array, leaving: Array) -> tuple[Array, Array]:
    """Per-segment values at their ends and starts, as the value before and after each key. An end key's are equal."""
    before = np.concatenate([leaving[:, :1], arriving], axis=1)
    after = np.concatenate([leaving, arriving[:, -1:]], axis=1)
    return _with_equal_ends(keys, before, after)


def _with_equal_ends(keys: Keys, before: Array, after: Array) -> tuple[Array, Array]:
    before[:, keys.starts] = after[:, keys.starts]
    after[:, keys.ends] = before[:, keys.ends]
    return before, after


def secants(keys: Keys, arcs: Array) -> tuple[Array, Array]:
    """Slerp's velocity just before and just after each key, from the table of arcs between the keys."""
    before, after = np.empty((2, *keys.points.shape))
    for block in key_blocks(arcs):
        np.divide(sphere.arrival(arcs[:, block]), keys.widths[block, None], out=before[:, 1:][:, block])
        np.divide(sphere.departure(arcs[:, block]), keys.widths[block, None], out=after[:, :-1][:, block])
    return _with_equal_ends(keys, before, after)


def parabolic(keys: Keys, before: Array, after: Array, *, on_sphere: bool) -> Array:
    """The velocity at each key of the parabola through it and its two nearest keys. Exact for a steady spin."""
    widths = keys.widths[None, :, None]
    earlier, later = at_keys(keys, widths, widths)
    velocity = after - before
    velocity *= earlier / (earlier + later)
    velocity += before
    for end, inner in ((keys.starts, keys.starts + 1), (keys.ends, keys.ends - 1)):
        carried = velocity[:, inner]
        if on_sphere:
            carried = sphere.transport(carried, keys.points[:, inner], keys.points[:, end])
        velocity[:, end] = 2 * after[:, end] - carried if keys.shortest_run > 2 else after[:, end]
    return velocity


def clamped(velocity: Array, before: Array, after: Array) -> Array:
    """`velocity`, slowed so that the cubics on either side do not pass their keys.

    About one axis this is Fritsch and Carlson's limit: zero at a hold or a turning point, and otherwise at most three
    times the slower side. In space, the limit fades to zero as a corner sharpens from 60° to 90°.
    """
    speed, speed_before, speed_after = (np.maximum(length(v), _TINY) for v in (velocity, before, after))
    agreement = np.minimum(
        dot(before, after) / (speed_before * speed_after),
        np.minimum(dot(velocity, before) / speed_before, dot(velocity, after) / speed_after) / speed,
    )
    limit = 3 * np.minimum(speed_before, speed_after) * np.clip(2 * agreement, 0, 1)
    return velocity * (np.minimum(limit, speed) / speed)
