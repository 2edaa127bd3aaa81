"""`quatinterp COMMAND ...`. This process never imports Blender: workers do."""

from __future__ import annotations

import os
import signal
import sys
from argparse import Namespace
from contextlib import closing, suppress
from dataclasses import fields
from math import radians
from pathlib import Path

from quatinterp_core.animation.names import printable
from quatinterp_core.jobs.resampling.planning import Resampling

from . import arguments, planning, plot, pool
from .console import Console, escape_what_cannot_be_shown
from .task import Options, Result, Task

_FAULTS, _FAILED, _INTERRUPTED = 1, 2, 130


def _options(given: Namespace) -> Options:
    values = {field.name: value for field in fields(Options) if (value := getattr(given, field.name, None)) is not None}
    values |= {name: tuple(values[name]) for name in ("actions", "bones", "allow") if name in values}
    if "tolerance" in values:
        values["tolerance"] = radians(values["tolerance"])
    values["plot"] = bool(given.plot)
    options = Options(**values)
    Resampling(options.method, options.order)
    return options


def _destination(given: Namespace) -> planning.Destination:
    if given.command == "check":
        return planning.Destination()
    if given.in_place and (given.format or given.skip_existing):
        raise ValueError("--in-place cannot go with --format or --skip-existing: use -o")
    return planning.Destination(given.output, given.in_place, given.format, given.skip_existing)


def _status(given: Namespace, results: list[Result]) -> int:
    if any(result.error for result in results):
        return _FAILED
    if given.command != "check":
        return 0
    faults = [fault for result in results if result.report for fault in result.report.faults]
    counting = [fault for fault in faults if fault.kind not in (given.allow or ())]
    return _FAULTS if any(given.strict or fault.severity == "error" for fault in counting) else 0


def _run(given: Namespace) -> int:
    if given.plot:
        plot.check_ready(Path(given.plot))
    items = planning.plan(given.inputs, _destination(given), _options(given))
    console = Console(len(items), given.json, given.verbose)
    results = {i: item for i, item in enumerate(items) if isinstance(item, Result)}
    for result in results.values():
        console.show(result)
    tasks = [(i, item) for i, item in enumerate(items) if isinstance(item, Task)]
    with closing(pool.run(tasks, given.jobs, given.verbose)) as finished:
        for i, result in finished:
            results[i] = result
            console.show(result)
    ordered = [results[i] for i in range(len(items))]
    console.finish(given.command, ordered, _status(given, ordered))
    if given.plot:
        plot.draw(Path(given.plot), [trace for result in ordered for trace in result.traces])
    return _status(given, ordered)


def main(argv: list[str] | None = None) -> int:
    """Returns the exit status."""
    escape_what_cannot_be_shown()
    try:
        given = arguments.parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    previous = None
    with suppress(ValueError):  # only the main thread may
        previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return _run(given)
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _FAILED
    except (ValueError, OSError) as error:
        print(printable(f"quatinterp: error: {error}"), file=sys.stderr)
        return _FAILED
    except KeyboardInterrupt:
        print("\nquatinterp: stopped. Finished outputs are whole; --skip-existing resumes.", file=sys.stderr)
        return _INTERRUPTED
    finally:
        if previous is not None:
            signal.signal(signal.SIGTERM, previous)
