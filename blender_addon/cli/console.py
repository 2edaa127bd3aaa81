"""What the command line prints."""

from __future__ import annotations

import json
import sys
from collections.abc import Collection

from quatinterp_core.animation.names import counted, printable
from quatinterp_core.jobs import digest

from .meter import Meter
from .task import Result


def escape_what_cannot_be_shown() -> None:
    """A name or a degree sign must not fail on a console whose code page lacks it."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def _indented(line: digest.Line) -> str:
    return f"  {line.text}" if line.severity == "more" else f"  {line.severity}: {line.text}"


def _lines(result: Result, allowed: Collection[str], everything: bool) -> list[str]:
    task, report = result.task, result.report
    if report is None:
        return [f"{task.source}: skipped, since {task.target} exists"]
    arrow = "" if task.target is None else f" -> {task.target}" + (" (not written)" if task.settings.dry_run else "")
    details = digest.every_line(report, allowed) if everything else digest.lines(report, allowed=allowed)
    return [f"{task.source}{arrow}: {report.summary}", *map(_indented, details)]


class Console:
    """Results go to standard output, and failures to standard error."""

    def __init__(self, meter: Meter, as_json: bool, everything: bool, allowed: Collection[str]) -> None:
        self._allowed = allowed  # kinds of fault that are listed apart
        self._meter, self._json, self._everything = meter, as_json, everything

    def show(self, result: Result) -> None:
        self._meter.clear()
        if result.error:
            print(printable(f"{result.task.source}: failed: {result.error}"), file=sys.stderr, flush=True)
        elif not self._json:
            print("\n".join(map(printable, _lines(result, self._allowed, self._everything))), flush=True)
        self._meter.note_done(result.task.source)

    def finish(self, command: str, results: list[Result], status: int) -> None:
        if self._json:
            files = [
                {
                    "input": str(result.task.source),
                    "output": result.task.target and str(result.task.target),
                    "status": result.status,
                    "error": result.error or None,
                    "report": result.report and result.report.to_dict(),
                }
                for result in results
            ]
            print(json.dumps({"command": command, "exit_status": status, "files": files}, indent=1), flush=True)
        elif len(results) > 1:
            states = [result.status for result in results]
            tally = ", ".join(
                f"{states.count(state)} {state}" for state in ("done", "skipped", "failed") if state in states
            )
            print(f"{counted(len(results), 'file')}: {tally}", flush=True)
