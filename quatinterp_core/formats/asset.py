"""A file in memory, and the jobs that can be done to it."""

from __future__ import annotations

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path

from ..algebra.checks import Like
from ..animation import clip, modes, movement
from ..animation.selection import Names, matches, patterns
from ..animation.track import FrameRange
from ..jobs import check, convert, fix, measuring, plant, reduce, resample, smooth, trim
from ..jobs import loop as loop_job
from ..jobs import root as root_job
from ..jobs import spikes as spikes_job
from ..jobs.options import BaseOptions
from ..jobs.plant import footfalls
from ..jobs.preparing import Preparation
from ..jobs.progress import Progress, never_falling, part
from ..jobs.report import Report
from ..jobs.running import Context, Outcome
from ..jobs.table import JOBS, Job, perform
from . import sizes, table
from .arrays.sampling import Clip
from .source import Patterns, Source


class Asset:
    """An animation, from `load` or `from_arrays`. A job changes it as a whole, or raises and leaves it as it was.

    `actions` and `bones` limit a job to the clips and joints with those names, or matching those shell patterns.
    Frames in a report are seconds times `fps`; in a BVH, its first row is frame 1.
    """

    def __init__(self, source: Source, loop: bool = False) -> None:
        self._source, self._loop = source, loop

    @property
    def fps(self) -> float:
        """The file's frame rate. glTF stores none, so there it is the rate that the key times suggest."""
        return self._source.fps

    @property
    def clips(self) -> list[Clip]:
        """Its clips as they are now, to be sampled into arrays."""
        return [Clip(own) for own in self._source.read(None, None, True)]

    def check(self, *, actions: Names = None, bones: Names = None) -> Report:
        """Find the faults, and change nothing."""
        return apply(self, JOBS["check"], check.Options(), actions, bones).report

    def fix_flips(self, *, spins: bool = False, actions: Names = None, bones: Names = None) -> Report:
        """Respell keys so that every step goes the short way. With `spins`, deliberate turns are shortened too."""
        return apply(self, JOBS["fix"], fix.Options(spins=spins), actions, bones).report

    def resample(
        self,
        method: str = "squad",
        *,
        order: int | None = None,
        fps: float | None = None,
        step: float = 1.0,
        tolerance: float | None = None,
        clamp: bool = True,
        cubic: bool = False,
        keep_easing: bool = False,
        actions: Names = None,
        bones: Names = None,
    ) -> Report:
        """Replace the keys by samples of a spline through them: one every `step` frames at `fps`, or the fewest that
        follow it within `tolerance` radians. They are linear, or cubic if `cubic`. Stepped keys stay.
        With `keep_easing`, the spline gives only the path, and the timing along it stays that of the old keys.
        A clip that was loaded as a loop is fitted to whole frames of `fps`.
        """
        options = resample.Options(
            method=method,
            order=order,
            fps=fps,
            step=step,
            tolerance=tolerance,
            clamp=clamp,
            cubic=cubic,
            keep_easing=keep_easing,
            fits_loops=self._loop,
        )
        return apply(self, JOBS["resample"], options, actions, bones).report

    def reduce(
        self,
        tolerance: float | None = None,
        *,
        distance: float | str | None = None,
        cubic: bool = False,
        quantize: bool = False,
        steady_feet: bool = True,
        actions: Names = None,
        bones: Names = None,
    ) -> Report:
        """Keep few keys: linear ones, or cubic if `cubic`. With `quantize`, glTF's rotations take 16 bits.

        With `tolerance`, no bone turns by more radians than that. With `distance`, locations and scales are reduced
        too, and no joint or vertex moves further: in the file's units, or as in "2mm" or "0.5%". With `steady_feet`,
        a foot that is down is held more closely, which takes more keys.
        """
        options = reduce.Options(
            tolerance=tolerance, distance=distance, cubic=cubic, quantize=quantize, steady_feet=steady_feet
        )
        return apply(self, JOBS["reduce"], options, actions, bones).report

    def remove_spikes(self, *, actions: Names = None, bones: Names = None) -> Report:
        """Replace glitches of up to half a second, and invalid keys, by the curve through their neighbours."""
        return apply(self, JOBS["spikes"], spikes_job.Options(), actions, bones).report

    def smooth(
        self, cutoff: float | None = None, *, spikes: bool = True, actions: Names = None, bones: Names = None
    ) -> Report:
        """Take the jitter out of baked rotations and locations, and with `spikes` their glitches.

        `cutoff` is in Hz. Without it, as much goes as is noise, and a clean clip is left alone.
        """
        return apply(self, JOBS["smooth"], smooth.Options(cutoff=cutoff, spikes=spikes), actions, bones).report

    def close_loop(
        self,
        *,
        blend: float | None = None,
        find: bool | tuple[float, float] = False,
        root: str | None = None,
        up: str | None = None,
        frame_range: FrameRange | None = None,
        actions: Names = None,
        bones: Names = None,
    ) -> Report:
        """Make each clip end in the pose and with the velocity that it starts with. A root keeps its travel and turn.

        The change is spread over the whole clip, or over its last `blend` frames. With `find`, or the shortest and
        longest length in seconds, the best cycle is cut out first; see `report.cycles`. `root` names the joint that
        carries the body, and `up` the axis that points up.
        """
        options = loop_job.Options(blend=blend, find=find, root=root, up=up, frame_range=frame_range)
        return apply(self, JOBS["loop"], options, actions, bones).report

    def trim(self, frame_range: FrameRange, *, start: float | None = None, actions: Names = None) -> Report:
        """Keep these frames of everything in each clip. They move to `start`, or else to where the clip began."""
        return apply(self, JOBS["trim"], trim.Options(frame_range=frame_range, start=start), actions).report

    def root_motion(
        self,
        mode: str,
        *,
        root: str | None = None,
        hips: str | None = None,
        up: str | None = None,
        turn: bool = False,
        actions: Names = None,
    ) -> Report:
        """Take the travel along the ground off the hips, and with `turn` the heading. Their bob and sway stay.

        "remove" makes each clip play in place; see `report.speeds`. "extract" gives the travel to `root`, or to a joint
        above the hips that is found or added, and "merge" gives it back: after those the character plays the same.
        """
        options = root_job.Options(mode=mode, root=root, hips=hips, up=up, turn=turn)
        return apply(self, JOBS["root"], options, actions).report

    def plant_feet(
        self,
        *,
        feet: Names = None,
        contacts: footfalls.Given | None = None,
        follow: bool = False,
        tolerance: float | str | None = None,
        root: str | None = None,
        up: str | None = None,
        frame_range: FrameRange | None = None,
        actions: Names = None,
    ) -> Report:
        """Keep the feet from sliding while they are on the ground, with new keys on the legs and the hips.

        `feet` names their bones. `contacts`, like `report.contacts` or a JSON file of it, says when they are down. With
        `follow`, they decide where the body goes. Feet that slide less than `tolerance`, a length, are left alone.
        """
        options = plant.Options(
            feet=patterns(feet),
            contacts=contacts,
            follow=follow,
            tolerance=tolerance,
            root=root,
            up=up,
            frame_range=frame_range,
        )
        return apply(self, JOBS["plant"], options, actions).report

    def convert(self, mode: str, *, actions: Names = None, bones: Names = None) -> Report:
        """Give a BVH's joints another order of rotation channels, with the same pose on every frame.

        `mode` is the axes as a CHANNELS line lists them, such as "ZXY"; or "BEST_EULER" for the order that keeps each
        joint furthest from gimbal lock.
        """
        return apply(self, JOBS["convert"], convert.Options(mode=mode), actions, bones).report

    def save(self, path: str | PathLike[str]) -> list[str]:
        """Write it in its own format, whole or not at all, with any files that it needs beside it.

        Returns a warning for each such file that is missing, or that lies outside the input's folder and stays there.
        An asset from arrays is written as a .bvh, .glb or .gltf.
        """
        return self._source.save(Path(path))


@contextmanager
def _without_cycle_collection() -> Iterator[None]:
    """A file makes many thousands of small objects and no garbage, and Python would search them again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _list_faults_as_stored(asset: Asset, report: Report, actions: Names, bones: Names, progress: Progress) -> None:
    """Those that `check` will find in the saved file, and the seams that only a job on loops looks at."""
    stored = Asset(asset._source.reopened(), asset._loop)
    found = _apply(stored, JOBS["check"], check.Options(), actions, bones, progress).report.faults
    places = {(fault.action, fault.bone, fault.channel) for fault in found if fault.kind == "seam_pop"}
    seams = [f for f in report.faults if f.kind == "seam_pop" and (f.action, f.bone, f.channel) not in places]
    settled = [fault for fault in report.faults if fault.kind == "half_turn" and fault not in found]
    report.warnings += [
        f"{fault}: it could turn either way, and the new keys have settled on one: check it there" for fault in settled
    ]
    report.faults = found + seams


def _with_numbers(source: Source, given: clip.Clip, bones: Patterns) -> clip.Clip:
    tracks, skipped = source.numbers(given)
    chosen = [track for track in tracks if matches(track.place.bone, bones)]
    skipped = [(place, reason) for place, reason in skipped if matches(place.bone, bones)]
    return replace(given, tracks=(*given.tracks, *chosen), skipped_vectors=(*given.skipped_vectors, *skipped))


def _read(
    source: Source, job: Job, options: BaseOptions, actions: Patterns, bones: Patterns, progress: Progress
) -> list[clip.Clip]:
    """A job that moves poses needs the whole character, to tell how far that goes."""
    if not (job.changes and options.moves_poses):
        clips = source.read(actions, bones, whole=bool(options.vectors or job.prepare), progress=progress)
        return [replace(own.with_only(options.vectors), skipped_vectors=()) for own in clips]
    try:
        clips = source.read(actions, bones, whole=True, points=True, progress=progress)
    except ValueError as damage:
        if options.allowed_movement:
            raise
        warning = f"not measured, so points may move further: the meshes ({damage})"
        clips = [
            replace(own, unmeasured=(warning,)) for own in source.read(actions, bones, whole=True, progress=progress)
        ]
    clips = movement.with_subjects(clips)
    if modes.NUMBERS in options.vectors:
        clips = [_with_numbers(source, own, bones) for own in clips]
    return [own.with_only(options.vectors) for own in clips]


def apply(
    asset: Asset,
    job: Job,
    options: BaseOptions,
    actions: Names = None,
    bones: Names = None,
    progress: Progress | None = None,
) -> Outcome:
    """Read the asset's clips, run the job on them, and write back what changed.

    `progress` is told the share that is done. If it raises, the asset is left as it was.
    """
    snapshot = asset._source.snapshot() if progress and job.changes else None
    try:
        with _without_cycle_collection():
            return _apply(asset, job, options, actions, bones, never_falling(progress))
    except BaseException:
        if snapshot:
            asset._source = snapshot()
        raise


def _apply(asset: Asset, job: Job, options: BaseOptions, actions: Names, bones: Names, progress: Progress) -> Outcome:
    progress(0.0)
    mended = asset._source.with_sound_times(patterns(actions), patterns(bones))
    source = mended.source if mended else asset._source

    def read(source: Source, options: BaseOptions) -> list[clip.Clip]:
        clips = _read(source, job, options, patterns(actions), patterns(bones), part(progress, 0, 0.1))
        return [own.as_loop() for own in clips] if asset._loop else clips

    given = clips = read(source, options)
    preparation = job.prepare(given, options) if job.prepare else Preparation(options)
    options = preparation.options
    if preparation.reshapings:
        source, warnings = source.reshaped(preparation.reshapings)
        preparation.report.warnings += warnings
        clips = read(source, options)
    clips = [own for own in clips if own.address not in preparation.left_out]
    context = Context(part(progress, 0.1, 0.75 if job.changes else 1), settle=source.settle, checks_as_stored=True)
    outcome = perform(job, clips, options, context)
    size, rewrites = asset._source.size() if options.compacts else None, outcome.rewrites
    source.write(outcome)
    measuring.measure(outcome, options.reports_tips, part(progress, 0.8, 0.9))
    preparation.tell(outcome.report, given, outcome.clips)
    if job.changes:
        asset._source = source
    if mended and job.changes:
        mended.note_as_fixed(outcome.report)
    elif mended:
        outcome.report.faults[:0] = mended.faults
    if job.changes and (actions or bones) and source.with_sound_times(None, None):
        outcome.report.warnings.append(
            "repeated or negative key times are left outside the chosen clips and bones: run Fix on the whole file"
        )
    if rewrites:
        _list_faults_as_stored(asset, outcome.report, actions, bones, part(progress, 0.9, 1))
    if size:
        sizes.note(outcome.report, size, asset._source.size() or size)
    progress(1.0)
    return outcome


def load(path: str | PathLike[str], *, loop: bool = False, encoding: str | None = None) -> Asset:
    """Read a .bvh, .fbx, .glb, .gltf, .vrm, .vrma, .usd, .usda, .usdc or .usdz file, to be edited in place.

    Args:
        loop: its clips loop, which none of these formats can say.
        encoding: the code page of a BVH that is not Unicode.
    """
    path = Path(path)
    found = table.format_of(path)
    if found is None:
        raise ValueError(f"{path.name} must end in {', '.join(table.FORMATS)}")
    with _without_cycle_collection():
        return Asset(found.open(path, encoding), loop)


def from_arrays(
    rotations: Like,
    locations: Like = None,
    *,
    fps: float,
    parents: Like = None,
    offsets: Like = None,
    names: Sequence[str] | None = None,
    scalar_first: bool = True,
    loop: bool = False,
) -> Asset:
    """Poses from an estimator or a body model, as one clip. NaN marks a gap, which `smooth` fills from the motion.

    Args:
        rotations: each in its parent's space: `(frames, joints, 4)` quaternions, `(frames, joints, 3)` or
            `(frames, 3 * joints)` rotation vectors in radians, or `(frames, joints, 3, 3)` matrices.
        locations: `(frames, 3)`, where the first joint is; or `(frames, joints, 3)`, each in its parent's space.
        fps: frames a second. The first frame is at time zero.
        parents: the index of each joint's parent, which comes before it; -1 for a root.
        offsets: `(joints, 3)`, each joint's place in its parent's space. Lengths count as metres.
        names: of the joints.
        scalar_first: quaternions are (w, x, y, z); if false, (x, y, z, w).
        loop: the clip loops.
    """
    from .arrays import reading, source

    given, warnings = reading.clip_of(rotations, locations, fps, parents, offsets, names, scalar_first)
    return Asset(source.ArraySource(given, warnings), loop)
