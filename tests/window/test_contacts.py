"""Contacts along the timeline: what is drawn, and editing them with the pointer and in the panel."""

import numpy as np
import pytest

ORANGE, GREY = (255, 140, 38), (128, 128, 128)
GRAPH, DOPE_SHEET = "GRAPH_EDITOR", "DOPESHEET_EDITOR"
SET = [[3, 13], [27, 37]]


def contacts(window):
    return window.call("saved_contacts")


def start(window):
    window.call("start", "strider")
    window.call("frame_all_bones")
    window.call("desk.click_in_panel", "find_contacts")
    window.call("pointer.press", "RET")


def start_with_set_contacts(window):
    start(window)
    window.call("set_contacts", SET)


def has_bar(window, frame, colour=ORANGE, editor=GRAPH):
    x, y = window.call("on_the_left_foots_row", frame, editor)
    window.call("pointer.turns", 4)
    return np.abs(window.screen.pixels()[-y, x].astype(int) - colour).max() < 4


def test_find_draws_the_contacts_and_changes_no_key(window):
    window.call("start", "strider")
    untouched = window.call("everything")
    start(window)
    np.testing.assert_allclose(contacts(window), [[1, 15], [25, 39], [49, 63]], atol=2)
    assert window.call("everything") == untouched
    assert [has_bar(window, frame) for frame in (20, 30, 44, 55)] == [False, True, False, True]
    window.call("desk.click_in_panel", "show_contacts")
    assert not has_bar(window, 30)
    window.call("desk.shortcut", "Z", ctrl=True)
    assert contacts(window) == []


@pytest.mark.parametrize("kind", ["FCURVES", "DOPESHEET", "TIMELINE"])
def test_dragging_adding_and_deleting_with_undo(window, kind):
    start_with_set_contacts(window)
    untouched, editor = window.call("everything"), GRAPH if kind == "FCURVES" else DOPE_SHEET
    try:
        window.call("show_as", kind)
        assert has_bar(window, 30, editor=editor)
        history = [SET]
        for frames, result in (
            ((37.5, 40.5), [[3, 13], [27, 40]]),
            ((26.5, 24.5), [[3, 13], [25, 40]]),
            ((8, 3), [[1, 11], [25, 40]]),  # it stops at the first key
            ((60, 50), [[1, 11], [25, 40], [50, 60]]),
            ((40.5, 52.5), [[1, 11], [25, 60]]),
        ):
            window.call("drag_contact", *frames, editor)
            assert contacts(window) == result
            history.append(result)
        window.call("pointer.move", *window.call("on_the_left_foots_row", 30, editor))
        window.call("pointer.press", "X")
        assert contacts(window) == [[1, 11]]
        assert not has_bar(window, 30, editor=editor)
        for result in reversed(history):
            window.call("pointer.press", "Z", ctrl=True)
            assert contacts(window) == result
        assert window.call("everything") == untouched
    finally:
        window.call("show_as", "FCURVES")


def test_escape_ends_a_drag_and_a_click_elsewhere_is_the_editors(window):
    start_with_set_contacts(window)
    window.run("pointer.area(desk.GRAPH).spaces.active.dopesheet.show_only_selected = False")
    assert window.call("drag_and_escape", 32, 36) == [[3, 13], [31, 41]]
    assert contacts(window) == SET
    assert window.call("selected_keys") == 68
    window.call("pointer.click", window.call("x_of", 30), 400)
    assert window.call("selected_keys") <= 1
    window.run("pointer.area(desk.GRAPH).spaces.active.dopesheet.show_only_selected = True")


def test_the_panels_buttons(window):
    start_with_set_contacts(window)
    window.run("bpy.context.scene.frame_set(50)")
    window.call("desk.click_in_panel", "add_contact", 'foot="Foot.L"')
    assert contacts(window) == [*SET, [50, 50]]
    window.call("call_with_undo", "move_contact", foot="Foot.L", last=60)
    assert contacts(window) == [*SET, [50, 60]]
    window.call("delete_the_first_row")
    assert contacts(window) == [SET[1], [50, 60]]

    window.call("call_with_undo", "trim", frame_range=(5, 65))
    assert has_bar(window, 57, GREY)  # clear of the label and the redo panel
    window.call("desk.click_in_panel", "keep_contacts")
    assert has_bar(window, 57)

    window.call("desk.click_in_panel", "clear_contacts")
    assert (contacts(window), has_bar(window, 57)) == ([], False)
    window.call("desk.shortcut", "Z", ctrl=True)
    assert contacts(window) == [SET[1], [50, 60]]
