"""The command line's commands and flags. The table of jobs gives the commands, and each job its own flags."""

from __future__ import annotations

import argparse
import codecs
import math
import re
from collections.abc import Callable
from typing import NoReturn

from quatinterp_core import __version__
from quatinterp_core.animation.names import printable
from quatinterp_core.jobs import convert, loop, plant, resample, root, trim
from quatinterp_core.jobs.options import BaseOptions, FlagField, flags_of
from quatinterp_core.jobs.report import KINDS
from quatinterp_core.jobs.table import JOBS, Job

from ..files.suffixes import FORMATS

_RANGE_HELP = "work only on these frames, as reports count them, both included"
_OWN_RANGE_HELP: dict[type[BaseOptions], str] = {
    trim.Options: "the frames to keep, as reports count them, both included",
    loop.Options: "the two frames that are to meet; with --find, the frames to search",
    # These take none, and say why.
    convert.Options: argparse.SUPPRESS,
    root.Options: argparse.SUPPRESS,
}
_NEGATIVE_SPAN = re.compile(r"-[\d.]+:.*")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(printable(message))  # it may quote a file's name


def _positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number above zero")


def _count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above zero")
    return int(text)


def _angle(text: str) -> float:
    return math.radians(_positive(text))


def _span(text: str) -> tuple[float, float]:
    try:
        first, last = map(float, text.split(":"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not two numbers with a colon between, such as 10:40") from None
    return first, last


def _range(text: str) -> tuple[float, float]:
    first, last = _span(text)
    if not -math.inf < first < last < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a first frame and a later last one, such as 10:40")
    return first, last


_TYPES: dict[str, Callable[[str], object]] = {
    "positive": _positive,
    "count": _count,
    "angle": _angle,
    "length": str,
    "choice": str,
    "name": str,
    "names": str,
    "frame": float,
    "span": _span,
}


def _encoding(text: str) -> str:
    try:
        return codecs.lookup(text).name
    except LookupError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a known encoding") from None


def _add_output(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("output")
    where = group.add_mutually_exclusive_group(required=True)
    where.add_argument("-o", "--output", help="a file, whose extension sets the format, or a folder")
    where.add_argument("--in-place", action="store_true", help="overwrite each input")
    group.add_argument("--format", choices=[name[1:] for name in FORMATS], help="of the files in an output folder")
    group.add_argument(
        "--skip-existing", action="store_true", help="leave out inputs whose output exists, to resume a run"
    )
    group.add_argument("--dry-run", action="store_true", help="do the work and report it, but write nothing")


def _add_verdict(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--strict",
        action="store_true",
        help="exit with 1 if any fault is left, even a warning, or if all of a file's tracks are skipped",
    )
    command.add_argument(
        "--allow",
        action="append",
        choices=list(KINDS),
        metavar="KIND",
        help=f"list faults of this kind, but do not exit with 1 for them; may repeat: {', '.join(KINDS)}",
    )


def _add_option(command: argparse.ArgumentParser, option: FlagField) -> None:
    flag = option.flag
    advice = flag.help.replace("%", "%%")
    if flag.kind == "switch":
        action = "store_false" if option.default else "store_true"
        command.add_argument(option.name, dest=option.field, action=action, help=advice)
        return
    command.add_argument(
        option.name,
        dest=option.field,
        action="append" if flag.kind == "names" else "store",
        type=_TYPES[flag.kind],
        choices=flag.choices and list(flag.choices),
        default=None if option.required else option.default,
        required=option.required,
        metavar=flag.metavar or ("DEG" if flag.kind == "angle" else None),
        help=advice,
    )


def _add_range(command: argparse.ArgumentParser, job: Job) -> None:
    command.add_argument(
        "--range",
        dest="frame_range",
        type=_range,
        required=job.options is trim.Options,
        metavar="FIRST:LAST",
        help=_OWN_RANGE_HELP.get(job.options, _RANGE_HELP),
    )


def _add_shared(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    for flag, dest, what in (("--action", "actions", "actions or clips"), ("--bone", "bones", "bones or objects")):
        add(flag, dest=dest, action="append", metavar="NAME", help=f"only these {what}; a pattern, may repeat")
    add("--loop", action="store_true", help="the clips loop, which BVH, FBX and glTF files cannot say themselves")
    add("--encoding", type=_encoding, help="of BVH files that are not UTF-8, such as cp1252")
    add("--blender", metavar="PATH", help="the Blender for .blend files and a change of format; default: found")
    add("-j", "--jobs", type=_count, default=1, metavar="N", help="files to work on at once; default: 1")
    add("--json", action="store_true", help="print one JSON report and nothing else")
    add("--progress", action="store_true", help="print progress as plain lines on standard error, for a log")
    add("--preview", metavar="FILE.html", help="write a web page that plays the skeleton, before and after")
    add("--plot", metavar="FILE", help="draw the worst tracks' angular speed (.png, .svg or .pdf)")
    add("-v", "--verbose", action="store_true", help="list everything, and show Blender's own messages")


def _add_arguments(command: argparse.ArgumentParser, job: Job) -> None:
    command.add_argument("inputs", nargs="+", metavar="INPUT", help="files, folders or globs")
    if job.changes:
        _add_output(command)
    _add_range(command, job)
    _add_verdict(command)
    for option in flags_of(job.options):
        _add_option(command, option)
    if job.options is plant.Options:
        command.add_argument("--save-contacts", metavar="FILE", help="write the contacts, to be edited for --contacts")
    _add_shared(command)


def options_of(job: Job, given: argparse.Namespace) -> BaseOptions:
    values = {option.field: getattr(given, option.field) for option in flags_of(job.options)}
    if job.options is resample.Options:
        values["fits_loops"] = given.loop
    return job.options(frame_range=given.frame_range, **{**job.command_defaults, **values})


def parser(chosen: str | None = None) -> argparse.ArgumentParser:
    """If `chosen` is a command, the others are left out, to keep the start quick."""
    top = _Parser(
        prog="quatinterp",
        description=f"Find and fix rotation faults, resample and reduce keys, in {', '.join(FORMATS)} files.",
        epilog="Exit status: 0 done, 1 check found faults or --strict failed, 2 bad arguments or a file that failed.",
    )
    top.add_argument("--version", action="version", version=f"quatinterp {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    is_command = chosen in JOBS and JOBS[chosen].command
    for name in [chosen] if chosen and is_command else JOBS:
        job = JOBS[name]
        if job.command:
            description = f"{job.summary[0].upper()}{job.summary[1:]}."
            command = commands.add_parser(name, help=job.summary, description=description, allow_abbrev=False)
            _add_arguments(command, job)
    return top


def parse(argv: list[str]) -> argparse.Namespace:
    """A range that starts with a minus is joined to its flag, since argparse would take it for another flag."""
    words: list[str] = []
    for word in argv:
        if words[-1:] == ["--range"] and _NEGATIVE_SPAN.fullmatch(word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return parser(argv[0] if argv else None).parse_args(words)
