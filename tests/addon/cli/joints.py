"""Where a file's joints are, by readers that share nothing with the code under test."""

import re

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from tests.addon.scenes import HAS_SLOTS, bpy, watch
from tests.core.formats.gltf.files import File


def bvh_layout(path):
    """The hierarchy's words, with numbers as numbers."""
    words = path.read_text().partition("MOTION")[0].split()
    return [float(word) if re.fullmatch(r"-?[\d.]+", word) else word for word in words]


def _bvh(path):
    head, _, motion = path.read_text().partition("MOTION")
    lines = motion.strip().splitlines()
    rows, columns = np.loadtxt(lines[2:], ndmin=2), iter(range(10**6))
    joints, stack, name = {}, [(Rotation.identity(len(rows)), np.zeros(3))], None
    for words in map(str.split, head.strip().splitlines()):
        if words[0] in ("ROOT", "JOINT", "End"):
            name = words[1]
        elif words[0] == "OFFSET":
            offset = np.tile(np.array(words[1:], float), (len(rows), 1))
            stack += [None] * (name == "Site")
        elif words[0] == "CHANNELS":
            (parent, origin), turn = stack[-1], Rotation.identity(len(rows))
            for channel in words[2:]:
                values = rows[:, next(columns)]
                if channel.endswith("position"):
                    offset[:, "XYZ".index(channel[0])] = values
                else:
                    turn = turn * Rotation.from_euler(channel[0], values[:, None], degrees=True)
            joints[name] = origin + parent.apply(offset)
            stack.append((parent * turn, joints[name]))
        elif words[0] == "}":
            stack.pop()
    return np.arange(len(rows)) * float(lines[1].split()[-1]), joints


def _gltf(path):
    file = File(path)
    (animation,), nodes = file.json["animations"], file.json["nodes"]
    samplers = {
        (c["target"]["node"], c["target"]["path"]): animation["samplers"][c["sampler"]] for c in animation["channels"]
    }
    bones = {index for skin in file.json["skins"] for index in skin["joints"]}
    times = max((file.array(s["input"])[:, 0] for (node, _), s in samplers.items() if node in bones), key=len)

    def values(index, name, default):
        if (index, name) not in samplers:
            return np.tile(nodes[index].get(name, default), (len(times), 1))
        keyed, output = (file.array(samplers[index, name][part]).astype(float) for part in ("input", "output"))
        if name == "rotation" and len(keyed) > 1:
            return Slerp(keyed[:, 0], Rotation.from_quat(output))(np.clip(times, keyed[0], keyed[-1])).as_quat()
        return np.stack([np.interp(times, keyed[:, 0], column) for column in output.T], axis=1)

    joints, pending = {}, [(index, np.eye(3), np.zeros((3, 1))) for index in file.json["scenes"][0]["nodes"]]
    for index, basis, origin in pending:
        origin = origin + basis @ values(index, "translation", [0, 0, 0])[..., None]
        turn = Rotation.from_quat(values(index, "rotation", [0, 0, 0, 1])).as_matrix()
        basis = basis @ (turn * values(index, "scale", [1, 1, 1])[:, None])
        pending += [(child, basis, origin) for child in nodes[index].get("children", [])]
        if index in bones:
            joints[nodes[index]["name"]] = origin[..., 0]
    return times - times[0], joints


def _in_blender(path):
    bpy.ops.wm.read_factory_settings(use_empty=True)
    if path.suffix == ".blend":
        bpy.ops.wm.open_mainfile(filepath=str(path))
    else:
        bpy.ops.import_scene.fbx(filepath=str(path))
    (rig,), render = (obj for obj in bpy.data.objects if obj.pose), bpy.context.scene.render
    data = rig.animation_data
    if HAS_SLOTS and data.action and not data.action_slot:
        data.action_slot = data.action.slots[0]
    first, last = data.action.frame_range
    # The FBX importer places keys by the whole-number rate.
    spacing = render.fps_base if path.suffix == ".fbx" else 1
    count = np.arange(round((last - first) / spacing) + 1)
    heads = watch(first + count * spacing, lambda: [rig.matrix_world @ bone.head for bone in rig.pose.bones])
    y_up = heads[..., [0, 2, 1]] * [1, 1, -1]
    return count * render.fps_base / render.fps, {bone.name: y_up[:, i] for i, bone in enumerate(rig.pose.bones)}


def read(path):
    """The time of each frame in seconds, and each joint's world positions with Y up."""
    times, joints = {".bvh": _bvh, ".glb": _gltf, ".gltf": _gltf}.get(path.suffix, _in_blender)(path)
    return times, {"_".join(name.split()): places for name, places in joints.items()}


def assert_same_motion(source, result, fps):
    """The same duration, rounded up to a frame; and joints within 1e-3 of the height at the instants that both have."""
    (old_times, old), (new_times, new) = source, result
    assert len(new_times) == 1 + np.ceil(old_times[-1] * fps - 0.01)
    np.testing.assert_allclose(new_times, np.arange(len(new_times)) / fps, rtol=1e-5, atol=1e-6)
    before, after = np.nonzero(np.abs(old_times[:, None] - new_times) < 1e-4)
    assert len(before)
    height = np.ptp([places[0, 1] for places in old.values()])
    assert max(np.abs(old[name][before] - new[name][after]).max() for name in old) < 1e-3 * height
    return len(before)
