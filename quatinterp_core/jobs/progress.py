"""Telling a watcher how much of some work is done."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

Progress = Callable[[float], None]
"""Takes the share that is done, from 0 to 1. It may raise, to stop the work."""
_Item = TypeVar("_Item")


def unwatched(share: float) -> None:
    """For work that nobody watches."""


def never_falling(progress: Progress | None) -> Progress:
    """It passes on every call, with the largest share so far."""
    if progress is None or progress is unwatched:
        return unwatched
    largest = 0.0

    def tell(share: float) -> None:
        nonlocal largest
        largest = min(max(largest, share), 1.0)
        progress(largest)

    return tell


def part(progress: Progress, start: float, end: float) -> Progress:
    """For a step that takes the whole from `start` to `end`."""
    return progress if progress is unwatched else lambda share: progress(start + (end - start) * share)


def part_of(progress: Progress, done: float, size: float, whole: float) -> Progress:
    """For a step that does `size` of `whole` items, after those that are `done`."""
    return part(progress, done / whole, (done + size) / whole)


def watched(items: Sequence[_Item], progress: Progress) -> Iterator[_Item]:
    """The items, with the share that is done told after each."""
    for done, item in enumerate(items, 1):
        yield item
        progress(done / len(items))
