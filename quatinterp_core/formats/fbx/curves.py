"""An AnimationCurve record as a channel, and back."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...algebra.checks import Array
from ...animation.channel import BEZIER, CONSTANT, LINEAR, NEW, Channel
from ...animation.editing import with_keys_at
from ...animation.track import UnsafeError
from ..damage import DamageError
from . import tangents
from .clock import Clock, rounding
from .encoding import Encoder, ticks_of
from .records import Long, ObjectName, Record
from .tangents import Ends, Keys, Sides

CYCLES = ("repeat", "offset", "mirror")
_EXTRAPOLATIONS = {"C": "constant", "K": "slope", "R": "repeat", "A": "offset", "M": "mirror"}
EXTRAPOLATION_RECORDS = ("Pre-Extrapolation", "Post-Extrapolation")
_KEY_VERSION = 4009
LARGEST_VALUE = 1e30  # so that sums and slopes still fit a float32
_AT_ONCE = 2.0**-10  # frames after a key that holds the next key's value, when the channel takes that value


@dataclass(frozen=True)
class Curve:
    """`before` and `after` are "constant", "slope", "repeat", "offset" or "mirror". The channel plays the first two."""

    channel: Channel
    before: str
    after: str
    keys: Keys  # as in the file; the channel's origins are its rows

    @property
    def ticks(self) -> Array:
        return self.keys.ticks


class KeyArrays(NamedTuple):
    """The arrays of an AnimationCurve. Each count says how many keys in a row share a flag and four attributes."""

    ticks: Array
    values: Array
    flags: Array
    attributes: Array
    counts: Array


def _part(record: Record, name: str) -> Record:
    child = record.child(name)
    if child is None:
        raise DamageError(f"an animation curve has no {name}")
    return child


def is_empty(record: Record) -> bool:
    """Whether the curve has no keys, so that its curve node's value plays."""
    return not len(_part(record, "KeyTime").array(np.int64))


def keys_of(record: Record) -> Keys:
    ticks = _part(record, "KeyTime").array(np.int64)
    values = _part(record, "KeyValueFloat").array(np.float32)
    if len(ticks) != len(values):
        raise DamageError(f"an animation curve has {len(ticks)} key times but {len(values)} values")
    if not len(ticks):
        raise UnsafeError("it has no keys")
    flags = _part(record, "KeyAttrFlags").array(np.int32)
    attributes = _part(record, "KeyAttrDataFloat").float_bits()
    counts = _part(record, "KeyAttrRefCount").array(np.int32)
    if len(flags) != len(counts) or len(attributes) != 4 * len(counts):
        raise DamageError("an animation curve's KeyAttrFlags, KeyAttrDataFloat and KeyAttrRefCount differ in length")
    if (counts < 1).any() or counts.sum(dtype=np.int64) != len(ticks):
        raise DamageError(f"an animation curve's KeyAttrRefCount does not count its {len(ticks)} keys")
    return Keys(ticks, values, flags.repeat(counts), attributes.reshape(-1, 4).repeat(counts, axis=0))


def _setting(record: Record, name: str, default: int) -> object:
    child = record.child(name)
    return child.values[0] if child is not None and child.values else default


def _extrapolation(record: Record, name: str) -> str:
    settings = record.child(name)
    if settings is None:
        return "constant"
    code = _setting(settings, "Type", ord("C"))
    letter = chr(code) if isinstance(code, int) and 0 <= code < 128 else str(code)
    if letter not in _EXTRAPOLATIONS:
        raise UnsafeError(f"its extrapolation is of an unknown type, {code!r}")
    mode, repetitions = _EXTRAPOLATIONS[letter], _setting(settings, "Repetition", -1)
    if mode in ("constant", "slope") or (isinstance(repetitions, int) and not 0 <= repetitions < 2**31):
        return mode
    if repetitions == 0:
        return "constant"
    raise UnsafeError(f"it repeats a set number of times, {repetitions!r}")


def with_early_steps(channel: Channel, holds_next: Array) -> Channel:
    """With a key just after each one that holds the next key's value, to step up to it."""
    early = np.flatnonzero(holds_next[:-1])
    if not len(early):
        return channel
    starts = channel.times[early]
    delay = np.maximum(_AT_ONCE, 4 * rounding(starts))
    times = starts + np.minimum(delay, (channel.times[early + 1] - starts) / 2)
    stepped = with_keys_at(channel, times)
    added = stepped.origin == NEW
    rise = np.zeros(len(stepped))
    rise[added] = np.diff(channel.values)[early]
    return replace(stepped.mapped(1.0, rise), shaped=np.zeros(len(stepped), bool))


def end_to_end(keys: Keys, times: Array, ends: Ends, clock: Clock, scale: float) -> Channel:
    """Curves of two keys or more, as one channel. The outer handles lie along the inner ones."""
    values, widths = keys.values.astype(np.float64) * scale, Sides.of(np.diff(times), ends)
    if (widths.right <= 0).any():
        raise UnsafeError("two of its keys lie at one time, but for rounding")
    solved = tangents.solve(keys, clock.ticks_per_second, ends)
    leaving, arriving = np.append(solved.start_slopes, 0), np.append(0, solved.end_slopes)
    arriving[ends.firsts], leaving[ends.lasts] = leaving[ends.firsts], arriving[ends.lasts]
    back, forth = widths.left * np.append(0, solved.end_weights), widths.right * np.append(solved.start_weights, 0)
    back[ends.firsts], forth[ends.lasts] = widths.left[ends.firsts] / 3, widths.right[ends.lasts] / 3
    fall, rise = back * (arriving * (scale / clock.fps)), forth * (leaving * (scale / clock.fps))
    handles = times - back, values - fall, times + forth, values + rise
    return Channel(times, values, *handles, keys.kinds(), np.arange(len(times)), np.zeros(len(times), bool))


def _channel(keys: Keys, before: str, after: str, clock: Clock, scale: float) -> Channel:
    times = clock.frames(keys.ticks)
    if len(times) == 1:
        values, origin, shaped = keys.values.astype(np.float64) * scale, np.arange(1), np.zeros(1, bool)
        return Channel(times, values, times - 1, values, times + 1, values, keys.kinds(), origin, shaped)
    channel = end_to_end(keys, times, tangents.ONE_CURVE, clock, scale)
    # Beyond an end, FBX carries on along the inner tangent, and a channel along the outer handle.
    if "slope" in (before, after):
        channel = replace(channel, extrapolates=True)
        channel.interpolation[-1] = BEZIER
        if after != "slope":
            channel.right_values[-1] = channel.values[-1]
        if before != "slope":
            channel.left_values[0] = channel.values[0]
            if channel.interpolation[0] == LINEAR:
                channel.interpolation[0] = BEZIER
    return with_early_steps(channel, keys.holds_next())


def _ends_ambiguously(keys: Keys) -> bool:
    """Whether the last key has an automatic tangent, but the segment that leads to it is not cubic."""
    automatic = keys.auto() | keys.tcb()
    return len(keys.ticks) > 1 and bool(automatic[-1] and keys.kinds()[-2] != BEZIER)


def read(record: Record, clock: Clock, scale: float) -> Curve:
    """The curve in frames, with its values times `scale`.

    Raises:
        UnsafeError: where we cannot be sure what it plays.
        ValueError: if its arrays do not fit together.
    """
    keys = keys_of(record)
    if reason := tangents.doubt(keys):
        raise UnsafeError(reason)
    if (np.abs(keys.values) > LARGEST_VALUE).any():
        raise UnsafeError("a key's value is too large to compute with")
    before, after = (_extrapolation(record, name) for name in EXTRAPOLATION_RECORDS)
    if after == "slope" and _ends_ambiguously(keys):
        raise UnsafeError("it carries on along an automatic tangent that its last segment does not have")
    return Curve(_channel(keys, before, after, clock, scale), before, after, keys)


def _only_respelled(channel: Channel, old: Curve, clock: Clock) -> bool:
    """Whether it has the file's keys at the file's times, with none but their heights changed."""
    same_keys = np.array_equal(channel.origin, old.channel.origin) and not channel.shaped.any()
    if not same_keys or not np.array_equal(channel.interpolation, old.channel.interpolation):
        return False
    early_steps = np.flatnonzero(channel.origin == NEW)
    if not np.allclose(channel.values[early_steps], channel.values[early_steps + 1], rtol=1e-9, atol=1e-9):
        return False
    return np.array_equal(ticks_of(channel, old.keys, clock)[channel.origin != NEW], old.ticks)


def _with_end_slopes(channel: Channel, old: Curve) -> Channel:
    """With a key beyond each end that extrapolates along another slope than its inner tangent has."""
    if len(channel) == 1:
        inner = [0.0, 0.0]
    else:
        arriving, leaving = channel.slopes()
        kinds = channel.interpolation[:-1]
        straight = np.where(kinds == CONSTANT, 0.0, np.diff(channel.values) / np.diff(channel.times))
        inner = [
            np.where(kinds == BEZIER, leaving[:-1], straight)[0],
            np.where(kinds == BEZIER, arriving[1:], straight)[-1],
        ]
    beyond = [
        channel.times[end] + outwards
        for end, outwards, mode in ((0, -1.0, old.before), (-1, 1.0, old.after))
        if mode == "slope" and not np.isclose(channel.end_slope(end), inner[end], rtol=1e-5, atol=1e-9)
    ]
    if beyond and not {old.before, old.after} <= {"slope", "constant"}:
        raise UnsafeError("it repeats at one end, and would leave the other at a new slope")
    return with_keys_at(channel, np.array(beyond))


def _respelling_encoder(channel: Channel, old: Curve, clock: Clock, scale: float) -> Encoder:
    return Encoder(channel.take(channel.origin != NEW), old.keys, clock, scale)


def _encoded(channel: Channel, old: Curve | None, clock: Clock, scale: float) -> Keys:
    if old is None:
        return Encoder(channel, None, clock, scale).exact()
    if "slope" in (old.before, old.after):
        channel = _with_end_slopes(channel, old)
    if _only_respelled(channel, old, clock):
        encoder = _respelling_encoder(channel, old, clock, scale)
        keys = encoder.respelled()
        if not encoder.misplayed(keys).any():
            return keys
    return Encoder(channel, old.keys, clock, scale).exact()


def arrays(channel: Channel, old: Curve | None, record: Record | None, clock: Clock, scale: float) -> KeyArrays:
    """What to store in place of `old` so that the channel plays. Nothing is changed yet.

    Auto and TCB keys stay so where a reader will work out the channel's tangents, as it will for a `settled` one.
    """
    return packed(_encoded(channel, old, clock, scale))


def packed(keys: Keys) -> KeyArrays:
    differs = (keys.flags[1:] != keys.flags[:-1]) | (keys.attributes[1:] != keys.attributes[:-1]).any(axis=1)
    firsts = np.flatnonzero(np.append(True, differs))
    counts = np.diff(firsts, append=len(keys.ticks)).astype(np.int32)
    return KeyArrays(keys.ticks, keys.values, keys.flags[firsts], keys.attributes[firsts].ravel(), counts)


def settled(channel: Channel, curve: Curve, keyed: Array, clock: Clock, scale: float) -> Channel:
    """A channel that was only respelled, with the automatic tangents that a reader would now work out.

    It stays as it is if those would move it on the `keyed` frames, where another component has a key.
    """
    if not _only_respelled(channel, curve, clock):
        return channel
    keys = _respelling_encoder(channel, curve, clock, scale).respelled()
    result = _channel(keys, curve.before, curve.after, clock, scale)
    between = keyed[~np.isin(keyed, channel.times)]
    return result if np.allclose(result(between), channel(between), rtol=1e-6, atol=1e-6) else channel


def store(record: Record, new: KeyArrays) -> None:
    """Put the keys in the record. An array that is as it was keeps its bytes."""
    plain = {
        "KeyTime": new.ticks,
        "KeyValueFloat": new.values,
        "KeyAttrFlags": new.flags,
        "KeyAttrRefCount": new.counts,
    }
    for name, array in plain.items():
        part = _part(record, name)
        if not np.array_equal(part.array(array.dtype), array):
            part.set_array(array)
    attributes = _part(record, "KeyAttrDataFloat")
    if not np.array_equal(attributes.float_bits(), new.attributes):
        attributes.set_float_bits(new.attributes)


def delay(record: Record, ticks: int) -> None:
    times = _part(record, "KeyTime")
    times.set_array(times.array(np.int64) + ticks)


def hold_ends(record: Record) -> None:
    """Take its extrapolation away."""
    record.children = [child for child in record.children if child.name not in EXTRAPOLATION_RECORDS]


def new_record(object_id: int, new: KeyArrays, like: Record | None) -> Record:
    """A curve with these keys. It has the key version and extrapolation of the curve `like`."""
    version = _setting(like, "KeyVer", _KEY_VERSION) if like is not None else _KEY_VERSION
    attributes = Record.new("KeyAttrDataFloat")
    attributes.set_float_bits(new.attributes)
    children = [
        Record.new("Default", [float(new.values[0])]),
        Record.new("KeyVer", [version if isinstance(version, int) else _KEY_VERSION]),
        Record.new("KeyTime", array=new.ticks),
        Record.new("KeyValueFloat", array=new.values),
        Record.new("KeyAttrFlags", array=new.flags),
        attributes,
        Record.new("KeyAttrRefCount", array=new.counts),
    ]
    if like is not None:
        children += [child.copy() for child in like.children if child.name in EXTRAPOLATION_RECORDS]
    return Record.new("AnimationCurve", [Long(object_id), ObjectName("", "AnimCurve"), ""], children)
