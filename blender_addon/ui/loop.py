"""The operator that closes a loop."""

import bpy
from bpy.props import BoolProperty, FloatProperty, IntProperty
from bpy.types import Context, UILayout

from quatinterp_core.animation.names import counted
from quatinterp_core.jobs.running import Progress

from .. import api
from ..scene.progress import Steps
from . import body, forms, scope
from .job import Asks


def _length_property(name: str, seconds: float) -> object:
    return FloatProperty(
        name=name,
        description=f"The {name.lower()} cycle to look for, in seconds",
        subtype="TIME_ABSOLUTE",
        unit="TIME_ABSOLUTE",
        default=seconds,
        min=0.01,
        soft_max=10,
    )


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


class QUATINTERP_OT_close_loop(BlendSetting, body.UpSetting, scope.ScopeSettings, Asks, bpy.types.Operator):
    """Make a clip end in the pose that it starts in, at the same speed. A root that travels keeps its travel"""

    bl_idname = "quatinterp.close_loop"
    bl_label = "Close Loop"

    find: BoolProperty(  # type: ignore[valid-type]
        name="Find Cycle",
        description="First trim the action to the frames that repeat best, such as one stride of a long walk",
        options={"SKIP_SAVE"},
    )
    shortest: _length_property("Shortest", 0.4)  # type: ignore[valid-type]
    longest: _length_property("Longest", 4.0)  # type: ignore[valid-type]
    root: body.name_property("Root", "The bone or object whose travel and turn are kept")  # type: ignore[valid-type]

    def draw(self, context: Context) -> None:
        layout = forms.form(self.layout)
        forms.draw_options(layout, self, "find", *["shortest", "longest"] * self.find)
        self.draw_blend(layout)
        body.draw_names(layout, self, "root")
        forms.draw_scope(layout, self, "up")

    def work(self, context: Context, progress: Progress) -> Steps[api.Report]:
        if self.find and self.shortest > self.longest:
            raise ValueError("the shortest cycle is longer than the longest: lower Shortest, or raise Longest")
        target = scope.targets(context, self.scope)
        return api.close_loop.steps(
            target,
            blend=self.blend or None,
            find=(self.shortest, self.longest) if self.find else False,
            root=self.root or None,
            up=self.up_axis(),
            frame_range=scope.frame_range(self, target),
            copy=self.copy,
            progress=progress,
        )


CLASSES = (QUATINTERP_OT_close_loop,)
