"""The remedy that each fault's row offers. It acts on that fault's rotation, whatever is selected."""

from collections.abc import Callable
from typing import NamedTuple

import bpy
from bpy.props import FloatProperty, StringProperty
from bpy.types import Context, OperatorProperties, UILayout

from quatinterp_core.animation.track import FrameRange
from quatinterp_core.jobs.report import KINDS
from quatinterp_core.jobs.running import Progress

from .. import api
from ..scene.fcurves import actions
from ..scene.progress import Steps
from ..scene.tracks import by_place
from . import forms, scope
from .faults import OnListed
from .loop import BlendSetting
from .state import QUATINTERP_PG_entry

_FAULT_FIELDS = ("action", "bone", "channel", "object", "kind", "frame")
_SAME_FRAME = 0.01  # Blender merges keys that are closer


class Request(NamedTuple):
    fault: api.Fault
    checked_frames: FrameRange | None
    blend: int | None
    copy: bool
    progress: Progress


def _fix(request: Request) -> Steps[api.Report]:
    """A track that cross-fades can be repaired only together with the bone's tracks in the other strips."""
    target, bones, tracks = by_place.alone(request.fault)
    fades = any(reading.cross_fade is not None for track in tracks for reading in track.readings)
    if fades:
        target = by_place.owner_at(request.fault)
    return api.fix_flips.steps(
        target,
        align=fades,
        bones=bones,
        frame_range=request.checked_frames,
        copy=request.copy,
        progress=request.progress,
    )


def _shorten(request: Request) -> Steps[api.Report]:
    """Only the step that leads to the fault, since the track's other spins may be deliberate."""
    target, bones, tracks = by_place.alone(request.fault)
    frame = request.fault.frame
    earlier = [float(time) for track in tracks for time in track.times[track.times < frame - _SAME_FRAME][-1:]]
    step = max(earlier, default=frame - 1) + _SAME_FRAME / 2, frame - _SAME_FRAME / 2
    return api.fix_flips.steps(
        target, spins=True, bones=bones, frame_range=step, copy=request.copy, progress=request.progress
    )


def _align(request: Request) -> Steps[api.Report]:
    """A clash lies between strips, so this takes the bone's track in all of them."""
    return api.align_actions.steps(
        by_place.owner_at(request.fault),
        bones=by_place.names_at(request.fault),
        copy=request.copy,
        progress=request.progress,
    )


def _remove_spikes(request: Request) -> Steps[api.Report]:
    target, bones, _ = by_place.alone(request.fault)
    return api.remove_spikes.steps(
        target, bones=bones, frame_range=request.checked_frames, copy=request.copy, progress=request.progress
    )


def _close_loop(request: Request) -> Steps[api.Report]:
    """Where a strip repeats only a part of the track, that part is the loop."""
    target, bones, tracks = by_place.alone(request.fault)
    seams = (seam for track in tracks for seam in track.seams if abs(seam[1] - request.fault.frame) < _SAME_FRAME)
    return api.close_loop.steps(
        target,
        blend=request.blend,
        bones=bones,
        frame_range=next(seams, None),
        copy=request.copy,
        progress=request.progress,
    )


def _convert(request: Request) -> Steps[api.Report]:
    owner = by_place.owner_at(request.fault)
    action, obj = bpy.data.actions.get(request.fault.action), bpy.data.objects[request.fault.object]
    is_spare = action and all(use.action != action for use in actions.uses_by(obj) + actions.constraint_uses_by(obj))
    target = [owner, action] if is_spare else owner
    return api.convert.steps(
        target,
        owner.rotation_mode,
        bones=by_place.names_at(request.fault),
        copy=request.copy,
        progress=request.progress,
    )


class Remedy(NamedTuple):
    label: str
    icon: forms.Icon
    description: str
    run: Callable[[Request], Steps[api.Report]]


_FIX = Remedy("Fix This Rotation", "CHECKMARK", "Repair this rotation's flips and wraps. No keyed pose changes", _fix)
_SPIKES = Remedy(
    "Remove Its Spikes", "SHARPCURVE", "Replace the glitches and invalid keys of these curves", _remove_spikes
)
_REMEDIES = {
    **{name: _FIX for name, kind in KINDS.items() if kind.repairable},
    **dict.fromkeys(("jump", "spike", "invalid_key"), _SPIKES),
    "strip_clash": Remedy(
        "Align Its Strips", "NLA", "Make the NLA strips blend the short way here. No pose changes", _align
    ),
    "detour": Remedy("Take the Short Way", "CHECKMARK", "Turn straight to this key. No keyed pose changes", _shorten),
    "seam_pop": Remedy("Close Loop", "FILE_REFRESH", "Make these curves end as they start, at one speed", _close_loop),
    "unused": Remedy(
        "Convert Its Keys",
        "ORIENTATION_GIMBAL",
        "Convert these keys to the rotation mode in use, so that they play",
        _convert,
    ),
}


def remedy_for(fault: QUATINTERP_PG_entry) -> Remedy | None:
    """None where only the animator can say what was meant."""
    remedy = _REMEDIES.get(fault.kind)
    return None if remedy is _SPIKES and not fault.mendable else remedy


def draw_button(layout: UILayout, fault: QUATINTERP_PG_entry, copy: bool, *, labelled: bool) -> None:
    remedy = remedy_for(fault)
    if remedy:
        properties = layout.operator("quatinterp.fix_fault", text=remedy.label * labelled, icon=remedy.icon)
        assert properties is not None
        properties.copy = copy
        for name in _FAULT_FIELDS:
            setattr(properties, name, getattr(fault, name))


class QUATINTERP_OT_fix_fault(BlendSetting, OnListed, bpy.types.Operator):
    """Repair one fault from the list, and leave the other bones as they are"""

    bl_idname = "quatinterp.fix_fault"
    bl_label = "Fix Fault"
    bl_options = {"REGISTER", "UNDO", "INTERNAL"}

    # The fault itself and not its row, since the redo panel runs this again after an undo has emptied the list.
    action: StringProperty(options={"HIDDEN", "SKIP_SAVE"})  # type: ignore[valid-type]
    bone: StringProperty(options={"HIDDEN", "SKIP_SAVE"})  # type: ignore[valid-type]
    channel: StringProperty(options={"HIDDEN", "SKIP_SAVE"})  # type: ignore[valid-type]
    object: StringProperty(options={"HIDDEN", "SKIP_SAVE"})  # type: ignore[valid-type]
    kind: StringProperty(options={"HIDDEN", "SKIP_SAVE"})  # type: ignore[valid-type]
    frame: FloatProperty(options={"HIDDEN", "SKIP_SAVE"})  # type: ignore[valid-type]

    @classmethod
    def description(cls, context: Context, properties: OperatorProperties) -> str:
        remedy = _REMEDIES.get(properties.kind)
        return f"{remedy.label}.\n{remedy.description}" if remedy else ""

    def draw(self, context: Context) -> None:
        layout = forms.form(self.layout)
        if self.kind == "seam_pop":
            self.draw_blend(layout)
        layout.prop(self, "copy")

    def mend(self, target: scope.Target, frames: FrameRange | None, progress: Progress) -> Steps[api.Report]:
        if self.kind not in _REMEDIES:
            raise ValueError(f"there is no remedy for a fault of the kind {self.kind!r}: edit its keys by hand")
        fault = api.Fault(**{name: getattr(self, name) for name in _FAULT_FIELDS})
        return _REMEDIES[self.kind].run(Request(fault, frames, self.blend or None, self.copy, progress))


CLASSES = (QUATINTERP_OT_fix_fault,)
