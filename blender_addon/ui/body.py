"""Options that say what is otherwise worked out about a character: what carries it, and which way is up."""

from bpy.props import EnumProperty, StringProperty
from bpy.types import Context, UILayout

from quatinterp_core.animation.body import UPS

from . import scope


def _names(settings: object, context: Context, typed: str) -> list[str]:
    active = scope.active_object(context)
    return [active.name, *(bone.name for bone in (active.pose.bones if active.pose else ()))] if active else []


def name_property(name: str, description: str) -> object:
    """It suggests the active object and its bones. The next character has others, so it is not remembered."""
    return StringProperty(
        name=name,
        description=f"{description}. Leave it empty to have it worked out",
        search=_names,
        options={"SKIP_SAVE"},
    )


def draw_names(layout: UILayout, settings: object, *names: str) -> None:
    column = layout.column()
    for name in names:
        column.prop(settings, name, icon="BONE_DATA", placeholder="Automatic")


class UpSetting:
    up: EnumProperty(  # type: ignore[valid-type]
        name="Up",
        description="The axis of the world that points away from the ground",
        items=[("AUTO", "Automatic", "Work it out"), *((axis, axis, f"{axis} points up") for axis in UPS)],
    )

    def up_axis(self) -> str | None:
        return None if self.up == "AUTO" else str(self.up)
