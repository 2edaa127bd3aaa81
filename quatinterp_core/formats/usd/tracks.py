"""Samples as tracks, and a job's tracks back into samples."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass

import numpy as np

from ...algebra.checks import Array
from ...animation import modes
from ...animation.channel import LINEAR, Channel
from ...animation.track import Track, UnsafeError
from ...jobs.refitting import barely_moves
from . import matrices, ops, samples
from .feeds import PARTS, Feed
from .samples import Attribute, Samples

_STILL = 1e-6  # float32 noise in a component

Reader = Callable[[Attribute], tuple[Samples | None, str]]
"""An attribute's samples as they are now, if it has any; and the reason if they only stand in for what it plays."""


@dataclass(frozen=True)
class Clock:
    codes_per_frame: float

    def frames(self, codes: Array) -> Array:
        """A time that is a whole frame but for rounding gives that very frame."""
        frames = codes / self.codes_per_frame
        snapped = np.where(np.abs(frames - frames.round()) <= 1e-5 + 3e-7 * np.abs(frames), frames.round(), frames)
        return snapped if (np.diff(snapped) > 0).all() else frames

    def codes(self, frames: Array, known: Array) -> Array:
        """One that is as good as among the `known` codes is that very one."""
        codes = frames * self.codes_per_frame
        if not len(known):
            return codes
        nearest = known[np.searchsorted((known[1:] + known[:-1]) / 2, codes)]
        return np.where(np.abs(nearest - codes) <= 1e-4 * self.codes_per_frame + 3e-7 * np.abs(codes), nearest, codes)


def _channel(frames: Array, values: Array) -> Channel:
    count = len(frames)
    kinds, origin, unshaped = np.full(count, LINEAR, np.uint8), np.arange(count), np.zeros(count, bool)
    return Channel(frames, values, frames, values, frames, values, kinds, origin, unshaped)


def _why_read_only(feed: Feed, stored: list[Samples]) -> str:
    if feed.in_matrix and not feed.parts_of(stored[0].values).exact:
        return "its matrices are sheared, flattened or change their mirroring: export it with separate ops"
    if feed.mode in (modes.SCALE, modes.NUMBERS) or all(own.values.dtype != np.float16 for own in stored):
        return ""
    return "it is stored in 16 bits, which is too coarse for new samples: export it as floats"


def track_of(feed: Feed, read: Reader, clock: Clock) -> tuple[Track | None, str]:
    """And the reason, if that is not quite what plays."""
    found = [read(own) if own else (None, "") for own in feed.attributes]
    unsure = next(filter(None, (reason for _, reason in found)), "")
    stored = [own for own, _ in found if own and len(own.codes)]
    if not stored:
        return None, unsure
    reasons = (feed.read_only, *(own.read_only for own in feed.attributes if own), _why_read_only(feed, stored))
    settings = {"place": feed.place, "address": feed, "joint": feed.joint, "read_only": next(filter(None, reasons), "")}
    if feed.by_axis:
        channels = tuple(
            _channel(clock.frames(own.codes), feed.decoded(own.values)[0]) if own and len(own.codes) else None
            for own, _ in found
        )
        by_angle = feed.is_rotation and None in feed.attributes  # another axis cannot be turned about
        mode, order = (modes.ANY_EULER, feed.mode) if by_angle else (feed.mode, "")
        return Track(mode=mode, channels=channels, rest=ops.at_rest(feed), owner_order=order, **settings), unsure  # type: ignore[arg-type]
    values, shared = feed.decoded(stored[0].values), feed.in_matrix or feed.column is not None
    track = Track.of_stack(
        _channel(clock.frames(stored[0].codes), values),
        mode=feed.mode,
        rest=(0.0,) * len(values) if feed.mode == modes.NUMBERS else feed.neutral,
        spherical=not modes.angle_rows(feed.mode),
        shares_times=feed.attributes if shared else None,
        in_matrix=feed.in_matrix,
        **settings,
    )
    return track, unsure


def _feed(track: Track) -> Feed:
    assert isinstance(track.address, Feed)
    return track.address


def _old_rows(old: Samples, codes: Array) -> tuple[Array, Array]:
    """The old sample at or after each code, and whether it is at it."""
    match = np.minimum(old.codes.searchsorted(codes), len(old.codes) - 1)
    return old.values[match], old.codes[match] == codes


def _at(track: Track, frames: Array) -> Array:
    """What it plays, and on its own keys their very values, signs included."""
    if np.array_equal(track.times, frames):
        return track.values
    values, after = track.play(frames), np.minimum(track.times.searchsorted(frames - 1e-4), len(track.times) - 1)
    if track.mode == modes.QUATERNION:
        values = values * np.where((values * track.values[:, after]).sum(axis=0) < 0, -1, 1)
    return np.where(np.abs(track.times[after] - frames) <= 1e-4, track.values[:, after], values)


def _shared_codes(tracks: list[Track], old: Samples, clock: Clock) -> Array:
    """Wherever any has a key. One that holds still needs none, unless all do."""
    moving = [track for track in tracks if not barely_moves(track, _STILL)] or tracks
    frames = list({track.times.tobytes(): track.times for track in moving}.values())
    frames += [matrices.closer_frames(track) for track in moving if track.in_matrix and track.is_rotation]
    codes = np.unique(clock.codes(np.concatenate(frames), old.codes))
    return codes[np.diff(codes, prepend=-np.inf) > 1e-6 * clock.codes_per_frame]


def _matrices(tracks: list[Track], old: Samples, codes: Array, frames: Array) -> Array:
    by_mode = {track.mode: _at(track, frames).T for track in tracks}
    new = matrices.composed(*(by_mode[mode] for mode in PARTS))
    rows, is_old = _old_rows(old, codes)
    was = matrices.composed(*_feed(tracks[0]).parts_of(rows)[:3])
    kept = is_old & np.isclose(new, was, rtol=1e-7, atol=1e-7 * np.abs(was[:, :3, :3]).max()).all(axis=(1, 2))
    return np.where(kept[:, None, None], rows, new.swapaxes(1, 2))


def _merged(tracks: list[Track], old: Samples, clock: Clock) -> Samples:
    """The samples of one attribute, from all the tracks that it holds."""
    codes = _shared_codes(tracks, old, clock)
    frames = clock.frames(codes)
    if tracks[0].in_matrix:
        return Samples(codes, _matrices(tracks, old, codes, frames))
    values = _old_rows(old, codes)[0]
    for track in tracks:
        feed = _feed(track)
        rows = values if feed.column is None else values[:, feed.column]
        rows[:] = feed.encoded(_at(track, frames)).reshape(rows.shape)
    return Samples(codes, values)


def _by_axis(track: Track, read: Reader, clock: Clock) -> Iterator[tuple[Attribute, Samples]]:
    feed = _feed(track)
    for own, channel in zip(feed.attributes, track.channels, strict=True):
        if channel is not None:
            assert own
            old, dtype = read(own)[0], samples.as_array(own.usd.GetTypeName(), []).dtype
            codes = clock.codes(channel.times, old.codes if old else np.zeros(0))
            yield own, Samples(codes, feed.encoded(channel.values[None])[:, 0].astype(dtype))


def samples_of(
    changed: list[Track], sharing: Callable[[Hashable], list[Track]], read: Reader, clock: Clock
) -> Iterator[tuple[Attribute, Samples]]:
    """`sharing` gives the tracks with a value of `shares_times`, as they are to be."""
    for track in changed:
        if any((channel.interpolation[:-1] != LINEAR).any() for channel in track.keyed):
            raise UnsafeError(
                f"{track.place} would need curved or stepped keys, which USD's samples cannot be: write glTF or FBX"
            )
    for track in {track.shares_times or track.address: track for track in changed}.values():
        own = _feed(track).attributes[0]
        if _feed(track).by_axis:
            yield from _by_axis(track, read, clock)
        elif own and (old := read(own)[0]):
            yield own, _merged(sharing(track.shares_times) if track.shares_times else [track], old, clock)
