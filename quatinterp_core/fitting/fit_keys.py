"""`fit_keys`: key reduction on plain arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import overload

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array, Like, one_for_each_time, positive, read_quaternions
from ..animation import modes
from ..animation.timeline import hold_ends
from ..animation.track import Piece
from ..curves.curve import labelled
from ..curves.hermite import Cubic
from ..curves.keys import Keys
from ..curves.rotations import ONE_RUN, Curve, continuous, unit_points
from ..curves.time_axis import read_times
from .search import Samples, fit


class FittedKeys(Curve):
    """One track's Bezier keys, with handles at a third of each interval. Callable like any curve; `len` counts them.

    Attributes:
        times: `(keys,)`, a subset of the samples' times.
        quats: `(keys, 4)`, the samples there.
        in_slopes, out_slopes: `(keys, 4)`, the components' derivatives just before and just after each key.
        max_error: the largest angle, in radians, between the curve and the samples.
    """

    def __init__(self, piece: Piece, times: Array, points: Array) -> None:
        self.quats, self.in_slopes, self.out_slopes = piece.values.T, piece.arriving.T, piece.leaving.T
        slopes = np.zeros((2, 4, 2)) if len(piece.times) == 1 else np.array([piece.leaving, piece.arriving])

        def build(keys: Keys) -> Cubic:
            return Cubic(keys.widths, keys.points, slopes[0, :, :-1, None], slopes[1, :, 1:, None])

        super().__init__(Keys(piece.times, piece.values[..., None], ONE_RUN), (), build)
        self.max_error = float(planar.rotation_angle(self(times).T, points).max())

    def __len__(self) -> int:
        return len(self.times)


class FittedTracks(Sequence[FittedKeys]):
    """The `FittedKeys` of several tracks, in row-major order. Calling it evaluates them all."""

    def __init__(self, tracks: list[FittedKeys], shape: tuple[int, ...]) -> None:
        self._tracks, self._shape = tracks, shape
        self.max_error = max(track.max_error for track in tracks)

    @overload
    def __getitem__(self, index: int) -> FittedKeys: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[FittedKeys]: ...
    def __getitem__(self, index: int | slice) -> FittedKeys | Sequence[FittedKeys]:
        return self._tracks[index]

    def __len__(self) -> int:
        return len(self._tracks)

    def __repr__(self) -> str:
        return f"<FittedTracks: {len(self):,} tracks, {sum(map(len, self)):,} keys in all>"

    def _stacked(self, results: list[Array]) -> Array:
        return np.stack(results, axis=-2).reshape(*results[0].shape[:-1], *self._shape, results[0].shape[-1])

    def __call__(self, t: Like) -> Array:
        return self._stacked([track(t) for track in self])

    def angular_velocity(self, t: Like) -> Array:
        return self._stacked([track.angular_velocity(t) for track in self])

    def angular_acceleration(self, t: Like) -> Array:
        return self._stacked([track.angular_acceleration(t) for track in self])


def _with_midpoints(times: Array, points: Array, tolerance: float) -> Samples:
    count = 2 * len(times) - 1
    dense, values, forced = np.empty(count), np.empty((4, count)), np.zeros(count, bool)
    dense[::2], dense[1::2] = times, (times[:-1] + times[1:]) / 2
    values[:, ::2], values[:, 1::2] = points, modes.to_quats(modes.QUATERNION, points[:, :-1] + points[:, 1:])
    forced[2 * hold_ends(modes.QUATERNION, np.arange(len(times)), points, 2)] = True
    keyable = np.arange(count) % 2 == 0
    return Samples(dense, values, np.where(keyable, 1, 2) * tolerance * (1 - 1e-9), keyable, forced)


def fit_keys(times: Like, quats: Like, tolerance: float) -> FittedKeys | FittedTracks:
    """Few Bezier keys that stay within `tolerance` radians of every sample.

    Halfway between two samples the curve is within twice that of their slerp, so it cannot wiggle unseen. Holds stay
    still. `quats` of shape `(n, 4)` gives `FittedKeys`; `(n, ..., 4)` gives `FittedTracks`, each with keys of its own.
    """
    axis, times = read_times("times", times)
    tolerance = positive("tolerance", tolerance)
    quats = read_quaternions("quats", quats, True)
    one_for_each_time("quats", quats, len(times))
    if not quats.size:
        raise ValueError(f"quats has shape {quats.shape}, with no track: give at least one")
    tracks = list(continuous(unit_points("quats", quats)).transpose(2, 0, 1))
    if len(times) == 1:
        pieces = [Piece(times, points, np.zeros((4, 1)), np.zeros((4, 1))) for points in tracks]
    else:
        pieces = fit(modes.QUATERNION, [_with_midpoints(times, points, tolerance) for points in tracks])
    fitted = [FittedKeys(piece, times, points) for piece, points in zip(pieces, tracks, strict=True)]
    fitted = [labelled(keys, axis.at_keys(times, keys.times), "Bezier") for keys in fitted]
    return fitted[0] if quats.ndim == 2 else FittedTracks(fitted, quats.shape[1:-1])
