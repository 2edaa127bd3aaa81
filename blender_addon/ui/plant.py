"""The operators that find a character's contacts with the ground, and keep its feet from sliding there."""

import bpy
from bpy.props import BoolProperty, FloatProperty
from bpy.types import Context, Object, UILayout

from quatinterp_core.animation.names import counted
from quatinterp_core.jobs.plant import footfalls
from quatinterp_core.jobs.plant.footfalls import Contacts
from quatinterp_core.jobs.running import Progress

from .. import api
from ..scene.fcurves import actions
from ..scene.progress import Steps
from . import body, contacts, forms, scope, state
from .contact_list import why_not_editable
from .job import Asks, available

_FEET = ("foot_1", "foot_2", "foot_3", "foot_4")
_FOOT = "The bone of a foot. Name all of the feet, or none"


class _FeetSettings(body.UpSetting):
    selected_feet: BoolProperty(  # type: ignore[valid-type]
        name="Selected Bones",
        description="Take the bones that are selected in Pose Mode as the feet, up to four",
        options={"SKIP_SAVE"},
    )
    foot_1: body.name_property("Foot 1", _FOOT)  # type: ignore[valid-type]
    foot_2: body.name_property("Foot 2", _FOOT)  # type: ignore[valid-type]
    foot_3: body.name_property("Foot 3", _FOOT)  # type: ignore[valid-type]
    foot_4: body.name_property("Foot 4", _FOOT)  # type: ignore[valid-type]

    def draw_feet(self, layout: UILayout) -> None:
        layout.column(heading="Feet").prop(self, "selected_feet")
        if not self.selected_feet:
            body.draw_names(layout, self, *_FEET[: 4 if any(getattr(self, name) for name in _FEET[1:]) else 2])

    def feet(self, context: Context) -> list[str] | None:
        if not self.selected_feet:
            return [getattr(self, name) for name in _FEET if getattr(self, name)] or None
        names = [bone.name for bone in context.selected_pose_bones or ()]
        if not 1 <= len(names) <= len(_FEET):
            raise ValueError("select one to four feet in Pose Mode, or turn off Selected Bones")
        return names


class QUATINTERP_OT_find_contacts(_FeetSettings, Asks, bpy.types.Operator):
    """Show when each foot is on the ground, as bars to edit along the timeline. It replaces the action's contacts"""

    bl_idname = "quatinterp.find_contacts"
    bl_label = "Find Contacts"
    bl_options = {"UNDO"}  # a redo panel would cover the bars

    empty: BoolProperty(  # type: ignore[valid-type]
        name="Start Empty",
        description="Look for none, and give each named foot an empty row on which to draw its contacts",
        options={"SKIP_SAVE"},
    )

    @classmethod
    def poll(cls, context: Context) -> bool:
        return available(cls, why_not_editable(context))

    def draw(self, context: Context) -> None:
        layout = forms.form(self.layout)
        self.draw_feet(layout)
        forms.draw_options(layout, self, "empty")
        forms.draw_advanced(layout, self, "up")

    def _found(self, obj: Object, action: str, feet: list[str] | None, progress: Progress) -> Steps[Contacts]:
        if self.empty:
            if not (feet and obj.pose and all(foot in obj.pose.bones for foot in feet)):
                raise ValueError(f"to start empty, name or select the feet among the bones of {obj.name}")
            return {foot: [] for foot in feet}
        advice = "To draw the contacts yourself, name the feet and turn on Start Empty"
        try:
            found = yield from api.find_contacts.steps(obj, feet=feet, up=self.up_axis(), progress=progress)
        except ValueError as error:
            raise ValueError(f"{error}. {advice}") from None
        if own := footfalls.of_clip(found, f"{obj.name} / {action}") or footfalls.of_clip(found, action):
            return own
        raise ValueError(f"found no contacts in {action}. {advice}")

    def work(self, context: Context, progress: Progress) -> Steps[api.Report]:
        key, obj = contacts.active_key(context), scope.active_object(context)
        assert key and obj
        own = yield from self._found(obj, key[0].name, self.feet(context), progress)
        contacts.save(key, own)
        state.of(context).show_contacts = True
        return api.Report(contacts=own)

    def _tell(self, context: Context, report: api.Report) -> None:
        state.of(context).result.forget()
        count = counted(sum(map(len, report.contacts.values())), "contact")
        advice = "Drag along a foot's row to draw its contacts" if self.empty else f"Found {count}. Check the bars"
        self.report({"INFO"}, f"{advice}, and then click Plant Feet")


def _saved_in(target: scope.Target) -> dict[str, contacts.QUATINTERP_PG_sheet]:
    """By what comes before a foot's name in `contacts`. Where an action has several slots, that names the object."""
    chosen = [own for own in target if isinstance(own, bpy.types.Action)]
    uses = [use for own in target if isinstance(own, bpy.types.Object) for use in actions.uses_by(own)]
    uses += [use for obj in bpy.data.objects for use in actions.uses_by(obj) if use.action in chosen]
    owners = {(action, slot): "" for action in chosen for slot in actions.curves_by_slot(action)}
    owners |= {use.key: use.owner.name for use in reversed(uses)}
    return {
        f"{owner} / " * (len(actions.curves_by_slot(key[0])) > 1) + key[0].name: sheet
        for key, owner in owners.items()
        if (sheet := contacts.of(key))
    }


class QUATINTERP_OT_plant_feet(_FeetSettings, scope.WholeScopeSettings, Asks, bpy.types.Operator):
    """Keep the feet from sliding while they are on the ground. It uses the action's contacts, if it has any"""

    bl_idname = "quatinterp.plant_feet"
    bl_label = "Plant Feet"

    follow: BoolProperty(  # type: ignore[valid-type]
        name="Body Follows Feet",
        description="Let the planted feet decide where the body goes, as for a clip whose travel is missing or wrong",
    )
    slide: FloatProperty(  # type: ignore[valid-type]
        name="Leave Slide Under",
        description="Feet that slide less than this share of the body's size are left alone. 0.28% of 1.8 m is 5 mm",
        subtype="PERCENTAGE",
        default=0.28,
        min=0.001,
        soft_max=2,
        max=100,
        precision=2,
    )

    def draw(self, context: Context) -> None:
        layout = forms.form(self.layout)
        if contacts.active(context):
            layout.label(text="Uses the action's contacts", icon="INFO")
        self.draw_feet(layout)
        forms.draw_options(layout, self, "follow", "slide")
        forms.draw_scope(layout, self, "up")

    def work(self, context: Context, progress: Progress) -> Steps[api.Report]:
        target = scope.whole_targets(context, self.scope)
        given: Contacts = {}
        for name, sheet in _saved_in(target).items():
            if not sheet.fits():
                raise ValueError(
                    f"the timing of {name} has changed since its contacts were found: "
                    "find them again, clear them, or check them and click Keep Contacts"
                )
            given |= {f"{name} / {foot}": spans for foot, spans in sheet.spans().items()}
        report = yield from api.plant_feet.steps(
            target,
            feet=self.feet(context),
            contacts=given or None,
            follow=self.follow,
            tolerance=f"{self.slide:g}%",
            up=self.up_axis(),
            copy=self.copy,
            progress=progress,
        )
        for sheet in _saved_in(target).values():
            if sheet.id_data and sheet.id_data.is_editable:
                sheet.accept_timing()
        return report


CLASSES = (QUATINTERP_OT_find_contacts, QUATINTERP_OT_plant_feet)
