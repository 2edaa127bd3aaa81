import numpy as np
import pytest
from quatinterp_blender import api

from tests.addon.scenes import bpy, curves, cycle, empty, everything, frames_of, key, keyed, play, push_down, watch
from tests.motion import Z, degrees_apart, wander

RATES = {23.976: 24 / 1.001, 29.97: 30 / 1.001, 59.94: 60 / 1.001, 48: 48, 12: 12}


def old_frames(scene, fps, old=24):
    """Each frame of the retimed scene, as the frame that it was."""
    return 1 + np.arange(int((scene.frame_end - 1) * RATES[fps] / old) + 1) * old / RATES[fps]


@pytest.mark.parametrize("fps", RATES)
@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ"])
def test_every_channel_plays_at_the_same_seconds(scene, rng, fps, mode):
    scene.frame_end = 49
    values = wander(rng, 4, 0.3) if mode == "QUATERNION" else [(0, 0, 0), (20, 30, 300), (0, -20, 700), (0, 0, 720)]
    obj = keyed([1, 14, 30, 49], values, "BEZIER", mode)
    key(obj, [1, 20, 49], np.eye(3), ["ELASTIC", "BEZIER", "BEZIER"], name="location")
    light, material = empty("XYZ", "Lamp", bpy.data.lights.new("Lamp", "POINT")).data, bpy.data.materials.new("Paint")
    empty("XYZ", "Mesh", bpy.data.meshes.new("Mesh")).data.materials.append(material)
    if not material.node_tree:
        material.use_nodes = True
    socket = material.node_tree.nodes["Principled BSDF"].inputs["Roughness"]
    for frame, value in ((1, 0.0), (37, 1.0)):
        light.energy = socket.default_value = value
        light.keyframe_insert("energy", frame=frame)
        socket.keyframe_insert("default_value", frame=frame)
    scene.timeline_markers.new("Hit", frame=25)

    def look():
        return [*obj.location, light.energy, socket.default_value]

    frames = old_frames(scene, fps)
    poses, others = play(obj, frames), watch(frames, look)
    api.change_fps(scene, fps)
    new = np.arange(1, len(frames) + 1)
    assert scene.render.fps / scene.render.fps_base == pytest.approx(RATES[fps], rel=1e-7)
    assert (scene.frame_start, scene.frame_end) == (1, 1 + np.ceil(2 * RATES[fps]))
    assert scene.timeline_markers["Hit"].frame == 1 + round(RATES[fps])
    assert degrees_apart(play(obj, new), poses).max() < 0.01
    np.testing.assert_allclose(watch(new, look), others, atol=1e-4)
    assert all(frame % 1 == 0 for frame in frames_of(obj))
    assert len(frames_of(obj)) <= 7


@pytest.mark.parametrize("fps", [48, 29.97, 12])
def test_nla_strips_keep_their_timing(scene, fps):
    scene.frame_end, obj = 97, empty("XYZ")

    def strip(angle, start, track=None):
        key(obj, [1, 13], [(0, 0, 0), (0, 0, angle)])
        return push_down(key(obj, [1, 13], [(0, 0, 0), (angle, 0, 0)], name="location"), start, track)

    strip(1, 5).repeat = 2
    strip(-1, 29, obj.animation_data.nla_tracks[0]).scale = 1.5
    strip(0.5, 49, obj.animation_data.nla_tracks[0]).use_reverse = True
    upper = strip(2, 55)
    upper.scale, upper.extrapolation = 2, "NOTHING"
    upper.blend_in, upper.blend_out = 6, 4
    frames = old_frames(scene, fps)
    # Not on a strip's edge, where rounding decides which side plays.
    clear = ~np.isin(frames, [5, 17, 29, 47, 49, 55, 61, 79])
    before = watch(frames[clear], lambda: obj.location)
    api.change_fps(scene, fps)
    np.testing.assert_allclose(watch(np.flatnonzero(clear) + 1, lambda: obj.location), before, atol=1e-4)


def test_modifiers_keep_their_timing(scene):
    scene.frame_end = 49
    obj = key(empty(), [1, 49], [(0, 0, 0), (1, 1, 1)], name="location")
    noise, stepped, wave = (
        c.modifiers.new(kind) for c, kind in zip(curves(obj), ("NOISE", "STEPPED", "FNGENERATOR"), strict=True)
    )
    noise.scale, noise.use_restricted_range, noise.frame_end, noise.frame_start, noise.blend_in = 5, True, 40, 10, 4
    stepped.frame_step, stepped.frame_offset, wave.use_additive = 4, 0.25, True
    before = watch(old_frames(scene, 48), lambda: obj.location)
    api.change_fps(scene, 48)
    misses = np.abs(watch(range(1, 98), lambda: obj.location) - before).max(axis=0)
    assert noise.scale == 10
    # Legacy noise takes its pattern from its scale too, so only the newer kind can play the same.
    assert misses[int(getattr(noise, "use_legacy_noise", True)) :].max() < 1e-4


def test_a_loop_keeps_its_period_even_between_frames(scene):
    scene.frame_end, obj = 200, cycle(keyed([1, 6, 11], Z([0, 40, 0]), "BEZIER"))
    before = play(obj, old_frames(scene, 29.97))
    assert any("loop no longer ends on a whole frame" in warning for warning in api.change_fps(scene, 29.97).warnings)
    assert degrees_apart(play(obj, np.arange(len(before)) + 1), before).max() < 0.2


def test_another_scenes_animation_is_left_alone(scene):
    obj, other = keyed([1, 9], Z([0, 40])), bpy.data.scenes.new("Other")
    other.collection.objects.link(obj)
    scene.collection.objects.unlink(obj)
    before = everything()
    api.change_fps(scene, 60)
    assert everything() == before


def test_locked_curves_are_named(scene):
    curves(keyed([1, 9], Z([0, 40])))[0].lock = True
    before = everything()
    assert "keeps its old frames, since a curve is locked" in api.change_fps(scene, 60).skipped[0].reason
    assert everything() == before


@pytest.mark.parametrize("rates", [[30], [29.97, 24], [25, 60, 24]])
def test_a_stepped_modifier_steps_on_the_same_frames(scene, rates):
    obj = key(empty(), [1, 101], [(0, 0, 0), (100, 0, 0)], name="location")
    curves(obj)[0].modifiers.new("STEPPED")
    before = watch(1 + np.arange(99) * 24 / rates[-1], lambda: obj.location.x)
    for fps in rates:
        api.change_fps(scene, fps)
    np.testing.assert_allclose(watch(range(1, 100), lambda: obj.location.x), before, atol=1e-3)


def test_a_cut_under_another_layer_becomes_no_wrap(scene):
    obj = keyed([1, 3, 9], [0, 350, 380], "CONSTANT", "XYZ")
    push_down(obj)
    key(obj, [1, 9], [(0, 0, 0), (0.5, 0, 0)]).animation_data.action_blend_type = "ADD"
    before = play(obj, [1, 3, 5, 7, 9])
    assert not api.check(scene).errors
    api.change_fps(scene, 12)
    assert not api.check(scene).errors
    assert degrees_apart(play(obj, range(1, 6)), before).max() < 0.01


def test_an_elastic_easing_keeps_its_poses(scene):
    obj = keyed([1, 3, 11], [0, 10, 170], ["LINEAR", "ELASTIC", "LINEAR"], "XYZ")
    before = play(obj, 1 + np.arange(13) * 0.8)
    api.change_fps(scene, 30)
    assert degrees_apart(play(obj, range(1, 14)), before).max() < 0.005


@pytest.mark.parametrize("fps", [12, 25, 60])
def test_a_fade_that_only_just_clashes_does_so_at_every_rate(scene, fps):
    """Each spin passes half a turn at about the middle of its fade."""
    for start in np.linspace(130, 150, 21):
        push_down(keyed([1, 4], [start, start + 80], mode="XYZ"), 3).blend_in = 3
    clashing = {fault.object for fault in api.check(scene).errors}
    api.change_fps(scene, fps)
    assert 5 < len(clashing) < 16
    assert {fault.object for fault in api.check(scene).errors} == clashing
