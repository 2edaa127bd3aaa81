"""The operators that have a scope of their own: the whole scene, and the active object."""

import re

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty
from bpy.types import Context, Object

from quatinterp_core.jobs.running import Progress

from .. import api
from ..scene import aiming
from ..scene.progress import Steps
from ..scene.rate import timing
from . import forms, scope
from .forms import MethodSettings
from .job import Asks, Job, available


class QUATINTERP_OT_change_fps(MethodSettings, Asks, bpy.types.Operator):
    """Move the whole scene to another frame rate. Everything keeps its timing in seconds"""

    bl_idname = "quatinterp.change_fps"
    bl_label = "Change Frame Rate"

    fps: FloatProperty(  # type: ignore[valid-type]
        name="New Rate",
        description="Frames a second. 23.976, 29.97 and 59.94 are understood",
        default=30,
        min=1,
        soft_max=240,
        precision=3,
        step=100,
    )

    def draw(self, context: Context) -> None:
        assert context.scene
        layout = forms.form(self.layout)
        layout.label(text=f"The whole scene, now at {round(timing.rate_of(context.scene), 3):g} fps", icon="SCENE_DATA")
        layout.prop(self, "fps")
        forms.draw_advanced(layout, self, "method", *self.method_details())

    def work(self, context: Context, progress: Progress) -> Steps[api.Report]:
        assert context.scene
        return api.change_fps.steps(context.scene, self.fps, **self.method_options(), progress=progress)


def _aim_targets(context: Context) -> list[Object]:
    """In order of name, with "Target 2" before "Target 10". Blender does not keep the order of selection."""
    active = scope.active_object(context)

    def key(obj: Object) -> list[int | str]:
        return [int(part) if n % 2 else part.lower() for n, part in enumerate(re.split(r"(\d+)", obj.name))]

    return sorted((obj for obj in scope.selected_objects(context) if obj != active), key=key)


class QUATINTERP_OT_aim(Job, bpy.types.Operator):
    """Key the active camera or object to look at the other selected objects in turn, as gently as possible"""

    bl_idname = "quatinterp.aim"
    bl_label = "Aim at Selected"

    timing: EnumProperty(  # type: ignore[valid-type]
        name="Timing",
        description="When it looks at each object. They are visited in order of name",
        items=[
            ("EVEN", "Evenly Spread", "From the scene's first frame to its last"),
            ("MARKERS", "At Markers", "At the timeline markers: one for each object, and one more for a loop"),
        ],
    )
    axis: EnumProperty(  # type: ignore[valid-type]
        name="Looks Along",
        description="The object's own axis that points at the others",
        items=[
            ("AUTO", "Automatic", "-Z for a camera or light, and Y for anything else"),
            *((a, a, "") for a in aiming.AXES),
        ],
    )
    cyclic: BoolProperty(name="Loop", description="End on the first object again, at the speed it started with")  # type: ignore[valid-type]

    @classmethod
    def poll(cls, context: Context) -> bool:
        if context.mode != "OBJECT":
            return available(cls, "Switch to Object Mode first")
        ready = scope.active_object(context) and len(_aim_targets(context)) > 1
        return available(
            cls, "" if ready else "Select two or more objects to look at, and last the camera or object to aim"
        )

    def draw(self, context: Context) -> None:
        layout = forms.form(self.layout)
        layout.label(text=f"{len(_aim_targets(context))} objects, in order of name")
        forms.draw_options(layout, self, "timing", "cyclic")
        forms.draw_advanced(layout, self, "axis")

    def work(self, context: Context, progress: Progress) -> Steps[api.Report]:
        active = scope.active_object(context)
        assert active
        return api.aim.steps(
            active,
            _aim_targets(context),
            "markers" if self.timing == "MARKERS" else None,
            axis=None if self.axis == "AUTO" else self.axis,
            cyclic=self.cyclic,
            scene=context.scene,
            progress=progress,
        )


CLASSES = (QUATINTERP_OT_change_fps, QUATINTERP_OT_aim)
