"""What an operator acts on, and how it tells the user what happened."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty
from bpy.types import Context, UILayout

from quatinterp_core.animation.names import printable

from .. import api
from ..scene import binding

_MOST_DETAILS = 10


class ScopeSettings:
    """Shared by the panel, which hands its values to the operators, and the operators themselves."""

    scope: EnumProperty(  # type: ignore[valid-type]
        name="Act On",
        description="Which rotation curves to work on",
        items=[
            (
                "SELECTED",
                "Selected",
                "The selected bones in Pose Mode, and otherwise the selected objects with all their bones",
            ),
            ("ACTION", "Active Action", "Everything in the active object's action"),
            ("ALL", "All Actions", "Every action in this file, in use or not"),
        ],
    )
    selected_range: BoolProperty(  # type: ignore[valid-type]
        name="Selected Keys' Range",
        description="Work only from the first to the last selected rotation key, and leave the rest as it is",
    )
    copy: BoolProperty(  # type: ignore[valid-type]
        name="Work on a Copy",
        description="Put the result in a copy of each action and assign that. The original stays in the file",
    )


def selected_objects(context: Any) -> list[Any]:
    """A hidden object can keep its selection, but Blender's own operators pass it over."""
    return [obj for obj in context.view_layer.objects.selected if obj.visible_get()]


def targets(context: Any, scope: str) -> list[Any]:
    active = context.view_layer.objects.active
    if scope == "ALL":
        return list(bpy.data.actions)
    if scope == "ACTION":
        if not (active and active.animation_data and active.animation_data.action):
            raise ValueError("the active object has no action: select an animated object, or act on All Actions")
        return [active.animation_data.action]
    if active and active.mode == "POSE":
        bones = list(context.selected_pose_bones or ())  # what hides a bone differs between versions
        if not bones:
            raise ValueError("no bone is selected: select some, or act on the Active Action")
        return bones
    objects = selected_objects(context) or ([active] if active and active.visible_get() else [])
    if not objects:
        raise ValueError("nothing is selected: select an animated object, or act on All Actions")
    return objects


def frame_range(settings: Any, target: list[Any]) -> tuple[float, float] | None:
    if not settings.selected_range:
        return None
    found = binding.selected_range(binding.select(target))
    if found is None:
        raise ValueError("select rotation keys on at least two frames, or turn off Selected Keys' Range")
    return found


def available(operator: Any, reason: str) -> bool:
    """For `poll`: true if there is no reason against, which the tooltip then gives."""
    if reason:
        operator.poll_message_set(reason)
    return not reason


def why_not_now(context: Context) -> str:
    if context.mode.startswith("EDIT"):
        return "Leave Edit Mode first"
    return "" if bpy.data.actions else "There is no animation in this file yet"


@contextmanager
def _progress(context: Any) -> Iterator[Callable[[float], None]]:
    manager = context.window_manager
    manager.progress_begin(0, 100)
    try:
        yield lambda share: manager.progress_update(round(100 * share))
    finally:
        manager.progress_end()


class Job:
    """An operator that calls `api`, is one undo step, and puts the report in the status line."""

    bl_options: Any = {"REGISTER", "UNDO"}
    report: Any

    @classmethod
    def poll(cls, context: Context) -> bool:
        return available(cls, why_not_now(context))

    def work(self, context: Context, progress: Callable[[float], None]) -> api.Report:
        raise NotImplementedError

    def execute(self, context: Any) -> set[Any]:
        context.window_manager.quatinterp.outdate()
        try:
            with _progress(context) as progress:
                result = self.work(context, progress)
        except ValueError as error:
            self.report({"ERROR"}, printable(str(error)[:1].upper() + str(error)[1:]))
            return {"CANCELLED"}
        details = [printable(text) for text in (*result.warnings, *(f"skipped {skip}" for skip in result.skipped))]
        for detail in details[1:_MOST_DETAILS]:
            self.report({"WARNING"}, detail)
        self.report({"WARNING" if details else "INFO"}, ". Note: ".join([printable(str(result)), *details[:1]]))
        if result.tracks_changed:
            context.scene.frame_set(context.scene.frame_current, subframe=context.scene.frame_subframe)
        for area in context.screen.areas if context.screen else ():
            area.tag_redraw()
        return {"FINISHED"}


def form(layout: Any) -> UILayout:
    """Labels on the left and values on the right, as in Blender's own panels."""
    layout.use_property_split, layout.use_property_decorate = True, False
    return layout


def draw_scope(layout: UILayout, settings: Any, names: tuple[str, ...] = ("scope", "selected_range", "copy")) -> None:
    column = layout.column()
    for name in names:
        column.prop(settings, name)
