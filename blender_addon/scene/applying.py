"""Running a job on Blender's data, and holding its outcome to what the whole scene then plays."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation.clip import Clip
from quatinterp_core.animation.selection import Names
from quatinterp_core.jobs import convert
from quatinterp_core.jobs.options import BaseOptions
from quatinterp_core.jobs.report import Skipped
from quatinterp_core.jobs.running import Outcome, Progress, Tracks, tracks_of
from quatinterp_core.jobs.table import Job, perform

from . import binding, hierarchy, playback, retiming, source
from .binding import Selection
from .edit import Edit
from .rotation_mode import converting, spares
from .watch import Watch

if TYPE_CHECKING:
    from bpy.types import Object, Scene

_TIGHTER = 3.0  # a track that the scene plays outside the tolerance is fitted this much more closely


def _played_with(selection: Selection, tracks: Tracks, watched: list[Object], frames: Array) -> list[Array]:
    with Edit() as trial:
        trial.write_tracks(selection, selection.with_tracks(tracks))
        recording = playback.record(watched, frames)
        trial.take_back()
    return recording


def _blamed(selection: Selection, outcome: Outcome, strays: list[playback.Movement]) -> set[Hashable]:
    """The fitted tracks of the owners that strayed. For an owner that has none, a driver is at work."""
    fitted = [new for _, new in outcome.changed if new is not outcome.repaired.get(new.address)]
    read_by_drivers = [track for track in fitted if any("driver" in own.reason for own in track.readings)]
    blamed: set[Hashable] = set()
    for stray in strays:
        own = [
            track
            for track in fitted
            if track.is_rotation
            and track.place.bone == stray.bone
            and stray.obj in playback.players(selection.by_address[track.address], selection)
        ]
        blamed.update(track.address for track in own or read_by_drivers or fitted)
    return blamed


def _write(selection: Selection, outcome: Outcome, scene: Scene, copy: bool, tolerance: float | None) -> set[Hashable]:
    """Write the outcome; or write nothing, and return the tracks that the scene would play outside `tolerance`."""
    changed = [selection.by_address[new.address] for _, new in outcome.changed if new.is_rotation or new.readings]
    watched = playback.worth_playing(changed, selection)
    frames = playback.frames_of(watched, scene) if watched else np.zeros(0)
    watch = Watch(selection, outcome, watched, frames)
    meant = watch.before
    if watched and tolerance and outcome.report.fixed:
        meant = _played_with(selection, outcome.repaired, watched, frames)
    with Edit() as edit:
        copies = edit.write_tracks(selection, selection.with_tracks(tracks_of(outcome.clips)), copy=copy)
        after = playback.record(watched, frames)
        if tolerance:
            movements = playback.movements(watched, meant, after)
            strays = [own for own in movements if own.angles[frames % 1 == 0].max() > tolerance + playback.ROUNDING]
            if blamed := _blamed(selection, outcome, strays):
                edit.take_back()
                return blamed
        watch.report(after, copies)
    return set()


def _without_vectors(clip: Clip, blamed: set[Hashable], selection: Selection) -> Clip:
    """A location or scale that turns something, through a driver, only plays from now on."""
    left = {track.address: track for track in clip.tracks if track.address in blamed and not track.is_rotation}
    reason = "a driver turns something by it, so fewer keys would not hold the tolerance"
    selection.skipped += [Skipped.at(track.place, reason) for track in left.values()]
    tracks = tuple(track for track in clip.tracks if track.address not in left)
    return replace(clip, tracks=tracks, fixed=(*clip.fixed, *left.values()))


def apply(
    job: Job,
    options: BaseOptions,
    target: Any,
    bones: Names = None,
    copy: bool = False,
    progress: Progress | None = None,
    loop: bool = False,
) -> Outcome:
    """Read the target into clips, run the job, and write back what changed. With a new rate, the scene follows."""
    import bpy

    scene = bpy.context.scene
    assert scene
    if getattr(options, "fps", None):
        return retiming.retime(scene, job, options, target, bones, progress, loop)
    if isinstance(options, convert.Options):
        return converting.convert(scene, job, options, target, bones, copy, progress)
    selection = binding.select(target, bones, vectors=options.changes_vectors)
    clips = hierarchy.read(selection, scene) if options.allowed_movement else source.read(selection, scene, job.whole)
    clips = [clip.as_loop() if loop else clip for clip in clips]
    error_gains: dict[Hashable, float] = {}
    while True:
        outcome = perform(job, clips, options, source.context(selection, progress, error_gains))
        blamed = _write(selection, outcome, scene, copy, options.allowed_change) if outcome.changed else set()
        if not blamed:
            break
        clips = [_without_vectors(clip, blamed, selection) for clip in clips]
        error_gains |= {address: error_gains.get(address, 1.0) * _TIGHTER for address in blamed}
    if job.changes:
        outcome.report.skipped += selection.skipped
    else:
        outcome.report.faults += [*selection.unused.values(), *spares.faults(target, bones)]
        outcome.report.skipped += [skip for skip in selection.skipped if skip not in selection.unused]
    return outcome
