"""BVH to and from a Blender scene."""

from __future__ import annotations

import tempfile
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np

import quatinterp_core as qi
from quatinterp_core.algebra.checks import Array
from quatinterp_core.formats.bvh import text
from quatinterp_core.formats.bvh.text import Bvh, Joint

_Y_UP = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])
_POSITION, _ROTATION = ["Xposition", "Yposition", "Zposition"], ["Zrotation", "Yrotation", "Xrotation"]


def import_bvh(source: Bvh, name: str) -> None:
    """With Blender's importer, from a clean copy, for an armature whose bones point at their children."""
    joints, taken = list[Joint](), set()
    for joint in source.joints:  # the importer reads one word for a name, and loses a joint whose name comes twice
        label = "_".join(joint.name.split())
        label = f"{label}_{len(joints)}" if label and label in taken else label
        taken.add(label)
        joints.append(replace(joint, name=label))
    with tempfile.TemporaryDirectory() as folder:
        clean = Path(folder, f"{name}.bvh")
        clean.write_text(text.text(replace(source, joints=joints)), "utf-8")
        bpy.ops.import_anim.bvh(filepath=str(clean))


def _sampled(scene: bpy.types.Scene, rig: bpy.types.Object, first: int, last: int) -> tuple[Array, Array]:
    """The armature's world matrices `(frames, 4, 4)` and its bones' `(frames, bones, 4, 4)`."""
    assert rig.pose
    world, poses = [], np.empty((last - first + 1, len(rig.pose.bones) * 16), np.float32)
    for row, frame in zip(poses, range(first, last + 1), strict=True):
        scene.frame_set(frame)
        world.append(np.array(rig.matrix_world))
        rig.pose.bones.foreach_get("matrix", row)
    return np.array(world), np.array(world)[:, None] @ poses.reshape(len(poses), -1, 4, 4).swapaxes(2, 3)


def _turn(matrices: Array) -> Array:
    """The rotation of 4 by 4 matrices, with Y up and without their scale."""
    left, _, right = np.linalg.svd(_Y_UP @ matrices[..., :3, :3])
    return left @ right * np.sign(np.linalg.det(left @ right))[..., None, None]


def export_bvh(scene: bpy.types.Scene, rig: bpy.types.Object, first: int, last: int, fps: float) -> Bvh:
    """The armature's motion in world space, Y up. A joint has position channels only if it leaves its offset."""
    assert rig.pose
    world, poses = _sampled(scene, rig, first, last)
    index = {bone.name: i for i, bone in enumerate(rig.pose.bones)}
    rests = world[0] @ np.array([bone.bone.matrix_local for bone in rig.pose.bones])
    places, rest_places = poses[..., :3, 3] @ _Y_UP.T, rests[:, :3, 3] @ _Y_UP.T
    turns = _turn(poses) @ _turn(rests).swapaxes(1, 2)
    still = 1e-5 * max(float(np.ptp(rest_places, axis=0).max()), 1e-3)
    joints, columns = list[Joint](), []
    pending = [(bone, -1) for bone in reversed(rig.pose.bones) if not bone.parent]
    if len(pending) > 1:  # a BVH has one root
        joints.append(Joint("_".join(rig.name.split()) + "_root", -1, [0.0] * 3, _POSITION + _ROTATION))
        columns.append(np.zeros((len(poses), 6)))
        pending = [(bone, 0) for bone, _ in pending]
    while pending:
        bone, parent = pending.pop()
        i, offset = index[bone.name], np.zeros(3)
        turn, place = turns[:, i], places[:, i]
        if bone.parent:
            above = index[bone.parent.name]
            back, offset = turns[:, above].swapaxes(1, 2), rest_places[i] - rest_places[above]
            turn, place = back @ turn, (back @ (place - places[:, above])[..., None])[..., 0]
        moves = not bone.parent or np.abs(place - offset).max() > still
        joints.append(Joint("_".join(bone.name.split()), parent, offset.tolist(), _POSITION * int(moves) + _ROTATION))
        columns += [place] * int(moves) + [np.degrees(qi.fix_euler(qi.to_euler(qi.from_matrix(turn))))[:, ::-1]]
        pending += [(child, len(joints) - 1) for child in reversed(bone.children)]
        if not bone.children:
            joints.append(Joint("", len(joints) - 1, (_Y_UP @ rests[i, :3, 1] * bone.bone.length).tolist()))
    return Bvh(joints, fps, np.hstack(columns))
