"""`fix` on FBX: its time beside a trip through Blender, and its cost on files ten times the size."""

import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

import quatinterp_core as qi
from quatinterp_core.formats.fbx.container import Document, parse
from quatinterp_core.formats.fbx.records import Long, ObjectName, Record

from .measuring import best_times, heading, print_machine, row

CLIP = "walk.fbx"
GROWTH = 10
ID_STEP = 2**48  # between the ids of one copy of the scene and the next

COMMAND = "import sys; from quatinterp_blender.cli.main import main; sys.exit(main(['fix', '{0}', '-o', '{1}']))"
TRIP = """
import os, pathlib, bpy
from quatinterp_blender.files.conversion import convert
from quatinterp_blender.files.settings import Settings
from quatinterp_core.jobs import fix, table
convert(pathlib.Path('{0}'), pathlib.Path('{1}'), table.JOBS['fix'], fix.Options(), Settings())
os._exit(0)
"""


def section(document: Document, name: str) -> Record:
    record = document.root.child(name)
    assert record
    return record


def key_arrays(curve: Record) -> dict[str, Record]:
    return {record.name: record for record in curve.children}


def with_wraps(content: bytes) -> bytes:
    """The file with a whole turn added to the middle key of each rotation curve, so that `fix` rewrites them all."""
    document = parse(content)
    links = [record.values for record in section(document, "Connections").children]
    rotation_nodes = {link[1] for link in links if link[-1] == "Lcl Rotation"}
    rotation_curves = {link[1] for link in links if link[2] in rotation_nodes}
    for curve in section(document, "Objects").all("AnimationCurve"):
        if curve.values[0] in rotation_curves:
            record = key_arrays(curve)["KeyValueFloat"]
            values = record.array(np.float32)
            values[len(values) // 2] += 360
            record.set_array(values)
    return document.to_bytes()


def with_copies(content: bytes) -> bytes:
    """The scene ten times over, each copy with its own nodes, meshes and takes."""
    document = parse(content)
    for number in range(1, GROWTH):
        copy = parse(content)
        for record in section(copy, "Objects").children:
            record.set_value(0, Long(int(record.values[0]) + number * ID_STEP))
            record.set_value(1, ObjectName(f"{record.object_name}{number}", record.name))
            section(document, "Objects").append(record)
        for record in section(copy, "Connections").children:
            for index in (1, 2):
                if record.values[index]:  # 0 is the scene's root
                    record.set_value(index, Long(int(record.values[index]) + number * ID_STEP))
            section(document, "Connections").append(record)
    return document.to_bytes()


def with_longer_curves(content: bytes) -> bytes:
    """The file with ten times the keys: each curve plays forwards and backwards."""
    document = parse(content)
    for curve in section(document, "Objects").all("AnimationCurve"):
        records = key_arrays(curve)
        times = records["KeyTime"].array(np.int64)
        if len(times) < 2:
            continue
        values = records["KeyValueFloat"].array(np.float32)
        counts = records["KeyAttrRefCount"].array(np.int32)
        length = GROWTH * len(times)
        counts[-1] += length - len(times)
        records["KeyTime"].set_array(times[0] + np.arange(length) * (times[1] - times[0]))
        records["KeyValueFloat"].set_array(np.resize(np.append(values, values[::-1]), length))
        records["KeyAttrRefCount"].set_array(counts)
    return document.to_bytes()


def new_process(code: str, source: Path) -> None:
    """Runs the code on the file, in the file's folder."""
    target = source.with_name("fixed.fbx")
    target.unlink(missing_ok=True)
    command = [sys.executable, "-c", code.format(source.name, target.name)]
    subprocess.run(command, cwd=source.parent, stdout=subprocess.DEVNULL, check=True)


def fix(source: Path) -> None:
    asset = qi.load(source)
    asset.fix_flips()
    asset.save(source.with_name("fixed.fbx"))


def peak_megabytes(source: Path) -> float:
    """The most that `fix` allocates, which leaves out Python and NumPy themselves."""
    tracemalloc.start()
    fix(source)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


def write_all(files: dict[str, bytes], scratch: Path) -> list[Path]:
    paths = [scratch / f"clip{number}.fbx" for number in range(len(files))]
    for path, content in zip(paths, files.values(), strict=True):
        path.write_bytes(content)
    return paths


def time_beside_blender(files: dict[str, bytes], scratch: Path) -> None:
    heading("`fix` as a new process", "in place, s", "through Blender, s", "times as fast")
    for name, path in zip(files, write_all(files, scratch), strict=True):
        ours, trip = best_times(partial(new_process, COMMAND, path), partial(new_process, TRIP, path), rounds=3)
        row(name, f"{ours:.2f}", f"{trip:.2f}", f"{trip / ours:.1f}")


def measure_growth(files: dict[str, bytes], scratch: Path) -> None:
    """Ratios are to the first file."""
    paths = write_all(files, scratch)
    times = best_times(*(partial(fix, path) for path in paths), rounds=3)
    peaks = [peak_megabytes(path) for path in paths]
    heading("load, `fix` and save", "file MB", "seconds", "times as long", "peak MB", "times the memory")
    for (name, content), seconds, peak in zip(files.items(), times, peaks, strict=True):
        cost = (f"{seconds:.2f}", f"{seconds / times[0]:.1f}", f"{peak:.0f}", f"{peak / peaks[0]:.1f}")
        row(name, f"{len(content) / 1e6:.1f}", *cost)


def main(data: Path) -> None:
    source = data / CLIP
    print_machine("numpy", "bpy")
    content = source.read_bytes()
    wrapped = with_wraps(content)
    larger = {"ten times the scene": with_copies(wrapped), "ten times the keys": with_longer_curves(wrapped)}
    with tempfile.TemporaryDirectory() as scratch:
        time_beside_blender({CLIP: content, "with a wrap in every curve": wrapped}, Path(scratch))
        measure_growth({"with a wrap in every curve": wrapped, **larger}, Path(scratch))
