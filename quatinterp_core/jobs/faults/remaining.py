"""The faults that a job leaves."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

from ...animation.body import Body
from ...animation.clip import Clip
from ...animation.track import FrameRange, Track
from ..notes import Notes
from ..progress import Progress, part, watched
from ..report import Fault
from . import detect, glitches, seams, suspects


@dataclass(frozen=True)
class Remaining:
    """The tracks are by address: as the job was given them, as it repaired them, and as it leaves them."""

    given: Mapping[Hashable, Track]
    repaired: Mapping[Hashable, Track]
    kept: Mapping[Hashable, Track]
    notes: Notes
    frame_range: FrameRange | None
    same_rate: bool

    def _half_turns(self, address: Hashable) -> list[Fault]:
        """New keys have gone one way round such a step, and only the animator knows if that is the right one."""
        track = self.repaired.get(address)
        if track is None or address in self.notes.judged_anew or not self.same_rate:
            return []
        return detect.half_turns(track, self.frame_range)

    def _of_track(self, address: Hashable) -> tuple[Track, list[Fault]]:
        """The track whose faults stand for what the job leaves, and those faults but for its spikes."""
        given, kept, frames = self.given[address], self.kept[address], self.frame_range
        if (kept is not given and kept is not self.repaired.get(address)) or address in self.notes.judged_anew:
            found = detect.faults_in(kept, frames)
            return kept, found + [fault for fault in self._half_turns(address) if fault not in found]
        if address in self.notes.skipped or address not in self.repaired:
            return given, detect.faults_in(given, frames)
        find = detect.left_in if address in self.notes.sound else detect.faults_in
        return self.repaired[address], find(self.repaired[address], frames)

    def _of_clip(self, clip: Clip, spikes: bool, progress: Progress) -> list[Fault]:
        tracks, body, faults = [*clip.rotations, *clip.locations], Body(clip), []
        found = [self._of_track(track.address) for track in watched(tracks, part(progress, 0, 0.5))]
        doubtful = suspects.among([track for track, _ in found], body) if spikes else set()
        for track, own in watched(found, part(progress, 0.5, 1)):
            faults += glitches.with_spikes(own, track, body, self.frame_range) if track.address in doubtful else own
        if not any(track.loop or track.seams for track in tracks):
            return faults
        left = clip.with_tracks(self.kept)
        body = Body(left, self.notes.root, self.notes.up)
        return seams.judged_as_a_body(faults, body, self.frame_range, self.notes.root is not None)

    def faults(self, clips: list[Clip], spikes: bool, progress: Progress) -> list[Fault]:
        """Of the clips' rotations and locations, with or without their `spikes`."""
        faults = []
        for done, clip in enumerate(clips):
            faults += self._of_clip(clip, spikes, part(progress, done / len(clips), (done + 1) / len(clips)))
        return detect.merged(faults, [track for track in self.given.values() if track.is_rotation])
