"""The operator that changes a rotation mode."""

import bpy
from bpy.props import EnumProperty
from bpy.types import Context

from quatinterp_core.algebra.euler import ORDERS
from quatinterp_core.jobs.running import Progress

from .. import api
from . import forms, scope
from .job import Asks, Job


class QUATINTERP_OT_convert(Asks, scope.WholeScopeSettings, Job, bpy.types.Operator):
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

    def draw(self, context: Context) -> None:
        layout = forms.form(self.layout)
        layout.label(text="All frames, in every action that it plays", icon="ACTION")
        layout.prop(self, "mode")
        forms.draw_scope(layout, self, "tolerance")

    def work(self, context: Context, progress: Progress) -> api.Report:
        target = scope.targets(context, self.scope)
        return api.convert(target, self.mode, tolerance=self.tolerance, copy=self.copy, progress=progress)


CLASSES = (QUATINTERP_OT_convert,)
