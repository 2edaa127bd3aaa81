"""Remove spikes: replace glitches of up to half a second, and invalid keys, by the curve through their neighbours."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..animation import modes
from ..animation.body import Body
from ..animation.clip import Clip
from ..animation.track import Track, UnsafeError, runs
from .faults import glitches, repair, suspects
from .options import BaseOptions
from .progress import part, watched
from .report import Fault
from .running import Run, Tracks


@dataclass(frozen=True, kw_only=True)
class Options(BaseOptions):
    @property
    def vectors(self) -> tuple[str, ...]:
        return (modes.LOCATION,)


def _rejoined(track: Track, faults: list[Fault]) -> tuple[Track, list[Fault]]:
    """Where a spike led smoothly into another spelling, taking it out would leave a flip: respell what follows."""
    repairs: list[Fault] = []
    replaced = np.isin(track.times, [fault.frame for fault in faults])
    for first, end in runs(replaced):
        if first == 0 or end == len(replaced):
            continue
        span = (float(track.times[first - 1]), float(track.times[end]))
        joined, flips = repair.repaired(track, frame_range=span)
        if flips and track.readings:
            raise UnsafeError(
                f"the keys after its spike need repair too, but {track.readings[0].reason}: bake it first"
            )
        track = joined
        repairs += flips
    return track, repairs


def _doubtful(clips: list[Clip], run: Run) -> Iterator[tuple[Track, Body]]:
    """The rotations and locations that may have a spike or an invalid key."""
    for done, body in enumerate(map(Body, clips)):
        tracks = [*body.clip.rotations, *body.clip.locations]
        addresses = suspects.among(tracks, body)
        doubtful = [track for track in tracks if track.address in addresses or len(track.invalid_keys())]
        for track in watched(doubtful, part(run.preparing, done / len(clips), (done + 1) / len(clips))):
            yield track, body


def run(clips: list[Clip], options: Options, run: Run, repairs_next: bool = False) -> list[Clip]:
    """With `repairs_next`, the caller goes on to mend the flips that this leaves."""
    tracks: Tracks = {}
    for given, body in _doubtful(clips, run):
        try:
            valid, invalid_keys = glitches.made_valid(given, options.frame_range)
            track, spikes = glitches.mended(valid, body, options.frame_range)
            track, repairs = _rejoined(track, spikes if track.is_rotation else [])
        except UnsafeError as reason:
            run.skip(given, reason)
            continue
        if invalid_keys:
            run.made_valid[given.address] = valid
        # Replacing a spike moves poses, so it is the job's own change. Mending a flip beside it is not.
        respells = spikes and repairs_next and track.is_rotation
        baseline = repair.find(valid, frame_range=options.frame_range)[0] if respells else valid
        run.note_repair(given, baseline)
        if track is not given:
            tracks[given.address] = run.repaired[given.address] = track
            run.note_fixed(given, sorted(invalid_keys + spikes + repairs, key=lambda fault: fault.frame))
    return run.without_skipped([clip.with_tracks(tracks) for clip in clips])
