"""One job run on the open scene, with all that is needed to judge it."""

from collections import Counter
from functools import cached_property

import numpy as np
from quatinterp_blender import api

from tests.addon import libraries
from tests.addon.scenes import bpy

from . import recording, tracks

_SAME_FRAME = 5e-5  # Blender's times are float32
_JUST_AFTER = 1e-3  # frames: past any step on the frame itself


def near(frames, others):
    return np.abs(frames[:, None] - others).min(axis=1) < _SAME_FRAME


def is_whole(frames):
    return np.abs(frames - np.round(frames)) < _SAME_FRAME


class Trial:
    """`before` and `after` hold a `Take` of each subject, at the same seconds; `old_keys` and `new_keys`, snapshots.

    Given a folder, what the job did is judged once the file has been saved there and opened again.
    """

    def __init__(self, built, job, options, folder=None):
        scene = bpy.context.scene
        self.built, self.options = built, options
        self._anchor = scene.frame_start
        self.ratio = options["fps"] * scene.render.fps_base / scene.render.fps if "fps" in options else 1.0
        self.old_keys, self._old_values = tracks.snapshot(), tracks.current_values()
        self.now = {track: (track, mode) for track, mode in built.modes.items()}  # each track's name and mode
        self.old_check = api.check(scene)
        self.keys_after_check = tracks.snapshot()
        self.old_turns = self._turns()
        self.frames = self._frames_between(*recording.extent(), built.modes)
        self._own_frames = {track: self._frames_of(track) for track in recording.unplayed(built.modes)}
        self.before = self._record(self._same_seconds)
        self._only_repairs = job in (api.fix_flips, api.align_actions)
        # Old keys cannot be put back under a new mode or rate, so these jobs' repair is played beforehand.
        self._rehearsal = self._rehearse_repair() if "mode" in options or "fps" in options else None

        self.report = job(scene, **options)
        if folder:
            libraries.reopen(folder)
            scene = bpy.context.scene

        self.new_keys, self.now = tracks.snapshot(), tracks.successors(built.modes)
        self.changed = {track for track in self.old_keys if self.old_keys[track] != self.new_keys.get(track)}
        self.changed |= {track for track, mode in built.modes.items() if self.now[track] != (track, mode)}
        for spin in (spin for track, spin in built.spins.items() if track in self.changed):
            spin.first, spin.last = self._stretched(spin.first), self._stretched(spin.last)
        self.skipped = set(map(tracks.name_of, self.report.skipped))
        self.after = self._record() if self.changed or self.ratio != 1 else self.before
        self.new_turns = self._turns()
        self.new_check = api.check(scene)
        if self.ratio != 1:
            self._drop_timeless_tracks()
        if any(note.startswith("added the repeated frame") for note in self.report.notes):
            self._drop_added_frames()

    def hand_over(self):
        """Give the next job the tracks under their present names."""
        self.built.spins = {self.now[track][0]: spin for track, spin in self.built.spins.items()}
        self.built.modes = dict(self.now.values())

    def _drop_timeless_tracks(self):
        """The frames of a constraint's action are not times, so it may stay as it is. Its result is still judged."""
        constrained = {track for take in self.before.values() if take.kind == "constraint" for track, _ in take.layers}
        for track in constrained - self.changed:
            for takes in (self.before, self.after, self._rehearsal[1]):
                takes.pop(track, None)

    def _drop_added_frames(self):
        """A clip that gained its repeated frame had no pose of its own there to compare with."""
        for take in self.after.values():
            for track, frames in self.changed_layers(take):
                if tracks.keyed_frames(self.new_keys[track])[-1] > self.keys(track)[-1]:
                    take.undefined = take.undefined | (frames > self.keys(track)[-1])

    def _stretched(self, frames):
        return self._anchor + (frames - self._anchor) * self.ratio

    def _unstretched(self, frames):
        return np.round(self._anchor + (frames - self._anchor) / self.ratio, 9)

    def _same_seconds(self, frames):
        """The old frames. One within rounding of a strip's end is that end, or it could fall on the wrong side."""
        old = self._unstretched(frames)
        for end in recording.strip_ends():
            old[np.abs(old - end) < _SAME_FRAME] = end
        return old

    def _frames_between(self, first, last, keyed):
        """Quarter frames. At a new rate also the times of these tracks' old keys, and of the old frames."""
        frames = recording.quarter_frames(self._stretched(first), self._stretched(last))
        if self.ratio == 1:
            return frames
        keys = self._stretched(np.concatenate([self.keys(track) for track in keyed]))
        old = self._stretched(np.arange(np.ceil(first), last))
        return np.union1d(frames, np.append(keys[~near(keys, frames)], old[~near(old, frames)] + _JUST_AFTER))

    def _frames_of(self, track):
        return self._frames_between(*self.keys(track)[[0, -1]], [track])

    def _record(self, timed=np.asarray):
        takes = recording.record(timed(self.frames), self.built.modes)
        for track, frames in self._own_frames.items():
            takes[track] = recording.record_track(*self.now[track], timed(frames))
        return takes

    def _turns(self):
        found, now = tracks.all_curves(), self.now
        return {
            track: tracks.wound(found[now[track][0]], now[track][1], spin) for track, spin in self.built.spins.items()
        }

    @cached_property
    def repaired(self):
        """What would play had the job done no more than `fix_flips` does, to the tracks that it changed."""
        if not (self.report.fixed or self.old_check.errors):
            return self.before
        with tracks.put_back():
            tracks.restore(self.old_keys)
            tracks.set_values(self._old_values)
            api.fix_flips(bpy.context.scene, frame_range=self.options.get("frame_range"))
            left = self.skipped | (self.old_keys.keys() - self.changed)
            tracks.restore(tracks.snapshot() | {track: self.old_keys[track] for track in left})
            return self._record()

    def _rehearse_repair(self):
        """The faults that `fix_flips` would mend, and what would play then."""
        if not self.old_check.faults:
            return [], self.before
        with tracks.put_back():
            fixed = api.fix_flips(bpy.context.scene).fixed
            return fixed, self._record(self._same_seconds) if fixed else self.before

    @cached_property
    def baseline(self):
        """What the job's own change starts from. None if it mended only some of the faults that were rehearsed."""
        if self._only_repairs:
            return self.after
        repairs = [fault for fault in self.report.fixed if fault.kind != "spike"]
        if not (repairs or self.report.max_repair_change):  # a fault that comes back is not listed as fixed
            return self.before
        if not self._rehearsal:
            return self.repaired
        fixed, takes = self._rehearsal
        rehearsed, made = (Counter((own.action, own.bone, own.kind) for own in f) for f in (fixed, self.report.fixed))
        return takes if rehearsed == made else None

    def changed_what_is_unplayed(self):
        """A distance also holds for the action of a strip by itself, which is not how the scene plays it."""
        played, actions = recording.actions_played(), {track[0] for track in self.changed}
        return not actions <= played or ("distance" in self.options and any(map(recording.is_in_a_strip, actions)))

    def keys(self, track):
        return tracks.keyed_frames(self.old_keys[track])

    def loops(self, track):
        return any("CYCLES" in state["modifiers"] for state in self.old_keys[track].values())

    def in_first_cycle(self, track, frames):
        """The frames among a track's keys that these ones repeat."""
        first, last = self.keys(track)[[0, -1]]
        repeats = self.loops(track) & ((frames < first) | (frames > last))
        return np.where(repeats, first + (frames - first) % (last - first), frames)

    def on_key(self, track, frames):
        return near(self.in_first_cycle(track, frames), self.keys(track))

    def is_crowded(self, track, frames):
        """On a key that has a neighbour less than a frame away."""
        keys = self.keys(track)
        close = np.pad(np.diff(keys) < 1, 1)
        return near(self.in_first_cycle(track, frames), np.append(keys[close[:-1] | close[1:]], np.inf))

    def step_of(self, track, frames):
        """The index of the next key: 0 before the first, and their number after the last."""
        return np.searchsorted(self.keys(track), self.in_first_cycle(track, frames))

    def awaits_a_cut(self, frames):
        """After a stepped key's exact time at a new rate, and before the first frame that shows it."""
        found = np.zeros(len(frames), bool)
        for track in self.changed & self.built.modes.keys() if self.ratio != 1 else ():
            own = self._stretched(self.in_first_cycle(track, self._unstretched(frames)))[:, None]
            cuts = self._stretched(tracks.cut_frames(self.old_keys[track]))
            found |= ((own > cuts - _SAME_FRAME) & (own < np.ceil(cuts))).any(axis=1)
        return found & ~is_whole(frames)

    def in_repair(self, track, frames, beside=1):
        """Between the keys of a step that the report lists as fixed, or of one so many steps beside it."""
        keys, steps = self.keys(track), self.step_of(track, frames)
        found = np.zeros(len(frames), bool)
        for fault in self.report.fixed:
            if tracks.name_of(fault) == track and fault.kind != "strip_clash":
                later_key = np.abs(keys - self._unstretched(fault.frame)).argmin()
                apart = np.abs(steps - later_key)
                found |= (np.minimum(apart, len(keys) - 1 - apart) if self.loops(track) else apart) <= beside
        return found & ~self.on_key(track, frames)

    def changed_layers(self, take):
        return [(track, frames) for track, frames in take.layers if track in self.changed]
