"""The motion through keyed poses with the least squared angular acceleration (Gawlik and Leok, section 4.2)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array
from .elements import QuaternionElement
from .hermite import Cubic
from .keys import Jet, Keys, Spline
from .newton import Mesh, minimise
from .slerp import Slerp
from .squad import Squad

_PIECES = 16  # the most Hermite intervals between two keys; a power of two
_PIECE_ANGLE = 0.2  # radians of rotation that one interval may cover


def subdivide(times: Array, pieces: Array) -> tuple[Array, Array, Array]:
    """Cut each segment into equal pieces. Returns each node's segment, its fraction of that segment, and its time."""
    segment = np.append(np.repeat(np.arange(len(pieces)), pieces), len(pieces) - 1)
    u = (np.arange(len(segment)) - (np.cumsum(pieces) - pieces)[segment]) / pieces[segment]
    nodes = times[segment] + u * np.diff(times)[segment]
    nodes[-1] = times[-1]
    return segment, u, nodes


def body_rates(jet: Jet) -> Array:
    """Angular velocity `(3, samples)` from one track's jet of unit quaternions."""
    return 2 * planar.product(planar.conjugate(jet[0]), jet[1])[1:, :, 0]


def mesh_slopes(mesh: Mesh) -> Array:
    return planar.product(mesh.poses, planar.pure(mesh.rates / 2))


def _solve_run(keys: Keys) -> Jet:
    """One track's unprojected points and slopes at every sixteenth of every segment."""
    guess = Squad(keys)
    count = len(keys.widths)
    probe = np.repeat(np.arange(count), 3)
    speed = planar.length(body_rates(guess.at(probe, np.tile([0.0, 0.5, 1.0], count)[:, None], True)))
    turn = speed.reshape(count, 3).max(axis=1) * keys.widths
    pieces = 2 ** np.ceil(np.log2(np.clip(turn / _PIECE_ANGLE, 2, _PIECES))).astype(int)
    segment, u, times = subdivide(keys.times - keys.times[0], pieces)
    start = guess.at(segment, u[:, None], True)
    poses, rates = start[0][..., 0], body_rates(start)
    keyed = np.append(0, np.cumsum(pieces))
    poses[:, keyed] = keys.points[..., 0]
    free = np.ones((len(times), 6))
    free[keyed, :3] = 0
    if keys.clamp:
        held = np.repeat(keys.holds[:, 0], pieces)
        still = np.append(held, keys.cyclic and held[0]) | np.append(keys.cyclic and held[-1], held)
        free[still], rates[:, still] = 0, 0
    if keys.cyclic:
        rates[:, 0] = rates[:, -1] = (rates[:, 0] + rates[:, -1]) / 2
    mesh = Mesh(times, poses, rates, free[:, None] * np.eye(6), segment, keys.cyclic, np.zeros(3))
    minimise(mesh, QuaternionElement())
    # A cubic cut into pieces is the same cubic, so tracks solved on different meshes can share the finest one.
    slopes = mesh_slopes(mesh)[..., None]
    segment, u, _ = subdivide(times, np.repeat(_PIECES // pieces, pieces))
    return Cubic(np.diff(times), mesh.poses[..., None], slopes[:, :-1], slopes[:, 1:]).at(segment, u[:, None], True)


class MinAcceleration:
    def __init__(self, keys: Keys) -> None:
        points = np.ones((4, len(keys.widths) * _PIECES + 1, keys.points.shape[2]))
        slopes = np.zeros_like(points)
        for first, last in zip(keys.starts, keys.ends, strict=True):
            own, fine = slice(first, last + 1), slice(first * _PIECES, last * _PIECES + 1)
            for track in range(points.shape[2]):
                run = replace(
                    keys, times=keys.times[own], points=keys.points[:, own, track, None], starts=np.array([0])
                )
                points[:, fine, track, None], slopes[:, fine, track, None], _ = _solve_run(run)
        self._cubic = Cubic(np.repeat(keys.widths / _PIECES, _PIECES), points, slopes[:, :-1], slopes[:, 1:])

    def at(self, segment: Array, u: Array, derivatives: bool) -> Jet:
        piece = np.clip((u[:, 0] * _PIECES).astype(int), 0, _PIECES - 1)
        return self._cubic.at(segment * _PIECES + piece, u * _PIECES - piece[:, None], derivatives)


def build(keys: Keys) -> Spline:
    return Slerp(keys) if len(keys.times) == 2 else MinAcceleration(keys)
