import numpy as np
import pytest
import quatinterp_blender
from quatinterp_blender.scene.fcurves import actions

from tests.addon.scenes import armature, bpy, curves, empty, everything, frames_of, key, keyed, play, push_down, z_at
from tests.motion import METHODS, Z, degrees_apart

FLIP = Z([10, 20]) * [[1], [-1]]
ops = bpy.ops.quatinterp


def select(*objects):
    """The last is the active one."""
    for obj in bpy.context.scene.objects:
        obj.select_set(obj in objects)
    bpy.context.view_layer.objects.active = objects[-1]
    return objects[-1]


def rig_with_flips():
    rig = select(armature(["Arm", "Leg"]))
    key(rig.pose.bones["Arm"], [1, 3], FLIP)
    key(rig.pose.bones["Leg"], [40, 42], FLIP)
    return rig


def listed():
    return [(f.name, f.frame, f.kind) for f in bpy.context.window_manager.quatinterp.faults]


def busy_scene():
    """Something for every operator to change."""
    obj = empty()
    push_down(key(obj, [0, 20], [Z(10)] * 2))
    push_down(
        key(obj, range(0, 22, 2), -Z(np.arange(11) + 30) * np.where(np.arange(11) > 8, -1, 1)[:, None])
    ).blend_in = 8
    targets = [empty(name=f"Target {i}") for i in (10, 2, 1)]
    for target, place in zip(targets, np.eye(3), strict=True):
        target.location = place
    select(*targets, obj)
    ops.check()


@pytest.mark.parametrize(
    "name", ["fix_flips", "fix_listed", "resample", "reduce", "align_actions", "change_fps", "aim", "close_loop"]
)
def test_each_operator_is_one_undo_step(name):
    busy_scene()
    before = everything(), bpy.context.scene.render.fps
    bpy.ops.ed.undo_push(message="before")
    assert getattr(ops, name)("EXEC_DEFAULT", True) == {"FINISHED"}
    after = everything(), bpy.context.scene.render.fps
    assert after != before
    bpy.ops.ed.undo()
    assert (everything(), bpy.context.scene.render.fps) == before
    bpy.ops.ed.redo()
    assert (everything(), bpy.context.scene.render.fps) == after
    assert {"REGISTER", "UNDO"} <= getattr(ops, name).bl_options


def test_check_click_and_fix_all(scene):
    rig = rig_with_flips()
    ops.check()
    assert listed() == [("Arm", 3, "sign_flip"), ("Leg", 42, "sign_flip")]
    ops.show_fault(index=1)
    assert (scene.frame_current, rig.mode, rig.data.bones.active.name) == (42, "POSE", "Leg")
    assert [bone.name for bone in bpy.context.selected_pose_bones] == ["Leg"]
    ops.fix_listed()
    assert listed() == []
    assert [z_at(rig.pose.bones[name], frame)[0] for name, frame in (("Arm", 2), ("Leg", 41))] == pytest.approx(
        [15, 15], abs=0.01
    )


def test_a_fault_in_a_strip_is_shown_where_the_scene_plays_it(scene):
    push_down(select(keyed([1, 3], FLIP)), 101).scale = 2
    ops.check()
    ops.show_fault(index=0)
    assert scene.frame_current == 105


@pytest.mark.parametrize(("scope", "left"), [("SELECTED", ["Leg", "Thing"]), ("ACTION", ["Thing"]), ("ALL", [])])
def test_scopes(scope, left):
    keyed([1, 3], FLIP)
    rig = rig_with_flips()
    bpy.ops.object.mode_set(mode="POSE")
    for bone in rig.pose.bones:
        actions.set_selected(bone, bone.name == "Arm")
    ops.fix_flips(scope=scope)
    ops.check(scope="ALL")
    assert [name for name, *_ in listed()] == left


def test_the_selected_keys_range_on_a_copy():
    obj = select(keyed([1, 5, 9, 13], Z([0, 10, 40, 50])))
    for curve in curves(obj):
        for point in curve.keyframe_points:
            point.select_control_point = point.co.x in (5, 9)
    ops.resample(selected_range=True, copy=True)
    assert frames_of(obj) == [1, 5, 6, 7, 8, 9, 13]
    assert frames_of(bpy.data.actions["ThingAction"]) == [1, 5, 9, 13]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_is_in_the_menu(method):
    obj = select(keyed([1, 11, 21], Z([0, 20, 40])))
    ops.resample(method=method, order=2, tolerance=1e-3)
    assert len(frames_of(obj)) < 8
    assert z_at(obj, 6) == pytest.approx([10], abs=0.1)


def test_aim_visits_targets_in_order_of_name(scene):
    busy_scene()
    obj = bpy.context.object
    ops.aim(axis="X")
    for frame, place in zip((1, 126, 250), np.eye(3)[::-1], strict=True):
        scene.frame_set(frame)
        np.testing.assert_allclose(obj.matrix_world.col[0][:3], place, atol=1e-5)


def test_convert_takes_the_panels_scope_and_its_own_tolerance():
    counts = []
    for tolerance in (np.radians(2), np.radians(0.02)):
        obj = select(keyed([1, 21], [(0, 0, 0), (80, 40, 100)], "BEZIER", "XYZ"))
        before = play(obj, np.arange(1, 21, 0.25))
        ops.convert(mode="ZXY", tolerance=tolerance, scope="ACTION")
        assert obj.rotation_mode == "ZXY"
        assert degrees_apart(play(obj, np.arange(1, 21, 0.25)), before).max() <= np.degrees(tolerance)
        counts.append(len(frames_of(obj)))
    assert counts[0] < counts[1]


def test_close_loop_over_the_selected_keys():
    obj = select(keyed([1, 11, 21, 31, 41], Z([0, 10, 40, 14, 50]), "BEZIER"))
    for curve in curves(obj):
        for point in curve.keyframe_points:
            point.select_control_point = point.co.x in (11, 31)
    ops.close_loop(selected_range=True)
    first, start, end, last = z_at(obj, 1, 11, 31, 41)
    assert (first, last, end) == pytest.approx((0, 50, start), abs=0.01)


def test_the_status_line_gives_the_figures(capfd):
    select(keyed(range(20), Z(np.arange(20))))
    ops.reduce()
    assert "Changed 1 of 1 curve; 80 keys to 8; the motion" in capfd.readouterr().out


def test_a_bad_request_is_an_error_message():
    select(keyed([1, 1_000_000], FLIP))
    with pytest.raises(RuntimeError, match="the limit is 50,000,000"):
        ops.resample(step=0.02)


def test_a_disabled_operator_says_why():
    for name in ("check", "fix_flips", "resample", "reduce", "change_fps", "align_actions"):
        with pytest.raises(RuntimeError, match="no animation in this file"):
            getattr(ops, name)()
    rig_with_flips()
    for name, reason in (
        ("aim", "two or more objects"),
        ("align_actions", "NLA strips"),
        ("fix_listed", "Check first"),
    ):
        with pytest.raises(RuntimeError, match=reason):
            getattr(ops, name)()
    bpy.ops.object.mode_set(mode="EDIT")
    with pytest.raises(RuntimeError, match="Leave Edit Mode"):
        ops.resample()


def test_disabling_leaves_nothing_behind():
    def traces():
        menus = (bpy.types.GRAPH_MT_key, bpy.types.DOPESHEET_MT_key, bpy.types.VIEW3D_MT_object_animation)
        hooks = [*(f for menu in menus for f in menu._dyn_ui_initialize()), *bpy.app.handlers.load_post]
        hooks += [*bpy.app.handlers.undo_post, *bpy.app.handlers.redo_post]
        names = [*dir(bpy.types), *dir(bpy.context.window_manager), *bpy.context.window_manager.keys()]
        return [n for n in names + [f.__module__ for f in hooks] if "quatinterp" in n.lower()] + dir(ops)

    enabled = traces()
    rig_with_flips()
    ops.check()
    quatinterp_blender.unregister()
    assert traces() == []
    quatinterp_blender.register()
    assert traces() == enabled
    assert listed() == []
