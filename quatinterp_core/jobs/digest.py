"""A report in a few lines, to stand under its `summary`: the worst first, with like notes counted together."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from math import degrees
from typing import NamedTuple, TypeVar

from ..animation.names import counted, printable
from .report import KINDS, Fault, Report, Skipped, skipped_text

_Item = TypeVar("_Item")

_LONGEST = 400  # letters in a line
_PLACE = re.compile(r"^(?:(?:(?!: ).)* / .*?|(?!its? |the )\S+(?: \S+){0,2}?): |\([^()]*, frame [^()]*\)")
_SUBJECT = re.compile(r"^\S+(?= (?:plays|has|is|was|loops|turns|ends) )")
_NAME_OR_NUMBER = re.compile(r"[^a-z,:;.'()-]|\.\w|^[cm]?m\b")  # in a word of plain prose there is none of these
_SIZE = re.compile(r"(\d+(?:\.\d+)?(?:e[-+]\d+)?)(°| mm\b| cm\b| m\b| units)")
_METRES = {" mm": 0.001, " cm": 0.01}


class Line(NamedTuple):
    severity: str  # "error", "warning", "skipped", "fixed", "allowed" or "note"; or "more", which counts the rest
    text: str


def _grouped(items: Iterable[_Item], key: Callable[[_Item], str]) -> list[list[_Item]]:
    groups: dict[str, list[_Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


def _wording(text: str) -> str:
    """What is left of a message without its names and numbers."""
    words = _SUBJECT.sub("", _PLACE.sub(" ", text)).split()
    prose = [word.rstrip(",:;.").removesuffix("s") for word in words if not _NAME_OR_NUMBER.search(word)]
    return " ".join(prose) or text


def _size(text: str) -> float:
    """The first angle or length that a message gives."""
    found = _SIZE.search(text)
    return float(found[1]) * _METRES.get(found[2], 1.0) if found else 0.0


def _messages_text(texts: Sequence[str]) -> str:
    return max(texts, key=_size) + f" (and {len(texts) - 1:,} more like it)" * (len(texts) > 1)


def _skips_text(skips: Sequence[Skipped]) -> str:
    return str(skips[0]) if len(skips) == 1 else f"{skipped_text(skips)}, such as {skips[0]}"


def _worst(faults: Sequence[Fault]) -> Fault:
    return max(faults, key=lambda fault: fault.angle)


def _faults_text(faults: Sequence[Fault]) -> str:
    """Of one kind."""
    worst = _worst(faults)
    if len(faults) == 1:
        return str(worst)
    clips = {fault.action for fault in faults}
    spread = f" in {len(clips):,} clips" * (len(clips) > 1)
    example = f"up to {degrees(worst.angle):.1f}° at" if worst.angle else "such as"
    return f"{counted(len(faults), KINDS[worst.kind].label)}{spread}, {example} {worst.where}{worst.remark}"


def _advice(faults: Sequence[Fault], report: Report) -> str:
    """Nothing where the fault's own note names a flag, or where another line says why a repair was not made."""
    worst = _worst(faults)
    kind = KINDS[worst.kind]
    if kind.repairable:
        may_have_failed = not report.only_checks and (report.skipped or worst.kind == "strip_clash")
        return "" if may_have_failed else ". Fix repairs this"
    return f". {kind.advice}" if kind.advice and "--" not in worst.note else ""


def _faults_by_severity(report: Report, allowed: Collection[str]) -> dict[str, list[Fault]]:
    found: dict[str, list[Fault]] = {"error": [], "warning": [], "allowed": []}
    for fault in report.faults:
        found["allowed" if fault.kind in allowed else fault.severity].append(fault)
    return found


def _by_kind(faults: Iterable[Fault]) -> list[list[Fault]]:
    return sorted(_grouped(faults, lambda fault: fault.kind), key=len, reverse=True)


def _counted_together(report: Report, allowed: Collection[str]) -> list[tuple[Line, int]]:
    """Each line, and how many entries of the report it stands for."""
    faults = _faults_by_severity(report, allowed)

    def left(severity: str) -> list[tuple[Line, int]]:
        groups = _by_kind(faults[severity])
        return [(Line(severity, _faults_text(own) + _advice(own, report)), len(own)) for own in groups]

    def messages(severity: str, texts: list[str]) -> list[tuple[Line, int]]:
        return [(Line(severity, _messages_text(own)), len(own)) for own in _grouped(texts, _wording)]

    skips = _grouped(report.skipped, lambda skip: _wording(skip.reason))
    new_poses = _by_kind(fault for fault in report.fixed if not KINDS[fault.kind].repairable)
    return [
        *left("error"),
        *messages("warning", report.warnings),
        *left("warning"),
        *((Line("skipped", _skips_text(own)), len(own)) for own in skips),
        *((Line("fixed", _faults_text(own)), len(own)) for own in new_poses),
        *left("allowed"),
        *messages("note", report.notes),
    ]


def _shortened(text: str) -> str:
    """Safe to print, and without its middle if it is long: the advice is at the end."""
    text = printable(text)
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST // 2 - 5]} ... {text[-_LONGEST // 2 :]}"


def every_line(report: Report, allowed: Collection[str] = ()) -> list[Line]:
    """One for each entry of the report, in the order of `lines`."""
    faults = _faults_by_severity(report, allowed)
    sorts: dict[str, Sequence[object]] = {
        "error": faults["error"],
        "warning": [*report.warnings, *faults["warning"]],
        "skipped": report.skipped,
        "fixed": report.fixed,
        "allowed": faults["allowed"],
        "note": report.notes,
    }
    return [Line(severity, printable(str(entry))) for severity, entries in sorts.items() for entry in entries]


def lines(report: Report, most: int = 9, allowed: Collection[str] = ()) -> list[Line]:
    """No more than `most` lines. Faults of the `allowed` kinds come late.

    A repair that keeps every keyed pose gets no line, since the summary counts it.
    """
    found = _counted_together(report, allowed)
    shown = [Line(line.severity, _shortened(line.text)) for line, _ in found]
    if len(found) <= most and all(count == 1 and len(line.text) <= _LONGEST for line, count in found):
        return shown
    total = len(report.faults + report.fixed) + len(report.skipped) + len(report.warnings + report.notes)
    hidden = _grouped(found[most - 1 :], lambda entry: entry[0].severity)
    amounts = [_hidden_text(own[0][0].severity, sum(count for _, count in own)) for own in hidden]
    rest = f"not shown: {', '.join(amounts)}; " * bool(amounts)
    return [*shown[: most - 1], Line("more", f"{rest}--verbose lists all {total:,}")]


def _hidden_text(severity: str, count: int) -> str:
    return f"{count:,} {severity}" if severity.endswith("ed") else counted(count, severity)
