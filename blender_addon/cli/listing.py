"""A report as lines of text. A long list is grouped by clip, and within that by bone."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence

from quatinterp_core.animation.names import counted
from quatinterp_core.jobs.report import KINDS, Fault, Report, Skipped

_MOST_LISTED = 8  # lines of one sort, before they are grouped
_MOST_NAMED = 4  # bones on a clip's line


def _bones(items: Sequence[Fault | Skipped]) -> str:
    """The bones or objects with the most items, and how many each has."""
    counts = Counter(item.bone or item.object or item.channel for item in items)
    named = [name if count == 1 else f"{name} ({count:,})" for name, count in counts.most_common(_MOST_NAMED)]
    rest = len(counts) - len(named)
    return ", ".join(filter(None, named)) + (f" and {rest:,} more" if rest else "")


def _shared_remark(items: Sequence[Fault | Skipped]) -> str:
    remarks = {item.note if isinstance(item, Fault) else item.reason for item in items}
    return remarks.pop() if len(remarks) == 1 else ""


def _clip_line(clip: str, items: Sequence[Fault | Skipped]) -> str:
    kinds = Counter(KINDS[item.kind].label if isinstance(item, Fault) else "track" for item in items)
    line = f"{clip}: " + ", ".join(counted(count, label) for label, count in kinds.items())
    if bones := _bones(items):
        line += f" in {bones}"
    return line


def _listed(items: Sequence[Fault | Skipped], everything: bool) -> list[str]:
    if everything or len(items) <= _MOST_LISTED:
        return [str(item) for item in items]
    clips: dict[str, list[Fault | Skipped]] = {}
    for item in items:
        clips.setdefault(item.action, []).append(item)
    if remark := _shared_remark(items):
        return [*(_clip_line(clip, own) for clip, own in clips.items()), f"for all of these, {remark}"]
    return [": ".join(filter(None, [_clip_line(clip, own), _shared_remark(own)])) for clip, own in clips.items()]


def details(report: Report, allowed: Collection[str], everything: bool) -> list[str]:
    """The lines under a file's summary. Faults of the `allowed` kinds are listed apart."""
    counting = [fault for fault in report.faults if fault.kind not in allowed]
    sorts: list[tuple[str, Sequence[Fault | Skipped]]] = [
        ("fixed", report.fixed),
        ("error", [fault for fault in counting if fault.severity == "error"]),
        ("allowed", [fault for fault in report.faults if fault.kind in allowed]),
        ("warning", [fault for fault in counting if fault.severity == "warning"]),
        ("skipped", report.skipped),
    ]
    lines = [f"  {label}: {line}" for label, items in sorts for line in _listed(items, everything)]
    lines += [f"  warning: {warning}" for warning in report.warnings[: None if everything else _MOST_LISTED]]
    total = len(report.warnings) + sum(len(items) for _, items in sorts)
    if len(lines) < total:
        lines.append(f"  --verbose lists all {total:,}")
    return lines
