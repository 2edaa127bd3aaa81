"""What ufbx plays for an FBX file. Its objects crash when they are freed, so it runs in a process of its own.

take = ufbx_reader.takes(path)["Take 001"]      # at every quarter frame; or takes(path, times=[0, 0.5])
take.times, take.fps, take.start, take.end      # in seconds
node = take.nodes["Hips"]
node.angles, node.rotations, node.world         # (times, 3) degrees, (times, 4) wxyz, (times, 4, 4)
"""

import importlib.util
import pickle
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

INSTALLED = importlib.util.find_spec("ufbx") is not None
needed = pytest.mark.skipif(not INSTALLED, reason="ufbx is not installed")


def _ask(question, requests):
    """Each request is a path and its times."""
    if not INSTALLED:
        pytest.skip("ufbx is not installed")
    request = pickle.dumps((question, [(str(path), times) for path, times in requests]))
    script = Path(__file__).with_name("play.py")
    done = subprocess.run([sys.executable, str(script)], input=request, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr.decode()
    return pickle.loads(done.stdout)


def _node(parent, key_times, angles, transforms):
    """The matrices are composed here, since ufbx's `transform_to_matrix` crashes."""
    locations, rotations, scales = np.split(np.array(transforms), [3, 7], axis=1)
    matrices = np.tile(np.eye(4), (len(transforms), 1, 1))
    matrices[:, :3, :3] = Rotation.from_quat(rotations).as_matrix() * scales[:, None]
    matrices[:, :3, 3] = locations
    return SimpleNamespace(
        parent=parent,
        key_times=np.array(key_times),
        angles=None if angles is None else np.array(angles),
        rotations=np.roll(rotations, 1, axis=-1),
        scales=scales,
        local=matrices,
    )


def _take(times, nodes, **facts):
    nodes = {name: _node(**node) for name, node in nodes.items()}
    for node in nodes.values():
        node.world = node.local if node.parent is None else nodes[node.parent].world @ node.local
    return SimpleNamespace(times=np.array(times), nodes=nodes, **facts)


def takes_of_each(paths, times=None):
    """`takes` for several files, in one process."""
    times = None if times is None else [float(time) for time in times]
    files = _ask("takes", [(path, times) for path in paths])
    return [{name: _take(**take) for name, take in file.items()} for file in files]


def takes(path, times=None):
    """Each take by name, played at `times` in seconds, or else at every quarter frame of its range.

    A take has `times`, `fps`, `start`, `end`, and `nodes` by name, each after its parent. A node has:
        angles: what its rotation curves in the first layer play, in degrees, or None if it has none.
        key_times: when any of those has a key.
        rotations: its local rotation, scalar first, with all layers and its pre- and post-rotation.
        scales: its local scale.
        local, world: matrices. `world` is the plain product of the local ones, whatever the `InheritType`.
    """
    return takes_of_each([path], times)[0]


def _vertices(mesh, geometries, clusters):
    """`(times, vertices, 3)` for each node that shows the mesh."""
    points = np.column_stack([np.reshape(mesh["vertices"], (-1, 3)), np.ones(len(mesh["vertices"]))])
    sums, totals = np.zeros((len(geometries), len(points), 3)), np.zeros((len(points), 1))
    for cluster, indices, weights in mesh["clusters"]:
        sums[:, indices] += np.c_[weights] * (points[indices] @ clusters[:, cluster])
        totals[indices] += np.c_[weights]
    skinned = sums / np.where(totals > 0, totals, 1)
    return [np.where(totals > 0, skinned, points @ geometries[:, node]) for node in mesh["nodes"]]


def _scene(names, meshes, times, columns):
    nodes, geometries, clusters = np.split(np.array(columns), [len(names), 2 * len(names)], axis=1)
    vertices = [own for mesh in meshes for own in _vertices(mesh, geometries, clusters)]
    return SimpleNamespace(
        times=np.array(times),
        world={name: nodes[:, n].swapaxes(1, 2) for n, name in enumerate(names)},
        points=np.concatenate([nodes[:, :, 3], *vertices], axis=1),
    )


def scenes_of_each(paths, per_frame=1):
    """For each file, each take by name as `evaluate_scene` plays it, so many times a frame.

    A take has `times`; `world`, each node's `(times, 3, 4)` by name, which follows its `InheritType`; and `points`,
    `(times, points, 3)`: where its nodes are, and its vertices with linear skinning.
    """
    files = _ask("scenes", [(path, per_frame) for path in paths])
    return [{name: _scene(names, meshes, *take) for name, take in played.items()} for names, meshes, played in files]


def timelines(paths):
    """For each file, each take's start, its end, and the times of its rotation keys."""
    return _ask("timelines", [(path, None) for path in paths])


def poses(paths, times):
    """Each take has the times at which to take its nodes' rotations, and those at which to take all matrices.

    Gives for each file the number of nodes and of matrices, its meshes, and those two arrays for each take.
    """
    return _ask("poses", [(path, [[own.tolist() for own in take] for take in times]) for path in paths])


def curves(times):
    """By path, what each of a file's curves plays. `times` has, by path, some seconds for each curve in its order."""
    requests = [(path, [np.asarray(seconds).tolist() for seconds in own]) for path, own in times.items()]
    return dict(zip(times, _ask("curves", requests), strict=True))
