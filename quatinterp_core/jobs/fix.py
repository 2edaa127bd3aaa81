"""Fix: respell keys, so that each step goes the short way. No keyed pose changes."""

from __future__ import annotations

from dataclasses import dataclass

from ..animation import modes
from ..animation.channel import BEZIER
from ..animation.clip import Clip
from . import align, spikes
from .options import BaseOptions, option
from .running import Run, rotations_of

_SLOW_SEAM = "the loop makes a whole turn, and automatic handles slow down at its seam: resample it"


@dataclass(frozen=True, kw_only=True)
class Options(BaseOptions):
    spins: bool = option(False, "also shorten steps of over 180° between sparse Euler keys")
    spikes: bool = option(False, "first replace glitches and invalid keys, which changes those poses")
    align: bool = False

    @property
    def moves_poses(self) -> bool:
        return self.spikes

    @property
    def vectors(self) -> tuple[str, ...]:
        return (modes.LOCATION,) if self.spikes else ()


def run(clips: list[Clip], options: Options, run: Run) -> list[Clip]:
    if options.spikes:
        clips = spikes.run(clips, spikes.Options(frame_range=options.frame_range), run, repairs_next=True)
    clips = run.repair(clips, spins=options.spins, align=options.align)
    for track in rotations_of(clips):
        changed = track is not run.given[track.address]
        if changed and track.periodic and track.lap_sign < 0 and track.keyed[0].interpolation[0] == BEZIER:
            run.warn(track, [_SLOW_SEAM])
    return align.run(clips, options, run) if options.align else clips
