"""Action constraints and pose assets, whose frames are not the scene's time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..fcurves import actions
from ..fcurves.edit import Edit
from ..playback.frames import Stretch
from .action_curves import held_curves, keeps_its_frames
from .setting import is_read_only

if TYPE_CHECKING:
    from bpy.types import Action


def _constraint_uses() -> list[actions.Use]:
    import bpy

    return [use for obj in bpy.data.objects for use in actions.constraint_uses_by(obj)]


def _is_pose_asset(action: Action) -> bool:
    return bool(action.asset_data) and action.curve_frame_range[0] == action.curve_frame_range[1]


def actions_in_time(blocks: list[Any]) -> list[Action]:
    """The actions among the blocks, but for those that serve only Action constraints or as poses."""
    import bpy

    played: set[Any] = {use.action for block in blocks for use in actions.uses_by(block)}
    animated = [block.animation_data for block in blocks if getattr(block, "animation_data", None)]
    played |= {getattr(data, "action_tweak_storage", None) for data in animated}
    constraining = {use.action for use in _constraint_uses()}
    found = [block for block in blocks if isinstance(block, bpy.types.Action)]
    return [action for action in found if action in played or not (action in constraining or _is_pose_asset(action))]


def stretch_constraints(edit: Edit, stretched: list[Action], stretch: Stretch) -> list[str]:
    """Keep the poses of the constraints whose actions are about to be stretched. Returns warnings.

    A constraint's frames are whole numbers. Where the new ones are not, it gets a copy of the action as it is now.
    """
    import bpy

    warnings = []
    copies: dict[Action, Any] = {}
    for use in _constraint_uses():
        constraint, action = use.holder, use.action
        if action not in stretched or keeps_its_frames(action):
            continue
        where = f"{use.owner.name}, constraint {constraint.name}"
        first, last = stretch.edge(constraint.frame_start), stretch.edge(constraint.frame_end)
        if is_read_only(use.owner):
            warnings.append(
                f"{where}: it comes from a library, so it reads the old frames of {action.name}: change its frame "
                "range in the library"
            )
        elif first % 1 == last % 1 == 0 and not held_curves(action):
            edit.set(constraint, "frame_start", int(first))
            edit.set(constraint, "frame_end", int(last))
        else:
            if action not in copies:
                copies[action] = action.copy()
                edit.on_failure(bpy.data.actions.remove, copies[action])
            edit.on_failure(actions.assign, constraint, action, use.slot)
            actions.assign(constraint, copies[action], use.slot)
            warnings.append(f"{where}: it now uses {copies[action].name}, a copy of {action.name} with the old frames")
    return warnings
