"""One command, from its arguments to its exit status."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from quatinterp_core.animation.names import printable
from quatinterp_core.formats.files import write_whole
from quatinterp_core.jobs.plant import footfalls
from quatinterp_core.jobs.report import Report
from quatinterp_core.jobs.table import JOBS, Job

from ..files.settings import Settings
from ..files.suffixes import suffix
from . import arguments, planning, pool
from .console import Console, escape_what_cannot_be_shown
from .meter import Meter
from .task import Result, Task

if TYPE_CHECKING:
    from .preview.page import Page

_FAULTS, _FAILED = 1, 2


def _settings(job: Job, given: Namespace) -> Settings:
    return Settings(
        actions=given.actions and tuple(given.actions),
        bones=given.bones and tuple(given.bones),
        encoding=given.encoding,
        loop=given.loop,
        dry_run=job.changes and given.dry_run,
    )


def _destination(job: Job, given: Namespace) -> planning.Destination:
    if not job.changes:
        return planning.Destination()
    if given.in_place and (given.format or given.skip_existing):
        raise ValueError("--in-place cannot go with --format or --skip-existing: use -o")
    return planning.Destination(given.output, given.in_place, given.format, given.skip_existing)


def _status(job: Job, given: Namespace, results: list[Result]) -> int:
    if any(result.error for result in results):
        return _FAILED
    reports = [result.report for result in results if result.report]
    faults = [fault for report in reports for fault in report.faults if fault.kind not in (given.allow or ())]
    if given.strict:
        return _FAULTS if faults or any(report.all_skipped for report in reports) else 0
    return _FAULTS if not job.changes and any(fault.severity == "error" for fault in faults) else 0


def _with_blender(items: list[Task | Result], named: str | None) -> list[Task | Result]:
    """If there is none, only the files that need it fail."""
    needing = {id(item) for item in items if isinstance(item, Task) and item.needs_blender}
    if not needing:
        return items
    from . import blenders

    try:
        program, error = blenders.find(named), ""
    except ValueError as cause:
        program, error = "", str(cause)

    def settled(task: Task) -> Task | Result:
        return Result(task, error=error) if error else replace(task, blender=program)

    return [settled(item) if isinstance(item, Task) and id(item) in needing else item for item in items]


def _plan(job: Job, given: Namespace) -> list[Task | Result]:
    options, settings = arguments.options_of(job, given), _settings(job, given)

    def task_for(source: Path, target: Path | None) -> Task:
        return Task(
            source, target, given.command, options, settings, plot=bool(given.plot), preview=bool(given.preview)
        )

    return _with_blender(planning.plan(given.inputs, _destination(job, given), task_for), given.blender)


def _save_contacts(path: Path, report: Report | None) -> None:
    if report and report.contacts:
        write_whole(path, footfalls.text(report.contacts).encode())
    elif report:
        print(printable(f"{path} was not written, since no contacts were found"), file=sys.stderr)


def _page(given: Namespace) -> Page | None:
    if given.preview is None:
        return None
    from .preview.page import Page

    return Page(Path(given.preview), given.command)


def _run(given: Namespace) -> int:
    job = JOBS[given.command]
    if given.plot:
        from . import plot

        plot.check_ready(Path(given.plot))
    page = _page(given)
    items = _plan(job, given)
    contacts = getattr(given, "save_contacts", None)
    if contacts and (len(items) > 1 or suffix(Path(contacts)) != ".json"):
        raise ValueError("--save-contacts takes the contacts of one input, and a name that ends in .json")
    meter = Meter(len(items), plain=given.progress)
    console = Console(meter, given.json, given.verbose, allowed=given.allow or ())
    results = {i: item for i, item in enumerate(items) if isinstance(item, Result)}
    for result in results.values():
        console.show(result)
    tasks = [(i, item) for i, item in enumerate(items) if isinstance(item, Task)]
    try:
        with closing(pool.run(tasks, given.jobs, given.verbose, meter)) as finished:
            for i, result in finished:
                results[i] = result
                console.show(result)
                if page:
                    page.add_clips(i, result)
    finally:
        meter.clear()
    ordered = [results[i] for i in range(len(items))]
    status = _status(job, given, ordered)
    console.finish(given.command, ordered, status)
    if contacts:
        _save_contacts(Path(contacts), ordered[0].report)
    for loss in page.write(ordered) if page else ():
        print(loss, file=sys.stderr)
    if given.plot:
        plot.draw(Path(given.plot), [trace for result in ordered for trace in result.traces])
    return status


def run(argv: list[str]) -> int:
    """Returns the exit status."""
    escape_what_cannot_be_shown()
    try:
        given = arguments.parse(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        return _run(given)
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _FAILED
    except (ValueError, OSError) as error:
        print(printable(f"quatinterp: error: {error}"), file=sys.stderr)
        return _FAILED
