"""Locked rotation axes. A lock is on a channel, and the same motion may need that channel in another mode."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.algebra.euler import ORDERS
from quatinterp_core.animation import change, modes
from quatinterp_core.animation.track import Track
from quatinterp_core.jobs.convert import spelling

from .groups import Owner


class _Poses(NamedTuple):
    times: Array
    values: Array
    mode: str

    def spelled(self, mode: str) -> _Poses:
        if mode == self.mode:
            return self
        return _Poses(self.times, spelling.spelled(mode, self.times, modes.to_quats(self.mode, self.values)), mode)


def _poses(owner: Owner, tracks: list[Track]) -> list[_Poses]:
    """Of each track; or for an owner without keys, the one that it holds."""
    found = []
    for track in tracks:
        if not track.place.channel.startswith("delta_"):
            times = np.union1d(track.times, change.quarters(track.times)) if len(track.times) > 1 else track.times
            found.append(_Poses(times, track.play(times), track.played_mode))
    held = np.array(getattr(owner.holder, modes.property_name(owner.mode)), float)[:, None]
    return found or [_Poses(np.zeros(1), held, owner.mode)]


def _locked(owner: Owner, poses: list[_Poses], mode: str) -> dict[str, Array]:
    """The values that each channel takes in `mode`, for those that are then locked."""
    holder: Any = owner.holder
    locks = dict(zip("XYZ", holder.lock_rotation, strict=True))
    if mode not in ORDERS and holder.lock_rotations_4d:
        locks = {"W": holder.lock_rotation_w} | locks
    elif mode not in ORDERS:
        mode = "XYZ"  # Blender then locks these angles
    if not any(locks.values()):
        return {}
    values = np.hstack([own.spelled(mode).values for own in poses])
    rest = modes.no_rotation(mode)
    return {axis: row - zero for (axis, on), row, zero in zip(locks.items(), values, rest, strict=True) if on}


def _broken(old: dict[str, Array], new: dict[str, Array], tolerance: float) -> list[str]:
    """The locked channels that come to move, or to stand away from rest."""
    found = []
    for axis, values in new.items():
        before = old.get(axis, np.zeros(1))
        starts_to_move = np.ptp(before) <= tolerance < np.ptp(values)
        if starts_to_move or np.abs(before).max() <= tolerance < np.abs(values).max():
            found.append(axis)
    return found


class Locks:
    """An owner's locked channels, with what they hold before a conversion."""

    def __init__(self, owner: Owner, tracks: list[Track], tolerance: float) -> None:
        self._owner, self._mode, self._tolerance = owner, owner.mode, tolerance
        holder: Any = owner.holder
        has_locks = any(holder.lock_rotation) or holder.lock_rotation_w
        self._poses = _poses(owner, tracks) if has_locks else []
        self._before = _locked(owner, self._poses, owner.mode) if has_locks else {}

    def _keeps_free_axes(self, order: str) -> bool:
        """Whether every pose that the locks allow has the same angles in that order, not only those keyed so far."""
        at_rest = [axis for axis, values in self._before.items() if np.abs(values).max() <= spelling.EXACT]
        return [axis for axis in order if axis not in at_rest] == [axis for axis in self._mode if axis not in at_rest]

    def broken_in(self, mode: str) -> list[str]:
        if not self._poses or (mode in ORDERS and self._mode in ORDERS and self._keeps_free_axes(mode)):
            return []
        return _broken(self._before, _locked(self._owner, self._poses, mode), self._tolerance)

    def orders(self) -> list[str]:
        """The Euler orders that keep the locks."""
        if self._mode in ORDERS and self._before:
            return [order for order in ORDERS if self._keeps_free_axes(order)]
        return [order for order in ORDERS if not self.broken_in(order)]

    def warnings(self, mode: str) -> Iterator[str]:
        if broken := self.broken_in(mode):
            better = "".join(f", or undo and choose {order}, which keeps the locks" for order in self.orders()[:1])
            yield (
                f"{self._owner}: in {mode} mode its motion needs the locked {' and '.join(broken)} rotation, "
                f"which you cannot pose: unlock that{better}"
            )


def shared_orders(locks: list[Locks]) -> list[str]:
    """The orders that keep them all; or every order, if none does."""
    each = [own.orders() for own in locks]
    return [order for order in ORDERS if all(order in own for own in each)] or list(ORDERS)
