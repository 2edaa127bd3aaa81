"""A clip and its skeleton as a new BVH or glTF file."""

from __future__ import annotations

from math import ceil
from pathlib import Path

import numpy as np

from ...algebra.checks import Array
from ...algebra.euler import to_euler
from ...animation import modes
from ...animation.clip import Clip
from ...animation.names import printable
from ...jobs.faults.repair import fix_euler
from ..bvh import text
from ..files import write_whole
from ..gltf import accessors, container, keys
from ..gltf.schema import Json

_EULER_ORDER = "YXZ"  # Blender's name for `text.ROTATIONS`


def _children(clip: Clip) -> dict[int, list[int]]:
    """Of each joint; the roots are those of -1."""
    assert clip.skeleton
    children: dict[int, list[int]] = {index: [] for index in range(-1, len(clip.skeleton.joints))}
    for index, joint in enumerate(clip.skeleton.joints):
        children[joint.parent].append(index)
    return children


def as_bvh(clip: Clip, path: Path) -> list[str]:
    """With a row for each frame. Several roots get one above them, since most readers take only the first."""
    assert clip.skeleton
    frames = clip.start + np.arange(ceil(clip.end - clip.start - 1e-3) + 1)
    poses, children = clip.poses(frames), _children(clip)
    angles = np.degrees(fix_euler(to_euler(poses.rotations.swapaxes(0, 1), _EULER_ORDER), _EULER_ORDER))
    moving = {track.joint for track in clip.locations}
    joints, columns, warnings = list[text.Joint](), list[Array](), []
    if len(children[-1]) > 1:
        joints.append(text.Joint("Skeleton", -1, [0.0, 0.0, 0.0], text.POSITIONS + text.ROTATIONS))
        columns.append(np.zeros((len(frames), 6)))
    waiting = [(index, len(joints) - 1) for index in reversed(children[-1])]
    while waiting:
        index, parent = waiting.pop()
        joint, own = clip.skeleton.joints[index], len(joints)
        name = "_".join(joint.name.split())
        if name != joint.name:
            warnings.append(f"{printable(joint.name)} is now {printable(name)}, since a BVH's names have no spaces")
        has_position = parent < 0 or joint.key in moving
        offset = [0.0, 0.0, 0.0] if parent < 0 else list(joint.location)  # some readers add a root's to its position
        joints.append(text.Joint(name, parent, offset, text.POSITIONS * has_position + text.ROTATIONS))
        columns += [poses.locations[index]] * has_position + [angles[:, index, [2, 0, 1]]]
        if not children[index]:
            joints.append(text.Joint("", own, [0.0, 0.0, 0.0]))
        waiting += [(child, own) for child in reversed(children[index])]
    write_whole(path, text.text(text.Bvh(joints, clip.fps, np.hstack(columns))).encode())
    return warnings


class _Buffer:
    """A glTF buffer, with its views and accessors."""

    def __init__(self) -> None:
        self.data, self.views, self.accessors = bytearray(), list[Json](), list[Json]()
        self._times: dict[bytes, int] = {}

    def add(self, values: Array) -> int:
        kind = {1: "SCALAR", 3: "VEC3", 4: "VEC4"}[values.shape[1]]
        accessor = {"bufferView": len(self.views), "count": len(values), "type": kind}
        is_float = values.dtype.kind == "f"
        accessor |= (
            {"componentType": accessors.FLOAT} if is_float else {"componentType": keys.SHORT, "normalized": True}
        )
        self.views.append({"buffer": 0, "byteOffset": len(self.data), "byteLength": values.nbytes})
        self.data += values.tobytes()
        self.accessors.append(accessor)
        return len(self.accessors) - 1

    def add_times(self, times: Array) -> int:
        if times.tobytes() not in self._times:
            self._times[times.tobytes()] = self.add(times)
            self.accessors[-1] |= {"min": [float(times.min())], "max": [float(times.max())]}
        return self._times[times.tobytes()]


def as_gltf(clip: Clip, path: Path) -> list[str]:
    """With its keys as they are. The joints are a skin's, so that importers make an armature of them."""
    assert clip.skeleton
    buffer, children = _Buffer(), _children(clip)
    channels, samplers = list[Json](), list[Json]()
    for track in clip.tracks:
        component = keys.SHORT if track.quantized else accessors.FLOAT
        own = keys.from_track(track, track, track.times / clip.fps, clip.fps, component)
        node = clip.skeleton.moved_by(track.joint)[0]
        target = {"node": node, "path": "translation" if track.mode == modes.LOCATION else "rotation"}
        channels.append({"sampler": len(samplers), "target": target})
        times, outputs = buffer.add_times(own.times), buffer.add(own.outputs)
        samplers.append({"input": times, "output": outputs, "interpolation": own.interpolation})
    nodes: list[Json] = [
        {"name": joint.name, "translation": list(map(float, joint.location))}
        | ({"children": children[index]} if children[index] else {})
        for index, joint in enumerate(clip.skeleton.joints)
    ]
    root = {
        "asset": {"version": "2.0", "generator": "quatinterp"},
        "scene": 0,
        "scenes": [{"nodes": [len(nodes)]}],
        "nodes": [*nodes, {"name": "Skeleton", "children": children[-1]}],
        "skins": [{"joints": list(range(len(nodes)))}],
        "animations": [{"name": clip.name, "channels": channels, "samplers": samplers}],
        "accessors": buffer.accessors,
        "bufferViews": buffer.views,
        "buffers": [{}],
    }
    return container.write(container.Document(root, [bytes(buffer.data)]), path)
