"""A character whose feet take real steps, and slide in each, since all of it travels a tenth too far."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from tests.addon.scenes import bpy, empty, key, push_down

STRIDE = 0.8  # units, at a scale of one
KINDS = ("fk", "ik", "ik with an fk foot", "ik with the foot on its control")
_DOWN = 0.6  # of a stride
_CROUCH = 0.07
_TRUNK = {  # parent, head and tail
    "Root": ("", (0, 0, 0), (0, 0.3, 0)),
    "Hips": ("Root", (0, 0, 0.95), (0, 0, 1.1)),
    "Spine": ("Hips", (0, 0, 1.1), (0, 0, 1.5)),
    "Head": ("Spine", (0, 0, 1.5), (0, 0, 1.8)),
}
_HIP, _KNEE, _ANKLE, _BALL = (0, 0, 0.95), (0, -0.03, 0.52), (0, 0, 0.08), (0, -0.15, 0.02)


class Steps(NamedTuple):
    kind: str = "fk"
    period: int = 24  # frames
    strides: int = 2
    mode: str = "QUATERNION"
    heading: float = 0.0  # of the object
    scale: float = 1.0
    in_a_strip: bool = False
    too_far: float = 0.1  # of its travel

    @property
    def frames(self):
        return np.arange(1.0, self.period * self.strides + 2)

    def phases(self, side):
        return (self.frames - 1) / self.period + {"L": 0.3, "R": 0.8}[side]

    def stances(self, side):
        """The rows of each time that a foot is down, but for its very ends."""
        laps, phases = np.divmod(self.phases(side), 1)
        down = (phases > 0.08) & (phases < _DOWN - 0.08)
        return [np.flatnonzero(down & (laps == lap)) for lap in np.unique(laps[down])]

    @property
    def hips(self):
        """`(frames, 3)`: from their place at rest."""
        laps = (self.frames - 1) / self.period
        return np.column_stack(
            [0 * laps, -STRIDE * (1 + self.too_far) * laps, 0.01 * np.cos(4 * np.pi * laps) - _CROUCH]
        )

    def foot(self, side):
        laps, phases = np.divmod(self.phases(side), 1)
        swing = np.clip((phases - _DOWN) / (1 - _DOWN), 0, 1)
        along = laps + swing**2 * (3 - 2 * swing) - self.phases(side)[0] + _DOWN / 2
        along += self.too_far * (self.frames - 1) / self.period
        return np.column_stack([0 * swing, -STRIDE * along, 0.12 * np.sin(np.pi * swing) ** 2])


def random_steps(dice, fps):
    placing = dice.pick("QUATERNION", "XYZ", "ZXY", "AXIS_ANGLE"), dice.pick(0, 2), dice.pick(1, 1, 0.5)
    return Steps(dice.choice(KINDS), round(fps), dice.pick(1, 2), *placing, dice.chance(0.25))


def slide(steps, ankles):
    """The widest ground that an ankle covers while it is down. `ankles` has the places of each side's."""
    return max(np.linalg.norm(np.ptp(ankles[side][rows], axis=0)) for side in "LR" for rows in steps.stances(side))


def shift(bone, frames, shifts):
    """Along the armature's axes."""
    axes = np.array(bone.bone.matrix_local)[:3, :3] if bone.bone.use_local_location else np.eye(3)
    key(bone, frames, shifts @ axes, name="location")


def _pitch(bone, frames, angles):
    """About the armature's X."""
    turns = Rotation.from_rotvec(np.outer(angles, np.array(bone.bone.matrix_local)[0, :3]))
    if bone.rotation_mode == "QUATERNION":
        key(bone, frames, np.roll(turns.as_quat(), 1, axis=1))
    elif bone.rotation_mode == "AXIS_ANGLE":
        key(bone, frames, [(angle, *bone.bone.matrix_local[0][:3]) for angle in angles])
    else:
        order = bone.rotation_mode.lower()
        key(bone, frames, turns.as_euler(order)[:, [order.index(axis) for axis in "xyz"]])


def bend(chain, steps, side):
    """Key a thigh, a shin and a foot, for the ankle to follow the steps. Y and Z are taken as complex numbers."""
    hip, knee, ankle = (complex(*bone.bone.head_local[1:]) for bone in chain)
    reach = ankle - hip + (steps.foot(side) - steps.hips) @ (0, 1, 1j)
    thigh, shin = abs(knee - hip), abs(ankle - knee)
    opening = np.arccos((thigh**2 + abs(reach) ** 2 - shin**2) / (2 * thigh * abs(reach)))
    upper = thigh * reach / abs(reach) * np.exp(-1j * opening)
    first, second = np.angle(upper / (knee - hip)), np.angle((reach - upper) / (ankle - knee))
    for bone, angles in zip(chain, (first, second - first, -second), strict=True):
        _pitch(bone, steps.frames, angles)


def _bones(kind):
    yield from _TRUNK.items()
    for side, x in (("L", 0.1), ("R", -0.1)):
        hip, knee, ankle, ball = (np.add(place, (x, 0, 0)) for place in (_HIP, _KNEE, _ANKLE, _BALL))
        if kind != "fk":
            yield f"Step.{side}", ("Root", ankle, ball)
        yield f"Thigh.{side}", ("Hips", hip, knee)
        yield f"Shin.{side}", (f"Thigh.{side}", knee, ankle)
        yield f"Foot.{side}", (f"{'Step' if kind == KINDS[3] else 'Shin'}.{side}", ankle, ball)
        yield f"Toe.{side}", (f"Foot.{side}", ball, np.add(ball, (0, -0.06, 0)))


def _rig(kind, name):
    rig = empty("XYZ", name, bpy.data.armatures.new(name))
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    for title, (parent, head, tail) in _bones(kind):
        bone = rig.data.edit_bones.new(title)
        bone.head, bone.tail, bone.parent = head, tail, rig.data.edit_bones.get(parent)
        bone.use_deform, bone.use_connect = not title.startswith(("Root", "Step")), title.startswith(("Shin", "Toe"))
    bpy.ops.object.mode_set(mode="OBJECT")
    return rig


def stepper(steps=Steps(), name="Stepper"):  # noqa: B008
    rig = _rig(steps.kind, name)
    rig.rotation_euler.z, rig.scale, bones = steps.heading, [steps.scale] * 3, rig.pose.bones
    for bone in bones:
        bone.rotation_mode = steps.mode
    shift(bones["Hips"], steps.frames, steps.hips)
    for side in "LR":
        chain = [bones[f"{part}.{side}"] for part in ("Thigh", "Shin", "Foot")]
        if steps.kind in ("fk", KINDS[2]):
            bend(chain, steps, side)
        if steps.kind != "fk":
            shift(bones[f"Step.{side}"], steps.frames, steps.foot(side))
            solver = chain[1].constraints.new("IK")
            solver.target, solver.subtarget, solver.chain_count = rig, f"Step.{side}", 2
        if steps.kind == "ik":
            level = chain[2].constraints.new("COPY_ROTATION")
            level.target, level.subtarget = rig, f"Step.{side}"
    rig.animation_data.action.name = "Steps"
    if steps.in_a_strip:
        push_down(rig, 1)
    return rig
