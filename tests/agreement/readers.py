"""three.js, ufbx, pybvh and USD, each playing some versions of one file at the same times, which are in seconds.

A reader has `timelines(paths)`, with a `Timeline` for each clip; and `play(paths, times)`, where each clip has the
times at which to take rotations and those at which to take matrices.
"""

import tempfile
import warnings
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pybvh
from scipy import sparse
from scipy.spatial.transform import Rotation

from tests import node, ufbx_reader, usd_reader
from tests.agreement.plain_bvh import plain


class UnreadableError(Exception):
    """The other reader refuses the file."""


class Timeline(NamedTuple):
    start: float
    end: float
    keys: np.ndarray  # of all the versions


class Pose(NamedTuple):
    rotations: np.ndarray  # (times, nodes, 4), each in its parent's space
    matrices: np.ndarray  # (times, matrices, 4, 3), as columns: the nodes' in the world, and then the skins'


class Played(NamedTuple):
    versions: list  # of a `Pose` for each clip
    nodes: int
    vertices: list  # of `skinning` matrices


def skinning(positions, vertices, matrices, weights, count):
    """What gives the vertices from the columns of `count` matrices. The three middle arguments list the influences."""
    points = np.column_stack([positions, np.ones(len(positions))])
    vertices, matrices = np.array(vertices, int), np.array(matrices, int)
    values = points[vertices] * np.c_[weights]
    places = vertices.repeat(4), (4 * np.c_[matrices] + np.arange(4)).ravel()
    return sparse.csr_array((values.ravel(), places), shape=(len(points), 4 * count))


class ThreeJs:
    per_frame = 8

    def timelines(self, paths):
        keys = [np.unique(np.concatenate(clip)) for clip in zip(*node.key_times(paths), strict=True)]
        return [Timeline(0.0, own[-1], own) for own in keys]

    def play(self, paths, times):
        scene, numbers = node.poses(paths, times)
        nodes, count = len(scene["names"]), scene["matrices"]
        sizes = [size for _ in paths for turns, moves in times for size in (len(turns) * nodes, len(moves) * count * 4)]
        parts = iter(np.split(numbers, 4 * np.cumsum(sizes)))
        versions = [
            [Pose(next(parts).reshape(-1, nodes, 4), next(parts).reshape(-1, count, 4, 4)[..., :3]) for _ in times]
            for _ in paths
        ]
        return Played(versions, nodes, [self._skinning(count=count, **mesh) for mesh in scene["meshes"]])

    def _skinning(self, vertices, matrices, weights, count):
        positions = np.reshape(vertices, (-1, 3))
        owners = np.arange(len(positions)).repeat(len(weights) // len(positions))
        return skinning(positions, owners, matrices, weights, count)


class Ufbx:
    per_frame = 4

    def timelines(self, paths):
        found = []
        for versions in zip(*ufbx_reader.timelines(paths), strict=True):
            start, end, _ = versions[0]
            found.append(Timeline(start, end, np.unique(np.concatenate([keys for *_, keys in versions]))))
        return found

    def play(self, paths, times):
        files = ufbx_reader.poses(paths, times)
        nodes, count, meshes, _ = files[0]
        versions = [[Pose(*take) for take in takes] for *_, takes in files]
        return Played(versions, nodes, [own for mesh in meshes for own in self._skinnings(mesh, nodes, count)])

    def _skinnings(self, mesh, nodes, count):
        """One for each node that shows the mesh, which carries the vertices that no bone does."""
        positions = np.reshape(mesh["vertices"], (-1, 3))
        influences = [
            (vertex, 2 * nodes + cluster, weight)
            for cluster, vertices, weights in mesh["clusters"]
            for vertex, weight in zip(vertices, weights, strict=True)
            if weight > 0
        ]
        vertices, matrices, weights = np.reshape(influences, (-1, 3)).T
        totals = np.bincount(vertices.astype(int), weights, len(positions))
        skinned = skinning(positions, vertices, matrices, weights / totals[vertices.astype(int)], count)
        loose = np.flatnonzero(totals == 0)
        ones = np.ones(len(loose))
        return [skinned + skinning(positions, loose, ones * (nodes + own), ones, count) for own in mesh["nodes"]]


class PyBvh:
    """pybvh plays only rows, so the rows between those are straight blends, as an importer's curves are."""

    per_frame = 4

    def _read(self, path):
        with warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder:
            warnings.simplefilter("ignore", UserWarning)
            with suppress(ValueError):
                return pybvh.read_bvh_file(path, world_up="+y")
            try:
                Path(folder, "plain.bvh").write_text(plain(path))
                return pybvh.read_bvh_file(Path(folder, "plain.bvh"), world_up="+y")
            except ValueError as reason:
                raise UnreadableError(reason) from None

    def timelines(self, paths):
        rows = [np.arange(own.frame_count) * own.frame_time for own in map(self._read, paths)]
        if np.array_equal(rows[-1][:-1], rows[0]):  # a loop has gained its repeated frame, which had no pose before
            rows[-1] = rows[0]
        return [Timeline(0.0, rows[0][-1], np.unique(np.concatenate(rows)))]

    def _blended(self, bvh, rows, seconds):
        frames = np.clip(seconds / bvh.frame_time, 0, len(rows) - 1)
        before = frames.astype(int)
        share = (frames - before).reshape(-1, *[1] * (rows.ndim - 1))
        return rows[before] * (1 - share) + rows[np.minimum(before + 1, len(rows) - 1)] * share

    def _pose(self, bvh, turns, moves):
        angles = self._blended(bvh, bvh.joint_angles, turns)
        rotations = [Rotation.from_euler(order, angles[:, n]).as_quat() for n, order in enumerate(bvh.euler_orders)]
        rows = (self._blended(bvh, own, moves) for own in (bvh.root_pos, bvh.joint_angles))
        positions = pybvh.Bvh(bvh.nodes, *rows, bvh.frame_time, "+y", warn_on_disagreement=False).node_positions()
        matrices = np.zeros((*positions.shape[:2], 4, 3))
        matrices[:, :, 3] = positions
        return Pose(np.stack(rotations, axis=1), matrices)

    def play(self, paths, times):
        versions = [[self._pose(self._read(path), *times[0])] for path in paths]
        return Played(versions, versions[0][0].matrices.shape[1], [])


class Pixar:
    per_frame = 8

    def timelines(self, paths):
        stages = [usd_reader.Played(path) for path in paths]
        keys = np.unique(np.concatenate([own.seconds for own in stages]))
        keys = keys[keys <= max([*stages[0].seconds, stages[0].span[1]]) + 1e-9]  # a loop may gain its repeated frame
        return [Timeline(*stages[0].span, keys)] * bool(len(keys))

    def play(self, paths, times):
        stages = [usd_reader.Played(path) for path in paths]
        versions = [
            [Pose(own.rotations(turns), own.matrices(moves, with_skins=True)[..., :3]) for turns, moves in times]
            for own in stages
        ]
        count = stages[0].matrices([0], with_skins=True).shape[1]
        return Played(versions, len(stages[0].names), [skinning(*mesh, count) for mesh in stages[0].meshes()])


READERS = {
    ".bvh": PyBvh(),
    ".fbx": Ufbx(),
    **dict.fromkeys((".glb", ".gltf", ".vrm", ".vrma"), ThreeJs()),
    **dict.fromkeys((".usd", ".usda", ".usdc", ".usdz"), Pixar()),
}
