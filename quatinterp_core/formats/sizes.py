"""The sizes in the report of a job that thins keys."""

from __future__ import annotations

from pathlib import Path

from ..jobs.report import Report

_GREW = "the file grew by"


def note(report: Report, before: int, after: int, comparable: bool = True) -> None:
    """In place of any earlier sizes. Files of different kinds are not `comparable`."""
    report.bytes_before, report.bytes_after = before, after
    report.warnings[:] = [warning for warning in report.warnings if not warning.startswith(_GREW)]
    if comparable and report.tracks_changed and after > before:  # padding alone may add a few bytes
        report.warnings.append(
            f"{_GREW} {after - before:,} bytes, since its curves no longer share their key times, or cubic keys "
            "are larger: use a distance (--distance), linear keys, or in glTF 16 bits (--quantize)"
        )


def on_disk(path: Path) -> int:
    """A .gltf counts with the buffers beside it."""
    if path.suffix.lower() != ".gltf":
        return path.stat().st_size
    from .gltf import container

    return container.size(container.read(path))
