"""What Show Speed plots, against what Blender plays. `tests/window` sees it drawn."""

import importlib

import numpy as np
import pytest
import quatinterp_blender

from tests.addon.generated.building import build
from tests.addon.generated.dice import Dice
from tests.addon.scenes import bpy, curves, cycle, empty, key, keyed, play, push_down, spelled
from tests.addon.ui.test_operators import FLIP, ops, rig_with_flips, select
from tests.motion import Z, degrees_apart, smooth

overlay = importlib.import_module("quatinterp_blender.ui.overlay")
motion = importlib.import_module("quatinterp_blender.scene.playback.motion")
FRAMES = [1, 9, 15, 25]
POSES = smooth(np.array(FRAMES) / 25)


@pytest.fixture(autouse=True)
def _switched_on(_registered):
    bpy.context.window_manager.quatinterp.show_speed = True


def plot():
    """As the timer would leave it: measured again only if the monitor has noticed a change."""
    bpy.context.view_layer.update()
    if not overlay.monitor.is_current(bpy.context):
        overlay.monitor.measure(bpy.context)
    return overlay.monitor.plot


def misses(speed, owner, every=1):
    """In degrees a step: between a plotted speed and the one that plays."""
    render, half = bpy.context.scene.render, (speed.frames[1] - speed.frames[0]) / 2
    frames = speed.frames[::every]
    played = degrees_apart(play(owner, frames - half), play(owner, frames + half))
    return np.abs(np.degrees(speed.values[::every]) * 2 * half * render.fps_base / render.fps - played)


def assert_plays(owner):
    speed = plot().now
    assert speed.peak > 0
    assert misses(speed, owner).max() < 0.005


@pytest.fixture(autouse=True)
def _short(scene):
    scene.frame_end = 60


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ", "ZXY", "AXIS_ANGLE"])
@pytest.mark.parametrize("interpolation", ["BEZIER", "LINEAR", "CONSTANT", "BOUNCE"])
def test_each_mode_and_interpolation(mode, interpolation):
    assert_plays(select(keyed(FRAMES, spelled(POSES, mode), interpolation, mode)))


@pytest.mark.parametrize("mode", ["REPEAT", "REPEAT_OFFSET", "MIRROR", "NONE"])
@pytest.mark.parametrize("laps", [0, 1])
def test_cycles_on_either_side(mode, laps):
    obj = select(cycle(keyed([25, 28, 31, 34], spelled(POSES, "XYZ"), "BEZIER", "XYZ"), mode))
    for curve in curves(obj):
        curve.extrapolation, curve.modifiers[0].cycles_after = "LINEAR", laps
    assert_plays(obj)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 3e38])
@pytest.mark.parametrize("axis", [0, 1])
def test_a_damaged_key_stops_no_job(bad, axis):
    obj = select(keyed([1, 3], FLIP), keyed(FRAMES, POSES, "BEZIER"))
    points = np.array([point.co[:] for point in curves(obj)[1].keyframe_points], "f4")
    points[-1, axis] = bad
    curves(obj)[1].keyframe_points.foreach_set("co", points.ravel())
    assert np.isfinite(plot().now.values).all()
    assert ops.fix_flips() == {"FINISHED"}


def test_modifiers_muted_curves_and_a_delta_rotation():
    obj = select(cycle(keyed(FRAMES, POSES, "BEZIER")))
    assert_plays(obj)
    curves(obj)[1].modifiers.new("NOISE").strength = 0.1
    assert_plays(obj)
    curves(obj)[2].mute = True
    assert_plays(obj)
    key(obj, [1, 30], Z([0, 120]), name="delta_rotation_quaternion")
    assert_plays(obj)


@pytest.mark.parametrize("mode", ["QUATERNION", "YZX", "AXIS_ANGLE"])
@pytest.mark.parametrize("blend_type", ["REPLACE", "COMBINE", "ADD", "SUBTRACT", "MULTIPLY"])
def test_layers(mode, blend_type):
    obj = select(keyed(FRAMES, spelled(POSES, mode), "BEZIER", mode))
    push_down(obj).repeat = 2
    values = spelled(smooth(np.array([0.9, 0.3])), mode)
    strip = push_down(key(obj, [1, 21], np.radians(values) if mode == "YZX" else values), 8)
    strip.blend_type, strip.blend_in, strip.scale = blend_type, 9, 1.5
    assert_plays(obj)


@pytest.mark.parametrize("synced", [False, True])
def test_tweak_mode(synced):
    obj = select(keyed(FRAMES, POSES * [[1], [1], [-1], [-1]], "BEZIER"))
    strip = push_down(obj, 11)
    strip.scale, strip.use_sync_length, strip.select = 2, synced, True
    obj.animation_data.nla_tracks.active = obj.animation_data.nla_tracks[0]
    obj.animation_data.use_tweak_mode = True
    assert_plays(obj)
    assert [(mark.frame, mark.fault.kind) for mark in plot().marks] == [(39, "sign_flip")]
    for curve in curves(obj):
        curve.keyframe_points[-1].co_ui.x = 31
    assert_plays(obj)
    assert (plot().now.frames[-1] > 70) == synced


@pytest.mark.parametrize("seed", range(30))
def test_generated_scenes(seed):
    """Where something is left out of the plot, the plot says so."""
    build(Dice(seed))
    for obj in bpy.context.scene.objects:
        animation = motion.Animation(obj, bpy.context.scene)
        for owner in (obj, *(obj.pose.bones if obj.pose else ())):
            own = animation.motion(owner)
            if own and not animation.left_out(owner):
                assert misses(own.speed(), owner, every=7).max() < 0.02


def test_it_says_what_it_leaves_out():
    obj = select(keyed(FRAMES, POSES))
    obj.driver_add("rotation_quaternion", 1)
    obj.constraints.new("LIMIT_ROTATION")
    assert plot().notes == ["Without drivers, constraints"]
    select(empty())
    assert (plot().now, plot().notes) == (None, ["No keys turn it"])


def test_it_keeps_a_pose_that_is_not_keyed_yet():
    obj = select(cycle(keyed(FRAMES, POSES, "BOUNCE")))
    bpy.context.view_layer.update()
    obj.rotation_quaternion = (0, 0, 1, 0)
    assert plot().now
    bpy.context.view_layer.update()
    assert obj.rotation_quaternion[:] == (0, 0, 1, 0)


def test_edits_are_noticed_and_changes_of_frame_are_not(scene):
    obj = select(keyed(FRAMES, POSES))
    first = plot()
    scene.frame_set(7)
    assert plot() is first
    curves(obj)[1].keyframe_points[1].co_ui.y += 0.2
    assert_plays(obj)
    scene.render.fps = 60
    assert_plays(obj)
    key(obj, [40], [(0, 0, 0, 0)])
    assert_plays(obj)


def test_each_bone_has_its_own_faults_and_its_own_old_curve():
    rig = rig_with_flips()
    assert plot().notes == ["Select a bone in Pose Mode"]
    bpy.ops.object.mode_set(mode="POSE")
    old = {}
    for bone in rig.data.bones:
        rig.data.bones.active = bone
        old[bone.name] = plot()
    assert {name: [mark.frame for mark in own.marks] for name, own in old.items()} == {"Arm": [3], "Leg": [42]}
    ops.fix_flips(scope="ACTION")
    for bone in rig.data.bones:
        rig.data.bones.active = bone
        assert_plays(rig.pose.bones[bone.name])
        assert (plot().marks, plot().job) == ([], "Fix Flips")
        np.testing.assert_array_equal(plot().before.values, old[bone.name].now.values)


def test_the_old_curve_goes_with_undo_and_with_the_file():
    select(keyed([1, 3], FLIP))
    bpy.ops.ed.undo_push(message="before")
    ops.fix_flips("EXEC_DEFAULT", True)
    assert plot().before
    bpy.ops.ed.undo()
    assert plot().marks and not plot().before
    bpy.ops.ed.redo()
    assert plot().before and not plot().marks
    bpy.ops.wm.read_homefile(use_empty=True)
    assert plot().now is None
    assert_plays(select(keyed(FRAMES, POSES)))


def test_at_a_new_rate_the_old_curve_keeps_its_place_in_seconds():
    select(keyed([1, 25], Z([0, 90]), "BEZIER"))
    ops.change_fps(fps=48)
    now, before = plot().now, plot().before
    np.testing.assert_allclose(np.interp(now.frames, before.frames, before.values), now.values, atol=0.05)


def test_when_off_it_has_no_handler_and_takes_no_copy(monkeypatch):
    def handlers():
        lists = (getattr(bpy.app.handlers, event) for event in dir(bpy.app.handlers))
        return [f for own in lists if isinstance(own, list) for f in own if f.__module__ == overlay.__name__]

    assert handlers()
    overlay.monitor.plot_to_draw(bpy.context)
    timer = overlay.monitor._timer
    assert bpy.app.timers.is_registered(timer)
    quatinterp_blender.unregister()
    quatinterp_blender.register()
    assert (handlers(), overlay.monitor, bpy.app.timers.is_registered(timer)) == ([], None, False)
    monkeypatch.delattr(overlay.speed, "motions")
    select(keyed([1, 3], FLIP))
    assert ops.fix_flips() == {"FINISHED"}


def test_thinning_for_the_screen_loses_no_peak():
    frames = np.arange(40_000) / 4
    values = np.where(frames == 5000.25, 9.0, 1.0)
    outline = motion.Speed(frames, values).outline(1000, 9000, 500)
    assert len(outline.frames) <= 1006
    assert outline.frames[outline.values == 9] == pytest.approx([5000], abs=16)


def test_a_second_window_on_another_scene_gets_a_plot_of_its_own():
    first = select(keyed([1, 25], Z([0, 90]), "LINEAR"))
    other, second = bpy.data.scenes.new("Other"), first.copy()
    other.collection.objects.link(second)
    other.view_layers[0].objects.active = second

    def drawn():
        with bpy.context.temp_override(scene=other, view_layer=other.view_layers[0]):
            there = overlay.monitor.plot_to_draw(bpy.context), overlay.monitor.is_current(bpy.context)
        return (overlay.monitor.plot_to_draw(bpy.context), overlay.monitor.is_current(bpy.context)), there

    drawn()
    overlay.monitor._timer()
    for (shown, is_current), owner in zip(drawn(), (first, second), strict=True):
        assert is_current and shown.name == owner.name and shown.now.peak > 0
