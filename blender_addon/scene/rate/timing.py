"""A scene's rate, frame ranges and markers, and which data-blocks run at that rate."""

from __future__ import annotations

from collections import Counter
from math import ceil, floor
from typing import TYPE_CHECKING, Any

from ..fcurves import actions
from ..fcurves.edit import Edit
from ..fcurves.units import rate_of
from ..playback.frames import ON_FRAME, Stretch
from .action_curves import stretch_action
from .nla_strips import stretch_strips
from .setting import set_range

if TYPE_CHECKING:
    from bpy.types import ID, Scene

__all__ = ["Stretch", "rate_fields", "rate_of", "stretch_action", "stretch_scene", "stretch_strips", "timed_by"]

_LAST_FRAME = 1_048_574


def rate_fields(fps: float) -> tuple[int, float]:
    """Blender's `fps` and `fps_base`: 30 and 1.001 for 29.97."""
    whole = max(round(fps), 1)
    if whole > 32767:
        raise ValueError(f"the new rate is {fps:g} fps, and Blender's limit is 32767: give a lower one")
    return whole, whole / fps


def _reachable(uses: dict[ID, list[ID]], roots: list[ID]) -> set[ID]:
    found = set(roots)
    while roots:
        fresh = [used for used in uses.get(roots.pop(), ()) if used not in found]
        found.update(fresh)
        roots += fresh
    return found


def timed_by(scene: Scene) -> tuple[list[Any], list[str]]:
    """The data-blocks that run at the scene's rate, which are all but those of other scenes alone; and warnings."""
    import bpy

    users = bpy.data.user_map()
    references: set[Any] = {block.override_library.reference for block in users if block.override_library}
    uses: dict[ID, list[ID]] = {}
    for used, by in users.items():
        for user in by if not isinstance(used, bpy.types.Scene) else ():
            override = user.override_library
            # An overridden collection also remembers the originals of its members.
            stands_in = isinstance(user, bpy.types.Collection) and used in references
            if not (override and (stands_in or override.reference == used)):
                uses.setdefault(user, []).append(used)
    ours, theirs = _reachable(uses, [scene]), _reachable(uses, [other for other in bpy.data.scenes if other != scene])
    shared = sorted(action.name for action in bpy.data.actions if action in ours and action in theirs)
    advice = "set it to the same rate in its Output properties"
    warning = f"another scene, whose rate has not changed, also plays {', '.join(shared)}: {advice}"
    warnings = [warning] if shared else []
    # What an override stands in for does not play, and nor do the actions that only it uses.
    theirs |= references | {own for own in _reachable(uses, list(references)) if isinstance(own, bpy.types.Action)}
    blocks: list[Any] = [block for block in users if block in ours or block not in theirs]
    trees = [block.node_tree for block in blocks if getattr(block, "node_tree", None)]
    return list(dict.fromkeys(blocks + trees)), warnings


def _loops(blocks: list[ID], first: int, last: int) -> bool:
    """Whether the frames are those of a loop: the animation ends, or comes round, on the frame after the last."""
    ends, periods = [], []
    for block in blocks:
        ends += [strip.frame_end for strip in actions.strips_of(block) if not strip.mute]
        data = getattr(block, "animation_data", None)
        if not data or not data.action or data.use_tweak_mode:
            continue
        for curve in actions.curves_by_slot(data.action).get(actions.slot_of(data), ()):
            start, end = curve.range()
            if end > start and any(m.type == "CYCLES" and not m.mute for m in curve.modifiers):
                periods.append(end - start)
            else:
                ends.append(end)
    if any(abs(end - last - 1) < ON_FRAME for end in ends):
        return True
    ends_on_last = any(abs(end - last) < ON_FRAME for end in ends)
    rounds = [(last + 1 - first) / period for period in periods]
    return not ends_on_last and any(abs(count - round(count)) < ON_FRAME for count in rounds)


def _new_end(blocks: list[ID], first: int, last: int, stretch: Stretch, fps: float) -> tuple[int, list[str]]:
    """The last frame of a range, and a warning if the range cannot last exactly as long as it did."""
    if _loops(blocks, first, last):
        length = (last + 1 - first) * stretch.ratio
        count = max(round(length), 1)
        warning = f"the loop lasts {length:.2f} frames, so the scene has {count}: watch it where it starts again"
        return floor(stretch(first) + 1e-3) + count - 1, [warning] if abs(length - count) >= 1e-3 else []
    exact = stretch(last)
    end = ceil(exact - 1e-3)
    late = (end - exact) / fps * 1000
    warning = f"the end falls on frame {exact:.2f}, so the last pose is on frame {end}: {late:.1f} ms later"
    return end, [warning] if end - exact >= 1e-3 else []


def _stretch_markers(edit: Edit, scene: Scene, stretch: Stretch) -> list[str]:
    """Each goes to the frame that first shows a stepped key or a strip of its old frame. Returns warnings."""
    cuts = Counter(stretch.cut(frame) for frame in {m.frame for m in scene.timeline_markers if m.camera})
    for marker in scene.timeline_markers:
        edit.set(marker, "frame", stretch.cut(marker.frame))
    return [f"{n} camera markers now share frame {frame}: keep one of them" for frame, n in cuts.items() if n > 1]


def stretch_scene(edit: Edit, scene: Scene, blocks: list[ID], stretch: Stretch, fps: float) -> list[str]:
    """Set the rate, and stretch the frame ranges and markers, before the `blocks` are stretched. Returns warnings."""
    last, warnings = _new_end(blocks, scene.frame_start, scene.frame_end, stretch, fps)
    if last > _LAST_FRAME:
        raise ValueError(
            f"at {fps:g} fps the scene would end on frame {last:,}, and Blender's limit is {_LAST_FRAME:,}: give a "
            "lower rate, or shorten the scene"
        )
    for name, value in zip(("fps", "fps_base"), rate_fields(fps), strict=True):
        edit.set(scene.render, name, value)
    edit.set(scene, "frame_end", last)
    if scene.use_preview_range:
        start = floor(stretch(scene.frame_preview_start) + 1e-3)
        end, _ = _new_end(blocks, scene.frame_preview_start, scene.frame_preview_end, stretch, fps)
        set_range(edit, scene, start, end, ("frame_preview_start", "frame_preview_end"))
    edit.set(scene, "frame_current", round(stretch(scene.frame_current)))
    return warnings + _stretch_markers(edit, scene, stretch)
