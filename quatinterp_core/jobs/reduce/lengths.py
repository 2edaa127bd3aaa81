"""Lengths as people give them: "2mm", "0.5%", or a bare number in the source's own units."""

from __future__ import annotations

import re

from ...algebra.checks import positive

_METRES = {"mm": 1e-3, "cm": 1e-2, "m": 1.0}


def parse(length: float | str) -> tuple[float, str]:
    """The number, and its unit or an empty string."""
    if not isinstance(length, str):
        return positive("distance", length), ""
    found = re.fullmatch(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(mm|cm|m|%|)\s*", length.lower())
    if not found:
        raise ValueError(f"distance is {length!r}: give a number above zero, by itself or with mm, cm, m or %")
    return positive("distance", float(found[1])), found[2]


def in_units(length: float | str, metres_per_unit: float | None, size: float) -> float:
    """`size` is the skeleton's, in the same units as the result."""
    number, unit = parse(length)
    if unit == "%":
        if not size:
            raise ValueError(
                f"distance is {length!r}, but there is no skeleton or mesh to take a share of: give a length"
            )
        return number * size / 100
    if unit and not metres_per_unit:
        raise ValueError(f"distance is {length!r}, but the file has no unit of length: give a bare number, or %")
    return number * _METRES[unit] / metres_per_unit if unit and metres_per_unit else number
