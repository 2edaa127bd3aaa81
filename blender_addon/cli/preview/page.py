"""The page: the player's own files, and as many clips as there is room for."""

from __future__ import annotations

import json
import os
from pathlib import Path
from string import Template
from typing import NamedTuple

from quatinterp_core.animation.names import counted, printable
from quatinterp_core.formats.files import write_whole

from ..task import Result
from .comparing import Data, importance

MOST_BYTES = 10_000_000  # of all clips together

_FOLDER = Path(__file__).parent
_SCRIPTS = ("motion.js", "stage.js", "timeline.js", "player.js")


def _refuse_bad_path(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"--preview {path} must end in .html")
    if path.is_dir():
        raise ValueError(f"--preview {path} is a folder: give the name of a file")
    folder = next(own for own in path.resolve().parents if own.exists())
    if not folder.is_dir():
        raise ValueError(f"--preview {path} cannot be written, since {folder} is no folder")
    if not os.access(folder, os.W_OK):
        raise ValueError(f"--preview {path} cannot be written, since {folder} is read-only")


def _as_json(data: object) -> str:
    """No name can end the script element that holds it."""
    return json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")


class _Entry(NamedTuple):
    file: int
    place: int  # among the file's clips
    size: int  # in bytes
    clip: Data


class Page:
    """It takes results as they come, and drops at once the clips that will not fit."""

    def __init__(self, path: Path, command: str) -> None:
        _refuse_bad_path(path)
        self._path, self._command = path, command
        self._counts: dict[int, int] = {}  # of each file's clips, by its place among the results
        self._clips: list[_Entry] = []

    def add_clips(self, index: int, result: Result) -> None:
        clips, result.clips = result.clips, []
        self._counts[index] = len(clips)
        self._clips += [_Entry(index, place, len(_as_json(clip)), clip) for place, clip in enumerate(clips)]
        # Every file gets its first clip before any gets a second.
        self._clips.sort(key=lambda own: (own.place == 0, importance(own.clip), -own.file, -own.place), reverse=True)
        total = sum(own.size for own in self._clips)
        while total > MOST_BYTES:
            total -= self._clips.pop().size

    def _file(self, index: int, result: Result) -> Data:
        told = f"Failed: {result.error}" if result.error else str(result.report or "Skipped: its output exists")
        return {
            "name": printable(str(result.task.source)),
            "summary": printable(told),
            "problem": printable(result.preview_error),
            "changes": result.task.target is not None,
            "played": result.report is not None,
            "count": self._counts.get(index, 0),
            "clips": [own.clip for own in self._clips if own.file == index],
        }

    def _losses(self, files: list[Data]) -> list[str]:
        lost = sum(self._counts.values()) - len(self._clips)
        thinned = [clip for *_, clip in self._clips if clip["losses"]]
        failed = [file for file in files if file["problem"]]
        lines = []
        if lost:
            lines.append(
                f"to stay under {MOST_BYTES / 1e6:g} MB, the preview leaves out the {counted(lost, 'clip')} that "
                "changed least: to see those, choose fewer files, or clips with --action"
            )
        if thinned:
            others = f" (and {len(thinned) - 1:,} more are thinned)" * (len(thinned) > 1)
            lines.append(
                f"{thinned[0]['name']} is too much for the preview, so {thinned[0]['losses'][0]}{others}: "
                "to see all of a part, trim it first"
            )
        if failed:
            others = f" and {counted(len(failed) - 1, 'other file')}" * (len(failed) > 1)
            lines.append(f"the preview cannot play {failed[0]['name']}{others}: {failed[0]['problem']}")
        return lines

    def write(self, results: list[Result]) -> list[str]:
        """Returns a line for each kind of thing that is not shown."""
        ranked = dict.fromkeys([*(own.file for own in self._clips), *range(len(results))])
        files = [self._file(index, results[index]) for index in ranked]
        data = {"command": self._command, "limit": f"{MOST_BYTES / 1e6:g} MB", "files": files}
        text = Template((_FOLDER / "page.html").read_text("utf-8")).substitute(
            style=(_FOLDER / "page.css").read_text("utf-8"),
            script="\n".join((_FOLDER / name).read_text("utf-8") for name in _SCRIPTS),
            data=_as_json(data),
        )
        write_whole(self._path, text.encode())
        return self._losses(files)
