import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import quatinterp_core as qi
from quatinterp_core.curves import penalised
from quatinterp_core.curves.smoothing import Samples, smoothed

AXIS = np.array([0.6, 0.0, 0.8])
SEEDS = st.integers(0, 2**32 - 1)
CUTOFFS = st.sampled_from([None, 2.0, 9.0])
quick = settings(max_examples=10, deadline=None, derandomize=True)


def degrees_apart(a, b):
    return np.degrees(qi.angle_between(a, b))


def rms(a, b):
    return np.sqrt(np.mean(degrees_apart(a, b) ** 2))


def motion(times):
    """It repeats every two seconds."""
    return qi.from_rotvec(np.sin(np.pi * times[:, None] * [1, 2, 3] + [0, 1, 2]) * [0.9, 0.4, 0.2])


def noisy(quats, rng):
    return qi.multiply(quats, qi.from_rotvec(rng.normal(0, np.radians(0.5), (*quats.shape[:-1], 3))))


def clock(count, rate, even=True):
    jitter = 0 if even else np.random.default_rng(5).uniform(-0.4, 0.4, count)
    return (np.arange(count) + jitter) / rate


def damaged(seed):
    rng = np.random.default_rng(seed)
    times = clock(120, 60, even=seed % 2)
    quats = noisy(motion(times), rng)
    quats[30] = rng.normal(size=4)
    quats[70:74] = np.nan
    return rng, times, quats


@quick
@given(SEEDS, CUTOFFS)
def test_signs_are_ignored(seed, cutoff):
    rng, times, quats = damaged(seed)
    flipped = quats * rng.choice([-1, 1], (len(times), 1))
    plain, other = (qi.smooth(times, given, cutoff=cutoff)(times) for given in (quats, flipped))
    assert degrees_apart(plain, other).max() < 1e-7


@quick
@given(SEEDS, CUTOFFS)
def test_it_commutes_with_fixed_rotations(seed, cutoff):
    rng, times, quats = damaged(seed)
    left, right = qi.from_rotvec(rng.normal(size=(2, 3)))
    known = ~np.isnan(quats[:, 0])
    turned = quats.copy()
    turned[known] = qi.multiply(qi.multiply(left, quats[known]), right)
    between = np.linspace(times[0], times[-1], 301)
    expected = qi.multiply(qi.multiply(left, qi.smooth(times, quats, cutoff=cutoff)(between)), right)
    assert degrees_apart(qi.smooth(times, turned, cutoff=cutoff)(between), expected).max() < 1e-7


@pytest.mark.parametrize("cutoff", [None, 0.05, 1, 6])
@pytest.mark.parametrize(("even", "cyclic"), [(True, False), (False, False), (True, True)])
def test_a_steady_spin_is_kept_to_its_ends(cutoff, even, cyclic):
    def spin(times):
        return qi.multiply([0.5, 0.5, -0.5, 0.5], qi.from_rotvec(np.radians(40 * 30) * times[:, None] * AXIS))

    times = clock(64, 30, even)  # seven turns, so that a lap changes the sign
    curve = qi.smooth(times, spin(times), cutoff=cutoff, cyclic=cyclic)
    between = np.linspace(times[0], times[-1] * (3 if cyclic else 1), 500)
    assert degrees_apart(curve(between), spin(between)).max() < 0.05


@pytest.mark.parametrize(
    ("rate", "cutoff", "even"), [(24, 10, True), (30, 3, True), (120, 6, True), (4000, 1, True), (120, 4, False)]
)
def test_a_sine_at_the_cutoff_is_halved(rate, cutoff, even):
    times = clock(int(20 * rate / cutoff), rate, even)
    wave = np.radians(10) * np.sin(2 * np.pi * cutoff * times)
    curve = qi.smooth(times, qi.from_rotvec(wave[:, None] * AXIS), cutoff=cutoff)
    middle = slice(len(times) // 3, -len(times) // 3)
    assert qi.to_rotvec(curve(times[middle])) @ AXIS == pytest.approx(wave[middle] / 2, abs=np.radians(0.1))
    assert curve.cutoff == cutoff


@pytest.mark.parametrize("keys", [4, 5, 6, 7, 10, 23, 50])
def test_the_fit_is_the_dense_least_squares_solution(keys):
    rng = np.random.default_rng(keys)
    values, weights = rng.normal(size=(2, keys, 1)), rng.uniform(0.5, 2, (keys, 1))
    weights[2] = 0
    differences = np.diff(np.eye(keys), 3, axis=0) / (2 * np.sin(0.1 * np.pi)) ** 3
    expected = np.linalg.solve(np.diag(weights[:, 0]) + differences.T @ differences, weights * values)
    assert penalised.fitted(np.arange(float(keys)), values, weights, np.array([0.1])) == pytest.approx(expected)


@pytest.mark.parametrize("even", [True, False])
def test_each_track_gets_its_own_cutoff(even):
    times = clock(480, 120, even)
    truth = np.stack([motion(times / 4), motion(times * 2)], axis=1)
    quats = noisy(truth, np.random.default_rng(1))
    curve = qi.smooth(times, quats)
    slow, fast = (qi.smooth(times, quats[:, track]).cutoff for track in (0, 1))
    assert fast > 3 * slow
    assert curve.cutoff[1] > curve.cutoff[0]
    assert rms(curve(times), truth) < 0.4 * rms(quats, truth)
    again = qi.smooth(times, quats[:, 1], cutoff=curve.cutoff[1])
    assert rms(again(times), curve(times)[:, 1]) < 0.3 * rms(quats, truth)


def test_its_derivatives_are_the_motions():
    times = clock(480, 120)
    quats = noisy(motion(times), np.random.default_rng(2))
    true, raw = (qi.interpolate(times, keys, "hermite") for keys in (motion(times), quats))
    curve = qi.smooth(times, quats)
    for name in ("angular_velocity", "angular_acceleration"):
        expected, before, after = (getattr(each, name)(times) for each in (true, raw, curve))
        assert np.linalg.norm(after - expected) < 0.1 * np.linalg.norm(before - expected)


@pytest.mark.parametrize(("kind", "cutoff"), [("datetime64[ns]", 4), ("int64", 4e-9)])
def test_time_stamps_are_read_without_loss(kind, cutoff):
    seconds = clock(100, 100)
    stamps = (1_700_000_000_000_000_001 + 10**7 * np.arange(100)).astype(kind)
    quats = noisy(motion(seconds), np.random.default_rng(8))
    expected = qi.smooth(seconds, quats, cutoff=4)(seconds)
    assert degrees_apart(qi.smooth(stamps, quats, cutoff=cutoff)(stamps), expected).max() < 1e-8


def test_numpy_quaternion_arrays_may_have_gaps():
    quaternion = pytest.importorskip("quaternion")
    _, times, quats = damaged(1)
    assert np.array_equal(qi.smooth(times, quaternion.as_quat_array(quats))(times), qi.smooth(times, quats)(times))


@pytest.mark.parametrize("length", [1, 2, 3])
@pytest.mark.parametrize("degrees", [20, 180])
def test_spikes_get_no_weight(length, degrees):
    times = clock(240, 120)
    quats = noisy(motion(times), np.random.default_rng(3))
    bad = [0, *range(100, 100 + length), 238]
    quats[bad] = qi.multiply(quats[bad], qi.from_rotvec(np.radians(degrees) * AXIS))
    curve = qi.smooth(times, quats)
    assert np.flatnonzero(curve.spikes).tolist() == bad
    assert degrees_apart(curve(times), motion(times)).max() < 1.5
    assert not qi.smooth(times, quats, spikes=False).spikes.any()


@pytest.mark.parametrize("length", [4, 5, 6, 15])
def test_a_flip_of_up_to_half_a_second_is_left_out(length):
    times = clock(120, 30)
    quats = noisy(motion(times / 2), np.random.default_rng(3))
    quats[40 : 40 + length] = qi.multiply(quats[40 : 40 + length], qi.from_rotvec(np.radians(170) * AXIS))
    curve = qi.smooth(times, quats)
    assert np.flatnonzero(curve.spikes).tolist() == list(range(40, 40 + length))
    assert np.delete(degrees_apart(curve(times), motion(times / 2)), np.s_[40 : 40 + length]).max() < 2


@pytest.mark.parametrize(("length", "spikes"), [(5, False), (30, True)])
@pytest.mark.parametrize("cutoff", [None, 3])
def test_a_flip_that_is_kept_leaves_its_neighbours_alone(length, spikes, cutoff):
    times = clock(120, 30)
    truth = motion(times / 2)
    truth[40 : 40 + length] = qi.multiply(truth[40 : 40 + length], qi.from_rotvec(np.radians(170) * AXIS))
    curve = qi.smooth(times, noisy(truth, np.random.default_rng(3)), spikes=spikes, cutoff=cutoff)
    assert degrees_apart(curve(times), truth).max() < 2
    assert degrees_apart(curve(times[38] + 1 / 60), motion(times[38:39] / 2 + 1 / 120)).max() < 2


def test_clean_keys_stay_as_they_are():
    times = clock(60, 30)
    assert degrees_apart(qi.smooth(times, motion(times))(times), motion(times)).max() < 1e-9


def test_a_cut_and_a_fast_swing_are_no_spikes():
    frames = np.arange(120.0)
    angle = 1.5 * np.exp(-(((frames - 30) / 2) ** 2)) + (frames > 80)
    assert not qi.smooth(frames, noisy(qi.from_rotvec(angle[:, None] * AXIS), np.random.default_rng(4))).spikes.any()


@pytest.mark.parametrize("gap", [[], [0], [0, 1, 2, 119, 120]])
def test_a_loop_has_no_seam(gap):
    times = clock(121, 60)
    quats = noisy(motion(times), np.random.default_rng(6))
    quats[-1] = quats[0]
    quats[gap] = np.nan
    lap = quats[:-1].copy()
    lap[0] = quats[-1]
    curve = qi.smooth(times, quats, cutoff=4, cyclic=True)
    shifted = qi.smooth(times, lap[(np.arange(121) + 50) % 120], cutoff=4, cyclic=True)
    assert degrees_apart(curve(times + 50 / 60), shifted(times)).max() < 1e-3
    assert curve.angular_velocity(2 - 1e-8) == pytest.approx(curve.angular_velocity(1e-8), abs=1e-5)


def test_a_loop_of_vectors_keeps_its_stride_and_its_pinned_keys():
    times = clock(41, 40)
    values = (3 * times + 0.1 * np.sin(10 * np.pi * times))[None, :, None]
    lap = np.ones(1), np.full((1, 1), 3.0)
    assert smoothed(Samples.of(times, values, lap=lap, on_sphere=False), 40, 1).slopes == pytest.approx(3, abs=1e-3)
    weights = np.ones((41, 1))
    weights[10:13] = np.inf
    result = smoothed(Samples.of(times, values, weights, lap=lap, on_sphere=False), 40, 1)
    assert np.array_equal(result.values[:, 10:13], values[:, 10:13])


@pytest.mark.parametrize("keys", [1, 2, 3, 4])
@pytest.mark.parametrize("cyclic", [False, True])
def test_few_keys(keys, cyclic):
    times = clock(keys, 30)
    quats = qi.from_rotvec((0 if cyclic else times[:, None]) * AXIS + np.zeros((keys, 3)))
    assert degrees_apart(qi.smooth(times, quats, cyclic=cyclic)(times), quats).max() < 1e-9


@pytest.mark.parametrize("known", [[7], [3, 12], [3, 7, 12]])
def test_few_known_keys(known):
    times = clock(20, 30)
    quats = np.full((20, 4), np.nan)
    quats[known] = motion(times[known])
    assert degrees_apart(qi.smooth(times, quats)(times[known]), quats[known]).max() < 1e-6


def test_masked_rows_are_gaps_and_long_gaps_at_the_ends_hold():
    times = clock(200, 120)
    masked = np.ma.array(motion(times))
    masked[:50] = masked[100:105, 2] = masked[150:] = np.ma.masked
    result = qi.smooth(times, masked)(times)
    assert np.array_equal(result, qi.smooth(times, masked.filled(np.nan))(times))
    assert degrees_apart(result, motion(times))[47:153].max() < 0.5
    assert degrees_apart(result[:47], result[47]).max() < 1e-9
    assert degrees_apart(result[153:], result[152]).max() < 1e-9


def test_a_long_gap_is_crossed_without_wandering():
    times = clock(900, 120)
    still = np.tile([1.0, 0, 0, 0], (900, 1))
    quats = noisy(still, np.random.default_rng(7))
    quats[200:700] = np.nan
    assert degrees_apart(qi.smooth(times, quats, cutoff=12)(times), still).max() < 5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"quats": np.full((9, 4), np.nan)}, "every row of quats is NaN"),
        ({"quats": np.ones((9, 2, 4)) * [[1], [np.nan]]}, r"track\[1\]"),
        ({"quats": np.ones((9, 3))}, "must have shape"),
        ({"quats": np.zeros((9, 4))}, "zero quaternion"),
        ({"quats": np.ones((8, 4))}, "9 times"),
        ({"cutoff": 0}, "cutoff must be"),
        ({"cyclic": True}, "repeat the first"),
    ],
)
def test_bad_input_is_named(change, message):
    times = clock(9, 30)
    with pytest.raises(ValueError, match=message):
        qi.smooth(**{"times": times, "quats": motion(times), **change})


@pytest.mark.long
@pytest.mark.parametrize("name", ["cmu_05_20.bvh", "cmu_12_01.bvh"])
def test_gaps_in_capture_are_filled_better_than_by_slerp(data, name):
    asset = qi.load(data / name)
    asset.remove_spikes()  # or a glitch would count as the truth
    (clip,) = asset.clips
    times = np.arange(1, round(clip.end * clip.fps)) / clip.fps  # the first frame is a T-pose
    truth = clip.sample(times).rotations
    ours, slerp = [], []
    for start in range(0, 50, 10):  # each frame is cut once
        gaps = (np.arange(len(times)) - start) % 50 < 10
        gaps[:10] = gaps[-10:] = False
        quats = np.where(gaps[:, None, None], np.nan, truth)
        ours.append(rms(qi.smooth(times, quats)(times[gaps]), truth[gaps]))
        slerp.append(rms(qi.interpolate(times[~gaps], truth[~gaps], "slerp")(times[gaps]), truth[gaps]))
    assert np.linalg.norm(ours) < np.linalg.norm(slerp)
