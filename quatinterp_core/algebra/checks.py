"""Argument checks. Each error names the argument, the first bad index and the remedy."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

Array = np.ndarray[Any, np.dtype[Any]]
# `numpy.typing.ArrayLike` is left out on purpose: it is slow to import and excludes SciPy's Rotation.
Like = Any


def first_index(mask: Array) -> tuple[int, ...]:
    """The index of the first true entry."""
    return tuple(int(i) for i in np.unravel_index(int(np.argmax(mask)), np.shape(mask)))


def locate(name: str, mask: Array) -> str:
    """`name[i, j]` for the first true entry, or just `name` for a scalar."""
    index = first_index(mask)
    return f"{name}[{', '.join(map(str, index))}]" if index else name


def time_text(time: float) -> str:
    """The fewest digits that tell this time from any other."""
    return repr(float(time) + 0.0).removesuffix(".0")


def refuse_masked(name: str, value: Like, tail: int = 0) -> None:
    """Raise if `value` is a masked array that hides anything. Its last `tail` axes are components."""
    if isinstance(value, np.ndarray) and np.any(getattr(value, "mask", False)):
        hidden = np.ma.getmaskarray(value)
        rows = hidden.any(axis=tuple(range(-min(tail, hidden.ndim), 0)))
        raise ValueError(f"{locate(name, rows)} is masked: remove it, or let `smooth` fill the gaps in rotations")


def as_numbers(value: Like) -> Array:
    """`value` as an array. One of the numpy-quaternion package gains a last axis of (w, x, y, z)."""
    array = np.asarray(value)
    if array.dtype.kind != "O" and array.dtype.type.__name__ == "quaternion":
        return np.ascontiguousarray(array).view(np.float64).reshape(*array.shape, 4)
    return array


def is_quaternion_typed(value: Like) -> bool:
    """Whether it comes from the numpy-quaternion package, and so has its own order of components."""
    first = value[0] if isinstance(value, list | tuple) and value else value
    return getattr(getattr(first, "dtype", None), "type", type(first)).__name__ == "quaternion"


def real_array(name: str, value: Like, tail: tuple[int, ...] = (), *, keep_float32: bool = False) -> Array:
    """`value` as finite floats whose shape ends in `tail`. May be the caller's own array: never write to it."""
    refuse_masked(name, value, 0 if is_quaternion_typed(value) else len(tail))
    try:
        array = as_numbers(value)
        if array.dtype.kind not in "fiubO":
            raise TypeError(f"its type is {array.dtype}")
        if not (keep_float32 and array.dtype == np.float32):
            array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of real numbers ({error})") from None
    if tail and array.shape[-len(tail) :] != tail:
        wanted = ", ".join(map(str, tail))
        raise ValueError(f"{name} must have shape (..., {wanted}), not {array.shape}: put the components last")
    if not np.isfinite(array).all():
        bad = ~np.isfinite(array).all(axis=tuple(range(-len(tail), 0)))
        raise ValueError(f"{locate(name, bad)} is NaN or infinite: remove it or give it a finite value")
    return array


def quaternions(name: str, value: Like) -> Array:
    """`value` as finite quaternions, in float32 if it came so and otherwise in float64."""
    return real_array(name, value, (4,), keep_float32=True)


def read_quaternions(name: str, quats: Like, scalar_first: bool) -> Array:
    """Checked, scalar-first quaternions from an array or a SciPy `Rotation`."""
    if hasattr(quats, "as_quat"):
        quats, scalar_first = quats.as_quat(), False
        quats = quats[None] if quats.ndim == 1 else quats
    scalar_first = scalar_first or is_quaternion_typed(quats)
    quats = real_array(name, quats, (4,))
    return quats if scalar_first else np.roll(quats, 1, axis=-1)


def refuse_zero(name: str, length: Array, what: str = "quaternion") -> None:
    """Raise where `length` is zero."""
    if not length.all():
        raise ValueError(f"{locate(name, length == 0)} is a zero {what}: remove it or give it a non-zero value")


def broadcast(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    """The common shape of the named arguments' leading axes."""
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = " and ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise ValueError(f"the leading shapes of {listed} do not broadcast: make them match") from None


def key_times(name: str, value: Like, text: Callable[[float], str] = time_text) -> Array:
    """`value` as one or more strictly increasing times."""
    times = real_array(name, value)
    if times.ndim != 1 or not len(times):
        raise ValueError(f"{name} must be one-dimensional with at least one key, not of shape {times.shape}")
    stalled = times[1:] <= times[:-1]
    if stalled.any():
        i = int(np.argmax(stalled)) + 1
        if times[i] == times[i - 1]:
            raise ValueError(f"{name}[{i}] repeats the time {text(times[i])}: remove one of the two keys")
        time, previous = text(times[i]), text(times[i - 1])
        raise ValueError(f"{name}[{i}] = {time} comes after {previous}: sort the keys by increasing time")
    return times


def one_for_each_time(name: str, array: Array, count: int, tail: int = 1) -> None:
    """Raise unless `array` has `count` entries on a time axis before its `tail` component axes."""
    if array.ndim <= tail or len(array) != count:
        raise ValueError(f"{name} has shape {array.shape} but there are {count} times: put one key for each on axis 0")


def positive(name: str, value: Like) -> float:
    """`value` as a finite number above zero."""
    number = real_array(name, value)
    if number.ndim or number <= 0:
        raise ValueError(f"{name} must be one number above zero, not {value!r}")
    return float(number)


def choice(name: str, value: object, options: tuple[str, ...]) -> None:
    """Raise unless `value` is one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} is {value!r}: use one of {', '.join(options)}")
