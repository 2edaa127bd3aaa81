"""A BVH file as a clip, and the changed tracks back into its rows."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from math import ceil
from pathlib import Path

import numpy as np

from ...algebra.checks import Array
from ...algebra.euler import ORDERS
from ...animation import change
from ...animation.clip import Clip, Style
from ...animation.names import frame_text
from ...animation.reshaping import Reshaping
from ...animation.selection import matches
from ...animation.track import Track
from ...jobs.faults import repair
from ...jobs.progress import Progress, unwatched
from ...jobs.running import MOST_KEYS, Outcome
from ..files import write_whole
from ..source import Patterns, Source
from . import editing, reshaping, text, turns
from .columns import FIRST_FRAME, ON_A_FRAME, Tracks, address_of, columns_of, skeleton_of
from .text import Document

_STYLE = Style(linear=True, every_frame=True, tangents=False, rotation_modes=ORDERS, last_axis_first=True)


class BvhSource(Source):
    """A track's address is its `Columns`."""

    def __init__(self, document: Document, name: str) -> None:
        self._document, self._name = document, name
        self._columns = columns_of(document.bvh.joints)

    @property
    def fps(self) -> float:
        return self._document.bvh.fps

    def _tracks(self, motion: Array) -> Tracks:
        return Tracks(self._name, self._document.bvh.joints, motion)

    def read(
        self, actions: Patterns, bones: Patterns, whole: bool, points: bool = False, progress: Progress = unwatched
    ) -> list[Clip]:
        if not matches(self._name, actions):
            return []
        bvh = self._document.bvh
        tracks, free, fixed = self._tracks(bvh.motion), [], []
        for columns in self._columns:
            chosen = matches(bvh.joints[columns.joint].name, bones)
            if chosen and (whole or columns.is_rotation):
                free.append(tracks.at(columns))
            elif whole:
                fixed.append(tracks.at(columns))
        skeleton, end = skeleton_of(bvh.joints) if whole else None, float(tracks.frames[-1])
        return [
            Clip(
                self._name,
                bvh.fps,
                FIRST_FRAME,
                end,
                _STYLE,
                tuple(free),
                tuple(fixed),
                skeleton,
                origin=FIRST_FRAME,
                up=None,
            )
        ]

    def reshaped(self, reshapings: Mapping[Hashable, Reshaping]) -> tuple[Source, list[str]]:
        (own,) = reshapings.values()
        document, warnings = reshaping.reshaped(self._document, own)
        return BvhSource(document, self._name), warnings

    def write(self, outcome: Outcome) -> None:
        warnings, changed = self._document.warnings, outcome.changed
        fps = outcome.clips[0].fps if outcome.clips else self.fps
        if fps == self.fps and not changed:
            outcome.report.warnings += warnings
            return
        if any(new.mode != old.mode for old, new in changed):
            self._write_other_orders(changed)
            outcome.report.warnings += warnings
            return
        if fps == self.fps:
            motion = self._document.bvh.motion.copy()
        else:
            motion = self._blank_rows(outcome.clips[0], warnings)
            kept = {track.address for _, track in changed}
            self._carry_over(motion, fps, kept, warnings)
        rows, lost = self._tracks(motion), set[turns.Step]()
        for _, track in changed:
            address_of(track).store(_on_frames(track, rows.frames), motion)
            if track.is_rotation and fps != self.fps:
                lost |= turns.fast_steps(track, turns.respell(rows.at(address_of(track)), motion))

        before = self._document
        self._document = (
            editing.with_motion(before, motion) if fps == self.fps else editing.at_rate(before, motion, fps)
        )
        outcome.report.warnings += warnings + turns.loss_warnings(lost)
        # Keys that were only respelled are in the rows as the job measured them.
        if fps != before.bvh.fps or any(new is not outcome.repaired.get(new.address) for _, new in changed):
            self._report_as_written(outcome, before)

    def _write_other_orders(self, changed: list[tuple[Track, Track]]) -> None:
        """The tracks have a key on every frame."""
        orders = {address_of(new).joint: new.mode for old, new in changed if new.mode != old.mode}
        document = editing.with_orders(self._document, orders)
        columns, motion = columns_of(document.bvh.joints), document.bvh.motion.copy()
        rotations = {own.joint: own for own in columns if own.is_rotation}
        for _, track in changed:
            rotations[address_of(track).joint].store(track.values, motion)
        self._document, self._columns = editing.with_motion(document, motion), columns

    def _blank_rows(self, clip: Clip, warnings: list[str]) -> Array:
        """As many rows as the clip needs at its new rate."""
        (count, width), fps = self._document.bvh.motion.shape, clip.fps
        duration = (count - 1) * fps / self.fps
        if clip.loop and not clip.fixed:  # it may have been fitted to whole frames
            duration = max(float(track.times[-1]) for track in clip.tracks) - FIRST_FRAME
        if duration * width > MOST_KEYS:
            raise ValueError(f"this would take {duration * width:,.0f} numbers, over {MOST_KEYS:,}: use a lower rate")
        steps = ceil(duration - ON_A_FRAME)
        if steps - duration > ON_A_FRAME:
            warnings.append(
                f"at {fps:g} fps it ends between two frames, at {frame_text(FIRST_FRAME + duration)}: its last pose is "
                f"on frame {frame_text(FIRST_FRAME + steps)}, {1000 * (steps - duration) / fps:.3g} ms later"
            )
        return np.zeros((steps + 1, width))

    def _carry_over(self, motion: Array, fps: float, done: set[object], warnings: list[str]) -> None:
        """Fill the columns that are not `done` with what they played before, at the new rate."""
        old, new, lost = self._tracks(self._document.bvh.motion), self._tracks(motion), set[turns.Step]()
        ratio = fps / self.fps
        old_frames = FIRST_FRAME + np.arange(len(motion)) / ratio
        for columns in self._columns:
            if columns in done:
                continue
            if not columns.is_rotation:
                columns.store(old.at(columns).play(old_frames), motion)
                continue
            # A row in the middle of a wrap would hold a pose that was never meant.
            track = repair.find(old.at(columns))[0]
            columns.store(track.play(old_frames), motion)
            stretched = track.with_channels([c and c.retimed(ratio, FIRST_FRAME) for c in track.channels])
            lost |= turns.fast_steps(stretched, turns.respell(new.at(columns), motion))
        warnings += turns.loss_warnings(lost)

    def _report_as_written(self, outcome: Outcome, before: Document) -> None:
        """Make the outcome true of the rows, which hold none of the job's keys between frames."""
        report, bvh, (clip,) = outcome.report, self._document.bvh, outcome.clips
        rows, same_rate = self._tracks(bvh.motion), bvh.fps == before.bvh.fps
        report.max_change, report.max_change_at = 0.0, ""
        report.tracks_changed = report.keys_after = 0
        outcome.changes.clear()
        tracks = []
        for old, planned in zip(outcome.before[0].tracks, clip.tracks, strict=True):
            columns = address_of(old)
            own = columns.indices
            untouched = same_rate and np.array_equal(bvh.motion[:, own], before.bvh.motion[:, own])
            written = old if untouched else replace(rows.at(columns), loop=old.loop, seams=old.seams)
            tracks.append(written)
            if old.is_rotation or planned is not old:
                report.tracks_changed += not untouched
                report.keys_after += written.stored_keys
            if untouched or not old.is_rotation:
                continue
            outcome.changes[columns] = moved = _largest_change(old, written)
            report.note_change(old.place, moved.frame, moved.angle)
            if planned is not old and not np.array_equal(planned.times, rows.frames):
                error = _largest_change(planned, written)
                report.note_error(old.place, error.frame, error.angle)
        fixed = clip.fixed if same_rate else tuple(rows.at(address_of(track)) for track in clip.fixed)
        outcome.clips = [replace(clip, tracks=tuple(tracks), fixed=fixed, end=float(rows.frames[-1]))]

    def save(self, path: Path) -> list[str]:
        if path.suffix.lower() != ".bvh":
            raise ValueError(f"{path.name} must end in .bvh: to convert it, use the command line")
        write_whole(path, self._document.lines.to_bytes())
        return []


def _on_frames(track: Track, frames: Array) -> Array:
    track = replace(track)  # what this caches is then let go
    return track.values if np.array_equal(track.times, frames) else track.play(frames)


def _largest_change(old: Track, new: Track) -> change.Change:
    """On quarter frames, and on the old keys, which may lie between those."""
    old, new = replace(old), replace(new)  # what these cache while they play is then let go
    return change.largest_played(old, new, on_keys=True)


def open_bvh(path: Path, encoding: str | None = None) -> BvhSource:
    return BvhSource(text.read(path.read_bytes(), encoding), path.stem)
