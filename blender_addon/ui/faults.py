"""Check, go to a fault, and fix all that was listed."""

from dataclasses import replace

import bpy
from bpy.props import IntProperty
from bpy.types import Context, Object, OperatorProperties

from quatinterp_core.animation.names import printable
from quatinterp_core.animation.track import FrameRange
from quatinterp_core.jobs.report import KINDS
from quatinterp_core.jobs.running import Progress

from .. import api
from ..scene.fcurves import actions
from ..scene.nla import stack
from ..scene.progress import Steps
from . import forms, result, scope, state
from .job import Job, Status, available, why_not_now
from .modal import Cancelled


class QUATINTERP_OT_check(scope.ScopeSettings, Job, bpy.types.Operator):
    """Find flips, wraps and pops in the rotation curves, and list them in the sidebar. Changes nothing"""

    bl_idname = "quatinterp.check"
    bl_label = "Check Rotations"
    bl_options = set()

    def steps(self, context: Context, progress: Progress) -> Steps[api.Report]:
        target, panel = scope.targets(context, self.scope), state.of(context)
        frames = scope.frame_range(self, target)
        report = yield from api.check.steps(target, frame_range=frames, progress=progress)
        panel.remember(target, frames)
        panel.show(report)
        return report

    def _tell(self, context: Context, report: api.Report) -> None:
        """The faults have a list of their own."""
        notes = result.brief(replace(report, faults=[]))
        self._say(context, report, notes)
        if not notes:
            state.of(context).result.forget()


class OnListed(scope.CopySetting, Job):
    """Mends what was checked, whatever is selected now, and then checks it again."""

    @classmethod
    def poll(cls, context: Context) -> bool:
        # The list itself is not asked: the redo panel runs this again after an undo has emptied it.
        checked = state.of(context).checked
        return available(cls, why_not_now(context) or ("" if checked else "Run Check first"))

    def draw(self, context: Context) -> None:
        forms.form(self.layout).prop(self, "copy")

    def mend(self, target: scope.Target, frames: FrameRange | None, progress: Progress) -> Steps[api.Report]:
        raise NotImplementedError

    def work(self, context: Context, progress: Progress) -> Steps[api.Report]:
        target, frames = state.of(context).recall()
        return self.mend(target, frames, progress)

    def steps(self, context: Context, progress: Progress) -> Steps[api.Report]:
        report = yield from super().steps(context, progress)
        if not self.copy:
            panel = state.of(context)
            target, frames = panel.recall()
            try:
                panel.show((yield from api.check.steps(target, frame_range=frames, progress=progress)))
            except Cancelled:
                report.warnings.insert(0, "the repair was already done, so Esc stopped only the new Check")
        return report


class QUATINTERP_OT_fix_listed(OnListed, bpy.types.Operator):
    """Repair the flips, wraps and strip clashes that Check found. No keyed pose changes"""

    bl_idname = "quatinterp.fix_listed"
    bl_label = "Fix All"

    def mend(self, target: scope.Target, frames: FrameRange | None, progress: Progress) -> Steps[api.Report]:
        return api.fix_flips.steps(target, align=True, frame_range=frames, copy=self.copy, progress=progress)


class QUATINTERP_OT_remove_listed_spikes(OnListed, bpy.types.Operator):
    """Replace the glitches and invalid keys in what was checked by the curve through their neighbours"""

    bl_idname = "quatinterp.remove_listed_spikes"
    bl_label = "Remove Spikes"

    def mend(self, target: scope.Target, frames: FrameRange | None, progress: Progress) -> Steps[api.Report]:
        return api.remove_spikes.steps(target, frame_range=frames, copy=self.copy, progress=progress)


def _select(context: Context, obj: Object, bone_name: str) -> None:
    layer = context.view_layer
    assert layer
    if layer.objects.active and layer.objects.active != obj and layer.objects.active.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    for other in list(layer.objects.selected):
        other.select_set(False)
    obj.select_set(True)
    layer.objects.active = obj
    if obj.pose and bone_name in obj.pose.bones:
        assert isinstance(obj.data, bpy.types.Armature)
        if obj.mode != "POSE":
            bpy.ops.object.mode_set(mode="POSE")
        for bone in obj.pose.bones:
            actions.set_selected(bone, bone.name == bone_name)
        obj.data.bones.active = obj.data.bones[bone_name]


class QUATINTERP_OT_show_fault(bpy.types.Operator):
    """Select this fault's bone or object, and go to its frame"""

    bl_idname = "quatinterp.show_fault"
    bl_label = "Go to Fault"
    bl_options = {"INTERNAL", "UNDO"}

    index: IntProperty(min=0)  # type: ignore[valid-type]

    @classmethod
    def poll(cls, context: Context) -> bool:
        listed = state.of(context).faults
        return available(cls, why_not_now(context) or ("" if listed else "Run Check first"))

    @classmethod
    def description(cls, context: Context, properties: OperatorProperties) -> str:
        faults = state.of(context).faults
        if properties.index >= len(faults):
            return ""
        fault = faults[properties.index]
        place = printable(f"{fault.name} in {fault.action}")
        return f"{place}. {KINDS[fault.kind].effect}.\nClick to select it and go to the frame"

    def execute(self, context: Context) -> Status:
        panel = state.of(context)
        if self.index >= len(panel.faults):
            self.report({"ERROR"}, "That fault is no longer listed: run Check again")
            return {"CANCELLED"}
        fault, panel.active = panel.faults[self.index], self.index
        assert context.view_layer and context.scene
        obj, frame = context.view_layer.objects.get(fault.object), fault.frame
        if obj and obj.visible_get():
            _select(context, obj, fault.bone)
        else:
            action = printable(fault.action)
            self.report({"WARNING"}, f"No visible object plays {action}: assign it to one to see the fault")
        if obj and fault.kind != "strip_clash":  # a clash is in scene frames already
            frame = stack.scene_frame(obj, fault.action, frame)
        context.scene.frame_set(round(frame))
        return {"FINISHED"}


CLASSES = (QUATINTERP_OT_check, QUATINTERP_OT_fix_listed, QUATINTERP_OT_remove_listed_spikes, QUATINTERP_OT_show_fault)
