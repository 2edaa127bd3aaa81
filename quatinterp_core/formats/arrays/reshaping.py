"""A clip in memory, cut, or with more tracks or a new root."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from ...animation import modes
from ...animation.channel import LINEAR, Channel
from ...animation.clip import Clip
from ...animation.names import Place, frame_text
from ...animation.reshaping import Cut, Reshaping
from ...animation.skeleton import Joint, Skeleton
from ...animation.track import Track


def _cut_track(track: Track, cut: Cut) -> Track:
    guessed = tuple(frame + cut.shift for frame in track.guessed if cut.first <= frame <= cut.last)
    kept = replace(track.with_channels([own and cut.of(own) for own in track.channels]), guessed=guessed)
    if not (track.is_polyline and track.is_rotation):
        return kept
    # An end between two keys lies on their arc, which the channels alone do not know.
    values, ends = kept.values.copy(), track.play(np.array([cut.first, cut.last]))
    for end, frame in ((0, cut.first), (-1, cut.last)):
        if track.times[0] < frame < track.times[-1] and frame not in track.times:
            values[:, end] = np.copysign(1, ends[:, end] @ values[:, end]) * ends[:, end]
    return kept.with_stack(Channel.through(kept.times, values, 0 * values, 0 * values, LINEAR))


def _cut(clip: Clip, cut: Cut) -> Clip:
    if cut.start < 0:
        raise ValueError(f"start is {frame_text(cut.start)}, and arrays begin on frame 0: give 0 or a later frame")
    tracks = tuple(_cut_track(track, cut) for track in clip.tracks)
    return replace(clip, tracks=tracks, start=cut.start, end=cut.last + cut.shift)


def _keyed(clip: Clip, key: Hashable) -> Clip:
    assert clip.skeleton
    joint = clip.skeleton.joints[clip.skeleton.moved_by(key)[0]]
    frames, tracks = np.unique([clip.start, clip.end]), list(clip.tracks)
    for name, mode, rest in (
        ("rotation", modes.QUATERNION, joint.rotation),
        ("translation", modes.LOCATION, joint.location),
    ):
        if all(track.address != (key, name) for track in clip.tracks):
            flat = 0 * frames
            channels = tuple(Channel.through(frames, flat + value, flat, flat, LINEAR) for value in rest)
            place = Place(clip.name, joint.name, name)
            tracks.append(Track(place, mode, channels, rest, (key, name), key, spherical=True))
    return replace(clip, tracks=tuple(tracks))


def _with_root(clip: Clip, key: Hashable, name: str) -> Clip:
    """It comes first, unless it has a parent. The other joints keep their keys."""
    assert clip.skeleton
    old, (below,) = clip.skeleton.joints, clip.skeleton.moved_by(key)
    place = 0 if old[below].parent < 0 else below
    joints = [replace(joint, parent=joint.parent + (joint.parent >= place)) for joint in old]
    joints[below] = replace(old[below], parent=place)
    if not place and any(track.joint == key for track in clip.locations):
        # It plays no part, and some readers of a BVH would add it to the position of a joint that is no root.
        joints[below] = replace(joints[below], location=(0.0, 0.0, 0.0))
    joints.insert(place, Joint(name, old[below].parent, len(old)))
    return _keyed(replace(clip, skeleton=Skeleton(tuple(joints))), len(old))


def reshaped(clip: Clip, reshaping: Reshaping) -> Clip:
    if reshaping.cut:
        clip = _cut(clip, reshaping.cut)
    for key in reshaping.keyed:
        clip = _keyed(clip, key)
    return _with_root(clip, *reshaping.new_root) if reshaping.new_root else clip
