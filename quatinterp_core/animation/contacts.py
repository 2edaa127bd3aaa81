"""When a body's feet are on the ground, and how far they slide there.

Arrays have frames first, then legs, then heel and ball. Lengths are in legs (thigh plus shin), and times in seconds.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..algebra.checks import Array
from ..curves.blurring import blurred, weighted
from .track import runs

_NOISES, _BLURS = (0.05, 0.14), (0.025, 0.08)  # noisier feet are blurred for longer before they are judged
_GROUND_TIME = 0.4  # over which the ground's velocity is averaged
_DRIFT_TIME = 0.06
_TREADMILL = 0.25  # legs a second: a faster ground, under a body that stays, makes a clip that plays in place
_GLIDE = 0.7  # legs a second: under a body that travels, a faster ground is meant
_SLOW, _TIMES_THE_NOISE, _FASTEST = 0.12, 2.9, 0.7  # legs a second
_CALM_SHARE = 0.25  # the quantile of the supporting point's speed that is its noise
_RUNNING = 2.0  # legs a second
_HIGHEST, _HIGHEST_ALONE = 0.06, 0.04  # the second is for a foot with no ball, whose heel cannot roll off
_STEEPEST = 0.05  # of a floor
_SHORTEST = 0.06
_LONGEST_GAP, _NOWHERE = 0.25, 0.04  # a foot that goes no further than this in such a gap has not stepped


@dataclass(frozen=True)
class Ground:
    """In the body's own units, and with velocities for a frame."""

    velocity: Array  # (frames, 3): how it moves under a clip that plays in place; otherwise zero
    drift: Array  # (frames, 3): how the standing feet move, whether or not that is meant
    heights: Array  # (frames, legs, 2): above where each point lies when it touches
    touches: Array  # (frames, legs, 2)

    @property
    def stances(self) -> Array:
        """`(frames, legs)`."""
        return self.touches.any(axis=2)

    def carried(self, soles: Array) -> Array:
        """The points as the ground sees them."""
        return soles - (np.cumsum(self.velocity, axis=0) - self.velocity / 2)[:, None, None]


def _lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def _ground_velocity(velocities: Array, heights: Array, travels: bool, fps: float) -> Array:
    """What the lowest points agree on."""
    low = np.exp(-(heights - heights.min(axis=1, keepdims=True)) / 0.02) * np.exp(-np.maximum(heights, 0) / _HIGHEST)
    supporting = np.take_along_axis(velocities, low.argmax(axis=1)[:, None, None], axis=1)[:, 0]
    mean = np.broadcast_to(
        np.median(supporting[low.max(axis=1) >= np.median(low.max(axis=1))], axis=0) * (not travels), supporting.shape
    )
    for spread in (0.6, 0.3, 0.15):
        agreement = 1 / (1 + (_lengths(velocities - mean[:, None]) / spread) ** 2) ** 2
        mean = weighted(velocities, low * agreement, _GROUND_TIME * fps)
    return mean


def _above_the_floor(points: Array, slow: Array, up: Array) -> Array:
    """`(frames, points)`. The floor is a plane, which may tilt a little, and each point has its own height on it."""
    heights = points @ up
    flat = points - heights[..., None] * up
    flat -= flat.mean(axis=(0, 1))
    own = np.broadcast_to(np.eye(points.shape[1]), (*heights.shape, points.shape[1]))
    design, lowest = np.concatenate([own, flat], axis=2), np.quantile(heights, 0.05, axis=0)
    above = heights - lowest
    for limit in (_HIGHEST, 0.04, 0.02):
        chosen = slow & (np.abs(above) < limit)
        rows = design[chosen]
        steadying = np.diag([1e-3] * points.shape[1] + [0.05 * len(rows) + 1e-3] * 3)  # a short path shows no tilt
        plane = np.linalg.solve(rows.T @ rows + steadying, rows.T @ (heights - lowest)[chosen])
        plane[-3:] = plane[-3:].clip(-_STEEPEST, _STEEPEST)
        above = heights - lowest - design @ plane
    return above


def _tidied(touches: Array, path: Array, blur: float, fps: float) -> Array:
    """Of one point. At the clip's ends, speeds are unsure for as long as they were blurred."""
    for first, end in runs(~touches):
        inner, around = first > 0 and end < len(touches), path[max(first - 1, 0) : end + 1]
        brief = end - first <= (_LONGEST_GAP if inner else 2 * blur) * fps and end - first < len(touches)
        touches[first:end] = brief and _lengths(around - around[0]).max() < _NOWHERE
    for first, end in runs(touches):
        touches[first:end] = end - first >= max(_SHORTEST * fps, 2)
    return touches


def _standing_velocity(points: Array, touches: Array, up: Array) -> Array:
    """Along the ground, for a frame. The ball of a flat foot says most, and through the air the body keeps its pace."""
    flat = touches.reshape(len(touches), -1, 2).all(axis=2).repeat(2, axis=1)
    weights = touches * np.where(flat, 1, 0.1) * np.resize((0.05, 1), touches.shape[1])
    known = np.flatnonzero(touches.any(axis=1))
    means = np.einsum("fp,fpi->fi", weights, np.gradient(points, axis=0))[known] / weights[known].sum(axis=1)[:, None]
    velocities = np.stack([np.interp(np.arange(len(points)), known, own) for own in means.T], axis=1)
    return velocities - np.outer(velocities @ up, up)


class _Feet:
    """The heels and balls, `(frames, points, 3)`, blurred over some seconds; and the ground that they seem to meet."""

    def __init__(self, points: Array, blur: float, up: Array, rootless: bool, travels: bool, fps: float) -> None:
        self.blur, self.points = blur, blurred(points, blur * fps, keeps_slope=True)
        velocities, heights = np.gradient(self.points, axis=0) * fps, self.points @ up
        heights -= np.quantile(heights, 0.05, axis=0)
        self.heights = heights = heights - rootless * blurred(heights.min(axis=1, keepdims=True), 0.1 * fps)
        self.under = _ground_velocity(velocities, heights, travels, fps)
        self.under -= np.outer(self.under @ up, up) * (not rootless)
        self.speeds = _lengths(velocities - self.under[:, None])
        lowest = heights.min(axis=1)
        supporting = np.where(heights < np.maximum(lowest, 0)[:, None] + 0.03, self.speeds, np.inf).min(axis=1)
        self.noise = np.quantile(supporting[lowest <= max(_HIGHEST / 2, lowest.min())], _CALM_SHARE)


def ground_under(soles: Array, hips: Array, leg: float, up: Array, fps: float) -> Ground:
    """`soles` are as `legs.soles` gives them, `hips` is `(frames, 3)`, and `leg` is a length."""
    raw, path = soles.reshape(len(soles), -1, 3) / leg, blurred(hips / leg, _GROUND_TIME * fps, keeps_slope=True)
    travel = float(_lengths(np.diff(path - np.outer(path @ up, up), axis=0)).mean() * fps)
    rootless = bool(np.ptp(hips, axis=0).max() < 1e-3 * leg)
    feet = _Feet(raw, _BLURS[0], up, rootless, travel > _TREADMILL, fps)
    haste = max(max(travel, _lengths(feet.under).mean()) / _RUNNING, 1)  # a run's contacts are brief, and less still
    if feet.noise > _NOISES[0]:
        blur = max(np.interp(feet.noise, _NOISES, _BLURS) / haste**2, _BLURS[0])
        feet = _Feet(raw, blur, up, rootless, travel > _TREADMILL, fps)
    points, under, pace = feet.points, feet.under, _lengths(feet.under).mean()
    in_place = rootless or (pace > _TREADMILL and travel < pace / 4)
    slow = feet.speeds < min(_FASTEST * np.sqrt(haste), np.hypot(_SLOW, _TIMES_THE_NOISE * feet.noise))
    slow &= in_place | (_lengths(under) < _GLIDE * haste)[:, None]
    heights = feet.heights if rootless else _above_the_floor(points, slow, up)

    carried = points - np.cumsum(under, axis=0)[:, None] / fps
    has_ball = (soles[0, :, 0] != soles[0, :, 1]).any(axis=1).repeat(2)
    touches = slow & (heights < np.where(has_ball, _HIGHEST, _HIGHEST_ALONE))
    touches = np.stack([_tidied(own, carried[:, n], feet.blur, fps) for n, own in enumerate(touches.T)], axis=1)
    drift = _standing_velocity(raw, touches, up) * fps if touches.any() else under
    if in_place and not rootless:  # a treadmill runs at the speed that keeps its contacts still
        under = blurred(drift, 2 * _GROUND_TIME * fps)
    heights = (heights + (raw - points) @ up) * leg
    return Ground(
        under * in_place * leg / fps,
        blurred(drift, _DRIFT_TIME * fps) * leg / fps,
        heights.reshape(soles.shape[:3]),
        touches.reshape(soles.shape[:3]),
    )


def width(path: Array, up: Array) -> float:
    """Of the ground that a point covers."""
    flat = path - np.outer(path @ up, up)
    furthest = flat[_lengths(flat - flat[0]).argmax()]
    return float(_lengths(flat - furthest).max())


def slides(soles: Array, ground: Ground, up: Array) -> list[float]:
    """The width of each contact of a heel or ball."""
    paths, touches = ground.carried(soles).reshape(len(soles), -1, 3), ground.touches.reshape(len(soles), -1)
    return [width(paths[first:end, n], up) for n, own in enumerate(touches.T) for first, end in runs(own)]
