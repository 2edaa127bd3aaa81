"""Modifiers, simulations and media that count frames themselves: stretched where that is exact, otherwise named."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from quatinterp_core.animation.names import counted

from ..fcurves import actions
from ..fcurves.edit import Edit
from ..playback.frames import Stretch
from .setting import is_read_only

if TYPE_CHECKING:
    from bpy.types import ID, Object, Scene

_SIMULATED = {"CLOTH", "SOFT_BODY", "FLUID", "DYNAMIC_PAINT", "PARTICLE_SYSTEM", "EXPLODE"}
_READ_FROM_FILES = {"MESH_CACHE", "MESH_SEQUENCE_CACHE"}
_TRACKED = {"TRANSFORM_CACHE", "FOLLOW_TRACK", "CAMERA_SOLVER", "OBJECT_SOLVER"}
_TIMED_NODES = {
    "GeometryNodeSimulationOutput",
    "GeometryNodeBake",
    "CompositorNodeTime",
    "CompositorNodeMovieClip",
    "CompositorNodeTrackPos",
}
_FRAME_VALUED = {"frame_start", "frame_end", "frame_duration", "frame_offset", "frame", "eval_frame"}


def _stretched_settings(modifier: Any, stretch: Stretch) -> dict[str, float]:
    ratio = stretch.ratio
    if modifier.type == "BUILD":
        return {"frame_start": stretch(modifier.frame_start), "frame_duration": modifier.frame_duration * ratio}
    if modifier.type == "WAVE":
        return {
            "time_offset": stretch(modifier.time_offset),
            "lifetime": modifier.lifetime * ratio,
            "damping_time": (modifier.damping_time or 10) * ratio,  # Blender takes 0 as 10
            "speed": modifier.speed / ratio,
        }
    return {}


def _animated_paths(block: ID) -> set[str]:
    data = getattr(block, "animation_data", None)
    if not data:
        return set()
    keyed = [curve for use in actions.uses_by(block) for curve in actions.curves_by_slot(use.action).get(use.slot, ())]
    return {curve.data_path for curve in (*keyed, *data.drivers)}


def _stretch_object(edit: Edit, obj: Object, stretch: Stretch, animated: set[str]) -> Iterator[str]:
    """Yields the parts that keep their old timing."""
    modifier: Any
    for modifier in obj.modifiers:
        settings = _stretched_settings(modifier, stretch)
        is_animated = any(modifier.path_from_id(name) in animated for name in settings)
        stretchable = not is_read_only(obj) and not is_animated
        for name, value in settings.items() if stretchable else ():
            edit.set(modifier, name, value)
        clamped = any(
            abs(getattr(modifier, name) - value) > 1e-5 * (1 + abs(value)) for name, value in settings.items()
        )
        baked_ocean = modifier.type == "OCEAN" and modifier.is_cached
        if clamped or baked_ocean or modifier.type in _SIMULATED | _READ_FROM_FILES:
            yield f"modifier {modifier.name}"
    for part in (obj, *(obj.pose.bones if obj.pose else ())):
        yield from (f"constraint {c.name}" for c in part.constraints if c.type in _TRACKED)
    if obj.type in ("GPENCIL", "GREASEPENCIL"):
        yield "Grease Pencil drawing"


def _moves(image: ID | None) -> bool:
    return getattr(image, "source", "") in ("MOVIE", "SEQUENCE")


def _is_timed_node(node: Any) -> bool:
    if node.bl_idname.endswith("SceneTime"):
        return node.outputs["Frame"].is_linked
    sockets = [getattr(socket, "default_value", None) for socket in node.inputs if socket.type == "IMAGE"]
    return node.bl_idname in _TIMED_NODES or any(map(_moves, [getattr(node, "image", None), *sockets]))


def _media(block: Any) -> Iterator[str]:
    """The parts of a data-block that show one picture, or file, for each frame."""
    yield from (f"node {node.name}" for node in getattr(block, "nodes", ()) if _is_timed_node(node))
    if _moves(getattr(block, "image", None)) or (block.id_type == "OBJECT" and _moves(block.data)):
        yield "movie or image sequence"
    if any(_moves(shown.image) or shown.clip for shown in getattr(block, "background_images", ())):
        yield "background movie"
    if block.id_type == "VOLUME" and block.is_sequence:
        yield "volume sequence"
    if block.id_type == "MASK":
        yield "mask animation"


def stretch_effects(edit: Edit, named: list[tuple[Any, str]], stretch: Stretch) -> list[str]:
    """Stretch what can be in each data-block, given with its name. Returns a warning for each kind of the rest."""
    holders: dict[str, list[str]] = {}
    for block, name in named:
        animated = _animated_paths(block)
        left = list(_stretch_object(edit, block, stretch, animated)) if block.id_type == "OBJECT" else []
        left += _media(block)
        warnings = [f"its {part} keeps its old timing: retime it by hand, or bake it again" for part in left]
        frame_valued = sorted(path for path in animated if path.rpartition(".")[2] in _FRAME_VALUED)
        warnings += [f"the animated values of {path} are still old frames: scale them" for path in frame_valued]
        for warning in dict.fromkeys(warnings):
            holders.setdefault(warning, []).append(name)
    return [f"{'each of ' * (len(names) > 1)}{', '.join(names)}: {warning}" for warning, names in holders.items()]


def _rigid_bodies(scene: Scene) -> str:
    count = sum(bool(obj.rigid_body) for obj in scene.objects)
    return (
        f"the rigid body simulation of {counted(count, 'object')} keeps its old timing: "
        "set its frames under Rigid Body World > Cache, and bake it again"
    )


def left_in_scene(scene: Scene) -> list[str]:
    """Warnings for the scene's own settings that count frames."""
    editor: Any = scene.sequence_editor
    render = scene.render
    has_strips = editor and len(editor.strips if hasattr(editor, "strips") else editor.sequences)
    is_stretched = render.frame_map_old != render.frame_map_new and scene.frame_start
    shutter = f"{render.motion_blur_shutter:g} frames long"
    present = {
        "sequencer strips keep their old frames: move them in the Video Sequencer": has_strips,
        _rigid_bodies(scene): scene.rigidbody_world,
        "Time Stretching counts from frame 0, so the animation may start early or late: check its start": is_stretched,
        f"the motion blur shutter stays {shutter}: scale Shutter to keep the same blur": render.use_motion_blur,
        f"the frame step stays {scene.frame_step}: check Step in the Output properties": scene.frame_step > 1,
    }
    return [warning for warning, applies in present.items() if applies]
