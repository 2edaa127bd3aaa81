"""Every operator, by real clicks: its button, a change in its redo panel, undo and redo."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest

import quatinterp_core as qi
from tests.motion import about_z, degrees_apart

QUARTERS = np.arange(1, 41.1, 0.25).tolist()


def poses(window, frames=QUARTERS, name="Thing"):
    return np.array(window.call("poses", frames, name))


def z_at(window, frame, name="Thing"):
    return about_z(poses(window, [frame], name))[0]


def moved(window, before):
    """In degrees, at each of `QUARTERS`."""
    return degrees_apart(poses(window), before)


def roughness(quats):
    return np.abs(np.diff(about_z(quats[::4]), 2)).mean()


def in_panel(name, *, asks=False, checks=False, **where):
    def click(window):
        if checks:
            window.call("desk.click_in_panel", "check")
        untouched = window.call("everything")
        window.call("desk.click_in_panel", name, **where)
        if asks:
            assert window.call("everything") == untouched
            window.call("pointer.press", "RET")

    return click


def in_menu(index):
    return lambda window: window.call("desk.choose_in_menu", index)


def adjusting(name, *keys, **how):
    return lambda window: window.call("desk.adjust", name, *keys, **how)


def on_a_copy(judge):
    def judge_copy(window, before):
        judge(window, before)
        assert any(name.endswith(".001") for name in window.call("action_names"))

    return judge_copy


def both_flips_are_gone(window, before):
    assert [z_at(window, 11, name) for name in ("Thing", "Other")] == pytest.approx([20, 20], abs=0.1)


def one_flip_is_gone(window, before):
    assert z_at(window, 11) == pytest.approx(20, abs=0.1)
    assert abs(z_at(window, 11, "Other")) > 150
    assert window.call("listed") in ([["Other", "sign_flip"]], [])


def the_glitch_is_gone(window, before):
    assert z_at(window, 20) == pytest.approx(20, abs=0.1)


def the_strips_blend_the_short_way(window, before):
    assert z_at(window, 11) == pytest.approx(20, abs=0.1)


def both_strips_are_kept(window, before):
    the_strips_blend_the_short_way(window, before)
    assert len(window.call("action_names")) == 3


def the_jitter_is_gone(window, before):
    assert roughness(poses(window)) < roughness(before) / 4


def the_jitter_is_gone_at_a_cutoff(window, before):
    assert roughness(before) / 8 < roughness(poses(window)) < roughness(before) * 0.8


def keyed(fewest, most, within):
    def judge(window, before):
        assert fewest <= window.call("key_count") <= most
        assert moved(window, before)[::40].max() < within

    return judge


def reduced(fewest, most, within):
    def judge(window, before):
        assert fewest <= window.call("key_count") <= most
        assert moved(window, before)[::4].max() <= within

    return judge


def at_rate(fps):
    def judge(window, before):
        assert window.ask("bpy.context.scene.render.fps") == fps
        assert degrees_apart(poses(window, [1, 1 + 40 * fps / 24]), before[[0, -1]]).max() < 0.5

    return judge


def looks(*directions):
    def judge(window, before):
        frames = np.linspace(1, 41, len(directions)).tolist()
        np.testing.assert_allclose(qi.rotate(poses(window, frames), [0, 1, 0]), directions, atol=1e-3)

    return judge


def in_mode(mode):
    def judge(window, before):
        assert window.ask("bpy.data.objects['Thing'].rotation_mode") == mode
        assert moved(window, before).max() <= 0.1

    return judge


def loops(unchanged_until):
    def judge(window, before):
        assert degrees_apart(*poses(window, [1, 40.999])) < 0.02
        change = moved(window, before)
        assert change[: 4 * unchanged_until].max(initial=0) < 1e-3
        assert unchanged_until or change[40:120].max() > 0.5

    return judge


def keeps(first, last):
    def judge(window, before):
        assert window.call("keyed_range") == [first, last]

    return judge


def has_one_stride(window, before):
    assert np.ptp(window.call("keyed_range")) == 20


def travels(hips, root):
    def judge(window, before):
        assert window.call("travel") == pytest.approx([hips, root], abs=1e-3)

    return judge


def planted(travel):
    def judge(window, before):
        assert window.call("slide", 28, 36) < 0.003
        assert window.call("slide", 1, 68, "Hips") == pytest.approx(travel, abs=0.08)

    return judge


def the_keys_play(window, before):
    assert window.ask("bpy.data.objects['Thing'].rotation_mode") == "XYZ"
    assert [z_at(window, frame) for frame in (1, 21)] == pytest.approx([10, 30], abs=0.1)


class Case(NamedTuple):
    """Each judge is given the poses from before the click."""

    scene: str
    click: Callable
    judge: Callable
    adjust: Callable
    judge_adjusted: Callable


COPY = adjusting("copy")
A_ROWS_REMEDY = in_panel("fix_fault", checks=True, having='object="Thing"', at_row_end=True)
CASES = {
    "fix_flips": Case("flips", in_menu(1), both_flips_are_gone, COPY, on_a_copy(both_flips_are_gone)),
    "fix_listed": Case(
        "flips", in_panel("fix_listed", checks=True), both_flips_are_gone, COPY, on_a_copy(both_flips_are_gone)
    ),
    "fix_fault": Case("flips", A_ROWS_REMEDY, one_flip_is_gone, COPY, on_a_copy(one_flip_is_gone)),
    "fix_fault, a seam pop": Case("open_loop", A_ROWS_REMEDY, loops(0), adjusting("blend", text="10"), loops(29)),
    "fix_fault, unused keys": Case("wrong_mode", A_ROWS_REMEDY, the_keys_play, COPY, on_a_copy(the_keys_play)),
    "remove_spikes": Case("glitchy", in_menu(2), the_glitch_is_gone, COPY, on_a_copy(the_glitch_is_gone)),
    "remove_listed_spikes": Case(
        "glitchy",
        in_panel("remove_listed_spikes", checks=True),
        the_glitch_is_gone,
        COPY,
        on_a_copy(the_glitch_is_gone),
    ),
    "smooth": Case(
        "jittery",
        in_panel("smooth", asks=True),
        the_jitter_is_gone,
        adjusting("automatic"),
        the_jitter_is_gone_at_a_cutoff,
    ),
    "resample": Case(
        "wave",
        in_panel("resample", asks=True),
        keyed(5, 20, 0.01),
        adjusting("spacing"),
        keyed(41, 41, 0.01),
    ),
    "reduce": Case(
        "baked",
        in_panel("reduce", asks=True),
        reduced(3, 6, 0.5),
        adjusting("tolerance", text="0.01"),
        reduced(7, 30, 0.01),
    ),
    "close_loop": Case(
        "open_loop", in_panel("close_loop", asks=True), loops(0), adjusting("blend", text="10"), loops(29)
    ),
    "close_loop, finding a cycle": Case(
        "walk", in_panel("close_loop", asks=True), keeps(1, 81), adjusting("find"), has_one_stride
    ),
    "trim": Case("walk", in_panel("trim", asks=True), keeps(21, 41), adjusting("move"), keeps(1, 21)),
    "root_motion": Case(
        "walk", in_panel("root_motion", asks=True), travels(0, 0), adjusting("mode", "TWO"), travels(4, 4)
    ),
    "plant_feet": Case("strider", in_panel("plant_feet", asks=True), planted(2.76), adjusting("follow"), planted(2.51)),
    "convert": Case(
        "euler_wave",
        in_panel("convert", asks=True),
        in_mode("QUATERNION"),
        adjusting("mode", "NINE"),
        in_mode("AXIS_ANGLE"),
    ),
    "change_fps": Case(
        "baked", in_panel("change_fps", asks=True), at_rate(30), adjusting("fps", text="48"), at_rate(48)
    ),
    "align_actions": Case(
        "clashing_strips", in_panel("align_actions"), the_strips_blend_the_short_way, COPY, both_strips_are_kept
    ),
    "aim": Case(
        "targets",
        in_panel("aim"),
        looks((1, 0, 0), (0, 1, 0)),
        adjusting("cyclic"),
        looks((1, 0, 0), (0, 1, 0), (1, 0, 0)),
    ),
}
IN_TEST_CONTACTS = {f"{verb}_contacts" for verb in ("find", "keep", "clear")}
IN_TEST_CONTACTS |= {f"{verb}_contact" for verb in ("add", "move", "remove", "drag")}
WITHOUT_A_REDO_PANEL = {"check", "show_fault", "show_result", *IN_TEST_CONTACTS}


def test_every_operator_is_covered(window):
    registered = window.ask("{name: getattr(bpy.ops.quatinterp, name).bl_options for name in dir(bpy.ops.quatinterp)}")
    with_redo = {name for name, options in registered.items() if "REGISTER" in options}
    assert with_redo == {name.partition(",")[0] for name in CASES}
    assert set(registered) - with_redo == WITHOUT_A_REDO_PANEL


@pytest.mark.parametrize("name", CASES)
def test_click_adjust_undo_and_redo(window, name):
    case = CASES[name]
    window.call("start", case.scene)
    before, untouched = poses(window), window.call("everything")

    case.click(window)
    assert window.ask("bpy.context.window_manager.operators[-1].bl_idname").endswith(f"_{name.partition(',')[0]}")
    clicked = window.call("everything")
    assert clicked != untouched
    case.judge(window, before)

    case.adjust(window)
    adjusted = window.call("everything")
    assert adjusted not in (clicked, untouched)
    case.judge_adjusted(window, before)

    window.call("desk.shortcut", "Z", ctrl=True)
    assert window.call("everything") == untouched
    window.call("desk.shortcut", "Z", ctrl=True, shift=True)
    assert window.call("everything") == adjusted
    case.judge_adjusted(window, before)


def test_check_and_going_to_a_fault(window):
    window.call("start", "example")
    untouched = window.call("everything")
    window.call("desk.click_in_panel", "check")
    assert window.call("listed") == [["Forearm", "sign_flip"]]
    assert window.call("everything") == untouched

    where = "bpy.context.scene.frame_current, bpy.data.objects['Arm'].mode"
    window.call("desk.click_in_panel", "show_fault")
    assert window.ask(where) == [42, "POSE"]
    assert window.ask("bpy.data.armatures['Arm'].bones.active.name") == "Forearm"
    window.call("desk.shortcut", "Z", ctrl=True)
    assert window.ask(where) == [1, "OBJECT"]
    assert window.call("everything") == untouched
    window.call("desk.shortcut", "Z", ctrl=True, shift=True)
    assert window.ask(where) == [42, "POSE"]


def test_resample_remembers_its_keys_for_the_panel_and_not_for_scripts(window):
    window.call("start", "wave")
    in_panel("resample", asks=True)(window)
    assert window.call("key_count") <= 20
    window.run("with pointer.inside('GRAPH_EDITOR'): bpy.ops.quatinterp.resample()")
    assert window.call("key_count") == 41


def test_show_all_copies_the_result_and_undo_forgets_it(window):
    window.call("start", "baked")
    in_panel("reduce", asks=True)(window)
    in_panel("show_result", asks=True)(window)
    assert window.ask("bpy.context.window_manager.clipboard").startswith("Changed 1 of 1")
    window.call("desk.shortcut", "Z", ctrl=True)
    assert not window.ask("bpy.context.window_manager.quatinterp.result.job")


@pytest.mark.parametrize(
    ("editor", "menu"), [("DOPESHEET_EDITOR", "DOPESHEET_MT_key"), ("VIEW_3D", "VIEW3D_MT_object_animation")]
)
def test_the_other_editors(window, editor, menu):
    window.call("start", "flips")
    window.run(f"pointer.area('GRAPH_EDITOR').type = {editor!r}")
    try:
        window.call("pointer.turns")
        window.call("desk.choose_in_menu", 0, editor, menu)
        assert len(window.call("listed")) == 2
        if editor == "DOPESHEET_EDITOR":
            window.call("desk.open_tab", editor)
            window.call("desk.click_in_panel", "fix_listed", editor=editor)
            both_flips_are_gone(window, None)
    finally:
        window.run(f"pointer.area({editor!r}).type = 'GRAPH_EDITOR'")
