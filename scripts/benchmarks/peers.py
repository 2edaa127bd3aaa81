"""Other libraries' interpolants behind one call: `(times, quats, t)`, with scalar-first arrays in and out."""

from typing import Any

import numpy as np
import quaternion
from scipy.spatial.transform import Rotation

Array = np.ndarray


def their_slerp(times: Array, quats: Array, t: Array) -> Array:
    keys, key = quaternion.as_quat_array(quats), times[1:-1].searchsorted(t, "right")
    u = ((t - times[key]) / (times[key + 1] - times[key])).reshape(-1, *[1] * (keys.ndim - 1))
    return quaternion.as_float_array(np.slerp_vectorized(keys[key], keys[key + 1], u))  # type: ignore[attr-defined]


def their_squad(times: Array, quats: Array, t: Array) -> Array:
    return quaternion.as_float_array(quaternion.squad(quaternion.as_quat_array(quats), times, t))


def scipys(kind: Any, times: Array, quats: Array, t: Array) -> Array:
    """SciPy takes one track at a time. The result is scalar last, which is not charged to it."""
    tracks = quats.reshape(len(times), -1, 4).swapaxes(0, 1)
    return np.stack([kind(times, Rotation.from_quat(q[:, [1, 2, 3, 0]]))(t).as_quat() for q in tracks], axis=1)
