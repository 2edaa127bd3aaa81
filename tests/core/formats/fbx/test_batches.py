"""Curves read at once are those read one by one."""

import numpy as np

from quatinterp_core.animation.channel import PER_KEY
from quatinterp_core.formats.fbx import batches, curves
from tests.core.formats.fbx.test_curves import CLOCK, KINDS, RADIANS, TCB, curve_record


def plain_curve(*arguments):
    record = curve_record(*arguments)
    curves.hold_ends(record)
    return record


def random_curve(rng, kinds):
    count = rng.integers(2, 7)
    frames, values = rng.uniform(0.2, 5, count).cumsum() - 4, rng.integers(-3, 4, count) * 7.3
    flags = rng.choice(kinds, count) | (kinds != [TCB]) * rng.choice([0, 0x1000000, 0x3000000], count)
    return plain_curve(frames, values, flags, rng.uniform(-1, 1, (count, 2)), (0x10000500, 0))


def test_a_batch_gives_the_very_same_curves():
    rng = np.random.default_rng(0)
    for kinds in ([kind for kind in KINDS if kind != 0x102], [TCB]):
        records = [random_curve(rng, kinds) for _ in range(100)]
        together = batches.read(records, CLOCK, RADIANS)
        for record in records:
            batched, alone = together[record], curves.read(record, CLOCK, RADIANS)
            assert all(np.array_equal(getattr(batched.channel, name), getattr(alone.channel, name)) for name in PER_KEY)
            assert all(map(np.array_equal, batched.keys, alone.keys))


def test_what_is_unusual_is_left_out():
    plain = plain_curve([0, 1], [0, 1], 0x4)
    assert plain in batches.read([plain], CLOCK, 1.0)
    for other in (
        plain_curve([1, 1], [0, 1], 0x4),
        plain_curve([0, 1], [0, np.nan], 0x4),
        plain_curve([0, 1], [0, 1], 0x102),
        curve_record([0, 1], [0, 1], 0x4, after="R"),
        plain_curve([0], [0], 0x4),
    ):
        assert other not in batches.read([plain, other], CLOCK, 1.0)
