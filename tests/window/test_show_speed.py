"""Show Speed, judged by the pixels on the screen."""

import time

import numpy as np
import pytest

from tests.motion import degrees_apart

NOW, BEFORE, FAULT = (51, 255, 230), (184, 153, 242), (255, 89, 77)
_PATIENCE = 60  # seconds


def pixels_of(window, colour):
    """Which pixels of the screen have the colour."""
    return np.abs(window.screen.pixels().astype(int) - colour).max(axis=2) < 30


def eventually(check):
    """The X server shows a frame a moment after Blender has drawn it."""
    deadline = time.monotonic() + _PATIENCE
    while True:
        try:
            return check()
        except AssertionError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.05)


def played_speed(window, frames, name):
    starts, ends = (window.call("poses", (frames + step).tolist(), name) for step in (-0.125, 0.125))
    return degrees_apart(np.array(starts), np.array(ends))


def assert_drawn(window, colour, frames, speeds):
    """The curve's height over its frames is in proportion to the speeds, to a few pixels."""
    columns = np.array([window.call("x_of", frame) for frame in frames.tolist()])

    def check():
        lit = pixels_of(window, colour)[window.call("first_row_of_the_plot") :]
        rows = [np.flatnonzero(lit[:, column - 1 : column + 2].any(axis=1)) for column in columns]
        seen = np.array([len(own) > 0 for own in rows])
        assert seen.mean() > 0.6  # the playhead, the labels and the other curve cover some
        top, bottom = (np.array([pick(own) for own in rows if len(own)]) for pick in (min, max))
        slope, floor = np.polyfit(speeds[seen], (top + bottom) / 2, 1, w=1 / (bottom - top + 1))
        expected = floor + slope * speeds[seen]
        assert -slope * np.ptp(speeds[seen]) > 25
        assert ((top - 3 <= expected) & (expected <= bottom + 3)).all()

    eventually(check)


def assert_shows_what_plays(window, frames, name):
    window.call("desk.wait_for_speed")
    assert_drawn(window, NOW, frames, played_speed(window, frames, name))


def assert_absent(window, *colours):
    def check():
        left, _, width, _ = window.call("pointer.box", "GRAPH_EDITOR")
        for colour in colours:  # the editor's own curves have a few such pixels where they cross
            assert pixels_of(window, colour)[:, left : left + width].sum() < 100

    eventually(check)


def assert_marked_at(window, frame):
    def check():
        columns = np.flatnonzero(pixels_of(window, FAULT).sum(axis=0) > 60)
        assert len(columns)
        assert np.abs(columns - window.call("x_of", frame)).max() <= 5

    eventually(check)


@pytest.fixture
def forearm(window):
    """The example at its fault, with the switch clicked on."""
    window.call("start", "example")
    for button in ("check", "show_fault"):
        window.call("desk.click_in_panel", button)
    assert_absent(window, NOW)
    window.call("desk.click_in_panel", "show_speed")
    return np.arange(3.375, 66)  # between keys, since the speed can have a cusp on one


def test_a_repair_with_its_undo_and_redo(window, forearm):
    assert_shows_what_plays(window, forearm, "Forearm")
    assert_marked_at(window, 42)
    assert_absent(window, BEFORE)
    whip = np.array([33, 33.5, 34, 34.5, 35, 39, 39.5, 40, 40.5, 41])
    old_speeds = played_speed(window, whip, "Forearm")

    window.call("desk.click_in_panel", "fix_listed")
    for _ in range(2):
        assert_shows_what_plays(window, forearm, "Forearm")
        assert_drawn(window, BEFORE, whip, old_speeds)
        assert_absent(window, FAULT)

        window.call("desk.shortcut", "Z", ctrl=True)
        assert_shows_what_plays(window, forearm, "Forearm")
        assert_marked_at(window, 42)
        assert_absent(window, BEFORE)
        window.call("desk.shortcut", "Z", ctrl=True, shift=True)

    window.call("desk.click_in_panel", "show_speed")
    assert_absent(window, NOW, BEFORE, FAULT)


def test_it_follows_a_moved_key_and_another_bone(window, forearm):
    window.call("desk.wait_for_speed")
    window.call("move_keys", 22, "6")
    assert window.ask("[p.co.x for p in curves(bpy.data.actions['Wave'])[4].keyframe_points][2]") == 28
    assert_shows_what_plays(window, forearm, "Forearm")

    window.call("select_the_child_bone")
    assert_shows_what_plays(window, forearm, "Hand")
    assert_absent(window, FAULT)


def test_another_file_with_a_strip_in_tweak_mode(window, forearm):
    window.call("desk.click_in_panel", "fix_listed")
    window.call("start", "tweaked_strip")
    assert_shows_what_plays(window, np.arange(32.0, 66), "Thing")
    assert_marked_at(window, 71)
    assert_absent(window, BEFORE)


def test_scrubbing_measures_nothing(window, forearm):
    window.call("desk.wait_for_speed")
    window.run("first_plot = desk.overlay().monitor.plot")
    columns = [window.call("x_of", frame) for frame in range(10, 61, 5)]
    window.call("desk.scrub", columns)
    assert window.ask("bpy.context.scene.frame_current") == 60
    window.call("desk.wait_for_speed")
    assert window.ask("desk.overlay().monitor.plot is first_plot")


def test_disabling_the_extension_takes_it_away(window, forearm):
    assert_shows_what_plays(window, forearm, "Forearm")
    window.run("bpy.ops.preferences.addon_disable(module=desk.EXTENSION)")
    try:
        assert_absent(window, NOW, FAULT)
        assert window.call("our_handlers") == []
    finally:
        window.run("bpy.ops.preferences.addon_enable(module=desk.EXTENSION)")
        window.call("desk.open_tab", "GRAPH_EDITOR")
    assert window.ask("bpy.context.window_manager.quatinterp.show_speed") is False
