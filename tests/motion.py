"""Rotations to test with, and ways to compare them that do not rely on the code under test."""

from pathlib import Path

import numpy as np
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

ROOT = Path(__file__).resolve().parents[1]
METHODS = ("slerp", "squad", "sider", "seno", "lagrange", "hermite", "min_acceleration")
ORDERS = ("XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX")

seeds = st.integers(0, 2**32 - 1).map(np.random.default_rng)


def Z(degrees):
    half = np.radians(np.asarray(degrees, float)) / 2
    return np.stack([np.cos(half), 0 * half, 0 * half, np.sin(half)], axis=-1)


def about_z(quats):
    """The angle about Z in degrees, from -180 to 180."""
    quats = np.asarray(quats)
    return (np.degrees(2 * np.arctan2(quats[..., 3], quats[..., 0])) + 180) % 360 - 180


def rotation(quats):
    return Rotation.from_quat(np.roll(quats, -1, axis=-1))


def wxyz(rotations):
    return np.roll(rotations.as_quat(), 1, axis=-1)


def degrees_apart(a, b):
    a, b = (np.asarray(q, float) / np.linalg.norm(np.asarray(q, float), axis=-1, keepdims=True) for q in (a, b))
    near, far = np.linalg.norm(a - b, axis=-1), np.linalg.norm(a + b, axis=-1)
    return np.degrees(4 * np.arctan2(np.minimum(near, far), np.maximum(near, far)))


def random_quats(rng, *shape):
    quats = rng.normal(size=(*shape, 4))
    return quats / np.linalg.norm(quats, axis=-1, keepdims=True)


def random_signs(rng, quats):
    return quats * rng.choice([-1.0, 1.0], (*quats.shape[:-1], 1))


def wander(rng, count, step=0.4):
    """A random walk of about `step` radians about each axis at every key."""
    poses = [rotation(random_quats(rng))]
    for turn in rng.normal(0, step, (count - 1, 3)):
        poses.append(poses[-1] * Rotation.from_rotvec(turn))
    return np.array([wxyz(pose) for pose in poses])


def uneven_times(rng, count, spread=2.0):
    return np.cumsum(rng.uniform(1, spread, count))


def smooth(t):
    """A smooth motion about ever-changing axes."""
    t = np.asarray(t, float)
    return wxyz(Rotation.from_rotvec(np.stack([np.sin(2 * t), np.cos(3 * t) / 2, 0.8 * t - np.sin(t) / 3], axis=-1)))


def observed_order(error_with, counts):
    """The slope of the error against the number of intervals, on logarithmic axes."""
    return -np.polyfit(np.log(counts), np.log([error_with(count) for count in counts]), 1)[0]


def spaced(count, even):
    """Times from 0 to 1. Uneven ones repeat one irregular pattern, so that finer ones are no less irregular."""
    widths = np.ones(count) if even else np.resize([1.0, 1.7, 0.6, 1.3, 0.8], count)
    return np.append(0, np.cumsum(widths)) / np.cumsum(widths)[-1]
