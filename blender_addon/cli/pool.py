"""Deciding where each task runs.

One that needs Blender gets a process of its own, so a crash costs one file and leaves no state. The others run in this
process, unless there is enough of them to pay for starting workers, which then take one after another.
"""

from __future__ import annotations

import gc
import time
from collections.abc import Generator
from contextlib import ExitStack, closing
from functools import partial
from typing import TYPE_CHECKING

from . import worker
from .meter import Meter
from .task import Result, Task

if TYPE_CHECKING:
    from .process import Process

# A worker takes a few tenths of a second to start. Either of these shows that there is more work than that.
_BYTES_TO_SHARE = 8_000_000
_SECONDS_TO_SHARE = 1.0
_POLL_SECONDS = 0.002


def _size(task: Task) -> int:
    try:
        return task.source.stat().st_size
    except OSError:
        return 0  # the task itself reports it


def _attempt_here(task: Task, verbose: bool, meter: Meter) -> Result:
    meter.note(task.source, 0.0)
    with meter.ticking():
        return worker.attempt(task, verbose, partial(meter.note, task.source) if meter.is_shown else None)


def run(
    tasks: list[tuple[int, Task]], jobs: int, verbose: bool, meter: Meter
) -> Generator[tuple[int, Result], None, None]:
    """Each task's index and result, as it finishes. Workers are polled: Blender's extensions may not use threads."""
    waiting = tasks[::-1]
    large = sum(_size(task) for _, task in tasks if not task.needs_blender) >= _BYTES_TO_SHARE
    seconds_here = 0.0
    busy: dict[Process, int] = {}
    idle: list[Process] = []
    with ExitStack() as processes:
        while waiting or busy:
            if waiting and len(busy) < jobs:
                index, task = waiting.pop()
                shared = jobs > 1 and (large or seconds_here >= _SECONDS_TO_SHARE)
                if task.needs_blender or (shared and waiting and not idle):
                    from .process import Process

                    busy[processes.enter_context(closing(Process(task, verbose)))] = index
                elif idle:
                    idle[-1].give(task)
                    busy[idle.pop()] = index
                else:
                    start = time.process_time()
                    result = _attempt_here(task, verbose, meter)
                    if waiting:
                        gc.collect(1)  # it seldom runs by itself, and a file's arrays are large
                    seconds_here += time.process_time() - start
                    yield index, result
                continue
            finished = next((process for process in busy if process.is_done()), None)
            if finished is None:
                for process in busy if meter.is_shown else ():
                    meter.note(process.task.source, process.share())
                time.sleep(_POLL_SECONDS)
                continue
            result = finished.result()
            if finished.takes_more():
                idle.append(finished)
            else:
                finished.close()
            yield busy.pop(finished), result
