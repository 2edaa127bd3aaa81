"""Closing one track: first its gap, and then the corner at its seam."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, floor

import numpy as np

from ...algebra import euler, planar
from ...algebra.checks import Array
from ...animation import modes, sampling
from ...animation.channel import BEZIER, LINEAR, single
from ...animation.clip import Style
from ...animation.timeline import KEY_GAP
from ...animation.track import SEAM_WITHIN, Track
from ..faults import repair
from ..faults.seams import LIKE_THE_OTHERS
from ..faults.travel import Travel
from . import corrected_keys
from .correction import Correction
from .screening import CLOSED, ROUNDING
from .seam import INSTANT, Seam, by_pose, kinds_after, points_at

_SMOOTH = 0.01  # a corner of this share of the largest change of velocity in a frame is no kink
_WELL_BELOW = 0.8  # of the largest of those: what may be left at the seam
_SHARES_OF_THE_CORNER = np.linspace(0.9, 0, 10)
_FEW_FRAMES = 4.0  # on each side of the seam, within which a corner is rounded off
_ROUNDED = 0.3  # of a corner between baked keys: with so much left, it is about as large as those beside it
_CUT = 1 / 32  # frames in which what follows the loop gets back to its own motion
_NEWTON_STEPS = 5
_FEEBLE = 0.1  # a channel that does this little to the velocity, beside the others, is not pushed to do more
_NUDGE = 1e-4
_SETTLED = 1e-8


@dataclass(frozen=True)
class Closing:
    track: Track
    first: float
    last: float
    travel: Travel
    style: Style
    blend: float | None
    keeps_corner: bool = False  # the body flows over the seam, so this track's change of speed is part of the motion

    @cached_property
    def _ends(self) -> Array:
        return self.track.play(np.array([self.first, self.last]))

    def _pose_to_reach(self) -> Array:
        start = modes.to_quats(self.track.mode, self._ends[:, :1])
        return start if self.travel.turn is None else planar.product(self.travel.turn[:, None], start)

    def gap(self, as_rotation: bool) -> Array:
        """What the last frame lacks: as a rotation vector, or in each channel."""
        track, (start, end) = self.track, self._ends.T
        if track.loop == "offset" or (self.travel.turn is not None and not by_pose(track)):
            return np.zeros(len(start))
        if as_rotation:
            end_pose = modes.to_quats(track.mode, end[:, None])
            return planar.to_rotvec(planar.product(self._pose_to_reach(), planar.conjugate(end_pose)))[:, 0]
        if by_pose(track):
            target = modes.from_quats(track.mode, self._pose_to_reach(), end[:, None])[:, 0]
            target[modes.direction_rows(track.mode)] *= planar.length(end[modes.direction_rows(track.mode)])
            return target - end
        gap = start - end + (0 if self.travel.shift is None else self.travel.shift)
        gap[modes.angle_rows(track.mode)] = euler.wrap(gap[modes.angle_rows(track.mode)])
        return gap * [channel is not None for channel in track.channels]

    @cached_property
    def gap_size(self) -> float:
        return float(planar.length(self.gap(by_pose(self.track))))

    @cached_property
    def _negligible(self) -> float:
        return CLOSED if self.track.is_rotation else ROUNDING * (1 + float(np.abs(self._ends).max()))

    @property
    def meets(self) -> bool:
        """Whether it has no gap that would show."""
        return self.gap_size <= (SEAM_WITHIN if self.track.is_rotation else self._negligible)

    def _seam(self, track: Track) -> Seam:
        return Seam.of(track, self.first, self.last, self.travel.heading)

    def has_a_kink(self, track: Track, ratio: float = LIKE_THE_OTHERS) -> bool:
        """Whether the velocity changes over `ratio` times as much at the seam as at any of the track's other keys."""
        seam = self._seam(track)
        corner = float(planar.length(seam.corner(track)))
        return (
            corner > self._negligible
            and corner > ratio * float(planar.length(seam.corners_inside(track)).max(initial=0))
            and corner > _SMOOTH * seam.largest_acceleration(track)
        )

    @cached_property
    def end_kinds(self) -> set[int]:
        """How the segments beside the seam are interpolated."""
        return kinds_after(self.track, self.first) | kinds_after(self.track, self.last - INSTANT)

    @property
    def can_match_velocities(self) -> bool:
        """A step has no velocity, and an easing has no handles to change its own."""
        return not self.keeps_corner and self.end_kinds <= {LINEAR, BEZIER}

    @cached_property
    def is_needed(self) -> bool:
        return self.gap_size > self._negligible or (self.can_match_velocities and self.has_a_kink(self.track))

    @property
    def plays_on(self) -> bool:
        """Whether the track has keys after the loop."""
        return bool(self.track.times[-1] > self.last)

    def _start(self) -> float:
        """Of the correction. It is put on a key where one is near, or where a sampler would be changed by a new one."""
        if self.blend is None or self.last - self.blend < self.first + KEY_GAP:
            return self.first
        start, times = self.last - self.blend, self.track.times
        later = times[(times > start - KEY_GAP) & (times < self.last)]
        snaps = sampling.is_baked(self.track) or (self.track.spherical and not self.track.is_polyline)
        if len(later) and (later[0] < start + KEY_GAP or (snaps and later[0] < start + self.blend / 2)):
            return float(later[0])
        return float(single(np.array(start)))

    def _frames_to_key(self, start: float) -> Array:
        """Where lines must stay lines, the two beside the seam get a key on every frame."""
        times = np.union1d(self.track.times, (start, self.last))
        times, frames = times[(times >= start) & (times <= self.last)], [start, self.last]
        if self.plays_on and not self.style.every_frame and not np.isin(self.last + _CUT, self.track.times):
            frames.append(float(single(np.array(self.last + _CUT))))
        ends = [times[-2:]] if self.blend else [times[:2], times[-2:]]
        for begins, finishes in ends if self.style.linear and self.can_match_velocities else ():
            if LINEAR in kinds_after(self.track, begins):
                frames += range(ceil(begins + 0.5), floor(finishes - 0.5) + 1)
        return np.unique(frames)

    def _prepared(self, start: float, as_rotation: bool) -> Track:
        """The same motion, with all the keys and handles that the correction needs."""
        baked = sampling.is_baked(self.track)
        track = corrected_keys.keyed_at(
            self.track, self._frames_to_key(start), as_rotation or (baked and by_pose(self.track))
        )
        if self.can_match_velocities and not (self.style.linear or baked):
            frames = [self.last - INSTANT] if self.blend else [self.last - INSTANT, self.first]
            track = corrected_keys.with_lines_as_curves(track, frames)
        stencil = np.concatenate(self._seam(track).stencil)
        on_keys = stencil[np.isin(stencil, track.times) & (stencil >= start)]
        return corrected_keys.keyed_at(track, on_keys, as_rotation)

    def _corners(self, track: Track, seam: Seam, correction: Correction, as_rotation: bool) -> Callable[[Array], Array]:
        """What gives the corners that the correction leaves with each of some slopes, `(components, slopes)`."""
        frames, are_poses = np.concatenate(seam.stencil), by_pose(track)
        on_keys = track.aligned and (track.times.searchsorted(frames) < track.times.searchsorted(frames, "right")).all()
        if not (on_keys and as_rotation == are_poses and len(track.keyed) == len(track.channels)):
            return lambda slopes: (
                np.array(
                    [
                        seam.corner(corrected_keys.corrected(track, replace(correction, slope=own), as_rotation))
                        for own in slopes.T
                    ]
                ).T
            )

        # Only four keys have a say, and what is added to them is linear in the slope.
        points, inside, none = points_at(track, frames)[:, None], frames >= correction.start, 0 * correction.slope
        ramp = replace(correction, slope=none)(frames) * inside
        bulges = np.array([replace(correction, gap=none, slope=axis)(frames) for axis in np.eye(len(none))]) * inside

        def corners(slopes: Array) -> Array:
            added = ramp[:, None] + np.einsum("acf,as->csf", bulges, slopes)
            return seam.corner_of(
                planar.product(planar.from_rotvec(added), points) if are_poses else points + added, are_poses
            )

        return corners

    def _matched(
        self, track: Track, seam: Seam, correction: Correction, wanted: Array, as_rotation: bool
    ) -> Correction:
        """The correction with the slope that leaves the `wanted` corner: Newton's method, with one Jacobian."""
        corners, slope = self._corners(track, seam, correction, as_rotation), correction.slope
        nudged = corners(slope[:, None] + _NUDGE * np.eye(len(slope), len(slope) + 1, 1))
        left, inverse = nudged[:, 0] - wanted, np.linalg.pinv((nudged[:, 1:] - nudged[:, :1]) / _NUDGE, rcond=_FEEBLE)
        for _ in range(_NEWTON_STEPS):
            better = slope - inverse @ left
            now_left = corners(better[:, None])[:, 0] - wanted
            if now_left @ now_left >= left @ left:
                break
            slope, left = better, now_left
            if left @ left < _SETTLED**2:
                break
        return replace(correction, slope=slope)

    def _with_bulge(self, track: Track, ramp: Correction, as_rotation: bool, leaves_a_corner: bool) -> Correction:
        """Where the whole corner cannot go without moving poses beyond the gap, one like those at other keys stays."""
        seam = self._seam(track)
        natural = leaves_a_corner * seam.natural_corner(self.track)
        usual = leaves_a_corner * _WELL_BELOW * planar.length(seam.corners_inside(self.track)).max(initial=0)
        corner = self._corners(track, seam, ramp, as_rotation)(ramp.slope[:, None])[:, 0]
        if self.gap_size <= self._negligible:
            rounded = leaves_a_corner * sampling.is_baked(self.track) * _ROUNDED * planar.length(corner)
            return self._rounded_off(track, ramp, corner, float(max(usual, rounded)), as_rotation)
        acceleration, shortest = seam.largest_acceleration(self.track), 2 * max(*seam.steps, 0.5)
        whole = self._matched(track, seam, ramp, natural, as_rotation)
        best, wanted = whole.shortened(acceleration, shortest), natural
        if best is whole and best.is_near_the_gap:
            return whole
        for share in _SHARES_OF_THE_CORNER:
            left = corner + share * (natural - corner)
            if best.is_near_the_gap or planar.length(left) > usual:
                break
            best, wanted = replace(whole, slope=share * whole.slope).shortened(acceleration, shortest), left
        if not best.is_near_the_gap:
            return self._rounded_off(track, ramp, corner, float(usual), as_rotation)
        return self._matched(track, seam, best, wanted, as_rotation)

    def _rounded_off(self, track: Track, ramp: Correction, corner: Array, left: float, as_rotation: bool) -> Correction:
        """With a bulge within a few frames of the seam, that leaves a corner of at most `left`."""
        reach = min(_FEW_FRAMES, ramp.length if ramp.blends else ramp.length / 2)
        wanted = corner * min(left / max(float(planar.length(corner)), _SETTLED), 1)
        return self._matched(track, self._seam(track), replace(ramp, reach=reach, is_local=True), wanted, as_rotation)

    def _with_seam_handles_joined(self, track: Track) -> Track:
        """For baked Bezier keys, whose steps meet already. Only the handles at the seam change."""
        if not self.blend:
            track = corrected_keys.with_seam_handles_on_chords(track, self.last - INSTANT, self.first)
        seam = self._seam(track).between_frames()
        nothing, before_the_last = np.zeros(len(track.channels)), float(track.times[track.times < self.last][-1])
        tilt = Correction(before_the_last, self.last, True, nothing, nothing)
        tilt = self._matched(track, seam, tilt, np.zeros(len(seam.corner(track))), as_rotation=False)
        return corrected_keys.corrected(track, tilt, as_rotation=False)

    def _attempt(self, leaves_a_corner: bool) -> Track:
        as_rotation, start = corrected_keys.turns_poses(self.track), self._start()
        track, gap = self._prepared(start, as_rotation), self.gap(as_rotation)
        correction = Correction(start, self.last, self.blend is not None, gap, np.zeros(len(gap)))
        turn = self.travel.turn if as_rotation else self.travel.heading
        if turn is not None and not self.blend:
            correction = replace(correction, turn=planar.to_rotvec(turn))
        if self.can_match_velocities:
            correction = self._with_bulge(track, correction, as_rotation, leaves_a_corner)
        track = corrected_keys.corrected(track, correction, as_rotation)
        if self.can_match_velocities and sampling.is_baked(self.track) and self.end_kinds == {BEZIER}:
            track = self._with_seam_handles_joined(track)
        track = corrected_keys.stored(self.track, track)
        respells = modes.angle_rows(track.mode) and not track.readings
        return repair.find(track)[0] if respells else track

    def closed(self) -> Track:
        """The mildest attempt after which the seam is no corner beside the other keys; or failing all, the first.

        Closing can flatten those, so that none may be left. And angles that end in their twin spelling, or at gimbal
        lock, may have to be bent at the end alone.
        """
        mildest = self._attempt(leaves_a_corner=True)
        if not (self.can_match_velocities and self.has_a_kink(mildest, 1.0)):
            return mildest
        for closing in (self, replace(self, blend=self.blend or self.last - self.first)):
            if not self.has_a_kink(track := closing._attempt(leaves_a_corner=False), 1.0):
                return track
        return mildest
