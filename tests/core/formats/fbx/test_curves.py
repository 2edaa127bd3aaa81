"""Curves as ufbx plays them, when read and after being stored."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quatinterp_core.animation.channel import BEZIER, CONSTANT, LINEAR, Channel
from quatinterp_core.animation.editing import spliced, with_keys_at
from quatinterp_core.animation.track import UnsafeError
from quatinterp_core.formats.fbx import container, curves, timing
from quatinterp_core.formats.fbx.objects import Graph
from quatinterp_core.formats.fbx.records import Record
from tests import ufbx_reader
from tests.core.formats.fbx.real_files import fbx_files

CLOCK = curves.Clock(46_186_158_000, 30)
FRAME = CLOCK.ticks_per_second // 30
RADIANS = np.pi / 180
EMPTY_FILE = b"""; FBX 7.4.0 project file
FBXHeaderExtension:  {
\tFBXHeaderVersion: 1003
\tFBXVersion: 7400
}
Objects:  {
}
Connections:  {
}
Takes:  {
}
"""
AUTO, TCB, USER, BROKEN = 0x108, 0x208, 0x408, 0xC08
KINDS = [0x2, 0x102, 0x4, AUTO, 0x1108, 0x2108, 0x4108, 0x6108, 0x7108, 0x908, USER, BROKEN]


def curve_record(frames, values, flags, numbers=0.0, packed=(0, 0), before="C", after="C", repetitions=-1):
    """`numbers` are each key's first two attributes, or for TCB three, and `packed` its weights and velocities."""
    count = len(frames)
    attributes = np.zeros((count, 4), np.uint32)
    attributes[:, 2:] = packed
    attributes.view(np.float32)[:, : np.shape(numbers)[-1] if np.ndim(numbers) else 2] = numbers
    ticks, flags = np.round(np.multiply(frames, float(FRAME))).astype(np.int64), np.broadcast_to(flags, count)
    arrays = curves.KeyArrays(ticks, np.float32(values), np.int32(flags), attributes.ravel(), np.ones(count, np.int32))
    record = curves.new_record(1, arrays, None)
    for name, letter in (("Pre-Extrapolation", before), ("Post-Extrapolation", after)):
        settings = [Record.new("Type", [ord(letter)]), Record.new("Repetition", [repetitions])]
        record.append(Record.new(name, children=settings))
    return record


def random_record(rng):
    count = rng.integers(1, 12)
    frames = np.cumsum(rng.choice([1, 1, 2, 2.5, 7], count)) - 4
    values = rng.choice(rng.uniform(-170, 170, 6), count)
    before, after = rng.choice(["C", "C", "K"], 2)
    if rng.random() < 0.15:
        return curve_record(frames, values, TCB, rng.uniform(-1, 1, (count, 3)), before=before, after=after)
    flags = rng.choice(KINDS, count) | rng.choice([0, 0, 1, 2, 3], count) << 24
    if after == "K" and count > 1 and not flags[-2] & 0x8:
        flags[-1] = USER
    packed = np.zeros((count, 2), np.uint32)
    packed[:, 0] = rng.integers(500, 9000, count) | rng.integers(500, 9000, count) << 16
    numbers = rng.uniform(-700, 700, (count, 2)) * (rng.random((count, 1)) < 0.7)
    return curve_record(frames, values, flags, numbers, packed, before, after)


def quarter_frames(channel, margin=3):
    return np.arange(np.floor(channel.times[0]) - margin, channel.times[-1] + margin, 0.25)


def assert_ufbx_plays(tmp_path, records, channels, within=0.01):
    """The channels are in radians."""
    document = container.parse(EMPTY_FILE)
    for number, record in enumerate(records, 1):
        record.set_value(0, number)
        document.root.child("Objects").append(record)
    path = tmp_path / "curves.fbx"
    path.write_bytes(document.to_bytes())
    frames = [quarter_frames(channel) for channel in channels]
    played = ufbx_reader.curves({path: [own / CLOCK.fps for own in frames]})[path]
    for number, (channel, own, values) in enumerate(zip(channels, frames, played, strict=True)):
        assert np.abs(np.degrees(channel(own)) - values).max() < within, number


def read(record):
    return curves.read(record, CLOCK, RADIANS)


def store(record, channel):
    curves.store(record, curves.arrays(channel, read(record), record, CLOCK, RADIANS))


def frames_played_by_channel(curve):
    """The quarter frames of a curve, and some beyond each end that does not cycle."""
    frames, keyed = quarter_frames(curve.channel), curve.channel.times
    early = (frames < keyed[0]) & (curve.before not in ("constant", "slope"))
    late = (frames > keyed[-1]) & (curve.after not in ("constant", "slope"))
    return frames[~early & ~late]


def test_every_real_curve_plays_as_in_ufbx(data):
    """None is skipped."""
    times, ours = {}, {}
    for path in fbx_files(data):
        document = container.parse(path.read_bytes())
        clock = curves.Clock(timing.ticks_per_second(document), timing.rate(Graph(document).settings))
        own = [curves.read(record, clock, 1.0) for record in document.root.child("Objects").all("AnimationCurve")]
        times[path] = [frames_played_by_channel(curve) / clock.fps for curve in own]
        ours[path] = [curve.channel(frames_played_by_channel(curve)) for curve in own]
    for path, played in ufbx_reader.curves(times).items():
        for expected, values in zip(played, ours[path], strict=True):
            assert np.abs(values - expected).max() < 1e-3, path.name


def test_every_mix_of_keys_plays_as_in_ufbx(tmp_path, rng):
    records = [random_record(rng) for _ in range(400)]
    assert_ufbx_plays(tmp_path, records, [read(record).channel for record in records])


@given(st.integers(0, 2**32))
def test_an_unchanged_channel_is_stored_as_it_was(seed):
    record = random_record(np.random.default_rng(seed))
    old = read(record)
    store(record, old.channel)
    assert all(np.array_equal(was, now) for was, now in zip(old.keys, read(record).keys, strict=True))


def respelled(channel, rng):
    """Mirrored and a turn higher from some key on."""
    later = channel.times >= rng.choice(channel.times[channel.origin >= 0])
    later[:-1] |= later[1:] & (channel.origin[:-1] < 0)
    return channel.mapped(np.where(later, -1.0, 1.0), later * 2 * np.pi)


def test_respelled_keys_keep_their_flags_and_play_as_settled(tmp_path, rng):
    records, settled = [random_record(rng) for _ in range(300)], []
    for record in records:
        old = read(record)
        channel = respelled(old.channel, rng)
        settled.append(curves.settled(channel, old, channel.times, CLOCK, RADIANS))
        store(record, settled[-1])
        assert np.array_equal(read(record).keys.flags, old.keys.flags)
        assert np.array_equal(read(record).ticks, old.ticks)
    assert_ufbx_plays(tmp_path, records, settled)


def test_mirrored_keys_have_their_user_slopes_negated():
    record = curve_record([0, 10, 20], [0, 50, 80], BROKEN, [[10, 20], [30, 40], [0, 0]])
    store(record, read(record).channel.mapped(np.array([1, -1, -1]), np.array([0, np.pi, np.pi])))
    assert read(record).keys.numbers[:2, :2].tolist() == [[10, -20], [-30, -40]]


def with_a_new_stretch(channel, rng):
    times = np.floor(rng.choice(channel.times)) + np.array([0.0, 1, 3])
    slopes = rng.normal(0, 0.1, (2, 3))
    kind = rng.choice([LINEAR, BEZIER])
    return spliced(channel, [Channel.through(times, rng.normal(size=3), *slopes, kind).stored()])


EDITS = {
    "respelled": respelled,
    "split": lambda channel, rng: with_keys_at(channel, np.unique(rng.integers(-5, 20, 3)).astype(float)),
    "spliced": with_a_new_stretch,
    "slowed": lambda channel, rng: channel.retimed(2.0, 0.0),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edited_channel_plays_as_given(tmp_path, rng, edit):
    records = [random_record(rng) for _ in range(200)]
    channels = [EDITS[edit](read(record).channel, rng) for record in records]
    for record, channel in zip(records, channels, strict=True):
        store(record, channel)
    # The weights of a split segment are rounded to FBX's ten-thousandths.
    assert_ufbx_plays(tmp_path, records, channels, within=0.1 if edit in ("split", "spliced") else 0.01)


def test_keys_far_from_a_new_stretch_stay_automatic(rng):
    record = curve_record(np.arange(20), rng.normal(size=20), 0x2108)
    piece = Channel.through(np.array([8.0, 12.0]), np.ones(2), np.zeros(2), np.zeros(2))
    store(record, spliced(read(record).channel, [piece]))
    flags = read(record).keys.flags
    assert set(flags[:7]) == set(flags[-6:]) == {0x2108}
    assert set(flags[7:-6]) <= {USER, BROKEN}


@pytest.mark.parametrize(("kind", "flag"), [(CONSTANT, 0x2), (LINEAR, 0x404), (BEZIER, USER)])
def test_new_keys_share_their_attributes(kind, flag):
    times = np.arange(9000.0, 10_000.0)
    channel = Channel.through(times, np.ones(1000), np.zeros(1000), np.zeros(1000), kind).stored()
    arrays = curves.arrays(channel, None, None, CLOCK, RADIANS)
    assert (arrays.flags.tolist(), arrays.counts.tolist()) == ([flag], [1000])


def test_truncated_ticks_lie_on_whole_frames_and_are_kept():
    record = curve_record(np.array([1, 2, 3]) - 1 / FRAME, [0.1, 0.2, 0.3], 0x4)
    old = read(record)
    assert old.channel.times.tolist() == [1, 2, 3]
    store(record, replace(old.channel.stored().take(np.array([0, 2])), shaped=np.ones(2, bool)))
    assert read(record).ticks.tolist() == [FRAME - 1, 3 * FRAME - 1]
    assert read(record).keys.values.tolist() == old.keys.values[[0, 2]].tolist()


def test_a_new_curve_extrapolates_like_the_one_that_it_replaces():
    like = curve_record([0, 5], [0, 1], 0x4, before="M", after="A")
    new = read(curves.new_record(2, curves.arrays(read(like).channel, read(like), like, CLOCK, RADIANS), like))
    assert (new.before, new.after) == ("mirror", "offset")


@pytest.mark.parametrize(
    ("reason", "settings"),
    [
        ("repeated or out of order", {"frames": [0, 1, 1]}),
        ("repeated or out of order", {"frames": [0, 2, 1]}),
        ("at one time", {"frames": [0, 1, 1 + 1e-7]}),
        ("value is not a finite", {"values": [0, np.nan, 1]}),
        ("tangent is not a finite", {"numbers": np.inf}),
        ("unknown interpolation", {"flags": 0}),
        ("velocities", {"flags": USER | 0x10000000, "packed": (0, 500)}),
        ("past the next key", {"flags": USER | 0x1000000, "packed": (12_000, 0)}),
        ("TCB key is followed", {"flags": [TCB, USER, USER]}),
        ("automatic tangent", {"flags": [USER, 0x2, AUTO], "after": "K"}),
        ("unknown type", {"after": "Q"}),
        ("set number of times", {"after": "R", "repetitions": 3}),
    ],
)
def test_doubtful_curves_are_refused(reason, settings):
    with pytest.raises(UnsafeError, match=reason):
        read(curve_record(**{"frames": [0, 1, 2], "values": [0, 1, 2], "flags": USER, **settings}))


@pytest.mark.parametrize(
    ("name", "array"),
    [
        ("KeyValueFloat", [1.0]),
        ("KeyAttrFlags", [4]),
        ("KeyAttrDataFloat", [0.0]),
        ("KeyAttrRefCount", [1, 2**31 - 1]),
        ("KeyAttrRefCount", [3, -1]),
    ],
)
def test_arrays_that_do_not_fit_together_are_an_error(name, array):
    record = curve_record([0, 1], [0, 1], 0x4)
    record.child(name).set_array(np.array(array))
    with pytest.raises(ValueError, match="animation curve"):
        read(record)
