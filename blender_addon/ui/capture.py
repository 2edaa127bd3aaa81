"""The operators that clean up capture."""

import bpy
from bpy.props import BoolProperty, FloatProperty
from bpy.types import Context

from quatinterp_core.jobs.running import Progress

from .. import api
from ..scene.progress import Steps
from . import forms, scope
from .job import Asks, Job


class QUATINTERP_OT_remove_spikes(scope.ScopeSettings, Job, bpy.types.Operator):
    """Replace glitches of up to half a second, and invalid keys, by the curve through their neighbours"""

    bl_idname = "quatinterp.remove_spikes"
    bl_label = "Remove Spikes"

    def draw(self, context: Context) -> None:
        forms.draw_scope(forms.form(self.layout), self)

    def work(self, context: Context, progress: Progress) -> Steps[api.Report]:
        target = scope.targets(context, self.scope)
        return api.remove_spikes.steps(
            target, frame_range=scope.frame_range(self, target), copy=self.copy, progress=progress
        )


class QUATINTERP_OT_smooth(scope.ScopeSettings, Asks, bpy.types.Operator):
    """Take the jitter out of captured rotations and locations. Cuts, holds and loops are kept"""

    bl_idname = "quatinterp.smooth"
    bl_label = "Smooth Capture"

    automatic: BoolProperty(  # type: ignore[valid-type]
        name="Automatic", description="Take out as much as is noise, and leave a clean clip alone", default=True
    )
    cutoff: FloatProperty(  # type: ignore[valid-type]
        name="Cutoff (Hz)",
        description="Motion faster than this is taken out. Lower is smoother, and softens impacts more",
        default=6.0,
        min=0.01,
        soft_min=1,
        soft_max=30,
        step=50,
    )
    spikes: BoolProperty(  # type: ignore[valid-type]
        name="Remove Spikes", description="Remove glitches too, instead of leaving them as they are", default=True
    )

    def draw(self, context: Context) -> None:
        layout = forms.form(self.layout)
        layout.prop(self, "automatic")
        if not self.automatic:
            layout.prop(self, "cutoff")
        forms.draw_scope(layout, self, "spikes")

    def work(self, context: Context, progress: Progress) -> Steps[api.Report]:
        passed = [name for name in ("cutoff", "automatic") if self.properties.is_property_set(name, ghost=False)]
        self.automatic = self.automatic and passed != ["cutoff"]  # a script that passes a cutoff means it
        target = scope.targets(context, self.scope)
        return api.smooth.steps(
            target,
            None if self.automatic else self.cutoff,
            spikes=self.spikes,
            frame_range=scope.frame_range(self, target),
            copy=self.copy,
            progress=progress,
        )


CLASSES = (QUATINTERP_OT_remove_spikes, QUATINTERP_OT_smooth)
