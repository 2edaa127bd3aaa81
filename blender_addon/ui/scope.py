"""What an operator acts on."""

from typing import cast

import bpy
from bpy.props import BoolProperty, EnumProperty
from bpy.types import Action, Context, Object, PoseBone

from quatinterp_core.animation.track import FrameRange

from ..scene.tracks import selecting

Target = list[Object | PoseBone | Action]


class CopySetting:
    copy: BoolProperty(  # type: ignore[valid-type]
        name="Work on a Copy",
        description="Put the result in a copy of each action and assign that. The original stays in the file",
    )


class WholeScopeSettings(CopySetting):
    """For a job that has no frame range."""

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


class ScopeSettings(WholeScopeSettings):
    """Shared by the panel, which hands its values to the operators, and the operators themselves."""

    selected_range: BoolProperty(  # type: ignore[valid-type]
        name="Selected Keys' Range",
        description="Work only from the first to the last selected rotation key, and leave the rest as it is",
    )


def active_object(context: Context) -> Object | None:
    return context.view_layer.objects.active if context.view_layer else None


def selected_objects(context: Context) -> list[Object]:
    """A hidden object can keep its selection, but Blender's own operators pass it over."""
    assert context.view_layer
    return [obj for obj in context.view_layer.objects.selected if obj.visible_get()]


def targets(context: Context, scope: str) -> Target:
    active = active_object(context)
    if scope == "ALL":
        return list(bpy.data.actions)
    if scope == "ACTION":
        if not (active and active.animation_data and active.animation_data.action):
            raise ValueError("the active object has no action: select an animated object, or set Act On to All Actions")
        return [active.animation_data.action]
    if active and active.mode == "POSE":
        bones = context.selected_pose_bones  # what hides a bone differs between versions
        if not bones:
            raise ValueError("no bone is selected: select some, or set Act On to Active Action")
        return list(bones)
    objects = selected_objects(context) or ([active] if active and active.visible_get() else [])
    if not objects:
        raise ValueError("nothing is selected: select an animated object, or set Act On to All Actions")
    return list(objects)


def whole_targets(context: Context, scope: str) -> Target:
    """For a job on a whole character: a selected bone stands for its armature."""
    chosen = targets(context, scope)
    return list(dict.fromkeys(cast(Object, own.id_data) if isinstance(own, PoseBone) else own for own in chosen))


def frame_range(settings: ScopeSettings, target: Target) -> FrameRange | None:
    if not settings.selected_range:
        return None
    found = selecting.selected_range(selecting.select(target))
    if found is None:
        raise ValueError("select rotation keys on at least two frames, or turn off Selected Keys' Range")
    return found
