"""Work that can be watched and stopped: it is a generator of the share done, which returns its result."""

from __future__ import annotations

from collections.abc import Generator
from contextlib import closing
from typing import TypeVar

from quatinterp_core.jobs.running import Progress

T = TypeVar("T")
Steps = Generator[float, None, T]


def finish(steps: Steps[T], progress: Progress | None = None) -> T:
    """Do all of the work now. If `progress` raises, the work is closed first."""
    with closing(steps):
        while True:
            try:
                share = next(steps)
            except StopIteration as end:
                result: T = end.value
                return result
            if progress:
                progress(share)


class Meter:
    """The share of a job that is done. Nobody knows how many tries it will take, so each part is of what is left."""

    def __init__(self, progress: Progress | None = None) -> None:
        self.done, self._progress = 0.0, progress

    def skip(self, part: float) -> float:
        self.done += part * (1 - self.done)
        return self.done

    def callback(self, part: float) -> Progress:
        """For work in the core, which cannot pause."""
        start = self.done

        def advance(share: float) -> None:
            self.done = max(self.done, start + share * part * (1 - start))
            if self._progress:
                self._progress(self.done)

        return advance

    def follow(self, steps: Steps[T], part: float) -> Steps[T]:
        """The same steps, with their shares as shares of the whole job."""
        start = self.done
        with closing(steps):
            while True:
                try:
                    share = next(steps)
                except StopIteration as end:
                    result: T = end.value
                    return result
                self.done = max(self.done, start + share * part * (1 - start))
                yield self.done
