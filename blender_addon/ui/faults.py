"""Check, go to a fault, and fix what was listed."""

from collections.abc import Callable
from typing import Any

import bpy
from bpy.props import BoolProperty, IntProperty
from bpy.types import Context

from quatinterp_core.animation.names import printable
from quatinterp_core.jobs.report import KINDS

from .. import api
from ..scene import actions, nla
from . import scope


class QUATINTERP_OT_check(scope.ScopeSettings, scope.Job, bpy.types.Operator):
    """Find flips, wraps and pops in the rotation curves, and list them in the sidebar. Changes nothing"""

    bl_idname = "quatinterp.check"
    bl_label = "Check Rotations"
    bl_options: Any = set()

    def work(self, context: Any, progress: Callable[[float], None]) -> api.Report:
        target, state = scope.targets(context, self.scope), context.window_manager.quatinterp
        frames = scope.frame_range(self, target)
        report = api.check(target, frame_range=frames)
        state.remember(target, frames)
        state.show(report)
        return report


class _OnListed(scope.Job):
    """Mends what was checked, whatever is selected now, and then checks it again."""

    layout: Any
    copy: BoolProperty(  # type: ignore[valid-type]
        name="Work on a Copy", description="Put the result in a copy of each action. The original stays in the file"
    )

    @classmethod
    def poll(cls, context: Any) -> bool:
        # The list itself is not asked: the redo panel runs this again after an undo has emptied it.
        checked = context.window_manager.quatinterp.checked
        return scope.available(cls, scope.why_not_now(context) or ("" if checked else "Run Check first"))

    def draw(self, context: Context) -> None:
        scope.form(self.layout).prop(self, "copy")

    def mend(self, target: list[Any], frames: tuple[float, float] | None) -> api.Report:
        raise NotImplementedError

    def work(self, context: Any, progress: Callable[[float], None]) -> api.Report:
        state = context.window_manager.quatinterp
        target, frames = state.recall()
        report = self.mend(target, frames)
        if not self.copy:
            state.show(api.check(target, frame_range=frames))
        return report


class QUATINTERP_OT_fix_listed(_OnListed, bpy.types.Operator):
    """Repair the flips, wraps and strip clashes that Check found. No keyed pose changes"""

    bl_idname = "quatinterp.fix_listed"
    bl_label = "Fix All"

    def mend(self, target: list[Any], frames: tuple[float, float] | None) -> api.Report:
        return api.fix_flips(target, align=True, frame_range=frames, copy=self.copy)


class QUATINTERP_OT_remove_listed_spikes(_OnListed, bpy.types.Operator):
    """Replace the glitches and invalid keys in what was checked by the curve through their neighbours"""

    bl_idname = "quatinterp.remove_listed_spikes"
    bl_label = "Remove Spikes"

    def mend(self, target: list[Any], frames: tuple[float, float] | None) -> api.Report:
        return api.remove_spikes(target, frame_range=frames, copy=self.copy)


def _select(context: Any, obj: Any, bone_name: str) -> None:
    layer = context.view_layer
    if layer.objects.active and layer.objects.active != obj and layer.objects.active.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    for other in list(layer.objects.selected):
        other.select_set(False)
    obj.select_set(True)
    layer.objects.active = obj
    if obj.pose and bone_name in obj.pose.bones:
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
    def poll(cls, context: Any) -> bool:
        listed = context.window_manager.quatinterp.faults
        return scope.available(cls, scope.why_not_now(context) or ("" if listed else "Run Check first"))

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        faults = context.window_manager.quatinterp.faults
        if properties.index >= len(faults):
            return ""
        fault = faults[properties.index]
        place = printable(f"{fault.name} in {fault.action}")
        return f"{place}. {KINDS[fault.kind].effect}.\nClick to select it and go to the frame"

    def execute(self, context: Any) -> set[Any]:
        state = context.window_manager.quatinterp
        if self.index >= len(state.faults):
            self.report({"ERROR"}, "That fault is no longer listed: run Check again")
            return {"CANCELLED"}
        fault, state.active = state.faults[self.index], self.index
        obj, frame = context.view_layer.objects.get(fault.object), fault.frame
        if obj and obj.visible_get():
            _select(context, obj, fault.bone)
        else:
            action = printable(fault.action)
            self.report({"WARNING"}, f"No visible object plays {action}: assign it to one to see the fault")
        if obj and fault.kind != "strip_clash":  # a clash is in scene frames already
            frame = nla.scene_frame(obj, fault.action, frame)
        context.scene.frame_set(round(frame))
        return {"FINISHED"}


CLASSES = (QUATINTERP_OT_check, QUATINTERP_OT_fix_listed, QUATINTERP_OT_remove_listed_spikes, QUATINTERP_OT_show_fault)
