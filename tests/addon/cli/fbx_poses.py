"""What ufbx plays: `python fbx_poses.py OUT.json FILE...`. It crashes when its objects are freed, so none ever is."""

import gc
import json
import os
import sys
from pathlib import Path

import ufbx

KEPT = []


def kept(thing):
    KEPT.append(thing)
    return thing


def pose(anim, node, time):
    transform = kept(ufbx.evaluate_transform(anim, node, time))
    parts = (kept(transform.translation), "xyz"), (kept(transform.rotation), "xyzw"), (kept(transform.scale), "xyz")
    return [getattr(part, axis) for part, axes in parts for axis in axes]


def describe(path):
    """Each node's parent, and its local transform on each frame of each take."""
    scene = kept(ufbx.load_file(path))
    settings = kept(scene.settings)
    fps = settings.frames_per_second
    nodes = [node for node in map(kept, kept(scene.nodes)) if not node.is_root]
    takes = {}
    for stack in map(kept, kept(scene.anim_stacks)):
        anim, count = kept(stack.anim), round((stack.time_end - stack.time_begin) * fps) + 1
        times = [stack.time_begin + frame / fps for frame in range(count)]
        takes[stack.name] = {node.name: [pose(anim, node, time) for time in times] for node in nodes}
    return {
        "fps": fps,
        "metres": settings.unit_meters,
        "z_up": int(kept(settings.axes).up) == 4,
        "parents": {node.name: kept(node.parent).name for node in nodes},
        "takes": takes,
    }


if __name__ == "__main__":
    gc.disable()
    Path(sys.argv[1]).write_text(json.dumps({path: describe(path) for path in sys.argv[2:]}))
    os._exit(0)
