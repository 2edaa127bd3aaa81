"""Setting aside, all at once, the tracks that plainly loop already. In a game's clips, most do."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array
from ...animation import modes, sampling, together
from ...animation.channel import LINEAR
from ...animation.clip import Clip
from ...animation.track import SEAM_WITHIN, Track
from ..faults.seams import LIKE_THE_OTHERS, steps_between
from .seam import by_pose, moves

CLOSED = np.radians(0.005)
ROUNDING = 1e-6  # of a location or scale, beside its size


def _moves_by_its_keys(track: Track, first: float, last: float) -> bool:
    spans = len(track.times) > 1 and track.times[0] == first and track.times[-1] == last
    return bool(
        spans
        and (
            track.is_polyline
            or (sampling.is_baked(track) and all((own.interpolation == LINEAR).all() for own in track.keyed))
        )
    )


def looping_already(clip: Clip, first: float, last: float) -> set[Hashable]:
    """The addresses of tracks that have neither a gap nor a kink between these frames."""
    alike: dict[Hashable, list[Track]] = {}
    for track in clip.tracks:
        if not track.is_still and not track.seams and _moves_by_its_keys(track, first, last):
            alike.setdefault((track.times.tobytes(), track.mode, len(track.rest), by_pose(track)), []).append(track)
    found: set[Hashable] = set()
    for tracks in alike.values():
        are_poses = by_pose(tracks[0])
        points = np.stack([track.quats if are_poses else track.values for track in tracks], axis=1)
        with np.errstate(invalid="ignore"):
            speeds = moves(points[..., :-1], points[..., 1:], are_poses) / np.diff(tracks[0].times)
            gaps = planar.length(moves(points[..., 0], points[..., -1], are_poses))
            negligible = CLOSED if tracks[0].is_rotation else ROUNDING * (1 + np.abs(points[..., 0]).max(axis=0))
            usual = LIKE_THE_OTHERS * planar.length(np.diff(speeds)).max(axis=1, initial=0)
            flows = planar.length(speeds[..., 0] - speeds[..., -1]) <= np.maximum(negligible, usual)
        found.update(track.address for track, fine in zip(tracks, flows & (gaps <= negligible), strict=True) if fine)
    return found


def flows_as_a_body(clip: Clip, first: float, last: float) -> bool:
    """Whether its poses meet, and all its rotations together change speed there no more than on another frame."""
    moving = [track for track in clip.rotations if not track.is_still]
    if len(moving) < 2 or last - first < sampling.FEWEST_KEYS or any(len(track.invalid_keys()) for track in moving):
        return False
    frames, alike = np.linspace(first, last, round(last - first) + 1), dict[str, list[Track]]()
    for track in moving:
        alike.setdefault(track.played_mode, []).append(track)

    def poses(frames: Array) -> Array:
        return np.hstack([modes.to_quats(mode, together.played(own, frames)) for mode, own in alike.items()])

    if planar.length(steps_between(poses(frames[[0, -1]]), True)).max() > SEAM_WITHIN:
        return False
    steps = steps_between(poses(frames), True)
    corners = np.linalg.norm(planar.length(steps - np.roll(steps, 1, axis=-1)), axis=0)
    return bool(corners[0] <= LIKE_THE_OTHERS * corners[1:].max())
