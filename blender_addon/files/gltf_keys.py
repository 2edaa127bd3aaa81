"""Keying a glTF's samplers on every frame wherever Blender's importer would play them differently.

The importer blends the components of quaternions where glTF slerps, and drops the tangents of cubic keys.
"""

from __future__ import annotations

import numpy as np

from quatinterp_core.algebra import planar
from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation import modes
from quatinterp_core.animation.channel import BEZIER, LINEAR
from quatinterp_core.animation.selection import matches
from quatinterp_core.animation.timeline import grid
from quatinterp_core.animation.track import Piece, Track
from quatinterp_core.formats.gltf.source import GltfSource

from .settings import Intent

_WIDEST_BLEND = np.radians(20)  # over a smaller turn, a blend of components is within 0.01° of slerp
_MOST_FRAMES = 1_000_000


def _misplayed_steps(track: Track) -> Array:
    if track.keyed[0].interpolation[0] == BEZIER:
        return np.ones(len(track.times) - 1, bool)
    if track.is_polyline and track.is_rotation:
        return planar.rotation_angle(track.quats[:, :-1], track.quats[:, 1:]) > _WIDEST_BLEND
    return np.zeros(len(track.times) - 1, bool)


def _keyed(track: Track) -> Track:
    """The track itself if it needs no more keys."""
    keys = track.times
    if len(keys) < 2 or np.ptp(keys) > _MOST_FRAMES or len(track.invalid_keys()):
        return track
    frames = grid(keys[0], keys[-1], 1.0, 0.0, keys)
    needed = _misplayed_steps(track)[keys[1:-1].searchsorted(frames, "right")]
    times = np.union1d(keys, frames[needed])
    if len(times) == len(keys):
        return track
    values = track.play(times)
    values = modes.to_quats(track.mode, values) if track.is_rotation else values
    return track.with_pieces([Piece(times, values, 0 * values, 0 * values)], LINEAR)


def key_every_frame(source: GltfSource, intent: Intent) -> bool:
    """Returns whether anything changed. Rotations whose keys the job is about to join anew keep their own."""
    settings, changed = intent.settings, []
    for clip in source.read(None, None, whole=True):
        for track in clip.tracks:
            chosen = matches(clip.name, settings.actions) and matches(track.place.bone, settings.bones)
            new = track if intent.resplines and chosen and track.is_rotation else _keyed(track)
            changed += [(track, new)] * (new is not track)
    source.replace_tracks(changed)
    return bool(changed)
