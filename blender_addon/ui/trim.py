"""The operator that keeps a range of frames."""

import bpy
from bpy.props import BoolProperty, FloatProperty, FloatVectorProperty
from bpy.types import Context, Event

from quatinterp_core.animation.track import FrameRange
from quatinterp_core.jobs.running import Progress

from .. import api
from ..scene.progress import Steps
from ..scene.tracks import selecting
from . import forms, scope, state
from .job import Asks, Status


def _played_range(context: Context) -> FrameRange:
    """The preview range, or else the scene's. In tweak mode, as the action counts those frames."""
    scene, active = context.scene, scope.active_object(context)
    assert scene
    first: float = scene.frame_preview_start if scene.use_preview_range else scene.frame_start
    last: float = scene.frame_preview_end if scene.use_preview_range else scene.frame_end
    if active and (data := active.animation_data) and data.use_tweak_mode:
        first, last = sorted(data.nla_tweak_strip_time_to_scene(frame, invert=True) for frame in (first, last))
    return first, last


class QUATINTERP_OT_trim(scope.WholeScopeSettings, Asks, bpy.types.Operator):
    """Keep a range of frames and delete the rest, in every curve of the action. What is kept plays as it did"""

    bl_idname = "quatinterp.trim"
    bl_label = "Trim"

    frame_range: FloatVectorProperty(  # type: ignore[valid-type]
        name="Frames",
        description="The first and the last frame to keep. They start as the preview range, or else the scene's",
        size=2,
        step=100,
        precision=0,
        options={"SKIP_SAVE"},
    )
    move: BoolProperty(  # type: ignore[valid-type]
        name="Move Start",
        description="Slide what is kept, so that it starts on another frame",
        options={"SKIP_SAVE"},
    )
    start: FloatProperty(  # type: ignore[valid-type]
        name="Start", description="Where the first kept frame goes", default=1, step=100, precision=0
    )

    def _selected_range(self, context: Context) -> FrameRange | None:
        try:
            return selecting.selected_range(selecting.select(scope.targets(context, self.scope)))
        except ValueError:  # nothing is selected, which the job itself will say
            return None

    def invoke(self, context: Context, event: Event) -> Status:
        if not self.properties.is_property_set("frame_range"):
            selected = self._selected_range(context) if state.of(context).selected_range else None
            self.frame_range = selected or _played_range(context)
        return super().invoke(context, event)

    def draw(self, context: Context) -> None:
        layout = forms.form(self.layout)
        ends = layout.column(align=True)
        ends.prop(self, "frame_range", index=0, text="Keep From")
        ends.prop(self, "frame_range", index=1, text="To")
        forms.draw_options(layout, self, "move", *["start"] * self.move)
        forms.draw_scope(layout, self)

    def work(self, context: Context, progress: Progress) -> Steps[api.Report]:
        if not self.properties.is_property_set("frame_range"):
            self.frame_range = _played_range(context)
        first, last = self.frame_range
        if first >= last:
            raise ValueError("the last frame to keep must come after the first: raise To, or lower Keep From")
        target, start = scope.whole_targets(context, self.scope), self.start if self.move else None
        return api.trim.steps(target, (first, last), start=start, copy=self.copy, progress=progress)


CLASSES = (QUATINTERP_OT_trim,)
