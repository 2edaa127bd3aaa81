"""Drawing a speed plot in a band along the top of the Graph Editor, where the redo panel does not cover it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import degrees, floor, log10, radians
from typing import Any, Literal, NamedTuple
from weakref import WeakKeyDictionary

import blf
import gpu
import numpy as np
from bpy.types import Context
from gpu_extras.batch import batch_for_shader

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation.speed import Speed
from quatinterp_core.jobs.report import KINDS

from .speed import Mark, Plot

Colour = tuple[float, float, float, float]
_Primitive = Literal["LINES", "TRI_STRIP"]

NOW: Colour = (0.2, 1.0, 0.9, 1.0)
BEFORE: Colour = (0.72, 0.6, 0.95, 1.0)
SEVERITIES: dict[str, Colour] = {"error": (1.0, 0.35, 0.3, 1.0), "warning": (1.0, 0.8, 0.2, 1.0)}
_BACKDROP: Colour = (0.06, 0.06, 0.06, 0.72)
_GRID: Colour = (1.0, 1.0, 1.0, 0.18)
_TEXT: Colour = (0.85, 0.85, 0.85, 1.0)

# Lengths are in pixels at a resolution scale of 1.
_FONT, _FONT_SIZE, _LINE_HEIGHT = 0, 11, 16
_ABOVE = 23  # clear of the frame numbers
_BELOW = 6
_RIGHT = 18  # clear of the scroll bar
_LEFT = 44  # clear of the editor's own scale
_LEAST_HEIGHT = 100
_SHARE_OF_HEIGHT = 0.34
_MARK_WIDTH = 6  # wider than the playhead, which Go to Fault puts on it

_LEAST_TOP = 10.0  # degrees a second, so that rounding in a still pose does not fill the band
_BEFORE_WEIGHT = 3.0  # the old curve raises the scale to at most this many times the new one's peak


class View(NamedTuple):
    """All that the picture depends on, besides the plot."""

    first: float  # the frames at the region's edges
    last: float
    width: int
    height: int
    scale: float


class _Label(NamedTuple):
    x: float
    y: float
    text: str
    colour: Colour


@dataclass(frozen=True)
class _Shape:
    batch: gpu.types.GPUBatch
    colour: Colour
    line_width: float  # zero for a filled shape


def round_up(value: float) -> float:
    """To a number whose half reads well too."""
    power = 10.0 ** floor(log10(value))
    return next(step * power for step in (1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10) if step * power >= value)


def _shader(for_lines: bool) -> gpu.types.GPUShader:
    return gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR" if for_lines else "UNIFORM_COLOR")


def fill(columns: Sequence[tuple[float, float]], bottom: float, top: float, colour: Colour) -> None:
    """Draw a rectangle between each left and right edge."""
    corners = [
        (x, y, 0)
        for left, right in columns
        for x, y in zip((left, right, left, left, right, right), (bottom, bottom, top, top, bottom, top), strict=True)
    ]
    if corners:
        shader = _shader(False)
        gpu.state.blend_set("ALPHA")
        shader.bind()
        shader.uniform_float("color", colour)
        batch_for_shader(shader, "TRIS", {"pos": corners}).draw(shader)
        gpu.state.blend_set("NONE")


def write(text: str, x: float, y: float, size: float, colour: Colour) -> None:
    """Draw text, with a dark rim so that it reads on any colour."""
    blf.size(_FONT, size)
    blf.position(_FONT, round(x), round(y), 0)
    blf.color(_FONT, *colour)
    blf.enable(_FONT, blf.SHADOW)
    blf.shadow(_FONT, 6, 0, 0, 0, 1)
    blf.shadow_offset(_FONT, 0, 0)
    blf.draw(_FONT, text)
    blf.disable(_FONT, blf.SHADOW)


def _speed_text(value: float) -> str:
    return f"{degrees(value):,.0f}°/s"


class _Picture:
    """The shapes and labels of one plot in one view, ready to draw again and again."""

    def __init__(self, plot: Plot, view: View) -> None:
        self._view, self._line = view, _LINE_HEIGHT * view.scale
        self._shapes: list[_Shape] = []
        self._labels: list[_Label] = []
        self._roof, self._right = view.height - _ABOVE * view.scale, view.width - _RIGHT * view.scale
        height = max(view.height * _SHARE_OF_HEIGHT, _LEAST_HEIGHT * view.scale)
        base = self._roof - (height if plot.now else 1.5 * self._line)
        self._floor = base + _BELOW * view.scale
        blf.size(_FONT, _FONT_SIZE * view.scale)
        corners = [(0, base), (view.width, base), (0, self._roof), (view.width, self._roof)]
        self._add_shape("TRI_STRIP", corners, _BACKDROP)

        now, before = (own and own.outline(view.first, view.last, view.width) for own in (plot.now, plot.before))
        legend = [(f"Speed of {plot.name}" if plot.name else "Speed", NOW)]
        if now:
            legend = [(f"Speed of {plot.name}, up to {_speed_text(now.peak)}", NOW)]
        if before:
            legend.append((f"Before {plot.job}, up to {_speed_text(before.peak)}", BEFORE))
        self._ceiling = self._add_legend(legend + [(note, _TEXT) for note in plot.notes]) - 1.4 * self._line
        if now and self._ceiling > self._floor:
            self._add_marks(plot.marks)
            self._add_curves(now, before)

    def _x(self, frames: Array | float) -> Any:
        return (frames - self._view.first) / (self._view.last - self._view.first) * self._view.width

    def _add_shape(
        self, kind: _Primitive, points: Array | Sequence[tuple[float, float]], colour: Colour, line_width: float = 0
    ) -> None:
        if len(points) > 1:
            positions = np.pad(np.array(points, np.float32), ((0, 0), (0, 1)))
            batch = batch_for_shader(_shader(line_width > 0), kind, {"pos": positions})  # type: ignore[dict-item]
            self._shapes.append(_Shape(batch, colour, line_width * self._view.scale))

    def _add_legend(self, entries: list[tuple[str, Colour]]) -> float:
        """Side by side, on as many lines as they need. Returns the height of the last."""
        left = _LEFT * self._view.scale
        x, y = left, self._roof - self._line
        for text, colour in entries:
            width = blf.dimensions(_FONT, text)[0]
            if x > left and x + width > self._right:
                x, y = left, y - self._line
            self._labels.append(_Label(x, y, text, colour))
            x += width + 1.5 * self._line
        return y

    def _add_curves(self, now: Speed, before: Speed | None) -> None:
        old_peak = min(before.peak, _BEFORE_WEIGHT * now.peak) if before else 0.0
        top = radians(round_up(max(degrees(now.peak), degrees(old_peak), _LEAST_TOP)))
        height = self._ceiling - self._floor
        for share in (0, 0.5, 1):
            y, text = self._floor + share * height, _speed_text(share * top)
            self._add_shape("LINES", [(0, y), (self._view.width, y)], _GRID, 1)
            x = self._right - blf.dimensions(_FONT, text)[0]
            self._labels.append(_Label(x, y + 0.2 * self._line, text, _TEXT))
        for curve, colour, line_width in ((before, BEFORE, 1.5), (now, NOW, 2)):
            if curve:
                heights = self._floor + np.minimum(curve.values / top, 1) * height
                points = np.stack([self._x(curve.frames), heights], axis=1)
                # What is off the scale is left out, since a flat top would read as a steady speed.
                on_scale = np.minimum(curve.values[:-1], curve.values[1:]) <= top
                segments = np.stack([points[:-1], points[1:]], axis=1)[on_scale]
                self._add_shape("LINES", segments.reshape(-1, 2), colour, line_width)

    def _add_marks(self, marks: list[Mark]) -> None:
        """A line at each fault, and its name where there is room. Errors come last, to lie on top."""
        shown = [mark for mark in marks if self._view.first <= mark.frame <= self._view.last]
        for severity in ("warning", "error"):
            columns = {round(self._x(mark.frame)) for mark in shown if mark.fault.severity == severity}
            ends = [(x, y) for x in columns for y in (self._floor, self._ceiling)]
            self._add_shape("LINES", ends, SEVERITIES[severity], _MARK_WIDTH)
        free_from, scale_from = 0.0, self._view.width - 5 * self._line
        for frame, fault in shown:
            text = KINDS[fault.kind].label
            width = blf.dimensions(_FONT, text)[0]
            x = min(self._x(frame) + self._line / 3, scale_from - width)
            if x >= free_from:
                self._labels.append(_Label(x, self._ceiling + 0.2 * self._line, text, SEVERITIES[fault.severity]))
                free_from = x + width + self._line / 2

    def draw(self) -> None:
        gpu.state.blend_set("ALPHA")
        for shape in self._shapes:
            shader = _shader(shape.line_width > 0)
            shader.bind()
            shader.uniform_float("color", shape.colour)
            if shape.line_width:
                shader.uniform_float("viewportSize", gpu.state.viewport_get()[2:])
                shader.uniform_float("lineWidth", shape.line_width)
            shape.batch.draw(shader)
        gpu.state.blend_set("NONE")
        blf.size(_FONT, _FONT_SIZE * self._view.scale)
        for label in self._labels:
            blf.position(_FONT, round(label.x), round(label.y), 0)
            blf.color(_FONT, *label.colour)
            blf.draw(_FONT, label.text)


class Painter:
    """Keeps the picture of each Graph Editor until its view or the plot changes. Scrubbing changes neither."""

    def __init__(self) -> None:
        self._pictures: WeakKeyDictionary[Plot, dict[int, tuple[View, _Picture]]] = WeakKeyDictionary()

    def draw(self, context: Context, plot: Plot) -> None:
        region = context.region
        assert region and context.preferences
        first, last = (region.view2d.region_to_view(x, 0)[0] for x in (0, region.width))  # type: ignore[index]
        view = View(first, last, region.width, region.height, context.preferences.system.ui_scale)
        if not first < last:
            return
        pictures = self._pictures.setdefault(plot, {})
        kept = pictures.get(region.as_pointer())
        if kept is None or kept[0] != view:
            kept = pictures[region.as_pointer()] = view, _Picture(plot, view)
        kept[1].draw()
