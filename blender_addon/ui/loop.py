"""The operator that closes a loop."""

import bpy
from bpy.props import IntProperty
from bpy.types import Context, UILayout

from quatinterp_core.animation.names import counted
from quatinterp_core.jobs.running import Progress

from .. import api
from ..scene.progress import Steps
from . import forms, scope
from .job import Asks


class BlendSetting:
    blend: IntProperty(  # type: ignore[valid-type]
        name="Blend Frames",
        description="Change only this many frames at the end. Zero spreads the change over the whole clip",
        min=0,
        soft_max=100,
    )

    def draw_blend(self, layout: UILayout) -> None:
        layout.prop(self, "blend")
        layout.label(
            text=f"Changes the last {counted(self.blend, 'frame')}" if self.blend else "Changes the whole clip"
        )


class QUATINTERP_OT_close_loop(BlendSetting, scope.ScopeSettings, Asks, bpy.types.Operator):
    """Make a clip end in the pose that it starts in, at the same speed. A root that travels keeps its travel"""

    bl_idname = "quatinterp.close_loop"
    bl_label = "Close Loop"

    def draw(self, context: Context) -> None:
        layout = forms.form(self.layout)
        self.draw_blend(layout)
        forms.draw_scope(layout, self)

    def work(self, context: Context, progress: Progress) -> Steps[api.Report]:
        target = scope.targets(context, self.scope)
        return api.close_loop.steps(
            target,
            blend=self.blend or None,
            frame_range=scope.frame_range(self, target),
            copy=self.copy,
            progress=progress,
        )


CLASSES = (QUATINTERP_OT_close_loop,)
