"""Finding a Blender for the files that need one."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

VARIABLE = "QUATINTERP_BLENDER"
_OLDEST = (4, 2)
_SECONDS_TO_ANSWER = 120
_INSIDE = ("blender", "blender.exe", "Contents/MacOS/Blender")  # its folder, or its app
_NONE = (
    "this file needs Blender 4.2 or later, and none was found: install it, or say where it is with --blender PATH "
    f'or {VARIABLE}. Its Python module will do too: pip install ".[blender]" in the quatinterp folder'
)


def _usual_places() -> list[tuple[Path, str]]:
    """Each is a folder and a pattern."""
    if sys.platform == "win32":
        folders = filter(None, map(os.environ.get, ("ProgramFiles", "ProgramFiles(x86)")))
        patterns = ("Blender Foundation/Blender*/blender.exe", "Steam/steamapps/common/Blender/blender.exe")
        return [(Path(folder), pattern) for folder in folders for pattern in patterns]
    home = Path.home()
    if sys.platform == "darwin":
        steam = home / "Library/Application Support/Steam/steamapps/common/Blender"
        folders_of_apps = Path("/Applications"), home / "Applications", steam
        return [(folder, "Blender*.app/Contents/MacOS/Blender") for folder in folders_of_apps]
    unpacked = Path("/opt"), Path("/usr/local"), home, home / "Applications", home / ".steam/steam/steamapps/common"
    return [(Path("/snap/bin"), "blender"), *((folder, "[bB]lender*/blender") for folder in unpacked)]


def _installed() -> Iterator[str]:
    """That on PATH, and then those in the usual places, the highest number first."""
    yield from filter(None, [shutil.which("blender")])
    found = [str(path) for folder, pattern in _usual_places() for path in folder.glob(pattern)]
    yield from sorted(found, key=lambda path: list(map(int, re.findall(r"\d+", path))), reverse=True)


def environment(program: str) -> dict[str, str]:
    """A distribution's Blender looks for its Python along PATH, where a virtual environment would mislead it."""
    folders = filter(None, [program and str(Path(program).parent), os.environ.get("PATH")])
    return os.environ | {"PATH": os.pathsep.join(folders)}


def _is_supported(program: str) -> bool:
    try:
        printed = subprocess.run(
            [program, "--version"],
            capture_output=True,
            stdin=subprocess.DEVNULL,
            timeout=_SECONDS_TO_ANSWER,
            check=False,
        ).stdout
    except (OSError, subprocess.TimeoutExpired):
        return False
    version = re.search(rb"^Blender (\d+)\.(\d+)", printed, re.MULTILINE)
    return version is not None and (int(version[1]), int(version[2])) >= _OLDEST


def _named(name: str, by: str) -> str:
    given = Path(name).expanduser()
    candidates = map(shutil.which, (str(given), *(str(given / own) for own in _INSIDE), name))
    program = next(filter(None, candidates), None)
    if program is None:
        raise ValueError(f"{by} is {name}, where there is no program: give the path of Blender itself")
    if not _is_supported(program):
        raise ValueError(f"{by} is {name}, which does not start, or is no Blender 4.2 or later")
    return str(Path(program).absolute())


def running() -> str:
    """The program, if this is inside a Blender."""
    return str(getattr(getattr(sys.modules.get("bpy"), "app", None), "binary_path", ""))


def find(named: str | None) -> str:
    """Its program; or nothing, for the `bpy` module of this Python. Raises if there is none."""
    if named:
        return _named(named, "--blender")
    if running():
        return running()
    if os.environ.get(VARIABLE):
        return _named(os.environ[VARIABLE], VARIABLE)
    if sys.modules.get("bpy") or find_spec("bpy"):
        return ""
    for program in filter(_is_supported, _installed()):
        return str(Path(program).absolute())
    raise ValueError(_NONE)
