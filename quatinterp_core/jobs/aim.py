"""Putting a computed motion, such as an aim, into a track as few keys."""

from __future__ import annotations

import numpy as np

from ..algebra import euler, planar
from ..algebra.checks import Array
from ..algebra.signs import fix_flips
from ..animation import change, modes
from ..animation.channel import BEZIER, single
from ..animation.timeline import grid
from ..animation.track import Track
from ..fitting import search
from .faults.repair import fix_euler
from .refitting import Plan
from .report import Report


def sample_frames(frames: Array) -> Array:
    """The frames themselves, and every quarter frame between them."""
    return grid(frames[0], frames[-1], 0.25, 0.0, single(frames))


def _spelled(mode: str, quats: Array, near: Array) -> Array:
    """Continuous values for `(samples, 4)` quaternions, that start in the spelling nearest to `near`."""
    quats = fix_flips(quats).T
    if mode == modes.QUATERNION:
        return quats * (-1 if quats[:, 0] @ near < 0 else 1)
    if mode == modes.AXIS_ANGLE:
        sine = planar.length(quats[1:])
        turning = np.flatnonzero(sine > 1e-6)
        if not len(turning):
            return np.repeat([[0.0], [0.0], [1.0], [0.0]], len(sine), axis=1)
        axes = quats[1:, turning[np.minimum(turning.searchsorted(np.arange(len(sine))), len(turning) - 1)]]
        axes = fix_flips(planar.pure(axes / planar.length(axes)).T).T[1:]
        return np.vstack([2 * np.unwrap(np.arctan2(planar.dot(axes, quats[1:]), quats[0])), axes])
    first = modes.from_quats(mode, quats[:, :1], near[:, None])
    return fix_euler(np.hstack([first, euler.decompose(quats, mode, 0.0, 1e-12)[:, 1:]]).T, mode).T


def keyed(track: Track, times: Array, quats: Array, forced: Array, tolerance: float) -> tuple[Track, Report]:
    """`track`, following the rotations within `tolerance` over the span of `times`, and keyed at `forced`."""
    if track.mode == modes.ANY_EULER or len(track.invalid_keys()):
        raise ValueError(
            f"{track.place} has invalid keys, or objects with different Euler orders share it: clear or unlink it"
        )
    values = _spelled(track.mode, quats, track.play(times[:1])[:, 0])
    allowed = search.stored_tolerance(track.mode, times, values, np.full(len(times), tolerance))
    samples = search.Samples(times, values, allowed, times == np.round(times), np.isin(times, single(forced)))
    plan = Plan(track, samples=[samples])
    if track.loop:
        sign = -1 if track.mode == modes.QUATERNION and values[:, 0] @ values[:, -1] < 0 else 1
        plan.join_ends(sign)
    result = track.with_pieces(search.fit(track.mode, plan.samples), BEZIER)
    report = Report(1, 1, track.key_count, result.key_count)
    error = change.between(result, times, values, result.play(times))
    report.note_error(track.place, error.frame, error.angle)
    return result, report
