"""Least squares with a penalty on third divided differences: Whittaker's smoother, on any times.

Times are in units of the usual step between keys, and cutoffs in cycles per step. The normal equations would lose every
digit at a low cutoff or over a long gap, so the rows themselves are reduced, by QR.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..algebra.checks import Array

NYQUIST = 0.5
_BLOCK = 3  # keys to a block, so that a third difference reaches only into the next block
_LONGEST_SHARE = 4.0  # in steps: a key beside a pause does not speak for the whole pause
_KEYS_AT_ONCE = 100_000


def roughness(frequency: Array) -> Array:
    """What a third difference multiplies a sine by. It is continued past Nyquist, so that it always rises."""
    below = np.sin(np.pi * np.minimum(frequency, NYQUIST))
    return (2 * below * np.clip(frequency / NYQUIST, 1, 1e4)) ** 3


def shares(times: Array) -> Array:
    """The time that each key stands for."""
    return np.minimum(np.gradient(times), _LONGEST_SHARE)


def _third_differences(times: Array) -> Array:
    """Coefficients, shape `(keys - 3, 4)`, whose results' squares sum to the integral of the third derivative's."""
    stencils = sliding_window_view(times, 4)
    apart = stencils[:, :, None] - stencils[:, None, :] + np.eye(4)
    duration = (stencils[:, 3:] - stencils[:, :1]) / 3
    return 6 * np.sqrt(duration) / apart.prod(axis=2)


def _solve_chain(links: Array) -> Array:
    """The least-squares solution of a chain of blocks, by cyclic reduction. Shape `(tracks, links + 1, 3, sides)`.

    `links` has shape `(tracks, links, 6, 6 + sides)`. Its columns are one block, the next, and the right-hand sides.
    """
    tracks, count, rows, columns = links.shape
    if count == 1:
        return np.linalg.solve(links[..., :6], links[..., 6:]).reshape(tracks, 2, _BLOCK, -1)

    # Join the links in pairs. The block that a pair shares comes first, so that QR eliminates it.
    pairs = count // 2
    earlier, later = links[:, : 2 * pairs : 2], links[:, 1::2]
    joined = np.zeros((tracks, pairs, 2 * rows, _BLOCK + columns))
    joined[..., :rows, :3] = earlier[..., 3:6]
    joined[..., :rows, 3:6] = earlier[..., :3]
    joined[..., :rows, 9:] = earlier[..., 6:]
    joined[..., rows:, :3] = later[..., :3]
    joined[..., rows:, 6:] = later[..., 3:]
    triangle = np.asarray(np.linalg.qr(joined, mode="r"))
    outer = _solve_chain(np.concatenate([triangle[..., 3:9, 3:], links[:, 2 * pairs :]], axis=1))

    shared = triangle[..., :3, :]
    sides = shared[..., 9:] - shared[..., 3:6] @ outer[:, :pairs] - shared[..., 6:9] @ outer[:, 1 : pairs + 1]
    solution = np.empty((tracks, count + 1, *outer.shape[2:]))
    solution[:, : 2 * pairs + 1 : 2] = outer[:, : pairs + 1]
    solution[:, 1 : 2 * pairs : 2] = np.linalg.solve(shared[..., :3], sides)
    solution[:, -1] = outer[:, -1]
    return solution


def _corrections(times: Array, values: Array, weights: Array, cuts: Array, cutoffs: Array) -> Array:
    """What the fit adds to `values`."""
    components, keys, tracks = values.shape
    count = -(-keys // _BLOCK)
    pinned = np.isinf(weights.T)
    penalty = _third_differences(times) / roughness(cutoffs)[:, None, None]
    penalty *= ~sliding_window_view(cuts.T, 3, axis=1).any(axis=2, keepdims=True)
    rough = np.einsum("tkj,cktj->tkc", penalty, sliding_window_view(values, 4, axis=1))
    penalty *= ~sliding_window_view(pinned, 4, axis=1)

    # Keys are added to fill the last block and one more. Like pinned keys, they are tied to nothing and stay at zero.
    spare = _BLOCK * (count + 1) - keys
    penalty_rows = np.pad(np.concatenate([penalty, -rough], axis=2), ((0, 0), (0, spare), (0, 0)))
    penalty_rows = penalty_rows.reshape(tracks, count, _BLOCK, -1)
    closeness = np.sqrt(np.where(pinned, 1.0, weights.T * shares(times)))
    closeness = np.pad(closeness, ((0, 0), (0, spare)), constant_values=1.0).reshape(tracks, count + 1, _BLOCK)

    links = np.zeros((tracks, count, 6, 6 + components))
    for key in range(_BLOCK):
        links[..., key, key : key + 4] = penalty_rows[..., key, :4]
        links[..., key, 6:] = penalty_rows[..., key, 4:]
        links[..., 3 + key, key] = closeness[:, :-1, key]
        links[:, -1, key, 3 + key] = 1.0  # the last link has no penalty, so its rows are free to fix the extra block
    return _solve_chain(links).reshape(tracks, -1, components)[:, :keys].T


def fitted(times: Array, values: Array, weights: Array, cutoffs: Array, cuts: Array | None = None) -> Array:
    """The smooth values nearest to finite `values`, shape `(components, keys, tracks)`. The gain at a cutoff is 1/2.

    A key of infinite weight is kept exactly, and nothing reaches across the steps that are `cuts`. There must be four
    keys, and between cuts either three with weight or none without.
    """
    cuts = np.zeros((len(times) - 1, len(cutoffs)), bool) if cuts is None else cuts
    result, alike = values.copy(), dict[bytes, list[int]]()
    for track, settings in enumerate(np.vstack([weights, cuts, cutoffs]).T):
        alike.setdefault(settings.tobytes(), []).append(track)
    for tracks in (own for own in alike.values() if len(own) > 1):  # one reduction, with more right-hand sides
        first, sides = tracks[:1], values[..., tracks].transpose(0, 2, 1).reshape(-1, len(times), 1)
        added = _corrections(times, sides, weights[:, first], cuts[:, first], cutoffs[first])
        result[..., tracks] += added.reshape(len(values), -1, len(times)).transpose(0, 2, 1)
    alone, size = [own[0] for own in alike.values() if len(own) == 1], max(_KEYS_AT_ONCE // len(times), 1)
    for some in (alone[start : start + size] for start in range(0, len(alone), size)):
        result[..., some] += _corrections(times, values[..., some], weights[:, some], cuts[:, some], cutoffs[some])
    return result
