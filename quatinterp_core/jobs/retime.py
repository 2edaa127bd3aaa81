"""Retime: play the same at another frame rate. Baked keys are resampled, and sparse ones keep their curves."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..animation.clip import Clip
from ..animation.rates import exact_rate
from ..animation.steps import BAKED_WITHIN
from ..animation.track import Track
from ..curves.methods import choose
from . import resample
from .faults import repair
from .options import BaseOptions
from .resampling import placing, rate
from .resampling.settings import Resampling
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


def run(clips: list[Clip], options: Options, run: Run) -> list[Clip]:
    if not clips or clips[0].fps == options.fps:
        return clips
    ratio = options.fps / clips[0].fps
    refuse_too_many(rotations_of(clips), 1 / ratio, None)
    clips = rate.converted(run.repair(clips, baked_only=True), options.fps, run)

    movable = [replace(clip, tracks=tuple(t for t in clip.rotations if not _only_stretches(t))) for clip in clips]
    settings = Resampling(
        options.method, options.order, clamp=options.clamp, widest=BAKED_WITHIN * ratio, new_rate=True
    )
    resampled = resample.resampled(movable, settings, False, run)
    tracks = {address: placing.keyed_on_whole_frames(track) for address, track in resampled.items()}
    return [clip.with_tracks(tracks) for clip in clips]
