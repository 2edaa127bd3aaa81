"""Many linear samplers measured at once."""

import numpy as np
import pytest

from quatinterp_core.animation import change, modes
from quatinterp_core.animation.channel import LINEAR, Channel
from quatinterp_core.animation.names import Place
from quatinterp_core.animation.track import Track


def wandering(rng):
    count = rng.integers(1, 12)
    quats = np.cumsum(rng.normal(size=(4, count)), axis=1) * rng.choice([-1, 1], count)
    stack = Channel.through(np.cumsum(rng.uniform(0.1, 5, count)), quats, 0 * quats, 0 * quats, LINEAR)
    return Track.of_stack(stack, place=Place("Clip"), mode=modes.QUATERNION, rest=(1, 0, 0, 0), spherical=True)


def test_pairs_taken_together_change_as_much_as_one_by_one():
    rng = np.random.default_rng(0)
    pairs = [(wandering(rng), wandering(rng)) for _ in range(200)]
    together = change.largest_of_each(pairs, False, lambda share: None)
    alone = [change.largest_played(*pair).angle for pair in pairs]
    assert [own.angle for own in together] == pytest.approx(alone, abs=1e-9)
