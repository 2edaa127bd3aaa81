"""Matrix samples, which USD blends number by number. Here a matrix has its axes as columns, and USD's as rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...algebra.conversions import from_matrix, to_matrix
from ...algebra.signs import fix_flips
from ...animation.change import Change
from ...animation.channel import NEW
from ...animation.track import WIDEST_MATRIX_STEP, Track

SHRINKS = 2 * np.arccos(0.99)  # over a wider step, the blend is more than 1% too small halfway
_SHEAR = 1e-5


class Parts(NamedTuple):
    """Each is `(samples, components)`."""

    locations: Array
    quats: Array
    scales: Array
    exact: bool  # whether they give the matrices back


def composed(locations: Array, quats: Array, scales: Array) -> Array:
    matrices = np.tile(np.eye(4), (len(quats), 1, 1))
    matrices[:, :3, :3], matrices[:, :3, 3] = to_matrix(quats) * scales[:, None], locations
    return matrices


def split(matrices: Array) -> Parts:
    """A mirror goes into the scale along X."""
    axes = np.nan_to_num(matrices[:, :3, :3], posinf=0, neginf=0)
    scales = np.linalg.norm(axes, axis=1)
    scales[:, 0] *= np.where(np.linalg.det(axes) < 0, -1, 1)
    left, _, right = np.linalg.svd(axes / np.where(scales == 0, 1, scales)[:, None])
    left[:, :, 2] *= np.linalg.det(left @ right)[:, None]
    locations, quats = matrices[:, :3, 3], fix_flips(from_matrix(left @ right))
    off = np.abs(composed(np.nan_to_num(locations), quats, scales) - matrices).max(axis=(1, 2))
    same_hand = (np.sign(scales) == np.sign(scales[0])).all() and scales.all()
    return Parts(locations, quats, scales, bool(same_hand and (off <= _SHEAR * np.abs(scales).max(axis=1)).all()))


def steps(rotation: Track) -> Array:
    """The angle from each key to the next."""
    return planar.rotation_angle(rotation.quats[:, :-1], rotation.quats[:, 1:])


def closer_frames(rotation: Track) -> Array:
    """Those to add between a job's new keys, so that the matrices follow the rotation without shrinking."""
    times, is_new = rotation.times, rotation.keyed[0].origin == NEW
    counts = np.ceil(steps(rotation) / WIDEST_MATRIX_STEP - 1e-6).astype(int) * (is_new[:-1] | is_new[1:])
    between = [np.linspace(times[i], times[i + 1], counts[i] + 1)[1:-1] for i in np.flatnonzero(counts > 1)]
    return np.concatenate([np.zeros(0), *between])


def change_from_blend(old: Track, new: Track) -> Change:
    """The largest turn from what the old matrices really played, whose speed is uneven over a wide step."""
    shares, angles = np.linspace(0, 1, 33)[:, None], np.maximum(steps(old), 1e-9)
    turned = np.arctan2(shares * np.sin(angles), 1 - shares + shares * np.cos(angles)) / angles
    frames, as_slerp = ((old.times[:-1] + own * np.diff(old.times)).ravel() for own in (shares, turned))
    apart = planar.rotation_angle(old.play(as_slerp), new.play(frames))
    return Change(float(apart.max()), float(frames[apart.argmax()]))
