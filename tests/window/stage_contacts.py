"""Runs inside Blender, after `stage.py`: the pointer on the contacts' bars."""

import bpy
from real_blender import desk, pointer


def frame_all_bones():
    shown = pointer.area(desk.GRAPH).spaces.active.dopesheet
    shown.show_only_selected = False
    yield from desk.frame_curves()
    shown.show_only_selected = True


def set_contacts(spans):
    """Of the left foot, as a step that undo comes back to."""
    bpy.data.actions["Walk"].quatinterp_contacts.sheets[0].put({"Foot.L": spans, "Foot.R": []})
    with pointer.inside(desk.GRAPH):
        bpy.ops.ed.undo_push(message="Contacts")
        bpy.context.area.tag_redraw()
    yield from pointer.turns()


def call_with_undo(name, **options):
    with pointer.inside(desk.GRAPH):
        getattr(bpy.ops.quatinterp, name)("EXEC_DEFAULT", True, **options)
    yield from pointer.turns()


def show_as(kind):
    area = pointer.window().screen.areas[0]
    area.ui_type = kind
    yield from pointer.turns()
    if kind != "FCURVES":
        with pointer.inside(area.type):
            bpy.ops.action.view_all()
        yield from pointer.turns()


def on_the_left_foots_row(frame, editor=desk.GRAPH):
    region = pointer.region(editor)
    return region.x + region.view2d.view_to_region(frame, 0, clip=False)[0], region.y + 40


def drag_contact(start, end, editor):
    (left, y), (right, _) = (on_the_left_foots_row(frame, editor) for frame in (start, end))
    yield from pointer.drag([left, (left + right) // 2, right], y)


def drag_and_escape(start, end):
    """Returns the contacts from just before Esc."""
    (left, y), (right, _) = map(on_the_left_foots_row, (start, end))
    yield from pointer.move(left, y)
    pointer.window().event_simulate("LEFTMOUSE", "PRESS", x=left, y=y)
    yield from pointer.move(right, y)
    yield
    meanwhile = [[own.first, own.last] for own in bpy.data.actions["Walk"].quatinterp_contacts.sheets[0].contacts]
    yield from pointer.press("ESC")
    pointer.window().event_simulate("LEFTMOUSE", "RELEASE", x=right, y=y)
    yield from pointer.turns()
    return meanwhile


def selected_keys():
    return sum(key.select_control_point for key in curves(bpy.data.actions["Walk"])[0].keyframe_points)  # noqa: F821


def delete_the_first_row():
    left, _, width, _ = pointer.box(desk.GRAPH, "UI")
    x = left + width - 62
    y = yield from desk._find(desk.GRAPH, "UI", x, lambda found: "remove_contact" in found)
    assert y is not None
    yield from pointer.click(x, y)
