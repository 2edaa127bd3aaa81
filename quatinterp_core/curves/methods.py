"""The table of interpolants. A row here reaches the library, the add-on's menus and the command line."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral

from ..algebra.checks import choice
from . import hermite, lagrange, min_acceleration, seno, sider, slerp, squad
from .keys import Keys, Spline


@dataclass(frozen=True)
class Method:
    build: Callable[[Keys], Spline]
    label: str  # what it is for, and then its name in the literature
    advice: str  # when to use it, in an animator's words
    orders: tuple[int, int | None] | None = None  # the lowest and highest, if it takes an order
    reach: int = 0  # keys of the next lap that a loop needs at each end, beyond the order; 0 if it loops by itself
    projected: bool = True  # whether its points need normalising
    smooth: bool = True  # whether its velocity is continuous


DEFAULT_ORDER = 3

METHODS = {
    "slerp": Method(
        slerp.Slerp,
        "Steady Speed (Slerp)",
        "Steady speed from pose to pose, with a corner at each key. For turntables and machines",
        projected=False,
        smooth=False,
    ),
    "squad": Method(
        squad.Squad,
        "Smooth (Squad)",
        "Smooth through every pose, and each key affects only its neighbours. The usual choice",
        reach=2,
        projected=False,
    ),
    "sider": Method(
        sider.build,
        "Precise (SIDER)",
        "Very accurate on clean, evenly spaced keys, such as a simulation. Can wobble near a sudden stop",
        orders=(2, 8),
        reach=1,
        smooth=False,
    ),
    "seno": Method(
        seno.build,
        "Sharp Hits (SENO)",
        "Keeps hits and sudden stops sharp, with no wobble around them. For impacts on evenly spaced keys",
        orders=(2, 8),
        reach=1,
        smooth=False,
    ),
    "lagrange": Method(
        lagrange.build,
        "Precise, Uneven Keys (Lagrange)",
        "Very accurate on clean, closely spaced keys, even if their timing is irregular",
        orders=(1, None),
        reach=1,
        smooth=False,
    ),
    # A key's pull on the spline at least halves with each key passed, so 56 keys hide the seam below rounding error.
    "hermite": Method(
        hermite.build,
        "Motion Capture (Hermite)",
        "Smooth and the fastest to compute. For motion capture and other closely spaced keys",
        reach=56,
    ),
    "min_acceleration": Method(
        min_acceleration.build,
        "Camera (Minimum Acceleration)",
        "The gentlest possible motion through the poses. For cameras with few keys; slow on many",
    ),
}


def choose(method: str, order: int | None, among: tuple[str, ...] | None = None) -> tuple[Method, int]:
    """The row for `method` and its order (0 if it takes none), after checking both."""
    choice("method", method, among or tuple(METHODS))
    row = METHODS[method]
    if row.orders is None:
        if order is not None:
            takers = ", ".join(name for name, other in METHODS.items() if other.orders)
            raise ValueError(f"method {method!r} takes no order: leave it out, or use one of {takers}")
        return row, 0
    if order is None:
        return row, DEFAULT_ORDER
    lowest, highest = row.orders
    if not isinstance(order, Integral) or isinstance(order, bool) or not lowest <= order <= (highest or order):
        allowed = f"from {lowest} to {highest}" if highest else f"of {lowest} or more"
        raise ValueError(f"order is {order!r}: method {method!r} takes a whole number {allowed}")
    return row, int(order)
