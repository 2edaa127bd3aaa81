"""A job that takes a while: it holds back other edits, Esc cancels it, and it is one undo step."""

import itertools

import pytest

ESC, UNDO, DELETE = ("ESC", {}), ("Z", {"ctrl": True}), ("DEL", {})
HISTORY = "[own.as_pointer() for own in bpy.context.window_manager.operators]"
LAST_OPERATORS = "[own.bl_idname for own in bpy.context.window_manager.operators]"


def open_reduce(window):
    window.call("start", "long_capture")
    window.call("desk.click_in_panel", "reduce")
    return window.call("everything")


@pytest.fixture
def pausing_at_every_step(window):
    """So that a short job stands for a long one, on any machine."""
    window.run("import sys; modal = sys.modules[f'{desk.EXTENSION}.ui.modal']")
    usual = window.ask("modal._MOMENT_SECONDS, modal._SLICE_SECONDS")
    window.run("modal._MOMENT_SECONDS = modal._SLICE_SECONDS = 0")
    yield
    window.run(f"modal._MOMENT_SECONDS, modal._SLICE_SECONDS = {usual}")


def test_esc_cancels_a_long_job(window):
    untouched = open_reduce(window)
    history = window.ask(HISTORY)
    assert window.call("confirm_and_then", DELETE, ESC) == ["QUATINTERP_OT_reduce"]
    assert window.call("everything") == untouched
    assert window.ask(HISTORY) == history


def test_a_long_job_holds_back_edits_and_can_be_undone_and_redone(window):
    untouched = open_reduce(window)
    assert window.call("confirm_and_then", UNDO, DELETE) == ["QUATINTERP_OT_reduce"]
    reduced = window.call("everything")
    assert reduced[0] != untouched[0] and reduced[1:] == untouched[1:]
    assert window.ask(LAST_OPERATORS)[-1] == "QUATINTERP_OT_reduce"

    window.call("desk.shortcut", "Z", ctrl=True)
    assert window.call("everything") == untouched
    window.call("desk.shortcut", "Z", ctrl=True, shift=True)
    assert window.call("everything") == reduced


def test_the_redo_panel_follows_a_job_that_paused(window, pausing_at_every_step):
    window.call("start", "baked")
    window.call("desk.click_in_panel", "reduce")
    assert window.call("confirm_and_then") == ["QUATINTERP_OT_reduce"]
    assert window.call("key_count") <= 6
    window.call("desk.adjust", "tolerance", text="0.01")
    assert 7 <= window.call("key_count") <= 30
    window.call("desk.shortcut", "Z", ctrl=True)
    assert window.call("key_count") == 41


def test_esc_at_any_step_leaves_everything_as_it_was(window, pausing_at_every_step):
    window.call("start", "flips")
    window.call("desk.click_in_panel", "check")
    untouched, listed = window.call("everything"), window.call("listed")
    for turns in itertools.count():
        if not window.call("fix_flips_and_escape", turns):
            break
        assert (window.call("everything"), window.call("listed")) == (untouched, listed)
    assert turns > 1 and window.call("everything") != untouched


def test_another_window_waits_too(window, pausing_at_every_step):
    window.call("start", "flips")
    untouched = window.call("everything")
    assert window.call("escape_in_another_window") == ["QUATINTERP_OT_fix_flips", "WM_OT_quatinterp_wait"]
    assert window.call("everything") == untouched
    assert window.call("pointer.at_work") == []
