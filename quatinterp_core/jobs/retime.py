"""Retime: play the same at another frame rate. Baked keys are resampled, and sparse ones keep their curves."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..animation.clip import Clip
from ..animation.rates import exact_rate
from ..animation.steps import BAKED_WITHIN
from ..animation.track import Track, UnsafeError
from ..curves.methods import choose
from . import resample
from .faults import blending, repair
from .options import BaseOptions
from .progress import part, watched
from .resample import placing, rate
from .resample.settings import Resampling
from .running import Run, refuse_too_many, rotations_of


@dataclass(frozen=True, kw_only=True)
class Options(BaseOptions):
    fps: float
    method: str = "squad"
    order: int | None = None
    clamp: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        choose(self.method, self.order)
        object.__setattr__(self, "fps", exact_rate(self.fps))


def _only_stretches(track: Track) -> bool:
    """Whether keys on whole frames would bake a fault in, or change what plays beyond its ends."""
    uneven_loop = track.loop and (track.times[[0, -1]] % 1).any()
    extrapolates = any(channel.extrapolates for channel in track.keyed)
    return bool(track.only_stretches or uneven_loop or extrapolates or repair.find(track)[1])


def _with_cuts_respelled(track: Track, given: Track, ratio: float, origin: float) -> Track:
    """A lower rate can make a cut so brief that it looks like a wrap. Mend it, if what reads the track cannot tell."""
    mended, faults, _ = repair.find(track)
    only_cuts = np.isin([fault.frame for fault in faults], track.times[1:][track.cuts]).all()
    if not faults or not only_cuts or repair.find(given)[1]:
        return track
    readings = tuple(
        replace(own, first=origin + (own.first - origin) * ratio, last=origin + (own.last - origin) * ratio)
        for own in track.readings
    )
    with suppress(UnsafeError):
        return blending.anchored(replace(track, readings=readings), mended, faults, align=False)[0]
    return track


def run(clips: list[Clip], options: Options, run: Run) -> list[Clip]:
    if not clips or clips[0].fps == options.fps:
        return clips
    ratio = options.fps / clips[0].fps
    refuse_too_many(rotations_of(clips), 1 / ratio, None)
    clips = rate.converted(run.repair(clips, baked_only=True), options.fps, run)
    rate.warn_of_uneven_loops(clips, run)
    if ratio < 1:
        read = [track for track in rotations_of(clips) if track.readings and not len(track.invalid_keys())]
        origin = clips[0].origin
        respelled = {t.address: _with_cuts_respelled(t, run.repaired[t.address], ratio, origin) for t in read}
        clips = [clip.with_tracks(respelled) for clip in clips]

    movable = [track for track in watched(rotations_of(clips), run.preparing) if not _only_stretches(track)]
    settings = Resampling(
        options.method, options.order, clamp=options.clamp, widest=BAKED_WITHIN * ratio, new_rate=True
    )
    resampled = resample.resampled(movable, settings, clips[0].style.with_cubic(False), run)
    tracks = {
        track.address: placing.keyed_on_whole_frames(track)
        for track in watched(list(resampled.values()), part(run.progress, 1, 1))
    }
    return [clip.with_tracks(tracks) for clip in clips]
