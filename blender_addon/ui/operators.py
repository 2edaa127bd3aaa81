"""The operators that repair, resample and reduce rotation curves."""

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty
from bpy.types import Context, Event

from quatinterp_core.jobs.running import Progress

from .. import api
from ..scene.progress import Steps
from . import forms, scope, state
from .forms import MethodSettings, tolerance_property
from .job import Asks, Job, Status, available, why_not_now


def _is_passed(operator: bpy.types.Operator, name: str) -> bool:
    """By this call, and not remembered from the last."""
    return operator.properties.is_property_set(name, ghost=False)


class QUATINTERP_OT_fix_flips(scope.ScopeSettings, Job, bpy.types.Operator):
    """Stop rotations from whipping round the long way between keys. No keyed pose changes"""

    bl_idname = "quatinterp.fix_flips"
    bl_label = "Fix Flips"

    spins: BoolProperty(  # type: ignore[valid-type]
        name="Shorten Spins Too",
        description="Also take the short way between Euler keys that are frames apart. This removes deliberate spins",
    )

    def draw(self, context: Context) -> None:
        forms.draw_scope(forms.form(self.layout), self, "spins")

    def work(self, context: Context, progress: Progress) -> Steps[api.Report]:
        target = scope.targets(context, self.scope)
        return api.fix_flips.steps(
            target, spins=self.spins, frame_range=scope.frame_range(self, target), copy=self.copy, progress=progress
        )


class QUATINTERP_OT_resample(MethodSettings, scope.ScopeSettings, Asks, bpy.types.Operator):
    """Make rotations turn evenly and smoothly through their keyed poses, as ordinary Bezier keys"""

    bl_idname = "quatinterp.resample"
    bl_label = "Resample Rotations"

    # Blender would hand saved values on to scripts too, so the panel's state remembers this and Keep Easing instead.
    spacing: EnumProperty(  # type: ignore[valid-type]
        name="Keys",
        description="Where the new keys go",
        items=[
            ("STEP", "Every Step", "A key at regular steps, as in baking"),
            ("FEWEST", "Fewest", "Keep your keyed frames, and add only what the curve needs. It stays easy to edit"),
        ],
        options={"SKIP_SAVE"},
    )
    step: FloatProperty(  # type: ignore[valid-type]
        name="Step", description="Frames between keys", default=1.0, min=0.02, soft_min=0.25, soft_max=10, step=100
    )
    tolerance: tolerance_property(0.1, "How far the keys may play from the ideal curve. Less adds more keys")  # type: ignore[valid-type]
    keep_easing: BoolProperty(  # type: ignore[valid-type]
        name="Keep Easing",
        description="Keep the timing that your handles and easings give, and change only the path between poses",
        options={"SKIP_SAVE"},
    )

    def invoke(self, context: Context, event: Event) -> Status:
        if not self.properties.is_property_set("keep_easing"):
            self.keep_easing = state.of(context).keep_easing
        if not any(_is_passed(self, name) for name in ("spacing", "step", "tolerance")):
            self.spacing = state.of(context).spacing
        self._settle_spacing()
        return super().invoke(context, event)

    def _settle_spacing(self) -> None:
        """A script that passes a tolerance means it, as in `api`."""
        if _is_passed(self, "tolerance") and not self.properties.is_property_set("spacing"):
            self.spacing = "FEWEST"
        self.spacing = self.spacing  # from here on it counts as set, for the redo panel

    def draw(self, context: Context) -> None:
        layout = forms.form(self.layout)
        layout.prop(self, "method")
        layout.prop(self, "keep_easing")
        layout.row().prop(self, "spacing", expand=True)
        layout.prop(self, "step" if self.spacing == "STEP" else "tolerance")
        forms.draw_scope(layout, self, *self.method_details())

    def work(self, context: Context, progress: Progress) -> Steps[api.Report]:
        self._settle_spacing()
        if self.options.is_invoke and self.properties.is_property_set("keep_easing"):
            state.of(context).spacing = self.spacing
            state.of(context).keep_easing = self.keep_easing
        target = scope.targets(context, self.scope)
        tolerance = self.tolerance if self.spacing == "FEWEST" else None
        return api.resample.steps(
            target,
            **self.method_options(),
            step=self.step,
            tolerance=tolerance,
            keep_easing=self.keep_easing,
            frame_range=scope.frame_range(self, target),
            copy=self.copy,
            progress=progress,
        )


class QUATINTERP_OT_reduce(scope.ScopeSettings, Asks, bpy.types.Operator):
    """Thin out baked or captured keys, so that no bone is ever further off than an angle or a distance you choose"""

    bl_idname = "quatinterp.reduce"
    bl_label = "Reduce Keys"

    # Blender would hand saved values on to scripts too, so the panel's state remembers the user's choice instead.
    limit: EnumProperty(  # type: ignore[valid-type]
        name="Limit",
        description="How to measure the largest change that you allow",
        items=[
            ("ANGLE", "Angle", "No bone turns further than the tolerance. Only rotations are reduced"),
            (
                "DISTANCE",
                "Distance",
                "No joint or vertex moves further than the distance. Reduces location and scale too",
            ),
            ("BOTH", "Both", "Stay within both the tolerance and the distance"),
        ],
        options={"SKIP_SAVE"},
    )
    tolerance: tolerance_property(0.5, "How far each bone may turn from where it was, on any frame")  # type: ignore[valid-type]
    distance: FloatProperty(  # type: ignore[valid-type]
        name="Distance",
        description="How far any joint, bone tip or vertex may move from where it was, on any frame",
        subtype="DISTANCE",
        default=0.002,
        min=1e-6,
        soft_max=1,
        precision=4,
        step=0.1,
    )
    steady_feet: BoolProperty(  # type: ignore[valid-type]
        name="Steady Feet",
        description="Hold a foot more closely while it is on the ground, so that it does not shimmer. Takes more keys",
        default=True,
    )

    def invoke(self, context: Context, event: Event) -> Status:
        if not self.properties.is_property_set("limit") and not _is_passed(self, "distance"):
            self.limit = state.of(context).reduce_limit
        self._settle_limit()
        return super().invoke(context, event)

    def _settle_limit(self) -> None:
        """A script that passes a distance means it, as in `api`."""
        if _is_passed(self, "distance") and not self.properties.is_property_set("limit"):
            self.limit = "BOTH" if _is_passed(self, "tolerance") else "DISTANCE"
        self.limit = self.limit  # from here on it counts as set, for the redo panel

    def draw(self, context: Context) -> None:
        layout = forms.form(self.layout)
        layout.row().prop(self, "limit", expand=True)
        if self.limit != "DISTANCE":
            layout.prop(self, "tolerance")
        if self.limit != "ANGLE":
            layout.prop(self, "distance")
            layout.prop(self, "steady_feet")
        forms.draw_scope(layout, self)

    def work(self, context: Context, progress: Progress) -> Steps[api.Report]:
        self._settle_limit()
        if self.options.is_invoke:
            state.of(context).reduce_limit = self.limit
        target = scope.targets(context, self.scope)
        return api.reduce.steps(
            target,
            None if self.limit == "DISTANCE" else self.tolerance,
            distance=None if self.limit == "ANGLE" else self.distance,
            steady_feet=self.steady_feet,
            frame_range=scope.frame_range(self, target),
            copy=self.copy,
            progress=progress,
        )


class QUATINTERP_OT_align_actions(scope.ScopeSettings, Job, bpy.types.Operator):
    """Stop NLA strips from swinging the long way round while they cross-fade. No pose changes"""

    bl_idname = "quatinterp.align_actions"
    bl_label = "Align Actions"

    @classmethod
    def poll(cls, context: Context) -> bool:
        assert context.scene
        has_strips = any(obj.animation_data and obj.animation_data.nla_tracks for obj in context.scene.objects)
        return available(cls, why_not_now(context) or ("" if has_strips else "No object has NLA strips to align"))

    def draw(self, context: Context) -> None:
        layout = forms.form(self.layout)
        layout.prop(self, "scope")
        forms.draw_advanced(layout, self, "copy")

    def work(self, context: Context, progress: Progress) -> Steps[api.Report]:
        active = scope.active_object(context)
        # One action alone has nothing to agree with, so that scope means the active object's strips.
        return api.align_actions.steps(
            [active] if self.scope == "ACTION" and active else scope.targets(context, self.scope),
            copy=self.copy,
            progress=progress,
        )


CLASSES = (QUATINTERP_OT_fix_flips, QUATINTERP_OT_resample, QUATINTERP_OT_reduce, QUATINTERP_OT_align_actions)
