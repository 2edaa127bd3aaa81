"""Tracks played together play what each does alone."""

import numpy as np
import pytest

from quatinterp_core.animation import modes, together
from quatinterp_core.animation.channel import BEZIER, LINEAR, Channel
from quatinterp_core.animation.names import Place
from quatinterp_core.animation.track import Track

FRAMES = np.linspace(-2, 22, 97)


def sampler(mode, times, values, kind=LINEAR):
    channels = tuple(Channel.through(times, own, 0 * own, 0 * own, kind) for own in values)
    return Track(Place("clip", "node", "path"), mode, channels, (0.0,) * len(values), spherical=True)


def random_tracks(mode, size):
    rng = np.random.default_rng(0)
    counts = (1, 2, 7, 1, 12, 3)
    return [sampler(mode, np.sort(rng.uniform(0, 20, n)), rng.normal(size=(size, n))) for n in counts]


@pytest.mark.parametrize(("mode", "size"), [(modes.QUATERNION, 4), (modes.LOCATION, 3)])
def test_linear_samplers_of_any_lengths_and_signs(mode, size):
    tracks = random_tracks(mode, size)
    alone = np.stack([track.play(FRAMES) for track in tracks], axis=1)
    expected = modes.to_quats(mode, alone) if mode == modes.QUATERNION else alone
    np.testing.assert_allclose(together.played(tracks, FRAMES), expected, atol=1e-12)


@pytest.mark.parametrize(("kind", "value"), [(BEZIER, 1.0), (LINEAR, np.nan)])
def test_a_curved_or_invalid_track_does_not_affect_the_others(kind, value):
    tracks = random_tracks(modes.LOCATION, 3)
    tracks.insert(3, sampler(modes.LOCATION, np.array([0.0, 9.0]), np.array([[value, 2.0]] * 3), kind))
    alone = np.stack([track.play(FRAMES) for track in tracks], axis=1)
    np.testing.assert_allclose(together.played(tracks, FRAMES), alone, atol=1e-12)
