"""The table of jobs. A row here reaches every format, Blender and the command line."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..animation.clip import Clip
from . import align, check, convert, fix, loop, plant, reduce, resample, retime, root, smooth, spikes, trim
from .options import BaseOptions
from .preparing import Preparation
from .running import Context, Outcome, Run


@dataclass(frozen=True)
class Job:
    options: type[BaseOptions]
    run: Callable[[list[Clip], Any, Run], list[Clip]]
    summary: str
    command: bool = True  # whether the command line offers it
    changes: bool = True  # whether it has anything to write
    command_defaults: Mapping[str, object] = field(default_factory=dict)  # options that the command line always sets
    prepare: Callable[[list[Clip], Any], Preparation] | None = None  # from whole clips, read before they are reshaped


JOBS = {
    "check": Job(check.Options, check.run, "list the faults, and change nothing", changes=False),
    "fix": Job(
        fix.Options,
        fix.run,
        "repair sign flips, Euler wraps and NLA clashes, keeping every keyed pose",
        command_defaults={"align": True},
    ),
    "align": Job(align.Options, align.run, "make NLA strips blend the short way", command=False),
    "resample": Job(
        resample.Options, resample.run, "repair, then replace the keys by samples of a smooth rotation curve"
    ),
    "spikes": Job(spikes.Options, spikes.run, "replace glitches and invalid keys", command=False),
    "smooth": Job(smooth.Options, smooth.run, "take the jitter out of captured rotations and locations"),
    "retime": Job(retime.Options, retime.run, "play the same at another frame rate", command=False),
    "reduce": Job(
        reduce.Options, reduce.run, "repair, then keep the fewest keys that stay within an angle or a distance"
    ),
    "loop": Job(
        loop.Options,
        loop.run,
        "repair, then make each clip end as it starts, but keep its travel",
        prepare=loop.prepare,
    ),
    "trim": Job(
        trim.Options, trim.run, "keep only a range of frames, of everything in each clip", prepare=trim.prepare
    ),
    "root": Job(
        root.Options,
        root.run,
        "make each clip play in place, or move its travel between the hips and a root",
        prepare=root.prepare,
    ),
    "plant": Job(plant.Options, plant.run, "repair, then keep the feet from sliding while they are on the ground"),
    "convert": Job(convert.Options, convert.run, "repair, then give the same motion another rotation mode"),
}


def perform(job: Job, clips: list[Clip], options: BaseOptions, context: Context | None = None) -> Outcome:
    """Run a job. It only computes: the source then writes what the outcome has changed."""
    run = Run(clips, options.frame_range, context or Context())
    for track in run.given.values():
        if track.read_only and job.changes:
            run.skip(track, track.read_only)
    outcome = run.finish(job.run(run.without_skipped(clips), options, run), counts_keys=job.changes)
    outcome.compacts, outcome.changed_vectors = options.compacts, bool(options.vectors)
    return outcome
