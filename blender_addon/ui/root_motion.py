"""The operator that moves a character's travel between its hips and its root, or takes it out."""

import bpy
from bpy.props import BoolProperty, EnumProperty
from bpy.types import Context

from quatinterp_core.jobs.running import Progress

from .. import api
from ..scene.progress import Steps
from . import body, forms, scope
from .job import Asks


class QUATINTERP_OT_root_motion(body.UpSetting, scope.WholeScopeSettings, Asks, bpy.types.Operator):
    """Make a character play in place, or move its travel between its hips and its root"""

    bl_idname = "quatinterp.root_motion"
    bl_label = "Root Motion"

    mode: EnumProperty(  # type: ignore[valid-type]
        name="Travel",
        description="What to do with the character's travel along the ground",
        items=[
            ("REMOVE", "Remove (In Place)", "Play on the spot. The hips keep their bob and sway"),
            ("EXTRACT", "Extract to Root", "Move it from the hips to the root. The character plays the same"),
            ("MERGE", "Merge into Hips", "Move it from the root to the hips. The character plays the same"),
        ],
    )
    turn: BoolProperty(  # type: ignore[valid-type]
        name="Turning Too", description="Also remove or extract the way that the character faces"
    )
    root: body.name_property("Root", "The bone or object above the hips that holds the travel")  # type: ignore[valid-type]
    hips: body.name_property("Hips", "The bone that carries the body")  # type: ignore[valid-type]

    def draw(self, context: Context) -> None:
        layout = forms.form(self.layout)
        forms.draw_options(layout, self, "mode", *["turn"] * (self.mode != "MERGE"))
        body.draw_names(layout, self, "root", "hips")
        forms.draw_scope(layout, self, "up")

    def work(self, context: Context, progress: Progress) -> Steps[api.Report]:
        return api.root_motion.steps(
            scope.whole_targets(context, self.scope),
            self.mode.lower(),
            root=self.root or None,
            hips=self.hips or None,
            up=self.up_axis(),
            turn=self.turn and self.mode != "MERGE",
            copy=self.copy,
            progress=progress,
        )


CLASSES = (QUATINTERP_OT_root_motion,)
