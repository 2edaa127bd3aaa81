"""The keys of every track in the file: to compare, to put back, and to evaluate by themselves."""

from contextlib import contextmanager

import numpy as np
from scipy.spatial.transform import Rotation

from tests.addon.scenes import HAS_SLOTS, bpy, curves
from tests.motion import rotation, wxyz

from .keying import channel_of

_FIELDS = {
    **dict.fromkeys(("co", "handle_left", "handle_right"), (2, "f4")),
    **dict.fromkeys(("back", "amplitude", "period"), (1, "f4")),
    **dict.fromkeys(("interpolation", "easing", "type", "handle_left_type", "handle_right_type"), (1, "u1")),
}
_ROTATIONS = [f"{delta}rotation_{name}" for delta in ("", "delta_") for name in ("quaternion", "euler", "axis_angle")]
_AT_REST = {"QUATERNION": (1, 0, 0, 0), "AXIS_ANGLE": (0, 0, 1, 0)}


def bone_of(path):
    return path.split('"')[1] if '"' in path else ""


def name_of(place):
    """The track of a report's fault or skipped entry."""
    return place.action, place.bone, place.channel


def all_curves():
    """By track, which is `(action, bone, channel)`, and then by component."""
    found = {}
    for action in (action for action in bpy.data.actions if not action.library):
        for curve in curves(action):
            track = (action.name, bone_of(curve.data_path), curve.data_path.rpartition(".")[2])
            found.setdefault(track, {})[curve.array_index] = curve
    return found


def action_constraints(obj):
    return [constraint for constraint in obj.constraints if constraint.type == "ACTION"]


def holders_of_actions(obj):
    """Its animation data, strips and constraints, if they have an action."""

    def within(strips):
        return [own for strip in strips for own in (strip, *within(strip.strips))]

    data = obj.animation_data
    strips = within(strip for track in data.nla_tracks for strip in track.strips) if data else []
    return [holder for holder in (data, *strips, *action_constraints(obj)) if holder and holder.action]


def _modes_played():
    """By action and bone: the rotation mode of what plays it."""
    found = {}
    for obj in bpy.context.scene.objects:
        for action in (holder.action for holder in holders_of_actions(obj)):
            found[action.name, ""] = obj.rotation_mode
            found |= {(action.name, bone.name): bone.rotation_mode for bone in (obj.pose.bones if obj.pose else ())}
    return found


def successors(known):
    """For each rotation track, the track and the mode that stand for it now that owners may have other modes."""
    modes, found = _modes_played(), {}
    for action, bone, channel in known:
        mode = modes[action, bone]
        found[action, bone, channel] = (action, bone, "delta_" * ("delta" in channel) + channel_of(mode)), mode
    return found


def _state(curve):
    state = {"extrapolation": curve.extrapolation, "modifiers": [modifier.type for modifier in curve.modifiers]}
    for name, (size, kind) in _FIELDS.items():
        values = np.empty(len(curve.keyframe_points) * size, kind)
        curve.keyframe_points.foreach_get(name, values)
        state[name] = values.tobytes()
    return state


def snapshot():
    """Every curve, bit for bit, laid out as `all_curves` is."""
    return {track: {index: _state(curve) for index, curve in own.items()} for track, own in all_curves().items()}


def keyed_frames(states):
    """Where any component of a snapshot's track has a key."""
    return np.unique(np.concatenate([np.frombuffer(state["co"], "f4")[::2] for state in states.values()])).astype(float)


def cut_frames(states):
    """Where any component's keys end a step."""
    ends = [
        np.frombuffer(own["co"], "f4")[2::2][np.frombuffer(own["interpolation"], "u1")[:-1] == 0]
        for own in states.values()
    ]
    return np.unique(np.concatenate(ends)).astype(float)


def _holder(action):
    return action.layers[0].strips[0].channelbags[0].fcurves if HAS_SLOTS else action.fcurves


def restore(wanted):
    """Put back the keys of a snapshot."""
    present = snapshot()
    for track, own in all_curves().items():
        if present[track] == wanted[track]:
            continue
        action, path = bpy.data.actions[track[0], None], next(iter(own.values())).data_path
        for index in own.keys() - wanted[track].keys():
            _holder(action).remove(own[index])
        for index, state in wanted[track].items():
            curve = own.get(index) or _holder(action).new(path, index=index)
            curve.extrapolation = state["extrapolation"]
            curve.keyframe_points.clear()
            curve.keyframe_points.add(len(state["type"]))
            for name, (_, kind) in _FIELDS.items():
                curve.keyframe_points.foreach_set(name, np.frombuffer(state[name], kind).copy())
        action.update_tag()


@contextmanager
def put_back():
    """Whatever happens to the keys meanwhile is undone."""
    original, values = snapshot(), current_values()
    yield
    restore(original)
    set_values(values)


def _rotation_properties():
    for obj in bpy.context.scene.objects:
        for owner in (obj, *(obj.pose.bones if obj.pose else ())):
            yield from ((owner, name) for name in _ROTATIONS if hasattr(owner, name))


def current_values():
    """Of every rotation property. A component that loses its curve stays at the last value that it played."""
    return [tuple(getattr(owner, name)) for owner, name in _rotation_properties()]


def set_values(values):
    for (owner, name), value in zip(_rotation_properties(), values, strict=True):
        setattr(owner, name, value)


def own_poses(components, mode, frames):
    """The quaternions that a track's curves give with nothing else around them."""
    values = np.tile(np.array(_AT_REST.get(mode, (0, 0, 0)), float), (len(frames), 1))
    for index, curve in components.items():
        values[:, index] = [curve.evaluate(frame) for frame in frames.tolist()]
    if mode == "QUATERNION":
        values[~values.any(axis=1)] = (0, 1, 0, 0)  # as Blender plays a zero
        return values
    if mode == "AXIS_ANGLE":
        lengths = np.linalg.norm(values[:, 1:], axis=1, keepdims=True)
        return wxyz(Rotation.from_rotvec(values[:, :1] * values[:, 1:] / np.maximum(lengths, 1e-30)))
    return wxyz(Rotation.from_euler(mode.lower(), values[:, ["XYZ".index(axis) for axis in mode]]))


def wound(components, mode, spin):
    """The whole angle that a track turns through about the spin's axis."""
    curve = next(iter(components.values()))
    goes_on = curve.extrapolation == "LINEAR" or len(curve.modifiers)
    first, last = (spin.first, spin.last) if goes_on else curve.range()
    poses = rotation(own_poses(components, mode, np.linspace(first, last, 257)))
    return float(((poses[1:] * poses[:-1].inv()).as_rotvec() @ spin.axis).sum())
