import numpy as np
import pytest
from quatinterp_blender import api

import quatinterp_core as qi
from tests.addon.scenes import bpy, empty, frames_of, key, watch

PLACES = np.array([(5, 0, 0), (0, 5, 1), (-4, 2, 3), (-1, -5, 0)], float)


@pytest.fixture
def targets(scene):
    scene.frame_end = 61
    found = [empty(name=f"Target {i}") for i in range(len(PLACES))]
    for obj, place in zip(found, PLACES, strict=True):
        obj.location = place
    return found


def camera(mode="XYZ"):
    return empty(mode, "Camera", bpy.data.cameras.new("Camera"))


def degrees_off(obj, frames, wanted, axis=(0, 0, -1)):
    looks = watch(frames, lambda: obj.matrix_world.to_3x3()) @ axis
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(looks, wanted), axis=1), np.sum(looks * wanted, axis=1))).max()


@pytest.mark.parametrize("mode", ["XYZ", "ZXY", "QUATERNION", "AXIS_ANGLE"])
def test_a_camera_follows_the_least_acceleration_through_its_targets(targets, mode):
    obj, frames, t = camera(mode), [1, 21, 41, 61], np.arange(1, 61, 0.25)
    api.aim(obj, targets)
    assert degrees_off(obj, frames, PLACES) < 1e-3
    assert degrees_off(obj, t, qi.rotate(qi.aim_curve(frames, PLACES)(t), PLACES[0])) <= 0.02
    assert watch([1], lambda: obj.matrix_world.col[1].z)[0] == pytest.approx(1, abs=1e-5)
    assert len(frames_of(obj)) < 25
    assert api.check(obj).errors == []


def test_markers_a_moving_parent_and_a_delta_rotation(scene, targets):
    frames, obj = [3, 10, 40, 55], empty("QUATERNION")
    obj.parent = key(empty("XYZ", "Crane"), [1, 61], [(0, 0, 0), (0.4, 0, 1)])
    obj.delta_rotation_quaternion = (0.9, 0.1, 0.3, 0.2)
    for frame in reversed(frames):
        scene.timeline_markers.new("", frame=frame)
    scene.frame_set(17)
    api.aim(obj, targets, "markers")
    assert scene.frame_current == 17
    assert degrees_off(obj, frames, PLACES, (0, 1, 0)) < 1e-3


def test_a_loop_returns_at_the_speed_it_left(targets):
    obj = camera()
    api.aim(obj, targets, cyclic=True)
    start, after, before, end = watch([1, 1.05, 60.95, 61], lambda: obj.matrix_world)
    np.testing.assert_allclose(start, end, atol=1e-5)
    np.testing.assert_allclose((after - start) / 0.05, (end - before) / 0.05, atol=2e-3)


def test_bad_requests_leave_no_trace(targets):
    obj = camera()
    for arguments, message in (
        ((targets[:1],), "two or more"),
        ((targets, "markers"), "0 markers"),
        ((targets, [1, 2]), "needs 4"),
    ):
        with pytest.raises(ValueError, match=message):
            api.aim(obj, *arguments)
    targets[2].location = obj.location
    with pytest.raises(ValueError, match="Target 2 is in the same place as Camera"):
        api.aim(obj, targets)
    assert not bpy.data.actions
