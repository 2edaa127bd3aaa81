"""A clip that was given as arrays, and has no file behind it."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from pathlib import Path

from ...animation.clip import Clip
from ...animation.reshaping import Reshaping
from ...animation.selection import matches
from ...jobs.progress import Progress, unwatched
from ...jobs.running import Outcome
from ..source import Patterns, Source
from . import reshaping, saving


class ArraySource(Source):
    """A track's address is its joint's index, and glTF's name for what it moves."""

    def __init__(self, clip: Clip, warnings: list[str]) -> None:
        self._clip, self._warnings = clip, warnings

    @property
    def fps(self) -> float:
        return self._clip.fps

    def read(
        self, actions: Patterns, bones: Patterns, whole: bool, points: bool = False, progress: Progress = unwatched
    ) -> list[Clip]:
        if not matches(self._clip.name, actions):
            return []
        free = tuple(track for track in self._clip.tracks if matches(track.place.bone, bones))
        fixed = tuple(track for track in self._clip.tracks if not matches(track.place.bone, bones))
        clip = replace(self._clip, tracks=free, fixed=fixed)
        return [clip if whole else clip.with_only(())]

    def reshaped(self, reshapings: Mapping[Hashable, Reshaping]) -> tuple[Source, list[str]]:
        (own,) = reshapings.values()
        return ArraySource(reshaping.reshaped(self._clip, own), self._warnings), []

    def write(self, outcome: Outcome) -> None:
        outcome.report.warnings += self._warnings
        for clip in outcome.clips:
            tracks = tuple(replace(track, loop="", seams=()) for track in (*clip.tracks, *clip.fixed))
            self._clip = replace(clip, tracks=tracks, fixed=(), loop=False)
            ends = [float(track.times[end]) for track in tracks for end in (0, -1)]
            if clip.loop and min(ends) < max(ends):  # it may have been fitted to whole frames
                self._clip = replace(self._clip, start=min(ends), end=max(ends))

    def save(self, path: Path) -> list[str]:
        if path.suffix.lower() == ".bvh":
            return saving.as_bvh(self._clip, path)
        if path.suffix.lower() in (".glb", ".gltf"):
            return saving.as_gltf(self._clip, path)
        raise ValueError(f"{path.name} must end in .bvh, .glb or .gltf")
