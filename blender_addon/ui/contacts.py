"""The contacts that are saved with an action, and whether they still fit its keys."""

import json
from collections.abc import Iterator
from math import ceil, floor

import bpy
import numpy as np
from bpy.props import CollectionProperty, IntProperty, PointerProperty, StringProperty
from bpy.types import Action, Context, FCurve

from quatinterp_core.animation.names import printable
from quatinterp_core.jobs.plant.footfalls import Contacts

from ..scene.fcurves import actions
from ..scene.fcurves.actions import NO_SLOT, Key
from . import scope

_PROPERTY = "quatinterp_contacts"
_WITNESSES, _SAMPLES = 9, 32  # so many curves, at so many frames, stand for an action's timing
_ALIKE = 0.15  # of a curve's swing: cleaning it up changes it by less, and retiming it by more
_SAME_FRAME = 0.01


def redraw(_: object, context: Context) -> None:
    for window in context.window_manager.windows if context.window_manager else ():
        for area in window.screen.areas:
            area.tag_redraw()


def _keep_first_in_order(contact: "QUATINTERP_PG_contact", context: Context) -> None:
    if contact.first > contact.last:
        contact.first = contact.last
    redraw(contact, context)


def _keep_last_in_order(contact: "QUATINTERP_PG_contact", context: Context) -> None:
    if contact.last < contact.first:
        contact.last = contact.first
    redraw(contact, context)


class QUATINTERP_PG_foot(bpy.types.PropertyGroup):
    """Only a name, so that a foot with no contact keeps its row."""


class QUATINTERP_PG_contact(bpy.types.PropertyGroup):
    """Its `name` is its foot's."""

    first: IntProperty(  # type: ignore[valid-type]
        name="First", description="The first frame on the ground", options=set(), update=_keep_first_in_order
    )
    last: IntProperty(  # type: ignore[valid-type]
        name="Last", description="The last frame on the ground", options=set(), update=_keep_last_in_order
    )

    def place(self, first: int, last: int) -> None:
        self.last = max(last, self.first)
        self.first, self.last = first, last


def _sampled(curve: FCurve, first: float, last: float) -> list[float]:
    return np.nan_to_num([curve.evaluate(frame) for frame in np.linspace(first, last, _SAMPLES)]).tolist()


class QUATINTERP_PG_sheet(bpy.types.PropertyGroup):
    """The contacts of one slot, in the action's own frames."""

    slot: IntProperty()  # type: ignore[valid-type]
    feet: CollectionProperty(type=QUATINTERP_PG_foot)  # type: ignore[valid-type]
    contacts: CollectionProperty(type=QUATINTERP_PG_contact)  # type: ignore[valid-type]
    # Bytes have no form in JSON. That is what keeps Blender 4's glTF exporter from writing all this into its extras.
    timing: StringProperty(subtype="BYTE_STRING")  # type: ignore[valid-type]

    def _curves(self) -> dict[str, FCurve]:
        by_slot = actions.curves_by_slot(self.id_data)  # type: ignore[arg-type]
        curves = by_slot.get(self.slot) or (next(iter(by_slot.values()), ()) if self.slot == NO_SLOT else ())
        return {f"{curve.data_path}[{curve.array_index}]": curve for curve in curves if not curve.is_empty}

    def keyed_range(self) -> tuple[float, float]:
        ends = [frame for curve in self._curves().values() for frame in curve.range()[:]]
        return min(ends, default=0.0), max(ends, default=0.0)

    def whole_range(self) -> tuple[int, int]:
        first, last = self.keyed_range()
        return floor(first), ceil(last)

    def accept_timing(self) -> None:
        """Note the keyed range, and the course of the curves that go to and fro the most."""
        ends = self.keyed_range()
        courses = {name: _sampled(curve, *ends) for name, curve in self._curves().items()}
        liveliest = sorted(courses, key=lambda name: -np.abs(np.diff(courses[name], 2)).sum())[:_WITNESSES]
        self.timing = json.dumps([ends, {name: courses[name] for name in liveliest if np.ptp(courses[name])}]).encode()

    def fits(self) -> bool:
        """Not once the keyed range is another, or most of the noted curves take another course."""
        ends, courses = json.loads(self.timing)
        if not np.allclose(ends, self.keyed_range(), rtol=0, atol=_SAME_FRAME):
            return False
        curves = self._curves()
        differ = [
            np.abs(np.subtract(_sampled(curves[name], *ends), course)).max() > _ALIKE * np.ptp(course)
            for name, course in courses.items()
            if name in curves
        ]
        return bool(2 * sum(differ) <= len(differ))

    def spans(self) -> Contacts:
        return {foot.name: [(c.first, c.last) for c in self.contacts if c.name == foot.name] for foot in self.feet}

    def put(self, contacts: Contacts) -> None:
        """In the place of what it holds: in order, and with those that touch joined."""
        self.feet.clear()
        self.contacts.clear()
        for foot, spans in contacts.items():
            self.feet.add().name, previous = foot, None
            for first, last in sorted((floor(first), ceil(last)) for first, last in spans):
                if previous and first <= previous.last + 1:
                    previous.last = max(previous.last, last)
                else:
                    previous = self.add(foot, first, last)

    def add(self, foot: str, first: int, last: int) -> QUATINTERP_PG_contact:
        contact: QUATINTERP_PG_contact = self.contacts.add()
        contact.name = foot
        contact.place(first, last)
        return contact

    def tidy(self) -> None:
        self.put(self.spans())

    def index_at(self, foot: str, frame: int) -> int:
        for index, contact in enumerate(self.contacts):
            if contact.name == foot and contact.first <= frame <= contact.last:
                return index
        raise ValueError(f"{printable(foot)} has no contact on frame {frame}: give a frame within one")


class QUATINTERP_PG_sheets(bpy.types.PropertyGroup):
    sheets: CollectionProperty(type=QUATINTERP_PG_sheet)  # type: ignore[valid-type]


def _sheets(action: Action) -> Iterator[QUATINTERP_PG_sheet]:
    """Merely reading the property would add it to the action."""
    return iter(getattr(action, _PROPERTY).sheets if action.is_property_set(_PROPERTY) else ())


def of(key: Key) -> QUATINTERP_PG_sheet | None:
    """Those from a Blender without slots belong to the one slot that the action has been given since."""
    return next((sheet for sheet in _sheets(key[0]) if sheet.slot in (key[1], NO_SLOT)), None)


def active_key(context: Context) -> Key | None:
    obj = scope.active_object(context)
    data = obj.animation_data if obj else None
    return (data.action, actions.slot_of(data)) if data and data.action else None


def active(context: Context) -> QUATINTERP_PG_sheet | None:
    """Of the action that the active object plays."""
    key = active_key(context)
    return of(key) if key else None


def save(key: Key, contacts: Contacts) -> None:
    sheet = of(key) or getattr(key[0], _PROPERTY).sheets.add()
    sheet.slot = key[1]
    sheet.put(contacts)
    sheet.accept_timing()


def clear(key: Key) -> None:
    sheets = getattr(key[0], _PROPERTY).sheets
    sheets.remove(list(sheets).index(of(key)))
    if not sheets:
        key[0].property_unset(_PROPERTY)


def register() -> None:
    setattr(Action, _PROPERTY, PointerProperty(type=QUATINTERP_PG_sheets))


def unregister() -> None:
    delattr(Action, _PROPERTY)


CLASSES = (QUATINTERP_PG_foot, QUATINTERP_PG_contact, QUATINTERP_PG_sheet, QUATINTERP_PG_sheets)
