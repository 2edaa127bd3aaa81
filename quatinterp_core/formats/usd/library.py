"""Pixar's library: that of `usd-core`, or the one that Blender bundles."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

if not find_spec("pxr"):  # the `bpy` module keeps its own out of sight
    getattr(getattr(sys.modules.get("bpy"), "utils", None), "expose_bundled_modules", lambda: None)()

try:
    from pxr import Pcp, Sdf, Tf, Usd, UsdGeom, UsdSkel, UsdUtils
except ImportError:
    raise ValueError(
        'USD needs Pixar\'s library: run pip install ".[usd]" in the quatinterp folder (or pip install usd-core), '
        "or use a Blender that comes with it"
    ) from None

__all__ = ["Pcp", "Sdf", "Usd", "UsdGeom", "UsdSkel", "UsdUtils", "quietly"]


def _cause(error: Exception) -> str:
    """The line of a text that it could not read; or its own words, without the place in its source."""
    if line := re.search(r"on line (\d+)|\.usda?\]?:(\d+):", str(error)):
        return f"line {line[1] or line[2]}"
    found = re.search(r" : '(.*)", str(error))
    return (found[1] if found else str(error)).strip().rstrip("'")[:200]


@contextmanager
def quietly(problem: str) -> Iterator[None]:
    """Keep the library's own messages off the console. An error of its own is raised as a ValueError."""
    messages = UsdUtils.CoalescingDiagnosticDelegate()
    try:
        yield
    except Tf.ErrorException as error:
        raise ValueError(f"{problem} ({_cause(error)})") from None
    finally:
        messages.TakeUncoalescedDiagnostics()
