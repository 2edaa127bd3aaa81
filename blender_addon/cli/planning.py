"""From the paths on a command line to one task for each file."""

from __future__ import annotations

import glob
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ..files.suffixes import FORMATS, suffix
from .identity import identity
from .task import Result, Task

_LISTED = ", ".join(FORMATS)


@dataclass(frozen=True)
class Destination:
    output: str | None = None
    in_place: bool = False
    format: str | None = None
    skip_existing: bool = False


def _within(folder: Path, paths: list[Path], output: Path | None) -> list[tuple[Path, Path]]:
    """The animation files among `paths`, each with its path from `folder`. An earlier run's outputs are left out."""
    if output and (folder.resolve() == output or not output.is_relative_to(folder.resolve())):
        output = None
    found = []
    for path in sorted(paths):
        relative = Path(os.path.relpath(path, folder))
        hidden = any(part.startswith(".") for part in relative.parts)
        if (
            suffix(path) in FORMATS
            and path.is_file()
            and not hidden
            and not (output and path.resolve().is_relative_to(output))
        ):
            found.append((path, relative))
    return found


def _expand(name: str, output: Path | None) -> list[tuple[Path, Path]]:
    path = Path(name)
    if path.is_dir():
        found = _within(path, list(path.rglob("*")), output)
        if not found:
            raise ValueError(f"the folder holds no file that ends in {_LISTED}")
        return found
    if path.exists():
        if suffix(path) not in FORMATS:
            raise ValueError(f"the format is unknown: the name must end in {_LISTED}")
        return [(path, Path(path.name))]
    wild = [i for i, part in enumerate(path.parts) if set(part) & set("*?[")]
    if not wild:
        raise ValueError("no such file or folder")
    hits = [Path(hit) for hit in glob.glob(name, recursive=True)]  # noqa: PTH207
    found = _within(
        Path(*path.parts[: wild[0]]), hits + [p for hit in hits if hit.is_dir() for p in hit.rglob("*")], output
    )
    if not found:
        raise ValueError("no animation file matches")
    return found


def _is_file(output: str) -> bool:
    path = Path(output)
    if path.is_dir() or output.endswith(("/", os.sep)):
        return False
    if suffix(path) not in FORMATS and (path.suffix[1:].isalpha() or path.exists()):
        raise ValueError(f"the output {output} must end in {_LISTED}, or be a folder (end it with a slash)")
    return suffix(path) in FORMATS


def _refuse_clashes(tasks: list[Task], in_place: bool) -> None:
    sources, writers = {identity(task.source) for task in tasks}, dict[object, Task]()
    for task in tasks:
        assert task.target
        if identity(task.target) in sources and not in_place:
            raise ValueError(
                f"the output {task.target} is also an input: choose another, or pass --in-place instead of -o"
            )
        other = writers.setdefault(identity(task.target), task)
        if other is not task:
            raise ValueError(f"{other.source} and {task.source} would both be written to {task.target}: run them apart")


def plan(
    names: list[str], destination: Destination, task_for: Callable[[Path, Path | None], Task]
) -> list[Task | Result]:
    """A task for each file, or at once a result for one that is missing or already done."""
    output = None if destination.output is None else Path(destination.output)
    to_file = destination.output is not None and _is_file(destination.output)
    if output and to_file and destination.format and suffix(output) != f".{destination.format}":
        raise ValueError(f"--format {destination.format} contradicts the output {output}")
    items: list[Task | Result] = []
    seen = set()
    for name in names:
        try:
            found = _expand(name, output.resolve() if output and not to_file else None)
        except (ValueError, OSError) as error:
            items.append(Result(task_for(Path(name), None), error=str(error)))
            continue
        for source, relative in found:
            if source.resolve() not in seen:
                seen.add(source.resolve())
                relative = relative.with_suffix(f".{destination.format}") if destination.format else relative
                target = source if destination.in_place else output if to_file or output is None else output / relative
                items.append(task_for(source, target))
    if output or destination.in_place:
        _refuse_clashes([item for item in items if isinstance(item, Task)], destination.in_place)
    done = (isinstance(i, Task) and destination.skip_existing and i.target and i.target.exists() for i in items)
    return [Result(item) if skip and isinstance(item, Task) else item for item, skip in zip(items, done, strict=True)]
