"""What Show Speed shows, and keeping that up to date.

Drawing only reads what is kept here. Measuring runs from a timer, after an edit, and never on a change of frame.
"""

from __future__ import annotations

import glob
import time
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import bpy
from bpy.types import Context, Depsgraph, Object, PoseBone, Scene

from quatinterp_core.animation.names import printable
from quatinterp_core.animation.speed import Speed

from .. import api
from ..scene.nla import stack
from ..scene.playback.motion import Animation, Motion
from ..scene.rate import timing
from . import scope

_QUICK_SECONDS = 0.03  # a measurement this short follows a drag. A longer one waits for a pause
_PAUSE_SECONDS = 0.25

Owner = tuple[int, str]
"""An object's `session_uid`, which outlasts undo and renaming, and the name of a bone or an empty string."""
Layer = tuple[int, str]
"""A scene's `session_uid`, and the name of a view layer."""


class Mark(NamedTuple):
    frame: float  # of the scene
    fault: api.Fault


@dataclass(frozen=True, eq=False)
class Plot:
    name: str = ""
    now: Speed | None = None
    before: Speed | None = None
    job: str = ""  # the label of the job that `before` is from
    marks: list[Mark] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass
class _LastJob:
    label: str
    before: dict[Owner, Motion]
    after: dict[Owner, Motion]
    may_be_undone: bool = False


@dataclass
class _Shown:
    """For the windows on one view layer."""

    plot: Plot = field(default_factory=Plot)
    subject: tuple[object, ...] = ()
    edits: int = 0  # how many the monitor had noted when this was measured


def _layer_of(context: Context) -> Layer:
    assert context.scene and context.view_layer
    return context.scene.session_uid, context.view_layer.name


def active_owner(context: Context) -> Object | PoseBone | None:
    """The active bone in Pose Mode, and otherwise the active object."""
    obj = scope.active_object(context)
    if obj is None or obj.pose is None or not isinstance(obj.data, bpy.types.Armature):
        return obj
    active = obj.data.bones.active
    return obj.pose.bones.get(active.name, obj) if active and obj.mode == "POSE" else obj


def _object_of(owner: Object | PoseBone) -> Object:
    assert isinstance(owner.id_data, Object)
    return owner.id_data


def _identity(owner: Object | PoseBone) -> Owner:
    return _object_of(owner).session_uid, owner.name if isinstance(owner, PoseBone) else ""


def _subject(context: Context) -> tuple[object, ...]:
    """What the plot depends on, of the things that change with no update of the object or of an action."""
    owner, scene = active_owner(context), context.scene
    assert scene
    return owner and (_identity(owner), owner.name), scene.frame_start, scene.frame_end, timing.rate_of(scene)


def _marks(owner: Object | PoseBone, playing: set[str]) -> list[Mark]:
    obj, bone = _object_of(owner), _identity(owner)[1]
    marks = []
    for fault in api.check(owner, bones=glob.escape(owner.name)).faults:
        if fault.bone == bone and fault.action in playing and fault.kind != "unused":
            in_scene = fault.frame if fault.kind == "strip_clash" else stack.scene_frame(obj, fault.action, fault.frame)
            marks.append(Mark(in_scene, fault))
    return sorted(marks, key=lambda mark: mark.frame)


def motions(context: Context) -> dict[Owner, Motion]:
    """Of the active and the selected objects, and all their bones."""
    assert context.view_layer and context.scene
    objects = context.view_layer.objects
    found: dict[Owner, Motion] = {}
    for obj in {*objects.selected, objects.active}:
        if obj and obj.animation_data:
            animation = Animation(obj, context.scene)
            owners: list[Object | PoseBone] = [obj, *(obj.pose.bones if obj.pose else ())]
            found |= {_identity(owner): motion for owner in owners if (motion := animation.motion(owner))}
    return found


def redraw() -> None:
    for manager in bpy.data.window_managers:
        for area in (area for window in manager.windows for area in window.screen.areas):
            if area.type == "GRAPH_EDITOR":
                area.tag_redraw()


class Monitor:
    """Holds the plots while the switch is on: one for each view layer that a window shows."""

    def __init__(self) -> None:
        self._shown: dict[Layer, _Shown] = defaultdict(_Shown)
        self._wanted: set[Layer] = set()
        self._last_job: _LastJob | None = None
        self._edits, self._edited_at = 0, 0.0
        self._seconds_to_measure = 0.0
        self._timer = self._on_timer  # Blender knows a timer by identity, and each bound method is a new object

    @property
    def plot(self) -> Plot:
        return self._shown[_layer_of(bpy.context)].plot

    def is_current(self, context: Context) -> bool:
        shown = self._shown[_layer_of(context)]
        return shown.edits == self._edits and shown.subject == _subject(context)

    def plot_to_draw(self, context: Context) -> Plot:
        """The last plot, while a new one is on its way; but never that of another bone."""
        if not self.is_current(context):
            self._wanted.add(_layer_of(context))
            if not bpy.app.timers.is_registered(self._timer):
                bpy.app.timers.register(self._timer)
        shown = self._shown[_layer_of(context)]
        return shown.plot if shown.subject[:1] == _subject(context)[:1] else Plot()

    def reset(self) -> None:
        self._shown.clear()
        self._last_job = None

    def stop(self) -> None:
        if bpy.app.timers.is_registered(self._timer):
            bpy.app.timers.unregister(self._timer)

    def note_update(self, depsgraph: Depsgraph) -> None:
        """Blender reports edits here, but not changes of frame."""
        active = depsgraph.view_layer and depsgraph.view_layer.objects.active
        for update in depsgraph.updates:
            if isinstance(update.id, bpy.types.Action) or (update.id and update.id.original == active):
                self._note_edit(time.monotonic())

    def _note_edit(self, at: float = 0.0) -> None:
        self._edits, self._edited_at = self._edits + 1, at

    def note_undo(self) -> None:
        self._note_edit()
        if self._last_job:
            self._last_job.may_be_undone = True

    def note_job(self, label: str, before: dict[Owner, Motion], after: dict[Owner, Motion]) -> None:
        self._last_job = _LastJob(label, before, after)
        self._note_edit()

    def _on_timer(self) -> float | None:
        is_slow = self._seconds_to_measure > _QUICK_SECONDS
        if is_slow and self._edited_at and time.monotonic() < self._edited_at + _PAUSE_SECONDS:
            return _PAUSE_SECONDS / 4
        # A timer's own context is that of the first window.
        wanted, self._wanted = self._wanted, set()
        for scene in bpy.data.scenes:
            for layer in scene.view_layers:
                if (scene.session_uid, layer.name) in wanted:
                    with bpy.context.temp_override(scene=scene, view_layer=layer):
                        self.measure(bpy.context)
        redraw()
        return None

    def measure(self, context: Context) -> None:
        started = time.monotonic()
        # Set first, so that a measurement that fails is not tried again on every redraw.
        shown = self._shown[_layer_of(context)] = _Shown(Plot(), _subject(context), self._edits)
        assert context.scene
        shown.plot = self._plot(active_owner(context), context.scene)
        self._seconds_to_measure = time.monotonic() - started

    def _plot(self, owner: Object | PoseBone | None, scene: Scene) -> Plot:
        if owner is None:
            return Plot(notes=["Select an animated bone or object"])
        name, animation = printable(owner.name), Animation(_object_of(owner), scene)
        motion = animation.motion(owner)
        if motion is None:
            has_bones = isinstance(owner, Object) and owner.pose
            return Plot(name, notes=["Select a bone in Pose Mode" if has_bones else "No keys turn it"])
        left_out = animation.left_out(owner)
        notes = [f"Without {', '.join(left_out)}"] if left_out else []
        marks = []
        if animation.is_read_without_writing(owner):
            marks = _marks(owner, animation.actions_of(owner))
        else:
            notes.append("Faults are not marked on easings with modifiers: use Check")
        now = motion.speed()
        before = self._before(_identity(owner), now, scene)
        return Plot(name, now, before, self._last_job.label if self._last_job else "", marks, notes)

    def _before(self, owner: Owner, now: Speed, scene: Scene) -> Speed | None:
        """The speed before the last job, if that job changed it and has not been undone."""
        job = self._last_job
        if job is None or owner not in job.before or owner not in job.after:
            return None
        before, after = job.before[owner].speed(), job.after[owner].speed()
        if before.matches(after) or (job.may_be_undone and not now.matches(after)):
            return None
        return before.stretched(timing.rate_of(scene) / job.before[owner].rate, scene.frame_start)
