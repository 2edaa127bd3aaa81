"""Options that several operators share, and how options are laid out."""

from math import radians
from typing import TYPE_CHECKING, TypedDict

from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty
from bpy.types import UILayout

from quatinterp_core.curves.methods import DEFAULT_ORDER, METHODS

if TYPE_CHECKING:
    from bpy.stub_internal.rna_enums import IconItems

    Icon = IconItems
else:
    Icon = str

# Folded options that change what a job does to the file, and how the fold's heading names those that are on.
_REMINDERS = {"selected_range": "range", "copy": "copy", "spins": "spins"}


def tolerance_property(degrees: float, description: str) -> object:
    return FloatProperty(
        name="Tolerance",
        description=description,
        subtype="ANGLE",
        default=radians(degrees),
        min=radians(0.001),
        soft_max=radians(10),
        max=radians(90),
        precision=3,
        step=10,
    )


class MethodOptions(TypedDict):
    method: str
    order: int | None
    clamp: bool


class MethodSettings:
    method: EnumProperty(  # type: ignore[valid-type]
        name="Method",
        description="How the rotation moves between keys",
        items=[(name, row.label, row.advice) for name, row in METHODS.items()],
        default="squad",
    )
    order: IntProperty(  # type: ignore[valid-type]
        name="Order",
        description="How many keys shape each gap. Higher follows clean motion closely, but wobbles on noisy keys",
        default=DEFAULT_ORDER,
        min=2,
        max=8,
    )
    clamp: BoolProperty(  # type: ignore[valid-type]
        name="Clamp",
        description="Keep holds still. With Squad or Hermite, also never overshoot a pose, like Auto Clamped handles",
        default=True,
    )

    def method_options(self) -> MethodOptions:
        return {
            "method": self.method,
            "order": self.order if METHODS[self.method].orders else None,
            "clamp": self.clamp,
        }

    def method_details(self) -> list[str]:
        """The names of the options that apply to the chosen method."""
        applies = {"order": bool(METHODS[self.method].orders), "clamp": self.method != "slerp"}
        return [name for name in applies if applies[name]]


def form(layout: UILayout | None) -> UILayout:
    """Labels on the left and values on the right, as in Blender's own panels."""
    assert layout
    layout.use_property_split, layout.use_property_decorate = True, False
    return layout


def draw_options(layout: UILayout, settings: object, *names: str) -> None:
    column = layout.column()
    for name in names:
        column.prop(settings, name)


def draw_advanced(layout: UILayout, settings: object, *names: str) -> None:
    """Options that are folded away until they are asked for."""
    heading, body = layout.panel("quatinterp_advanced", default_closed=True)
    turned_on = [_REMINDERS[name] for name in names if name in _REMINDERS and getattr(settings, name)]
    heading.label(text=f"Advanced ({', '.join(turned_on)})" if turned_on else "Advanced")
    if body:
        draw_options(body, settings, *names)


def draw_scope(layout: UILayout, settings: object, *advanced: str) -> None:
    """How most forms end: what to act on, and then the job's `advanced` options folded away with the shared ones."""
    shared = [name for name in ("selected_range", "copy") if hasattr(settings, name)]
    draw_options(layout, settings, "scope")
    draw_advanced(layout, settings, *advanced, *shared)
