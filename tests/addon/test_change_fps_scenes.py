"""A change of rate keeps the whole scene playing as it did, and names what it cannot retime."""

import numpy as np
import pytest
from quatinterp_blender import api
from quatinterp_blender.scene.fcurves import actions
from quatinterp_blender.scene.rate import timing

from tests.addon.scenes import bpy, curves, cycle, empty, everything, key, keyed, push_down, watch
from tests.motion import Z

# Off every strip's edge and seam, where the two sides differ.
FRAMES = np.arange(1, 280, 3) + 0.37


def assert_plays_the_same(scene, fps, look, frames=FRAMES):
    before = watch(frames, look)
    report = api.change_fps(scene, fps)
    ratio = scene.render.fps / scene.render.fps_base / 24
    np.testing.assert_allclose(watch(1 + (frames - 1) * ratio, look), before, atol=1e-3)
    assert np.ptp(before, axis=0).max() > 0.1
    return report


def slide(obj, first=1, last=11, to=(1, 2, 3)):
    return key(obj, [first, last], [(0, 0, 0), to], name="location")


def in_nla_editor(obj, strips, operator):
    for strip in actions.strips_of(obj):
        strip.select = strip in strips
    obj.select_set(True)
    bpy.context.view_layer.objects.active = obj
    window = bpy.context.window_manager.windows[0]
    area = window.screen.areas[0]
    area.type = "NLA_EDITOR"
    with bpy.context.temp_override(window=window, area=area, region=area.regions[-1]):
        assert operator() == {"FINISHED"}


def four_strips():
    obj = empty()
    track = obj.animation_data_create().nla_tracks.new()
    strips = [push_down(slide(obj, 1, 61, (i + 1, -i, 1)), 1 + 70 * i, track) for i in range(4)]
    for strip in strips:
        strip.use_auto_blend = True
    in_nla_editor(obj, strips, bpy.ops.nla.transition_add)
    assert len(track.strips) == 7
    return obj, track


def layout(obj):
    names = ("frame_start", "frame_end", "action_frame_start", "action_frame_end", "scale", "blend_in", "blend_out")
    return [[getattr(strip, name) for name in names] for strip in actions.strips_of(obj)]


@pytest.mark.parametrize("fps", [30, 60, 10, 29.97])
def test_36_transitions_survive(scene, fps):
    obj, track = four_strips()
    assert_plays_the_same(scene, fps, lambda: obj.location)
    assert len(track.strips) == 7


@pytest.mark.parametrize("fps", [60, 10])
def test_36_tweak_mode(scene, fps):
    obj, track = four_strips()
    obj.animation_data.nla_tracks.active = track
    in_nla_editor(obj, [track.strips[2]], bpy.ops.nla.tweakmode_enter)
    assert_plays_the_same(scene, fps, lambda: obj.location)


def random_stack(rng):
    obj = empty()
    for _ in range(3):
        track, start = obj.animation_data_create().nla_tracks.new(), int(rng.integers(1, 20))
        for _ in range(3):
            first = int(rng.integers(-5, 9))
            strip = push_down(slide(obj, first, first + int(rng.integers(6, 20)), rng.normal(size=3)), start, track)
            strip.repeat, strip.scale = rng.choice([1, 2, 1.5]), rng.choice([1, 0.5, 2])
            strip.blend_type = rng.choice(["REPLACE", "COMBINE", "ADD", "SUBTRACT"])
            strip.extrapolation = rng.choice(["NOTHING", "HOLD_FORWARD"])
            strip.blend_in, strip.blend_out = rng.uniform(0, 1.5, 2)
            for name in ("use_reverse", "use_auto_blend", "use_sync_length", "mute"):
                setattr(strip, name, bool(rng.random() < 0.2))
            if rng.random() < 0.2:
                for curve in curves(strip.action):
                    curve.lock = True
            if rng.random() < 0.2:
                in_nla_editor(obj, [strip], lambda: bpy.ops.nla.fmodifier_add(type="FNGENERATOR", only_active=False))
                strip.modifiers[0].use_additive = True
            for switch, name, values in (("influence", "influence", (0.2, 1)), ("time", "strip_time", (3, 9))):
                if rng.random() < 0.2:
                    setattr(strip, f"use_animated_{switch}", True)
                    for frame, value in zip((strip.frame_start, strip.frame_end), values, strict=True):
                        setattr(strip, name, value)
                        strip.keyframe_insert(name, frame=frame)
            start = int(strip.frame_end + rng.integers(2, 9))
        if rng.random() < 0.7:
            in_nla_editor(obj, track.strips[:], bpy.ops.nla.transition_add)
        for count in (len(track.strips), 1)[: rng.integers(3)]:
            in_nla_editor(obj, track.strips[:count], bpy.ops.nla.meta_add)
    return obj


@pytest.mark.parametrize("seed", range(12))
def test_36_random_stacks(scene, seed):
    obj = random_stack(np.random.default_rng(seed))
    count = len(layout(obj))
    assert_plays_the_same(scene, [30, 60, 10, 29.97, 25, 15][seed % 6], lambda: obj.location)
    assert len(layout(obj)) == count


@pytest.mark.parametrize("fps", [60, 10])
def test_36_a_failure_puts_everything_back(scene, rng, monkeypatch, fps):
    obj = random_stack(rng)
    before = layout(obj), everything(), watch(FRAMES, lambda: obj.location).tolist()
    monkeypatch.setattr(timing, "stretch_action", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        api.change_fps(scene, fps)
    assert (layout(obj), everything(), watch(FRAMES, lambda: obj.location).tolist()) == before


@pytest.mark.parametrize("length", [5, 7, 10, 11])
@pytest.mark.parametrize("fps", [25, 50, 10])
def test_36_seams_on_whole_frames_do_not_flicker(scene, length, fps):
    obj = empty()
    push_down(slide(obj, 3, 3 + length), 25 - 2 * length).repeat = 4
    api.change_fps(scene, fps)
    assert watch([1 + fps], lambda: obj.location.x)[0] == pytest.approx(0, abs=1e-4)


def test_36_a_partly_locked_strip_is_named(scene):
    obj = slide(keyed([1, 11], Z([0, 40])))
    curves(obj, "rotation")[0].lock = True
    strip = push_down(obj, 5)
    report = assert_plays_the_same(scene, 60, lambda: obj.location)
    assert any(strip.name in warning and "out of step" in warning for warning in report.warnings)


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("fps", [60, 30])
def test_37_action_constraints(scene, shared, fps):
    source, finger = keyed([1, 11], [0, 90], mode="XYZ"), empty("XYZ")
    constraint = finger.constraints.new("ACTION")
    actions.assign(constraint, source.animation_data.action)
    constraint.frame_start, constraint.frame_end, constraint.use_eval_time = 1, 11, True
    for frame, share in ((1, 0), (100, 1)):
        constraint.eval_time = share
        constraint.keyframe_insert("eval_time", frame=frame)
    if not shared:
        source.animation_data_clear()
    assert_plays_the_same(scene, fps, lambda: finger.matrix_world.to_euler())
    assert len(bpy.data.actions) == 2 + (shared and fps == 30)


@pytest.mark.parametrize("expression", ["frame * 0.05", "sin(frame / 9) - now / 50", None])
@pytest.mark.parametrize("fps", [60, 29.97])
def test_38_drivers(scene, expression, fps):
    obj = slide(empty())  # keys under the driver have Blender run it on every frame
    driver = obj.driver_add("location", 0).driver
    variable = driver.variables.new()
    variable.name, target = "now", variable.targets[0]
    target.id_type, target.id, target.data_path = "SCENE", scene, "frame_float"
    driver.type, driver.expression = "SCRIPTED" if expression else "AVERAGE", expression or ""
    assert_plays_the_same(scene, fps, lambda: obj.location.x)
    assert driver.is_simple_expression


@pytest.mark.parametrize("kind", ["BUILD", "WAVE"])
def test_38_build_and_wave(scene, kind):
    bpy.ops.mesh.primitive_grid_add()
    obj = bpy.context.object
    obj.modifiers.new("Effect", kind)

    def look():
        mesh = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
        return len(mesh.polygons), max((vertex.co.z for vertex in mesh.vertices), default=0)

    assert_plays_the_same(scene, 60, look, FRAMES[:20])


def test_38_generator_and_limits(scene):
    obj = slide(empty(), 1, 100)
    x, y, z = curves(obj)
    x.modifiers.new("GENERATOR").coefficients = (1, 0.02)
    factorised = y.modifiers.new("GENERATOR")
    factorised.mode = "POLYNOMIAL_FACTORISED"
    factorised.coefficients = (0.03, 2)
    limits = z.modifiers.new("LIMITS")
    limits.use_min_x, limits.use_max_x, limits.max_x, limits.min_x = True, True, 40, 30
    assert_plays_the_same(scene, 60, lambda: obj.location)


def test_38_the_rest_is_named(scene):
    obj = empty(name="Flag", data=bpy.data.meshes.new("Flag"))
    for name, kind in (("Silk", "CLOTH"), ("Baked", "MESH_CACHE"), ("Grow", "BUILD")):
        obj.modifiers.new(name, kind)
    obj.modifiers["Grow"].keyframe_insert("frame_start")
    tree = bpy.data.node_groups.new("Ripples", "GeometryNodeTree")
    clock, maths = tree.nodes.new("GeometryNodeInputSceneTime"), tree.nodes.new("ShaderNodeMath")
    tree.links.new(clock.outputs["Frame"], maths.inputs[0])
    scene.render.frame_map_new, scene.render.use_motion_blur, scene.frame_step = 200, True, 2
    warnings = "\n".join(api.change_fps(scene, 60).warnings)
    for name in ("Flag: its modifier Silk", "Baked", "Grow", "Ripples", "Time Stretching", "shutter", "frame step"):
        assert name in warnings


@pytest.mark.parametrize("fps", [30, 25, 29.97, 60, 10])
@pytest.mark.parametrize("cut", [10, 11, 12, 13])
def test_39_cuts_stay_together(scene, fps, cut):
    cameras = [empty(data=bpy.data.cameras.new("Camera")) for _ in range(2)]
    for camera, frame in zip(cameras, (1, cut), strict=True):
        scene.timeline_markers.new("Shot", frame=frame).camera = camera
    stepped = key(keyed([1, cut], Z([0, 90]), "CONSTANT"), [1, cut], [(0, 0, 0), (1, 0, 0)], "CONSTANT", "location")
    late = key(empty(), [1, 40], [(1, 0, 0)] * 2, name="location")
    push_down(late, cut).extrapolation = "HOLD_FORWARD"
    late.location.x = 0
    api.change_fps(scene, fps)
    seen = watch(
        range(1, 35),
        lambda: [scene.camera == cameras[1], stepped.location.x, stepped.rotation_quaternion.z, late.location.x],
    )
    assert set((seen > 0.5).argmax(axis=0)) == {scene.timeline_markers[1].frame - 1}


@pytest.mark.parametrize(("fps", "frames"), [(48, 48), (30, 30), (60, 60), (12, 12), (29.97, 30)])
@pytest.mark.parametrize("cyclic", [False, True])
def test_40_a_loop_keeps_its_length(scene, fps, frames, cyclic):
    scene.frame_end = 24
    if cyclic:
        cycle(keyed([1, 7, 13], Z([0, 40, 0])))
    else:
        keyed([1, 13, 25], Z([0, 40, 0]))
    api.change_fps(scene, fps)
    assert scene.frame_end == frames


def test_40_a_last_pose_stays_the_last_frame(scene):
    scene.frame_end = 24
    keyed([1, 24], Z([0, 40]))
    api.change_fps(scene, 48)
    assert scene.frame_end == 47
