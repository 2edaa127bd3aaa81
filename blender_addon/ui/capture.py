"""The operators that clean up capture."""

from collections.abc import Callable

import bpy
from bpy.props import BoolProperty, FloatProperty
from bpy.types import Context

from .. import api
from . import scope
from .operators import Asks


class QUATINTERP_OT_remove_spikes(scope.ScopeSettings, scope.Job, bpy.types.Operator):
    """Replace glitches of one or a few frames, and invalid keys, by the curve through their neighbours"""

    bl_idname = "quatinterp.remove_spikes"
    bl_label = "Remove Spikes"

    def draw(self, context: Context) -> None:
        scope.draw_scope(scope.form(self.layout), self)

    def work(self, context: Context, progress: Callable[[float], None]) -> api.Report:
        target = scope.targets(context, self.scope)
        return api.remove_spikes(target, frame_range=scope.frame_range(self, target), copy=self.copy, progress=progress)


class QUATINTERP_OT_smooth(Asks, scope.ScopeSettings, scope.Job, bpy.types.Operator):
    """Take the jitter out of captured rotations and locations. Cuts, holds and loops are kept"""

    bl_idname = "quatinterp.smooth"
    bl_label = "Smooth Capture"

    automatic: BoolProperty(  # type: ignore[valid-type]
        name="Automatic", description="Choose the strength for each curve from its own noise", default=True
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
        layout = scope.form(self.layout)
        layout.prop(self, "automatic")
        if not self.automatic:
            layout.prop(self, "cutoff")
        layout.prop(self, "spikes")
        layout.separator()
        scope.draw_scope(layout, self)

    def work(self, context: Context, progress: Callable[[float], None]) -> api.Report:
        passed = [name for name in ("cutoff", "automatic") if self.properties.is_property_set(name, ghost=False)]
        self.automatic = self.automatic and passed != ["cutoff"]  # a script that passes a cutoff means it
        target = scope.targets(context, self.scope)
        return api.smooth(
            target,
            None if self.automatic else self.cutoff,
            spikes=self.spikes,
            frame_range=scope.frame_range(self, target),
            copy=self.copy,
            progress=progress,
        )


CLASSES = (QUATINTERP_OT_remove_spikes, QUATINTERP_OT_smooth)
