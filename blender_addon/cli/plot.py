"""Angular speed before and after, for the worst tracks."""

from __future__ import annotations

import importlib.util
import io
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation import modes
from quatinterp_core.animation.clip import Clip
from quatinterp_core.animation.names import Place, frame_text, printable
from quatinterp_core.animation.track import Track
from quatinterp_core.formats.files import write_whole
from quatinterp_core.jobs.report import KINDS, Fault
from quatinterp_core.jobs.running import Outcome

from .task import Task, Trace

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TRACKS = 4
_MOST_SAMPLES = 20_000
_MOST_LABELS = 6
_FORMATS = (".png", ".svg", ".pdf")
_BEFORE, _AFTER = "#d1603d", "#1f6fb2"


def _speed(track: Track, clip: Clip, fps: float) -> tuple[Array, Array]:
    """Frames, and degrees a frame, both at the rate `fps`."""
    first, last = track.times[0], track.times[-1]
    t = np.linspace(first, last, int(np.clip(8 * (last - first), 2, _MOST_SAMPLES)) + 1)
    frames = clip.origin + (t - clip.origin) * fps / clip.fps
    with np.errstate(all="ignore"):
        values = track.play(t)
        speed = np.degrees(modes.distance(track.mode, values[:, :-1], values[:, 1:])) / np.diff(frames)
    return (frames[:-1] + frames[1:]) / 2, np.nan_to_num(speed)


def traces(task: Task, outcome: Outcome, fps: float) -> list[Trace]:
    """For the tracks with the most errors, and then the highest speed. `fps` is the source's rate."""
    faults: dict[Place, list[Fault]] = {}
    for fault in outcome.report.fixed + outcome.report.faults:
        faults.setdefault(Place(fault.action, fault.bone, fault.channel, fault.object), []).append(fault)
    ranked = []
    for clip, changed in zip(outcome.before, outcome.clips, strict=True):
        for old, new in zip(clip.rotations, changed.rotations, strict=True):
            if len(old.times) > 1 and not len(old.invalid_keys()):
                errors = sum(fault.severity == "error" for fault in faults.get(old.place, ()))
                peak = float(_speed(old, clip, fps)[1].max())
                ranked.append(((errors, peak), clip, old, new))
    ranked.sort(key=lambda entry: entry[0], reverse=True)
    found = []
    for badness, clip, old, new in ranked[:_MOST_TRACKS]:
        title = f"{task.source.name}: {old.place}"
        after = _speed(new, clip, fps) if task.target else None
        found.append(Trace(title, _speed(old, clip, fps), after, faults.get(old.place, []), badness))
    return found


def check_ready(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise ValueError(f"--plot {path} must end in {', '.join(_FORMATS)}")
    if not importlib.util.find_spec("matplotlib"):
        raise ValueError(
            '--plot needs matplotlib: run pip install ".[plot]" in the quatinterp folder, or pip install matplotlib'
        )


def _draw_trace(axes: Axes, trace: Trace) -> None:
    axes.plot(
        *trace.before, color=_BEFORE, linewidth=2.2 if trace.after else 1.4, label="before" if trace.after else "speed"
    )
    if trace.after:
        axes.plot(*trace.after, color=_AFTER, linewidth=1.4, label="after")
    # A flip can be a hundred times as fast as the motion around it, which must stay readable.
    usual, peak = max(float(np.percentile(trace.before[1], 75)), 0.1), trace.before[1].max()
    if peak > 12 * usual:
        axes.set_yscale("asinh", linear_width=usual / 2)
        ticks = [0, *(tick for tick in np.outer(10.0 ** np.arange(-1, 5), [1, 3]).flat if usual / 3 <= tick <= peak)]
        axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.minorticks_off()
    axes.set_ylim(0, None)
    for n, fault in enumerate(trace.faults):
        axes.axvline(
            fault.frame, color="0.35", linewidth=0.8, linestyle="--" if fault.severity == "error" else ":", zorder=0
        )
        if n < _MOST_LABELS:
            label = f" {KINDS[fault.kind].label}, frame {frame_text(round(fault.frame, 2))}"
            axes.text(
                fault.frame,
                0.96 - 0.11 * n,
                label,
                transform=axes.get_xaxis_transform(),
                va="top",
                fontsize=8,
                bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0},
            )
    axes.set_title(printable(trace.title).replace("$", r"\$"), loc="left", fontsize=10)
    axes.set_ylabel("degrees a frame")
    axes.spines[["top", "right"]].set_visible(False)


def draw(path: Path, found: list[Trace]) -> None:
    from matplotlib.figure import Figure

    found = sorted(found, key=lambda trace: trace.badness, reverse=True)[:_MOST_TRACKS]
    figure = Figure(figsize=(8, 0.7 + 2.0 * max(len(found), 1)), layout="constrained")
    if found:
        rows = figure.subplots(len(found), squeeze=False)[:, 0]
        for axes, trace in zip(rows, found, strict=True):
            _draw_trace(axes, trace)
        rows[-1].set_xlabel("frame")
        figure.legend(*rows[0].get_legend_handles_labels(), loc="outside upper right", ncols=2, frameon=False)
    else:
        figure.text(0.5, 0.5, "No rotation track with more than one key", ha="center")
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix[1:].lower(), dpi=110)
    write_whole(path, image.getvalue())
