"""Every job as a whole command on a game character, beside gltfpack; and how time grows with length.

The figures are processor time, the least of several rounds in which the commands take turns.
"""

import resource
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

from quatinterp_core.animation.channel import PER_KEY, Channel
from quatinterp_core.animation.clip import Clip
from quatinterp_core.formats.gltf.source import open_gltf
from quatinterp_core.formats.table import format_of
from quatinterp_core.jobs import reduce
from quatinterp_core.jobs.table import JOBS, perform

from .measuring import heading, print_machine, row

NODE_PACKAGES = ROOT / "tests" / "node"
GLTFPACK = ["node", str(NODE_PACKAGES / "node_modules" / "gltfpack" / "cli.js")]
RUN = "import sys; from quatinterp_blender.cli.main import main; sys.exit(main())"
FILES = ("Knight.glb", "game/Woman.fbx", "game/Fox.glb")
COMMANDS = (
    "check",
    "fix",
    "fix --spikes",
    "smooth",
    "smooth --cutoff 5",
    "loop",
    "resample",
    "resample --tolerance 0.5",
    "reduce --tolerance 0.5",
    "reduce --distance 0.2%",
)
ROUNDS = 3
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
    done = subprocess.run(words, stdout=subprocess.DEVNULL)
    assert done.returncode in (0, 1), words  # 1 is for faults that were found


def ours(command: str, source: Path, scratch: Path) -> Callable[[], object]:
    target = scratch / source.name
    output = [] if command == "check" else ["-o", str(target)]
    return partial(run_command, [sys.executable, "-c", RUN, *command.split(), str(source), *output], target)


def stored_poses(path: Path) -> int:
    """Its rotation keys, counting the components of one as one."""
    found = format_of(path)
    assert found
    return sum(len(track.times) for clip in found.open(path, None).read(None, None, False) for track in clip.rotations)


def time_commands(data: Path, scratch: Path) -> None:
    sources, packed = [data / name for name in FILES], scratch / "packed.glb"
    keys = np.array([stored_poses(source) for source in sources])
    peer = partial(run_command, [*GLTFPACK, "-i", str(sources[0]), "-o", str(packed)], packed)
    start = partial(run_command, [sys.executable, "-c", RUN, "--version"], packed)
    others = (f"{source.name}: for each key, over Knight" for source in sources[1:])
    heading("command", f"{FILES[0]}: seconds", "over gltfpack", *others)
    for command in COMMANDS:
        packing, starting, *times = least_times([peer, start, *(ours(command, s, scratch) for s in sources)], ROUNDS)
        each = (np.array(times) - starting) / keys
        row(
            f"`{command}`",
            f"{times[0]:.2f}",
            f"{times[0] / packing:.1f}",
            *(f"{own / each[0]:.1f}" for own in each[1:]),
        )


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


def main(data: Path) -> None:
    if not (NODE_PACKAGES / "node_modules").exists():
        sys.exit("Run `npm install` in tests/node")
    print_machine("numpy")
    with tempfile.TemporaryDirectory() as scratch:
        time_commands(data, Path(scratch))
    time_growth(data / FILES[0], ROUNDS)
