"""Drivers that read the frame. A driver's own curve maps values, not time, and stays as it is."""

from __future__ import annotations

import ast
from fractions import Fraction
from typing import TYPE_CHECKING

from ..fcurves.edit import Edit
from ..playback.frames import Stretch

if TYPE_CHECKING:
    from bpy.types import ID, Driver

_CURRENT_FRAME = {"frame_current", "frame_current_final", "frame_float"}
_CHANGED_WITH_RATE = {"fps", "fps_base", "frame_end", "frame_preview_start", "frame_preview_end", "frame_duration"}
_LONGEST_EXPRESSION = 255


def _old_frame(new_frame: str, stretch: Stretch) -> str:
    """An expression for the frame that `new_frame` was."""
    ratio = Fraction(stretch.ratio).limit_denominator(1_000_000)
    anchor = f"{stretch.anchor:.9g}"
    return f"(({new_frame} - {anchor}) * {ratio.denominator} / {ratio.numerator} + {anchor})"


def _properties_read(driver: Driver) -> dict[str, str]:
    """For each variable, the name of the property that it reads, if any."""
    read = {}
    for variable in driver.variables:
        reads_property = variable.type in ("SINGLE_PROP", "CONTEXT_PROP")
        read[variable.name] = variable.targets[0].data_path.rpartition(".")[2] if reads_property else ""
    return read


def _as_expression(driver: Driver) -> str:
    if driver.type == "SCRIPTED":
        return driver.expression.strip()
    names = [variable.name for variable in driver.variables]
    if len(names) < 2:
        return "".join(names)
    total, listed = " + ".join(names), ", ".join(names)
    forms = {"SUM": total, "AVERAGE": f"({total}) / {len(names)}", "MIN": f"min({listed})", "MAX": f"max({listed})"}
    return forms[driver.type]


def _stretch_driver(edit: Edit, holder: ID, driver: Driver, stretch: Stretch) -> str:
    """Returns what the user has to know, or an empty string."""
    expression = _as_expression(driver)
    try:
        tree = ast.parse(expression, mode="eval")
    except (SyntaxError, ValueError):
        return ""  # Blender cannot run it either
    by_name = {"frame": "frame_current"} | _properties_read(driver)
    read: dict[ast.expr, str] = {
        node: by_name.get(node.id, "") for node in ast.walk(tree) if isinstance(node, ast.Name)
    }
    read |= {node: node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
    if changed := sorted(_CHANGED_WITH_RATE.intersection(read.values())):
        return f"reads {' and '.join(changed)}, so it was left as it is: check its timing"
    frames = [node for node, name in read.items() if name in _CURRENT_FRAME]
    if not frames:
        runs_python = driver.type == "SCRIPTED" and not driver.is_simple_expression
        return "runs Python: if that reads the frame, it keeps its old timing, so check it" if runs_python else ""
    text = expression.encode()  # the parser counts bytes
    for node in sorted(frames, key=lambda node: -node.col_offset):
        span = slice(node.col_offset, node.end_col_offset)
        text = text[: span.start] + _old_frame(text[span].decode(), stretch).encode() + text[span.stop :]
    if holder.library or holder.override_library:  # not even an editable override saves its drivers
        return "comes from a library, so it keeps its old timing: change the rate in the library too"
    if len(text) > _LONGEST_EXPRESSION:
        return "is too long to rewrite, so it keeps its old timing: scale the frame in its expression by hand"
    edit.set(driver, "type", "SCRIPTED")
    edit.set(driver, "expression", text.decode())
    return ""


def stretch_drivers(edit: Edit, owner: ID, stretch: Stretch, holder: ID) -> list[str]:
    """Have a data-block's drivers give the same values at the same seconds. Returns warnings.

    The `holder` is the data-block that it is saved with: itself, or such as a node tree's material.
    """
    data, warnings = getattr(owner, "animation_data", None), []
    for curve in data.drivers if data else ():
        if note := _stretch_driver(edit, holder, curve.driver, stretch):
            warnings.append(f"{holder.name}: the driver of {curve.data_path} {note}")
    return list(dict.fromkeys(warnings))
