"""What Blender plays, and which frame of which track lies behind each moment of it."""

from dataclasses import dataclass, field

import numpy as np

from tests.addon.scenes import bpy, go_to
from tests.motion import degrees_apart

from . import tracks

_NO_LENGTH = 1e-4  # halfway from q to -q, a quaternion is only rounding errors


@dataclass
class Take:
    """The motion of one subject: an "owner" (an object or bone), a "constraint" result, or an unplayed "track"."""

    kind: str
    names: set  # by which a warning may speak of it
    frames: np.ndarray
    poses: np.ndarray
    places: np.ndarray
    layers: list = field(default_factory=list)  # (track, the action's frame at each of `frames`)
    blending: np.ndarray | bool = False  # where a layer has only part of its influence
    in_range: np.ndarray | bool = True  # within the scene's range, or the subject's keys and strips
    undefined: np.ndarray | bool = False  # where rounding alone decides the pose
    points: np.ndarray | None = None  # (frames, 2, 3) in the world: a bone's head and tail, or an object's origin twice

    def turned_from(self, other):
        """Degrees, at each frame."""
        return np.where(self.undefined | other.undefined, 0, degrees_apart(self.poses, other.poses))

    def moved_from(self, other):
        """The same, or its change of location if that is more. A unit counts as a radian, as it does to a driver."""
        shifted = np.where(self.undefined | other.undefined, 0, np.linalg.norm(self.places - other.places, axis=1))
        return np.maximum(self.turned_from(other), np.degrees(shifted))


def _within(strips):
    for strip in strips:
        yield strip
        yield from _within(strip.strips)


def _strips(obj, muted=False):
    nla_tracks = obj.animation_data.nla_tracks if obj.animation_data else ()
    return [strip for track in nla_tracks if muted or not track.mute for strip in _within(track.strips)]


def _active(obj):
    return obj.animation_data and obj.animation_data.action


def _action_frames(strip, frames):
    """Beyond a strip, those of its ends: they are what a hold or a transition plays."""
    length = strip.action_frame_end - strip.action_frame_start
    elapsed = (np.clip(frames, strip.frame_start, strip.frame_end) - strip.frame_start) / strip.scale
    at_the_end = (frames >= strip.frame_end) & (strip.repeat % 1 == 0)
    elapsed = np.where(at_the_end, length, elapsed % length)
    return strip.action_frame_end - elapsed if strip.use_reverse else strip.action_frame_start + elapsed


def _layers(obj, bone, frames, known):
    """The tracks that turn an object or one of its bones."""
    played = [(strip.action, _action_frames(strip, frames)) for strip in _strips(obj) if strip.action]
    played += [(_active(obj), frames)] if _active(obj) else []
    return [(track, own) for action, own in played for track in known if track[:2] == (action.name, bone)]


def _blending(obj, frames):
    found = np.full(len(frames), bool(_active(obj)) and obj.animation_data.action_influence < 1)
    for strip in _strips(obj):
        inside = (frames > strip.frame_start) & (frames < strip.frame_end)
        fading = (frames < strip.frame_start + strip.blend_in) | (frames > strip.frame_end - strip.blend_out)
        found |= strip.use_animated_influence | (inside & (fading | (strip.type == "TRANSITION")))
    return found


def _leaders(obj, bone):
    """The objects and bones whose rotations drive this one."""
    drivers = obj.animation_data.drivers if obj.animation_data else ()
    variables = [v for curve in drivers if tracks.bone_of(curve.data_path) == bone for v in curve.driver.variables]
    return [(variable.targets[0].id, variable.targets[0].bone_target) for variable in variables]


def _ranges(obj):
    scene = bpy.context.scene
    ranges = [(scene.frame_start, scene.frame_end), *((strip.frame_start, strip.frame_end) for strip in _strips(obj))]
    return ranges + ([tuple(_active(obj).curve_frame_range)] if _active(obj) else [])


def quarter_frames(first, last):
    return np.arange(np.floor(first) * 4, np.ceil(last) * 4 + 1) / 4


def extent():
    """From the first to the last frame on which anything is keyed or rendered."""
    ranges = [own for obj in bpy.context.scene.objects for own in _ranges(obj)]
    ranges += [
        (strip.frame_start, strip.frame_end) for obj in bpy.context.scene.objects for strip in _strips(obj, muted=True)
    ]
    return np.min(ranges), np.max(ranges)


def is_in_a_strip(action):
    return any(
        own.action and own.action.name == action
        for obj in bpy.context.scene.objects
        for own in _strips(obj, muted=True)
    )


def is_carried(name):
    """Whether an object, or any of its bones, follows another by a constraint."""
    obj = bpy.context.scene.objects[name]
    owners = (obj, *(obj.pose.bones if obj.pose else ()))
    return any(constraint.type != "ACTION" for owner in owners for constraint in owner.constraints)


def strip_ends():
    return [
        end
        for obj in bpy.context.scene.objects
        for strip in _strips(obj)
        for end in (strip.frame_start, strip.frame_end)
    ]


def _points(holder):
    world = holder.id_data.matrix_world
    return (*world.translation,) * 2 if holder == holder.id_data else (*world @ holder.head, *world @ holder.tail)


def _play(matrices, frames):
    """For each `(holder, name of a matrix)`, its quaternions, locations, raw quaternions' lengths and points."""
    rows, current = [], bpy.context.scene.frame_current
    for frame in frames.tolist():
        go_to(frame)
        for holder, name in matrices:
            place, pose, _ = getattr(holder, name).decompose()
            rows.append((*pose, *place, holder.rotation_quaternion.magnitude, *_points(holder)))
    go_to(current)
    return np.array(rows).reshape(len(frames), len(matrices), 14).swapaxes(0, 1)


def _describe_owner(take, obj, bone, known):
    for other, other_bone in [(obj, bone), *_leaders(obj, bone)]:
        take.layers += _layers(other, other_bone, take.frames, known)
        take.blending = take.blending | _blending(other, take.frames)
        take.undefined = take.undefined | _on_a_loose_seam(other, take.frames)
        take.names |= {other.name, *(strip.action.name for strip in _strips(other) if strip.action)}
        take.names |= {_active(other).name} if _active(other) else set()
    take.undefined = take.undefined | _on_a_loose_step(take)
    take.in_range = np.any([(take.frames >= first) & (take.frames <= last) for first, last in _ranges(obj)], axis=0)


def _describe_constraint(take, constraint, lever, known):
    share = np.clip((lever.places[:, 0] - constraint.min) / (constraint.max - constraint.min), 0, 1)
    own = constraint.frame_start + share * (constraint.frame_end - constraint.frame_start)
    take.layers = [(track, own) for track in known if track[0] == constraint.action.name]
    take.names.add(constraint.action.name)


def _on_a_loose_seam(obj, frames):
    """Between frames, on the instant at which a strip starts over: either side of it may play."""
    found = np.zeros(len(frames), bool)
    for strip in (strip for strip in _strips(obj) if strip.action and strip.repeat > 1):
        lap = (strip.frame_end - strip.frame_start) / strip.repeat
        seams = strip.frame_start + lap * np.arange(1, strip.repeat)
        found |= np.abs(frames[:, None] - seams).min(axis=1) < 1e-4
    return found & (frames % 1 != 0)


def frames_stepped_to(track, frames):
    """For each of the track's Stepped modifiers, the frames that it shows at these."""
    modifiers = [own for curve in tracks.all_curves().get(track, {}).values() for own in curve.modifiers]
    steps = [(own.frame_offset, own.frame_step) for own in modifiers if own.type == "STEPPED"]
    return [offset + step * np.trunc((frames - offset) / step) for offset, step in steps]


def _on_a_loose_step(take):
    """Likewise on the instant at which a Stepped modifier goes on to its next pose."""
    found = np.zeros(len(take.frames), bool)
    for track, own in take.layers:
        for earlier, later in zip(*(frames_stepped_to(track, own + side) for side in (-2e-5, 2e-5)), strict=True):
            found |= (earlier != later) & (np.abs(own - own.round()) > 1e-4)
    return found & (take.frames % 1 != 0)


def record(frames, known):
    """A `Take` for each object and bone, by `(object, bone)`. `known` holds the rotation tracks that can play."""
    owners = [
        (obj, bone) for obj in bpy.context.scene.objects for bone in (obj.pose.bones.keys() if obj.pose else [""])
    ]
    matrices = [
        (obj.pose.bones[bone] if bone else obj, "matrix_world" if tracks.action_constraints(obj) else "matrix_basis")
        for obj, bone in owners
    ]
    takes = {}
    for (obj, bone), played in zip(owners, _play(matrices, frames), strict=True):
        kind = "constraint" if tracks.action_constraints(obj) else "owner"
        takes[obj.name, bone] = Take(
            kind, set(), frames, played[:, :4], played[:, 4:7], points=played[:, 8:].reshape(-1, 2, 3)
        )
        takes[obj.name, bone].undefined = played[:, 7] < _NO_LENGTH
        _describe_owner(takes[obj.name, bone], obj, bone, known)
    for obj in bpy.context.scene.objects:
        for constraint in tracks.action_constraints(obj):
            _describe_constraint(takes[obj.name, ""], constraint, takes[constraint.target.name, ""], known)
    return takes


def actions_played():
    objects = bpy.context.scene.objects
    actions = [strip.action for obj in objects for strip in _strips(obj)] + list(map(_active, objects))
    return {action.name for action in actions if action}


def unplayed(known):
    """The tracks that are muted, or only in an Action constraint."""
    played = actions_played()
    return [track for track in known if track[0] not in played]


def record_track(track, mode, frames):
    components = tracks.all_curves()[track]
    keyed = [frame for curve in components.values() for frame in curve.range()]
    in_range = (frames >= min(keyed)) & (frames <= max(keyed))
    poses = tracks.own_poses(components, mode, frames)
    take = Take("track", {track[0]}, frames, poses, np.zeros((len(frames), 3)), [(track, frames)], in_range=in_range)
    if mode == "QUATERNION":
        raw = [[curve.evaluate(frame) for curve in components.values()] for frame in frames.tolist()]
        take.undefined = (np.linalg.norm(raw, axis=1) < _NO_LENGTH) & (0 in components)
    return take
