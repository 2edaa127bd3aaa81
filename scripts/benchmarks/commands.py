"""Reducing a game character with thousands of short tracks, beside glTF-Transform; and how time grows with length.

The figures are processor time, the least of several rounds in which the commands take turns.
"""

import argparse
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from checkout import ROOT
from measuring import data_folder, heading, print_machine, row

from quatinterp_core.animation.channel import PER_KEY, Channel
from quatinterp_core.animation.clip import Clip
from quatinterp_core.formats.gltf.source import open_gltf
from quatinterp_core.jobs import reduce
from quatinterp_core.jobs.table import JOBS, perform

NODE_PACKAGES = ROOT / "tests" / "node"
RESAMPLE = """
import { NodeIO } from "@gltf-transform/core";
import { resample } from "@gltf-transform/functions";
const [source, target] = process.argv.slice(1);
const io = new NodeIO();
const document = await io.read(source);
await io.write(target, await document.transform(resample()));
"""
RUN = "import sys; from quatinterp_blender.cli.main import main; sys.exit(main())"
LIMITS = {
    "--tolerance 0.5": reduce.Options(tolerance=np.radians(0.5)),
    "--distance 5mm": reduce.Options(distance="5mm"),
}
LONGER = 10


def processor_time() -> float:
    """Of this process, and of those that it has waited for."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def least_times(calls: list[Callable[[], object]], rounds: int) -> list[float]:
    times = [np.inf] * len(calls)
    for _ in range(rounds):
        for i, call in enumerate(calls):
            start = processor_time()
            call()
            times[i] = min(times[i], processor_time() - start)
    return times


def run_command(words: list[str], target: Path) -> None:
    target.unlink(missing_ok=True)
    subprocess.run([*words, str(target)], cwd=NODE_PACKAGES, stdout=subprocess.DEVNULL, check=True)


def time_commands(knight: Path, peer: str | None, scratch: Path, rounds: int) -> None:
    commands = {"gltf-transform resample": [str(Path(peer).absolute()), "resample", str(knight)]} if peer else {}
    commands["glTF-Transform's resample()"] = ["node", "--input-type=module", "-e", RESAMPLE, str(knight)]
    for limit in LIMITS:
        words = ["reduce", str(knight), *limit.split(), "-o"]
        commands[f"quatinterp reduce {limit}"] = [sys.executable, "-c", RUN, *words]
    targets = [scratch / f"{i}.glb" for i in range(len(commands))]
    calls = [partial(run_command, words, target) for words, target in zip(commands.values(), targets, strict=True)]
    times = least_times(list(calls), rounds)
    heading(knight.name, "seconds", "times the first", "bytes")
    for name, seconds, target in zip(commands, times, targets, strict=True):
        row(f"`{name}`", f"{seconds:.2f}", f"{seconds / times[0]:.2f}", f"{target.stat().st_size:,}")


def to_and_fro(channel: Channel, clip: Clip, laps: int) -> Channel:
    """A linear channel, played forwards and backwards for so many lengths of its clip."""
    since, length = channel.times - clip.start, clip.end - clip.start
    times = np.concatenate([lap * length + (length - since if lap % 2 else since) for lap in range(laps)])
    times, order = np.unique(clip.start + times.round(4), return_index=True)
    keys: dict[str, Any] = {name: getattr(channel, name)[order % len(channel)] for name in PER_KEY}
    keys.update(times=times, left_times=times, right_times=times)
    return replace(channel, **keys)


def lengthened(clip: Clip, laps: int) -> Clip:
    tracks = [track.with_channels([to_and_fro(c, clip, laps) for c in track.keyed]) for track in clip.tracks]
    return replace(clip, tracks=tuple(tracks), end=clip.start + laps * (clip.end - clip.start))


def time_job(clips: list[Clip], laps: int, options: reduce.Options) -> float:
    fresh = [lengthened(clip, laps) for clip in clips]
    return least_times([partial(perform, JOBS["reduce"], fresh, options)], 1)[0]


def time_growth(knight: Path, rounds: int) -> None:
    """The job alone: starting, and reading the meshes, would flatter the ratio."""
    clips = open_gltf(knight).read(None, None, whole=True, points=True)
    heading("The job alone", "seconds", f"with {LONGER} times the frames", "ratio")
    for limit, options in LIMITS.items():
        short, long = np.min([[time_job(clips, laps, options) for laps in (1, LONGER)] for _ in range(rounds)], axis=0)
        row(f"`{limit}`", f"{short:.2f}", f"{long:.2f}", f"{long / short:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="the folder that holds Knight.glb")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--gltf-transform", default=shutil.which("gltf-transform"), help="from @gltf-transform/cli")
    given = parser.parse_args()
    knight = data_folder(given.data).resolve() / "Knight.glb"
    if not (NODE_PACKAGES / "node_modules").exists():
        sys.exit("Run `npm install` in tests/node")
    print_machine("numpy")
    with tempfile.TemporaryDirectory() as scratch:
        time_commands(knight, given.gltf_transform, Path(scratch), given.rounds)
    time_growth(knight, given.rounds)


if __name__ == "__main__":
    main()
