"""Gawlik and Leok's section 4, against their tables."""

import numpy as np
import pytest
from scipy.spatial.transform import RotationSpline

import quatinterp_core as qi
from quatinterp_core.curves import newton
from tests.motion import Z, about_z, degrees_apart, rotation, uneven_times, wander

TIMES, TARGETS = [0, 0.5, 1], [[1, 0, 0], [0, 1, 0], [1, 1, 2]]


def gauss(edges):
    nodes, weights = np.polynomial.legendre.leggauss(4)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * (nodes + 1) / 2).ravel(), (widths * weights / 2).ravel()


def energy(acceleration, times):
    t, weights = gauss(np.interp(np.arange(64 * (len(times) - 1) + 1) / 64, np.arange(len(times)), times))
    return np.sum(acceleration(t) ** 2, axis=-1) @ weights


def l2_error(values, exact, intervals):
    t, weights = gauss(np.linspace(0, 1, intervals + 1))
    return np.sqrt(np.sum((values(t) - exact(t)).reshape(len(t), -1) ** 2, axis=1) @ weights)


def assert_hits(curve, times, targets):
    targets = np.array(targets) / np.linalg.norm(targets, axis=1, keepdims=True)
    np.testing.assert_allclose(rotation(curve(times)).apply(targets[0]), targets, atol=1e-10)


@pytest.fixture(scope="module")
def finest():
    return qi.aim_curve(TIMES, TARGETS, intervals=512)


@pytest.mark.parametrize(("intervals", "published"), [(4, 2.436e-4), (8, 1.469e-5), (16, 9.096e-7), (32, 5.679e-8)])
def test_table_2(finest, intervals, published):
    curve = qi.aim_curve(TIMES, TARGETS, intervals=intervals)
    assert_hits(curve, TIMES, TARGETS)
    assert l2_error(curve, finest, intervals) == pytest.approx(published, rel=0.03)


def test_the_least_energy(finest):
    assert energy(finest.angular_acceleration, TIMES) == pytest.approx(2.6568, abs=1e-4)
    np.testing.assert_allclose(finest(0), [1, 0, 0, 0], atol=1e-15)


def test_the_matrix_discretisation_has_the_orders_of_table_1(finest):
    def slope(t):
        return np.cross(qi.to_matrix(finest(t)), finest.angular_velocity(t)[:, None])

    curves = {n: qi.aim_curve(TIMES, TARGETS, intervals=n, embedding="matrix") for n in (8, 16, 32, 64)}
    l2 = np.array([l2_error(curve, lambda t: qi.to_matrix(finest(t)), n) for n, curve in curves.items()])
    h1 = np.array([l2_error(curve.velocity, slope, n) for n, curve in curves.items()])
    published = np.array([8.519e-4, 4.081e-5, 2.362e-6, 1.364e-7])
    np.testing.assert_allclose(np.log2(l2[:-1] / l2[1:]), np.log2(published[:-1] / published[1:]), atol=0.1)
    np.testing.assert_allclose(l2[:3], published[:3], rtol=0.03)
    assert np.log2(h1[-2] / h1[-1]) == pytest.approx(3, abs=0.2)


@pytest.mark.parametrize("intervals", [12, None])
def test_the_papers_13_targets(intervals):
    j = np.arange(13)
    targets = np.stack([0.5 + 0.8 * np.cos(np.pi * (j + 1) / 2), np.full(13, 0.5), 1 - j / 6], axis=1)
    assert_hits(qi.aim_curve(j / 12, targets, intervals=intervals), j / 12, targets)


@pytest.mark.parametrize("intervals", [8, None])
def test_the_papers_periodic_example(intervals):
    corners = [(1, 1, 1), (-1, 1, 1), (-1, -1, 1), (1, -1, 1), (1, -1, -1), (-1, -1, -1), (-1, 1, -1), (1, 1, -1)]
    times, targets = np.arange(9) / 8, [*corners, corners[0]]
    curve = qi.aim_curve(times, targets, intervals=intervals, cyclic=True)
    assert_hits(curve, times, targets)
    assert degrees_apart(curve(1 - 1e-12), curve(0)) < 1e-7
    np.testing.assert_allclose(curve.angular_velocity(1 - 1e-12), curve.angular_velocity(0), atol=1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_the_energy_is_no_higher_than_squads_or_scipys(seed):
    rng = np.random.default_rng(seed)
    times, quats = uneven_times(rng, 7, 1 + seed / 2), wander(rng, 7, 0.1 + seed / 10)
    least = energy(qi.interpolate(times, quats, "min_acceleration").angular_acceleration, times)
    theirs = RotationSpline(times, rotation(quats))
    assert least <= energy(qi.interpolate(times, quats, "squad").angular_acceleration, times)
    assert least <= energy(lambda t: theirs(t, 2), times)


def test_a_steady_spin_stays_steady():
    curve, t = qi.interpolate([0, 1, 5, 6], Z([0, 25, 125, 150]), "min_acceleration"), np.linspace(0, 6, 50)
    np.testing.assert_allclose(about_z(curve(t)), 25 * t, atol=1e-3)


def test_a_thousand_keys_converge(rng):
    times, quats = np.arange(1000.0), wander(rng, 1000, 0.2)
    curve = qi.interpolate(times, quats, "min_acceleration")
    assert degrees_apart(curve(times), quats).max() < 1e-9
    assert energy(curve.angular_acceleration, times) < energy(qi.interpolate(times, quats).angular_acceleration, times)


def test_failure_to_converge_is_an_error(monkeypatch):
    monkeypatch.setattr(newton, "_MOST_STEPS", 1)
    with pytest.raises(qi.ConvergenceError, match="did not converge"):
        qi.aim_curve(TIMES, TARGETS)


@pytest.mark.parametrize(
    ("times", "targets", "options", "message"),
    [
        ([0], [[1, 0, 0]], {}, "n of 2 or more"),
        (TIMES, TARGETS, {"intervals": 1}, "at least 2"),
        (TIMES, TARGETS, {"cyclic": True}, "repeat the first"),
        ([0, 1], [[1, 0, 0], [-2, 0, 0]], {}, "opposite"),
    ],
)
def test_bad_input_is_named(times, targets, options, message):
    with pytest.raises(ValueError, match=message):
        qi.aim_curve(times, targets, **options)


def test_a_long_aim_takes_few_steps(rng, monkeypatch):
    """The free roll adds up along the curve, and must not limit the step."""
    monkeypatch.setattr(newton, "_MOST_STEPS", 30)
    times, targets = np.arange(1000.0), qi.rotate(wander(rng, 1000, 0.2), [1, 0, 0])
    np.testing.assert_allclose(qi.rotate(qi.aim_curve(times, targets)(times), targets[0]), targets, atol=1e-9)
