"""Newton's method for the least squared angular acceleration along a mesh of poses (Gawlik and Leok, section 4).

The unknowns at each node are a small turn in the body frame and its derivative. An interval couples only its two
nodes, so the Hessian is block tridiagonal. The problem is ill-conditioned and its residual is large, so Gauss-Newton
would crawl; the exact Hessian converges in a few steps.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array
from .banded import solve_blocks

_MOST_STEPS = 200
_LEAST_DAMPING = 1e-15
_LARGEST_TURN = 1.5  # radians in one step


class ConvergenceError(ValueError):
    """The search for the least acceleration did not settle, so there is no curve to return."""


class Element(Protocol):
    """The energy of intervals, from a state `[q0, w0, q1, w1]` at their ends (components first) and their widths."""

    def energy(self, state: list[Array], widths: Array) -> Array: ...

    def derivatives(self, state: list[Array], widths: Array) -> tuple[Array, Array]:
        """The gradient `(intervals, 12)` and the Hessian `(intervals, 12, 12)`."""


@dataclass
class Mesh:
    times: Array  # (nodes,)
    poses: Array  # (4, nodes), with continuous signs
    rates: Array  # (3, nodes): angular velocity in the body frame
    freedom: Array  # (nodes, 6, 6): projects a step (turn, its derivative) onto what the constraints allow
    segments: Array  # (nodes,): which gap between keys each node starts or lies in
    cyclic: bool  # the last node is the first again
    axis: Array  # (3,): the body axis about which the roll is free, or zero


def _state(poses: Array, rates: Array) -> list[Array]:
    return [poses[:, :-1], rates[:, :-1], poses[:, 1:], rates[:, 1:]]


def _assemble(mesh: Mesh, gradient: Array, hessian: Array) -> tuple[Array, Array, Array]:
    """The constrained system's diagonal blocks, upper blocks and right-hand side."""
    count = len(mesh.times) - mesh.cyclic
    start = np.arange(len(gradient))
    end = (start + 1) % count
    diagonal, upper, rhs = np.zeros((count, 6, 6)), np.zeros((count, 6, 6)), np.zeros((count, 6, 1))
    diagonal[start] = hessian[:, :6, :6]
    diagonal[end] += hessian[:, 6:, 6:]
    upper[start] = mesh.freedom[start] @ hessian[:, :6, 6:] @ mesh.freedom[end]
    rhs[start, :, 0] = -gradient[:, :6]
    rhs[end, :, 0] -= gradient[:, 6:]
    free = mesh.freedom[:count]
    stiffness = np.abs(np.einsum("nii->ni", diagonal)).reshape(count, 2, 3).mean(axis=2).repeat(3, axis=1)
    return free @ diagonal @ free + (np.eye(6) - free) * stiffness[:, None], upper, free @ rhs


def _turned(poses: Array, rates: Array, turn: Array, drift: Array) -> tuple[Array, Array]:
    """The poses and rates of the curve q(t) exp(turn(t)), where `drift` is the derivative of `turn`."""
    rotation = planar.from_rotvec(turn)
    carried = planar.product(planar.product(planar.conjugate(rotation), planar.pure(rates)), rotation)[1:]
    angle, swirl = np.maximum(planar.length(turn), 1e-4), planar.cross(turn, drift)
    bend = planar.cross(turn, swirl) * (angle - np.sin(angle)) / angle**3 - swirl * 2 * (np.sin(angle / 2) / angle) ** 2
    return planar.product(poses, rotation), carried + drift + bend


def _moved(mesh: Mesh, step: Array) -> tuple[Array, Array]:
    """The poses and rates after a step: first its swing, then its roll.

    Just adding to the rates would leave them at odds with the poses, and on a fine mesh only tiny steps would pass.
    The roll comes apart because a slight change of its speed adds up to many turns along a long curve, at no cost.
    """
    parts = step.T.reshape(2, 3, -1)
    roll = np.outer(mesh.axis, mesh.axis) @ parts
    return _turned(*_turned(mesh.poses, mesh.rates, *(parts - roll)), *roll)


def _derivatives(mesh: Mesh, element: Element, widths: Array) -> tuple[Array, Array]:
    """With respect to a step, to second order in what `_moved` does with it."""
    gradient, hessian = element.derivatives(_state(mesh.poses, mesh.rates), widths)
    for first, rates in ((0, mesh.rates.T[:-1]), (6, mesh.rates.T[1:])):
        turn, drift = slice(first, first + 3), slice(first + 3, first + 6)
        # The element counts changes of the rate itself, which is drift + rate x turn to first order.
        spin, twist = (np.cross(np.eye(3), vector[:, None]) for vector in (rates, gradient[:, drift]))
        hessian[:, turn, drift] += twist / 2
        hessian[:, drift, turn] -= twist / 2
        hessian[:, :, turn] += hessian[:, :, drift] @ spin
        hessian[:, turn] -= spin @ hessian[:, drift]
        gradient[:, turn] -= np.cross(rates, gradient[:, drift])
        # Swing and then roll is the turn plus half their cross product.
        for row, column, by in ((turn, turn, turn), (turn, drift, drift), (drift, turn, drift)):
            term = mesh.axis[:, None] * np.cross(mesh.axis, gradient[:, by])[:, None] / 2
            hessian[:, row, column] += term
            hessian[:, column, row] += term.swapaxes(1, 2)
    return gradient, hessian


def _around(mesh: Mesh, values: Array) -> Array:
    """For each gap between keys, the sum of per-interval `values` over it and the gaps on either side."""
    sums = np.bincount(mesh.segments[: len(values)], values, mesh.segments[-1] + 1)
    padded = np.pad(sums, 1, "wrap" if mesh.cyclic else "constant")
    return padded[:-2] + sums + padded[2:]


def _shortened(mesh: Mesh, step: Array, shares: Array) -> Array:
    """`step` scaled by each gap's share, eased from key to key so that the curve gains no corner."""
    padded = np.pad(shares, 1, "wrap" if mesh.cyclic else "edge")
    at_keys = np.minimum(padded[:-1], padded[1:])
    keyed = np.append(mesh.times[mesh.segments.searchsorted(np.arange(len(shares)))], mesh.times[-1])
    width, rise = np.diff(keyed)[mesh.segments], np.diff(at_keys)[mesh.segments]
    u = (mesh.times - keyed[mesh.segments]) / width
    share, roll = at_keys[mesh.segments] + rise * u * u * (3 - 2 * u), step[:, :3] @ mesh.axis
    swing = step[:, :3] - np.outer(roll, mesh.axis)
    # Of the roll it is the speed that is scaled. A loop then spreads what is left over.
    roll = np.append(0, np.cumsum(np.diff(roll) * (share[:-1] + share[1:]) / 2))
    elapsed = mesh.times - mesh.times[0]
    excess = roll[-1] / elapsed[-1] * mesh.cyclic
    turn = swing * share[:, None] + np.outer(roll - excess * elapsed, mesh.axis)
    drift = step[:, 3:] * share[:, None] + swing * (rise * 6 * u * (1 - u) / width)[:, None] - excess * mesh.axis
    return np.hstack([turn, drift])


def minimise(mesh: Mesh, element: Element) -> None:
    """Move the mesh's poses and rates to a local minimum of the energy, or raise `ConvergenceError`.

    Each gap between keys has its own damping and step length, so that a hard spot does not hold back a long curve.
    """
    widths, count = np.diff(mesh.times), len(mesh.times) - mesh.cyclic
    gaps = np.bincount(mesh.segments[:-1], widths)[mesh.segments[:count], None]
    felt = np.eye(6) - np.outer(*[np.append(mesh.axis, np.zeros(3))] * 2)  # all of a step but its roll
    metric = (np.append(widths, widths[-1])[:count, None] / gaps ** np.repeat([4, 2], 3))[:, None] * felt
    noise = 1e-29 * float(np.sum(widths**-3.0))  # rounding in the poses hides changes of energy below this
    damping = np.full(mesh.segments[-1] + 1, 1e-2)
    energy = element.energy(_state(mesh.poses, mesh.rates), widths)
    for _ in range(_MOST_STEPS):
        gradient, hessian = _derivatives(mesh, element, widths)
        diagonal, upper, rhs = _assemble(mesh, gradient, hessian)
        full = solve_blocks(diagonal + damping[mesh.segments[:count], None, None] * metric, upper, rhs)
        gain = float(np.sum(full * rhs))
        full = (mesh.freedom @ full[np.arange(len(mesh.times)) % count])[..., 0]
        resolution = 1e-12 * energy.sum() + np.sqrt(energy.sum() * noise) + noise
        sizes = np.maximum(planar.length(felt[:3] @ full.T)[:count], np.abs(full[:count, 3:] @ mesh.axis) * gaps[:, 0])
        largest = np.maximum.reduceat(sizes, mesh.segments.searchsorted(np.arange(len(damping))))
        shares = _LARGEST_TURN / np.maximum(largest, _LARGEST_TURN)
        for attempt in range(12):
            step = _shortened(mesh, full, shares)
            poses, rates = _moved(mesh, step)
            with np.errstate(all="ignore"):
                trial = np.nan_to_num(element.energy(_state(poses, rates), widths), nan=1e100, posinf=1e100)
            both = np.hstack([step[:-1], step[1:]])
            curvature = (both * (hessian @ both[..., None])[..., 0]).sum(axis=1)
            expected, hoped = (both * gradient).sum(axis=1) + curvature / 2, np.abs(curvature)
            distrusted = _around(mesh, trial - energy - expected) > 0.4 * _around(mesh, hoped) + resolution
            downhill = trial.sum() <= energy.sum() + resolution
            if downhill and (attempt > 1 or not distrusted.any()):
                mesh.poses, mesh.rates, energy = poses / planar.length(poses), rates, trial
                break
            shares = shares * np.where(distrusted | (attempt > 2) | ~distrusted.any(), 0.3, 1)
        if gain <= resolution and damping.max() <= 1e-2:
            return
        damping = np.clip(damping * np.where(shares < 1, 2 / np.sqrt(shares), 0.1), _LEAST_DAMPING, 1e12)
    raise ConvergenceError(
        "the least acceleration did not converge: add keys where the motion turns far, or space them more evenly"
    )
