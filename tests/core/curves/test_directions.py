import numpy as np
import pytest
from scipy.spatial import geometric_slerp

import quatinterp_core as qi
from tests.motion import observed_order

METHODS = ("slerp", "squad", "sider", "seno")


def path(t):
    points = np.stack([np.cos(3 * t), np.sin(3 * t), np.sin(2 * t)], axis=-1)
    return points / np.linalg.norm(points, axis=-1, keepdims=True)


def equator(degrees):
    angle = np.radians(degrees)
    return np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=-1)


def test_slerp_agrees_with_scipy():
    t, ends = np.linspace(0, 1, 9), path(np.array([0, 0.8]))
    np.testing.assert_allclose(qi.interpolate_directions([0, 1], ends, "slerp")(t), geometric_slerp(*ends, t), 0, 1e-14)


@pytest.mark.parametrize("method", ["sider", "seno"])
@pytest.mark.parametrize("n", [2, 3, 4])
def test_the_order_is_n_plus_1(method, n):
    def error(count):
        times, t = np.linspace(0, 1, count + 1), np.linspace(0, 1, 997)
        return np.abs(qi.interpolate_directions(times, path(times), method, n)(t) - path(t)).max()

    assert observed_order(error, [40, 80, 160]) == pytest.approx(n + 1, abs=0.3)


@pytest.mark.parametrize("method", METHODS)
def test_opposite_points_are_different_points(method):
    t = np.linspace(-3, 6, 91)
    curve = qi.interpolate_directions(range(4), 5 * equator(np.array([0, 120, 240, 360])), method, cyclic=True)
    np.testing.assert_allclose(curve(t), equator(120 * t), atol=1e-12)
    np.testing.assert_allclose(curve.velocity(t), np.radians(120) * equator(120 * t + 90), atol=1e-11)
    np.testing.assert_allclose(curve.acceleration(t), -(np.radians(120) ** 2) * curve(t), atol=1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_clamp_keeps_a_hold_still(method):
    curve = qi.interpolate_directions(range(4), equator(np.array([0, 0, 60, 70])), method, clamp=True)
    np.testing.assert_allclose(curve([0.3, 0.8]), [[1, 0, 0]] * 2, atol=1e-15)


@pytest.mark.parametrize(
    ("points", "method", "message"),
    [
        ([[1, 0, 0], [-1, 0, 0]], "sider", r"points\[1\] is opposite to points\[0\]"),
        ([[1, 0, 0], [0, 0, 0]], "sider", r"points\[1\] is a zero vector"),
        ([[1, 0, 0], [0, 1, 0]], "hermite", "use one of slerp, squad, sider, seno"),
    ],
)
def test_bad_input_is_named(points, method, message):
    with pytest.raises(ValueError, match=message):
        qi.interpolate_directions([0, 1], points, method)
