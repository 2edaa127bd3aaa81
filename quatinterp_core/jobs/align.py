"""Align: respell whole tracks, so that those which are blended go the short way."""

from __future__ import annotations

from dataclasses import dataclass

from ..animation.clip import Clip
from .faults import blending
from .options import BaseOptions
from .running import Run, tracks_of


@dataclass(frozen=True, kw_only=True)
class Options(BaseOptions):
    @property
    def moves_poses(self) -> bool:
        return False


def run(clips: list[Clip], options: BaseOptions, run: Run) -> list[Clip]:
    free = tracks_of(clips)
    tracks = run.given | free
    blends = [blend for blend in run.context.blends if blend.asked]
    held = {address for blend in run.context.blends if not blend.asked for address in blend.tracks}
    aligned = blending.aligned(tracks, blends, held | run.context.held | (tracks.keys() - free.keys()))
    for address, track in free.items():
        run.note_repair(track, aligned.get(address, track))

    left = blending.clashing(aligned, blends)
    for blend in blending.clashing(run.given, blends) + blending.clashing(tracks, blends):
        if blend not in left:
            mended = next(aligned[a] for a in reversed(blend.tracks) if aligned[a] is not run.given[a])
            run.note_fixed(mended, [blending.fault_of(tracks, blend)])
    if left:
        run.report.warnings.append(
            "some strips still clash, and blend the long way round. If they share an action, give one strip its own "
            "copy. If a modifier, driver or other layer uses its values, bake that first"
        )
    return [clip.with_tracks(aligned) for clip in clips]
