"""The operator that changes a rotation mode."""

import bpy
from bpy.props import BoolProperty, EnumProperty
from bpy.types import Context, Event

from quatinterp_core.algebra.euler import ORDERS
from quatinterp_core.jobs.running import Progress

from .. import api
from ..scene.progress import Steps
from . import forms, scope, state
from .job import Asks, Status

_REMEMBERED = ("keyed_only", "spare_actions")


class QUATINTERP_OT_convert(scope.WholeScopeSettings, Asks, bpy.types.Operator):
    """Change the rotation mode and keep the motion, in every action that the bone or object plays"""

    bl_idname = "quatinterp.convert"
    bl_label = "Convert Rotation Mode"

    mode: EnumProperty(  # type: ignore[valid-type]
        name="Mode",
        description="The rotation mode to change to",
        items=[
            ("QUATERNION", "Quaternion", "Four curves, and no gimbal lock"),
            ("BEST_EULER", "Best Euler", "For each bone, the Euler order that stays furthest from gimbal lock"),
            *((order, f"{order} Euler", f"Three angles, applied in the order {order}") for order in ORDERS),
            ("AXIS_ANGLE", "Axis Angle", "An axis, and an angle about it"),
        ],
    )
    tolerance: forms.tolerance_property(0.1, "How far the motion may change. A smaller angle adds more keys")  # type: ignore[valid-type]
    # Blender would hand saved values on to scripts too, so the panel's state remembers the user's choices instead.
    keyed_only: BoolProperty(  # type: ignore[valid-type]
        name="Keyed Only",
        description="Leave the bones that have no rotation keys, such as a rig's mechanism, in their mode",
        options={"SKIP_SAVE"},
    )
    spare_actions: BoolProperty(  # type: ignore[valid-type]
        name="Spare Actions",
        description="Also convert this file's clips and pose assets for these bones that nothing plays now",
        options={"SKIP_SAVE"},
    )

    def invoke(self, context: Context, event: Event) -> Status:
        for name in _REMEMBERED:
            if not self.properties.is_property_set(name):
                setattr(self, name, getattr(state.of(context), name))
        return super().invoke(context, event)

    def draw(self, context: Context) -> None:
        layout = forms.form(self.layout)
        layout.label(text="All frames, in every action that it plays", icon="ACTION")
        forms.draw_options(layout, self, "mode", *_REMEMBERED)
        forms.draw_scope(layout, self, "tolerance")

    def work(self, context: Context, progress: Progress) -> Steps[api.Report]:
        for name in _REMEMBERED if self.options.is_invoke else ():
            setattr(state.of(context), name, getattr(self, name))
        target = scope.targets(context, self.scope)
        return api.convert.steps(
            target,
            self.mode,
            keyed_only=self.keyed_only,
            spare_actions=self.spare_actions,
            tolerance=self.tolerance,
            copy=self.copy,
            progress=progress,
        )


CLASSES = (QUATINTERP_OT_convert,)
