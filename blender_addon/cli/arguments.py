"""The command line's commands and flags."""

from __future__ import annotations

import argparse
import codecs
import math
from typing import NoReturn

from quatinterp_core import __version__
from quatinterp_core.animation.names import printable
from quatinterp_core.curves.methods import METHODS
from quatinterp_core.jobs.report import KINDS

from .task import FORMATS

_COMMANDS = {
    "check": "list rotation faults, and change nothing",
    "fix": "repair sign flips, Euler wraps and NLA clashes, keeping every keyed pose",
    "resample": "repair, then replace the keys by samples of a smooth rotation curve",
    "reduce": "repair, then keep the fewest keys that stay within an angle",
}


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


def _add_work(name: str, command: argparse.ArgumentParser) -> None:
    if name == "fix":
        command.add_argument(
            "--spins", action="store_true", help="also shorten steps of over 180° between sparse Euler keys"
        )
    if name == "resample":
        command.add_argument("--method", choices=list(METHODS), default="squad", help="default: squad")
        command.add_argument("--order", type=_count, metavar="N", help="for the methods that take one; default: 3")
        command.add_argument(
            "--fps", type=_positive, metavar="F", help="a new frame rate; the duration in seconds is kept"
        )
        command.add_argument("--step", type=_positive, default=1.0, metavar="S", help="frames between keys; default: 1")
        command.add_argument(
            "--no-clamp", dest="clamp", action="store_false", help="let the curve overshoot keys and drift in holds"
        )
        command.add_argument(
            "--keep-easing", action="store_true", help="keep the timing of eases and handles along the new curve"
        )
    if name in ("resample", "reduce"):
        advice = (
            "the largest error allowed"
            if name == "reduce"
            else "write the fewest keys that follow the curve this closely"
        )
        command.add_argument("--tolerance", type=_positive, metavar="DEG", required=name == "reduce", help=advice)
        command.add_argument(
            "--cubic", action="store_true", help="in glTF, write CUBICSPLINE keys instead of LINEAR ones"
        )


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="quatinterp",
        description=f"Find and fix rotation faults, resample and reduce keys, in {', '.join(FORMATS)} files.",
        epilog="Exit status: 0 done or clean, 1 check found faults, 2 bad arguments or a file that failed.",
    )
    top.add_argument("--version", action="version", version=f"quatinterp {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, description=summary[0].upper() + summary[1:] + ".", allow_abbrev=False
        )
        command.add_argument("inputs", nargs="+", metavar="INPUT", help="files, folders or globs")
        if name == "check":
            command.add_argument(
                "--strict", action="store_true", help="exit with 1 for warnings too, such as spins and jumps"
            )
            command.add_argument(
                "--allow",
                action="append",
                choices=list(KINDS),
                metavar="KIND",
                help=f"list faults of this kind, but do not exit with 1 for them; may repeat: {', '.join(KINDS)}",
            )
        else:
            _add_output(command)
        _add_work(name, command)
        command.add_argument(
            "--action",
            dest="actions",
            action="append",
            metavar="NAME",
            help="only these actions or clips; a pattern, may repeat",
        )
        command.add_argument(
            "--bone",
            dest="bones",
            action="append",
            metavar="NAME",
            help="only these bones or objects; a pattern, may repeat",
        )
        command.add_argument("--encoding", type=_encoding, help="of BVH files that are not UTF-8, such as cp1252")
        command.add_argument(
            "-j", "--jobs", type=_count, default=1, metavar="N", help="files to work on at once; default: 1"
        )
        command.add_argument("--json", action="store_true", help="print one JSON report and nothing else")
        command.add_argument("--plot", metavar="FILE", help="draw the worst tracks' angular speed (.png, .svg or .pdf)")
        command.add_argument(
            "-v", "--verbose", action="store_true", help="list everything, and show Blender's own messages"
        )
    return top
