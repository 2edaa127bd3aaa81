"""The command line on BVH files: its time beside NumPy's for only reading their rows, and its peak memory."""

import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from quatinterp_blender.cli.main import main as command_line

from .measuring import CLIPS, best_times, heading, print_machine, quiet, row

FOLDER_SIZE = 20
LONG_FRAMES = 30_000
COMMANDS = ("check", "fix", "reduce --tolerance 0.5", "resample", "resample --fps 30", "resample --fps 100")
RUN = "import sys; from quatinterp_blender.cli.main import main; sys.exit(main())"


def header_length(path: Path) -> int:
    return next(number for number, line in enumerate(path.read_text().splitlines(), 1) if "Frame Time" in line)


def arguments(command: str, source: Path, target: Path) -> list[str]:
    return [*command.split(), str(source), *([] if command == "check" else ["-o", str(target)])]


def run_quietly(words: list[str]) -> None:
    with quiet():
        status = command_line(words)
    if status > (words[0] == "check"):  # to find faults is no failure
        sys.exit(f"quatinterp {' '.join(words)} failed")


def time_folder(data: Path, scratch: Path) -> None:
    folder = scratch / "clips"
    folder.mkdir()
    for i in range(FOLDER_SIZE):
        shutil.copyfile(data / CLIPS[i % len(CLIPS)], folder / f"clip{i:02}.bvh")
    headers = {path: header_length(path) for path in folder.iterdir()}

    def read_rows() -> None:
        for path, length in headers.items():
            np.loadtxt(path, skiprows=length)

    commands = ("check", "fix")
    calls = [partial(run_quietly, arguments(command, folder, scratch / "fixed")) for command in commands]
    bare, *times = best_times(read_rows, *calls, before=partial(shutil.rmtree, scratch / "fixed", ignore_errors=True))
    heading(f"{FOLDER_SIZE} clips", "seconds", "times `np.loadtxt`")
    for name, seconds in zip(("np.loadtxt", *commands), (bare, *times), strict=True):
        row(f"`{name}`", f"{seconds:.2f}", f"{seconds / bare:.1f}")


def write_long_clip(source: Path, target: Path) -> None:
    """The clip played forwards and backwards until it is long enough."""
    lines, length = source.read_text().splitlines(keepends=True), header_length(source)
    header = [f"Frames: {LONG_FRAMES}\n" if line.startswith("Frames:") else line for line in lines[:length]]
    rows = lines[length:] + lines[length:][::-1]
    with target.open("w") as file:
        file.writelines(header)
        file.writelines(rows[i % len(rows)] for i in range(LONG_FRAMES))


def peak_megabytes(words: list[str]) -> float:
    """The most memory that a new process holds, with Python and NumPy."""
    process = subprocess.Popen([sys.executable, "-c", RUN, *words], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode not in (0, int(words[0] == "check")):
        sys.exit(f"quatinterp {' '.join(words)} failed")
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def measure_long_clip(data: Path, scratch: Path) -> None:
    source = scratch / "long.bvh"
    write_long_clip(data / CLIPS[1], source)
    heading(f"{LONG_FRAMES:,} frames, {source.stat().st_size / 1e6:.0f} MB", "peak MB")
    for i, command in enumerate(COMMANDS):
        row(f"`{command}`", f"{peak_megabytes(arguments(command, source, scratch / f'long{i}.bvh')):.0f}")


def main(data: Path) -> None:
    print_machine("numpy")
    with tempfile.TemporaryDirectory() as scratch:
        time_folder(data, Path(scratch))
        if hasattr(os, "wait4"):
            measure_long_clip(data, Path(scratch))
