"""Stretching everything in a scene that is measured in frames."""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil, floor
from typing import Any

from quatinterp_core.tracks.report import Place, Skipped

from . import actions, keys
from .edit import Edit

_LAST_FRAME = 1_048_574


@dataclass(frozen=True)
class Stretch:
    ratio: float
    anchor: float  # the frame that stays where it is

    def __call__(self, frame: float) -> float:
        return self.anchor + (frame - self.anchor) * self.ratio


def rate_of(scene: Any) -> float:
    return scene.render.fps / scene.render.fps_base


def rate_fields(fps: float) -> tuple[int, float]:
    """Blender's `fps` and `fps_base`: 30 and 1.001 for 29.97."""
    whole = max(round(fps), 1)
    if whole > 32767:
        raise ValueError(f"fps is {fps:g}, and Blender's limit is 32767")
    return whole, whole / fps


def _reachable(uses: dict[Any, list[Any]], roots: list[Any]) -> set[Any]:
    found = set(roots)
    while roots:
        fresh = [used for used in uses.get(roots.pop(), ()) if used not in found]
        found.update(fresh)
        roots += fresh
    return found


def timed_by(scene: Any) -> tuple[list[Any], list[str]]:
    """The data-blocks that run at the scene's rate, which are all but those of other scenes alone; and warnings."""
    import bpy

    users, uses = bpy.data.user_map(), dict[Any, list[Any]]()
    for used, by in users.items():
        for user in by if not isinstance(used, bpy.types.Scene) else ():
            uses.setdefault(user, []).append(used)
    ours, theirs = _reachable(uses, [scene]), _reachable(uses, [other for other in bpy.data.scenes if other != scene])
    shared = sorted(action.name for action in bpy.data.actions if action in ours and action in theirs)
    warnings = [f"another scene, whose rate has not changed, also plays {', '.join(shared)}"] if shared else []
    editor = scene.sequence_editor
    unreached = {
        "sequencer strips": editor and len(editor.strips if hasattr(editor, "strips") else editor.sequences),
        "Grease Pencil drawings": any(obj.type in ("GPENCIL", "GREASEPENCIL") for obj in scene.objects),
        "simulations": scene.rigidbody_world or any(obj.particle_systems for obj in scene.objects),
    }
    warnings += [f"{what} keep their old frames" for what, present in unreached.items() if present]
    blocks: list[Any] = [block for block in users if block in ours or block not in theirs]
    return blocks + [block.node_tree for block in blocks if getattr(block, "node_tree", None)], warnings


def _set_range(edit: Edit, owner: Any, names: tuple[str, str], first: float, last: float) -> None:
    """Each end of a range is clamped to the other, so set one of them twice."""
    for name, value in ((names[0], min(first, getattr(owner, names[0]))), (names[1], last), (names[0], first)):
        edit.set(owner, name, value)


def _stretch_modifiers(edit: Edit, modifiers: Any, stretch: Stretch) -> list[str]:
    """Returns the kinds that could not be stretched."""
    ratio, shift = stretch.ratio, stretch(0)
    for m in modifiers:
        if m.use_restricted_range or (m.type == "STEPPED" and (m.use_frame_start or m.use_frame_end)):
            fades = m.blend_in * ratio, m.blend_out * ratio
            _set_range(edit, m, ("frame_start", "frame_end"), stretch(m.frame_start), stretch(m.frame_end))
            edit.set(m, "blend_in", fades[0])
            edit.set(m, "blend_out", fades[1])
        if m.type == "NOISE":  # legacy noise, the only kind in 4.2, keeps its speed but not its pattern
            edit.set(m, "scale", m.scale * ratio)
            edit.set(m, "offset", stretch(m.offset))
        elif m.type == "STEPPED":
            edit.set(m, "frame_step", m.frame_step * ratio)
            edit.set(m, "frame_offset", stretch(m.frame_offset))
        elif m.type == "FNGENERATOR":
            edit.set(m, "phase_offset", m.phase_offset - m.phase_multiplier * shift / ratio)
            edit.set(m, "phase_multiplier", m.phase_multiplier / ratio)
        for point in m.control_points if m.type == "ENVELOPE" else ():
            edit.set(point, "frame", stretch(point.frame))
    return [
        m.type.lower()
        for m in modifiers
        if m.type == "GENERATOR" or (m.type == "LIMITS" and (m.use_min_x or m.use_max_x))
    ]


def _stretch_keys(edit: Edit, curve: Any, stretch: Stretch, value_is_a_frame: bool = False) -> None:
    if len(curve.keyframe_points):
        old = keys.read(curve)
        new = old.retimed(stretch.ratio, stretch.anchor)
        edit.write(curve, new.mapped(stretch.ratio, stretch(0)) if value_is_a_frame else new, was=old)


def stretch_action(
    edit: Edit, action: Any, stretch: Stretch, written: set[tuple[Any, int, str]]
) -> tuple[list[Skipped], list[str]]:
    """Stretch its curves, but for the keys of the tracks already `written`, then its range and markers."""
    skipped, warnings = [], []
    for slot, curves in actions.curves_by_slot(action).items():
        # A property's components stay together: stretching only some of a quaternion's would tear it apart.
        reasons = {curve.data_path: reason for curve in curves if (reason := actions.why_read_only(action, [curve]))}
        for curve in actions.looked_up(curves):
            place, reason = Place(action.name, "", curve.data_path), reasons.get(curve.data_path, "")
            if reason:
                skipped.append(Skipped.at(place, f"{reason}, so it keeps its old frames"))
                continue
            if (action, slot, curve.data_path) not in written:
                _stretch_keys(edit, curve, stretch)
            keys.stretch_easings(curve, stretch.ratio)
            warnings += [
                f"{place}: its {kind} modifier keeps its old timing"
                for kind in _stretch_modifiers(edit, curve.modifiers, stretch)
            ]
    if not actions.why_read_only(action, []):
        if action.use_frame_range:
            _set_range(
                edit, action, ("frame_start", "frame_end"), stretch(action.frame_start), stretch(action.frame_end)
            )
        for marker in action.pose_markers:
            edit.set(marker, "frame", round(stretch(marker.frame)))
    return list(dict.fromkeys(skipped)), warnings


def _layout(strip: Any, stretch: Stretch) -> dict[str, float]:
    layout = {"frame_start_raw": stretch(strip.frame_start), "frame_end_raw": stretch(strip.frame_end)}
    layout |= {"blend_in": strip.blend_in * stretch.ratio, "blend_out": strip.blend_out * stretch.ratio}
    if strip.action:  # an action that cannot be changed is played more slowly or quickly instead
        own = Stretch(1, 0) if actions.why_read_only(strip.action, []) else stretch
        layout |= {"action_frame_start": own(strip.action_frame_start), "action_frame_end": own(strip.action_frame_end)}
        layout |= {"scale": strip.scale * stretch.ratio / own.ratio}
    return layout


def _lay_out(strips: list[Any], layouts: list[dict[str, float]]) -> None:
    """A strip pushes its neighbours when its action's range changes, so all are put in place only after that."""
    in_action = ("action_frame_start", "action_frame_end", "action_frame_start", "scale")
    for names in (
        in_action,
        ("frame_start_raw", "frame_end_raw"),
        ("frame_start_raw", "frame_end_raw"),
        ("blend_in", "blend_out") * 2,
    ):
        for strip, layout in zip(strips, layouts, strict=True):
            for name in names:
                if name in layout and not (name.startswith("blend") and strip.use_auto_blend):
                    setattr(strip, name, layout[name])


def stretch_strips(edit: Edit, owner: Any, stretch: Stretch) -> None:
    strips = actions.strips_of(owner)
    edit.on_failure(_lay_out, strips, [_layout(strip, Stretch(1, 0)) for strip in strips])
    _lay_out(strips, [_layout(strip, stretch) for strip in strips])
    for strip in strips:
        _stretch_modifiers(edit, strip.modifiers, stretch)
        for curve in strip.fcurves:
            _stretch_keys(edit, curve, stretch, curve.data_path == "strip_time")


def stretch_scene(edit: Edit, scene: Any, stretch: Stretch, fps: float) -> list[str]:
    """Set the rate, and stretch the frame ranges and markers. Returns warnings."""
    exact = stretch(scene.frame_end)
    last = ceil(exact - 1e-3)
    if last > _LAST_FRAME:
        raise ValueError(
            f"at {fps:g} fps the scene would end on frame {last:,}, and Blender's limit is {_LAST_FRAME:,}"
        )
    for name, value in zip(("fps", "fps_base"), rate_fields(fps), strict=True):
        edit.set(scene.render, name, value)
    edit.set(scene, "frame_end", last)
    if scene.use_preview_range:
        preview = floor(stretch(scene.frame_preview_start) + 1e-3), ceil(stretch(scene.frame_preview_end) - 1e-3)
        _set_range(edit, scene, ("frame_preview_start", "frame_preview_end"), *preview)
    edit.set(scene, "frame_current", round(stretch(scene.frame_current)))
    for marker in scene.timeline_markers:
        edit.set(marker, "frame", round(stretch(marker.frame)))
    if last - exact < 1e-3:
        return []
    late = (last - exact) / fps * 1000
    return [f"the end falls on frame {exact:.2f}, so the last pose is on frame {last}: {late:.1f} ms later"]
