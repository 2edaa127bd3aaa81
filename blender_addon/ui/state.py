"""What the panel remembers. It lives on the window manager, so it is never saved into the user's scene."""

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)
from bpy.types import Action, Context, Object, PoseBone

from quatinterp_core.animation.names import printable
from quatinterp_core.animation.track import FrameRange
from quatinterp_core.jobs.faults.glitches import MENDABLE

from .. import api
from . import contacts, overlay
from .result import QUATINTERP_PG_result
from .scope import ScopeSettings, Target


class QUATINTERP_PG_entry(bpy.types.PropertyGroup):
    """A fault, or something that was checked. By name, since undo replaces the data itself."""

    object: StringProperty()  # type: ignore[valid-type]
    bone: StringProperty()  # type: ignore[valid-type]
    action: StringProperty()  # type: ignore[valid-type]
    channel: StringProperty()  # type: ignore[valid-type]
    kind: StringProperty()  # type: ignore[valid-type]
    frame: FloatProperty()  # type: ignore[valid-type]
    mendable: BoolProperty()  # type: ignore[valid-type]

    def find(self) -> Action | Object | PoseBone | None:
        if self.action:
            return bpy.data.actions.get(self.action)
        obj = bpy.data.objects.get(self.object)
        return obj.pose.bones.get(self.bone) if obj and self.bone and obj.pose else obj


class QUATINTERP_PG_state(ScopeSettings, bpy.types.PropertyGroup):
    faults: CollectionProperty(type=QUATINTERP_PG_entry)  # type: ignore[valid-type]
    active: IntProperty(name="Fault", default=-1)  # type: ignore[valid-type]
    checked: CollectionProperty(type=QUATINTERP_PG_entry)  # type: ignore[valid-type]
    checked_range: FloatVectorProperty(size=2)  # type: ignore[valid-type]
    is_current: BoolProperty()  # type: ignore[valid-type]
    tracks: IntProperty()  # type: ignore[valid-type]
    result: PointerProperty(type=QUATINTERP_PG_result)  # type: ignore[valid-type]
    spacing: StringProperty(default="FEWEST")  # type: ignore[valid-type]
    keep_easing: BoolProperty(default=True)  # type: ignore[valid-type]
    keyed_only: BoolProperty(default=True)  # type: ignore[valid-type]
    spare_actions: BoolProperty()  # type: ignore[valid-type]
    reduce_limit: StringProperty(default="ANGLE")  # type: ignore[valid-type]
    active_contact: IntProperty(name="Contact", default=-1)  # type: ignore[valid-type]
    show_contacts: BoolProperty(  # type: ignore[valid-type]
        name="Show Contacts",
        description="Draw the contacts as bars. Drag a bar or its ends, drag along a row to add one, and X deletes one",
        default=True,
        update=contacts.redraw,
    )
    show_speed: BoolProperty(  # type: ignore[valid-type]
        name="Show Speed",
        description="Draw how fast the active bone or object turns, with its faults and its speed before the last job",
        get=lambda _: overlay.is_on(),
        set=lambda _, on: overlay.switch(on),
    )

    def remember(self, target: Target, frame_range: FrameRange | None) -> None:
        """Keep what was checked: clicking a fault changes the selection, and Fix All must not follow that."""
        self.checked.clear()
        self.checked_range = frame_range or (0, 0)
        for item in target:
            entry = self.checked.add()
            if isinstance(item, bpy.types.Action):
                entry.action = item.name
            elif item.id_data:
                entry.object, entry.bone = item.id_data.name, item.name if item != item.id_data else ""

    def recall(self) -> tuple[Target, FrameRange | None]:
        """What was checked and still exists, and over which frames."""
        found = [entry.find() for entry in self.checked]
        first, last = self.checked_range
        return [item for item in found if item], (first, last) if first < last else None

    def show(self, report: api.Report) -> None:
        self.faults.clear()
        for fault in sorted(report.faults, key=lambda fault: fault.severity != "error"):
            entry = self.faults.add()
            entry.name = printable(fault.bone or fault.object or fault.action)  # what the list shows and searches
            for name in ("object", "bone", "action", "channel", "kind", "frame"):
                setattr(entry, name, getattr(fault, name))
            entry.mendable = MENDABLE in fault.note
        self.active, self.is_current, self.tracks = -1, True, report.tracks

    def outdate(self) -> None:
        self.faults.clear()
        self.is_current = False


def of(context: Context) -> QUATINTERP_PG_state:
    return context.window_manager.quatinterp  # type: ignore[union-attr]


@bpy.app.handlers.persistent
def forget(*_: object) -> None:
    """After undo or loading, the list and the result no longer describe the file."""
    of(bpy.context).outdate()
    of(bpy.context).result.forget()


CLASSES = (QUATINTERP_PG_entry, QUATINTERP_PG_state)
