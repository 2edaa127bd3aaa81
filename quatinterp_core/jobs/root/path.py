"""A body's travel, from the world matrices of its hips: a path along the ground, without their bob and sway.

Places on the ground are complex numbers here, so that a turn about the up axis is a product.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import degrees

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...algebra.conversions import to_matrix
from ...animation.body import headings
from ...animation.names import length_text

# Each is a share of the body's size, and an angle.
_LEAST = 0.05, np.radians(10)  # between the ends of a clip that travels
_FAR = 0.35, np.radians(100)  # from the start, for a clip that comes back
_SWAY = 0.04, np.radians(20)  # to either side of a steady path
_STRAY = 0.15, np.radians(45)  # from a path that is not steady

_WIDTHS = 0.4, 0.28, 0.2, 0.14, 0.1, 0.05  # seconds, of the blur. The first leaves 4% of a sway of 1 Hz
_ROUNDING = 1e-6  # of the body's size
_SAME_PACE = 0.25  # of the fastest step: the first and last steps of a loop differ by less


@dataclass(frozen=True)
class Path:
    """`ground @ pose` carries a pose along from the first frame, and `inv(ground) @ pose` brings it back there."""

    ground: Array  # (frames, 4, 4) in the world; the identity on the first frame, and throughout unless it `travels`
    travels: bool
    speed: float = 0.0  # the mean along the path, in units a second
    turn_rate: float = 0.0  # the mean, in radians a second, anticlockwise from above; zero unless it takes the heading
    steady: bool = True  # whether those two hold throughout
    metres_per_unit: float | None = None

    @property
    def pace(self) -> str:
        """For a report."""
        speed = length_text(self.speed, self.metres_per_unit, 4)
        side = "left" if self.turn_rate > 0 else "right"
        rate = abs(degrees(self.turn_rate))
        turning = f", turning {side} at {rate:.4g}° a second" if rate >= 0.05 else ""
        return f"{speed} a second{turning}{'' if self.steady else ' on average'}"


def _blurred(values: Array, width: float, lap: complex | None) -> Array:
    """A Gaussian blur. A loop goes on as it began, turned by `lap`; any other clip is mirrored through its ends."""
    reach, steps = int(4 * width) + 1, np.diff(values)
    laps, index = np.divmod(np.arange(-reach, len(steps) + reach), len(steps))
    longer = steps[np.where(laps % 2, -1 - index, index)] if lap is None else steps[index] * lap**laps
    places = np.append(0, longer.cumsum())
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    return np.convolve(places - places[reach] + values[0], weights / weights.sum(), "valid")


def _followed(values: Array, steady: list[Array], lap: complex, fps: float, sway: float, stray: float) -> Array:
    """The first steady course that the values only sway about, or else the smoothest that they stay near."""
    for course in steady:
        off = values - course
        if np.hypot(np.ptp(off.real), np.ptp(off.imag)) <= 2 * sway:
            return course
    steps = np.diff(values)
    loops = abs(steps[-1] - steps[0] * lap) <= _SAME_PACE * np.abs(steps).max()
    for width in _WIDTHS:
        course = _blurred(values, width * fps, lap if loops else None)
        if np.abs(values - course).max() <= stray:
            break
    return course


def _goes(values: Array, least: float, far: float) -> bool:
    return bool(abs(values[-1] - values[0]) > least or np.abs(values - values[0]).max() > far)


def travel(hips: Array, up: Array, fps: float, size: float, turn: bool = False) -> Path:
    """The path of hips `(frames, 4, 4)`, sampled evenly at `fps`, of a body of this `size`. `up` is a unit vector.

    It takes the hips' first place on the ground to their last, and with `turn` their first heading to their last.
    """
    east = np.cross(up, np.eye(3)[np.abs(up).argmin()])
    plane = (east + 1j * np.cross(up, east)) / np.linalg.norm(east)
    places, facing = hips[:, :3, 3] @ plane, headings(hips, up)
    size = size or float(np.abs(places - places[0]).max())
    ground = np.tile(np.eye(4), (len(hips), 1, 1))
    if not (_goes(places, _LEAST[0] * size, _FAR[0] * size) or (turn and _goes(facing, _LEAST[1], _FAR[1]))):
        return Path(ground, False)

    share, chord, lap = np.linspace(0, 1, len(hips)), places[-1] - places[0], np.exp(1j * facing[-1])
    steady, even = [places[0] + chord * share], facing[-1] * share
    if abs(lap - 1) > 1e-4:
        arc = places[0] + chord * (np.exp(1j * even) - 1) / (lap - 1)
        steady.insert(0 if turn or abs(facing[-1]) > _LEAST[1] else 1, arc)
    course = _followed(places, steady, lap, fps, _SWAY[0] * size, _STRAY[0] * size)
    angles = _followed(facing, [even], 1.0, fps, _SWAY[1], _STRAY[1]) if turn else np.zeros(len(hips))
    is_steady = any(course is own for own in steady) and (angles is even or not turn)

    turns = np.exp(1j * (angles - angles[0]))
    shifts = course - turns * course[0]
    shifts += share * (places[-1] - turns[-1] * places[0] - shifts[-1])
    ground[:, :3, :3] = to_matrix(planar.from_rotvec(np.outer(up, angles - angles[0])).T)
    ground[:, :3, 3] = np.outer(shifts, plane.conj()).real
    seconds = (len(hips) - 1) / fps
    length = np.abs(np.diff(shifts + turns * course[0])).sum()
    length *= length > _ROUNDING * size
    return Path(ground, True, float(length / seconds), float((angles[-1] - angles[0]) / seconds), is_steady)


def goes_along(placements: Array, path: Path, size: float) -> bool:
    """Whether something with these world matrices travels with the body, as an IK control does and a floor does not."""
    axes = placements[0, :3, :3] / np.maximum(np.linalg.norm(placements[0, :3, :3], axis=0), 1e-30)
    around = np.vstack([placements[0, :3, 3:] + size / 4 * np.hstack([axes, -axes]), np.ones(6)])
    points = placements @ np.linalg.pinv(placements[0]) @ around
    return bool(np.linalg.norm(points - path.ground @ around) < np.linalg.norm(points - around))
