"""Editing contacts without the bars: the panel's list, and the operators behind it, which scripts can call too."""

import bpy
from bpy.props import IntProperty, StringProperty
from bpy.types import Context, UILayout

from quatinterp_core.animation.names import printable

from ..scene.fcurves import actions
from . import contacts, scope, state
from .contacts import QUATINTERP_PG_contact, QUATINTERP_PG_sheet
from .job import Mixin, Status, available, why_not_now


def why_not_editable(context: Context) -> str:
    key = contacts.active_key(context)
    if key is None:
        return "The active object has no action: select the character's armature, and assign the action"
    return why_not_now(context) or actions.why_read_only(key[0], ()).capitalize()


def to_scene(context: Context, frame: float, invert: bool = False) -> float:
    """In tweak mode, the action's frames are not the scene's."""
    obj = scope.active_object(context)
    assert obj and obj.animation_data
    return obj.animation_data.nla_tweak_strip_time_to_scene(frame, invert=invert)


def _frame_property(name: str, description: str) -> object:
    return IntProperty(name=name, description=f"{description}, as the action counts frames", options={"SKIP_SAVE"})


class Edits(Mixin):
    """An operator that changes the active object's contacts, in one undo step."""

    bl_options = {"UNDO"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        return available(cls, why_not_editable(context) or ("" if contacts.active(context) else "Find Contacts first"))

    def edit(self, context: Context, sheet: QUATINTERP_PG_sheet) -> None:
        raise NotImplementedError

    def execute(self, context: Context) -> Status:
        sheet = contacts.active(context)
        assert sheet
        try:
            self.edit(context, sheet)
        except ValueError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        contacts.redraw(self, context)
        return {"FINISHED"}


class _EditsOne(Edits):
    foot: StringProperty(name="Foot", description="The name of the foot's bone")  # type: ignore[valid-type]

    def given(self, name: str, otherwise: int) -> int:
        return int(getattr(self, name)) if self.properties.is_property_set(name) else otherwise

    def playhead(self, context: Context) -> int:
        assert context.scene
        return round(to_scene(context, context.scene.frame_current, invert=True))

    def checked(self, sheet: QUATINTERP_PG_sheet, first: int, last: int) -> tuple[int, int]:
        start, end = sheet.whole_range()
        if self.foot not in sheet.feet:
            raise ValueError(printable(f"{self.foot!r} is none of the feet: give {' or '.join(sheet.spans())}"))
        if first > last:
            raise ValueError("The contact ends before it begins: give its first frame, and then its last")
        if first < start or last > end:
            raise ValueError(f"The contact is outside the action's keys: keep it within frames {start} to {end}")
        return first, last


class QUATINTERP_OT_add_contact(_EditsOne, bpy.types.Operator):
    """Add a contact of this foot at the playhead. Then drag its ends, or set them in the list"""

    bl_idname = "quatinterp.add_contact"
    bl_label = "Add Contact"

    first: _frame_property("First", "Its first frame, or else the playhead's")  # type: ignore[valid-type]
    last: _frame_property("Last", "Its last frame, or else its first")  # type: ignore[valid-type]

    def edit(self, context: Context, sheet: QUATINTERP_PG_sheet) -> None:
        first = self.given("first", self.playhead(context))
        sheet.add(self.foot, *self.checked(sheet, first, self.given("last", first)))
        sheet.tidy()


class QUATINTERP_OT_move_contact(_EditsOne, bpy.types.Operator):
    """Give a contact another first or last frame"""

    bl_idname = "quatinterp.move_contact"
    bl_label = "Move Contact"

    frame: _frame_property("Frame", "Any frame of the contact, or else the playhead's")  # type: ignore[valid-type]
    first: _frame_property("First", "Its new first frame")  # type: ignore[valid-type]
    last: _frame_property("Last", "Its new last frame")  # type: ignore[valid-type]

    def edit(self, context: Context, sheet: QUATINTERP_PG_sheet) -> None:
        contact = sheet.contacts[sheet.index_at(self.foot, self.given("frame", self.playhead(context)))]
        contact.place(*self.checked(sheet, self.given("first", contact.first), self.given("last", contact.last)))
        sheet.tidy()


class QUATINTERP_OT_remove_contact(_EditsOne, bpy.types.Operator):
    """Delete this contact, so that the foot is not pinned there"""

    bl_idname = "quatinterp.remove_contact"
    bl_label = "Delete Contact"

    frame: _frame_property("Frame", "Any frame of the contact, or else the playhead's")  # type: ignore[valid-type]
    index: IntProperty(default=-1, options={"HIDDEN", "SKIP_SAVE"})  # type: ignore[valid-type]

    def edit(self, context: Context, sheet: QUATINTERP_PG_sheet) -> None:
        """A row of the list gives its index, since typed frames can overlap."""
        frame = self.given("frame", self.playhead(context))
        sheet.contacts.remove(self.index if 0 <= self.index < len(sheet.contacts) else sheet.index_at(self.foot, frame))


class QUATINTERP_OT_keep_contacts(Edits, bpy.types.Operator):
    """Use these contacts as they are, although the action's timing has changed since they were found"""

    bl_idname = "quatinterp.keep_contacts"
    bl_label = "Keep Contacts"

    def edit(self, context: Context, sheet: QUATINTERP_PG_sheet) -> None:
        sheet.accept_timing()


class QUATINTERP_OT_clear_contacts(Edits, bpy.types.Operator):
    """Remove the contacts from the action. Plant Feet then finds its own"""

    bl_idname = "quatinterp.clear_contacts"
    bl_label = "Clear Contacts"

    def edit(self, context: Context, sheet: QUATINTERP_PG_sheet) -> None:
        key = contacts.active_key(context)
        assert key
        contacts.clear(key)


class QUATINTERP_UL_contacts(bpy.types.UIList):
    def draw_item(
        self,
        context: Context | None,
        layout: UILayout,
        data: QUATINTERP_PG_sheet | None,
        item: QUATINTERP_PG_contact | None,
        icon: int | None,
        active_data: object,
        active_property: str | None,
        index: int | None = 0,
        flt_flag: int | None = 0,
    ) -> None:
        assert item
        halves = layout.split(factor=0.42)
        halves.label(text=printable(item.name))
        row = halves.row(align=True)
        row.prop(item, "first", text="")
        row.prop(item, "last", text="")
        delete = row.operator("quatinterp.remove_contact", text="", icon="X")
        assert delete is not None
        delete.index = index


def draw(context: Context, layout: UILayout) -> None:
    sheet, panel = contacts.active(context), state.of(context)
    if sheet is None:
        return
    box = layout.box()
    box.prop(panel, "show_contacts")
    if not sheet.fits():
        box.label(text="The timing has changed", icon="ERROR")
        box.operator("quatinterp.keep_contacts")
    box.template_list("QUATINTERP_UL_contacts", "", sheet, "contacts", panel, "active_contact", rows=3, maxrows=4)
    buttons = box.column(align=True)
    for foot in sheet.feet:
        add = buttons.operator("quatinterp.add_contact", text=printable(foot.name), icon="ADD")
        assert add is not None
        add.foot = foot.name
    buttons.operator("quatinterp.clear_contacts", icon="TRASH")


CLASSES = (
    QUATINTERP_OT_add_contact,
    QUATINTERP_OT_move_contact,
    QUATINTERP_OT_remove_contact,
    QUATINTERP_OT_keep_contacts,
    QUATINTERP_OT_clear_contacts,
    QUATINTERP_UL_contacts,
)
