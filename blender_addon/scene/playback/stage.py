"""Having Blender play frames, and recording what it evaluates.

They are played in a scene of their own, so that the user's scene keeps its frame, its caches and its unkeyed poses.
"""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from math import prod
from tempfile import TemporaryFile
from typing import TYPE_CHECKING, Protocol

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.jobs.running import Progress

from ..progress import Steps, finish

if TYPE_CHECKING:
    from bpy.types import ID, Depsgraph, Object, Scene

_PAUSE_EVERY = 0.2  # seconds
_MOST_IN_MEMORY = 1 << 26  # numbers; a longer recording goes to a temporary file


class Probe(Protocol):
    """Something to look at on each frame."""

    @property
    def blocks(self) -> Sequence[ID]:
        """What Blender must evaluate for it."""

    def read(self, depsgraph: Depsgraph) -> list[Array]: ...


def _storage(shape: tuple[int, ...], dtype: np.dtype[np.generic]) -> Array:
    if prod(shape) <= _MOST_IN_MEMORY:
        return np.zeros(shape, dtype)
    with TemporaryFile() as file:
        return np.memmap(file, dtype, "w+", shape=shape)


class Recording:
    """What a probe reads on some frames. It is filled as they are played, in any order."""

    def __init__(self, probe: Probe, frames: Array) -> None:
        self.probe, self.frames = probe, frames
        self.missing = np.full(len(frames), bool(probe.blocks))
        self.arrays: list[Array] = []  # each has a row for each frame, which is not a number if its size has changed

    def keep(self, n: int, values: list[Array]) -> None:
        self.arrays = self.arrays or [_storage((len(self.frames), *own.shape), own.dtype) for own in values]
        for array, own in zip(self.arrays, values, strict=True):
            array[n] = own if own.shape == array.shape[1:] else np.nan
        self.missing[n] = False

    def fill_from(self, other: Recording) -> None:
        """For the frames that were not played, since they could not differ."""
        for n in np.flatnonzero(self.missing).tolist():
            self.keep(n, [array[n] for array in other.arrays])

    def take(self, index: Array) -> Recording:
        part = Recording(self.probe, self.frames[index])
        part.missing, part.arrays = self.missing[index], [array[index] for array in self.arrays]
        return part


@contextmanager
def _awake(objects: list[Object]) -> Iterator[None]:
    """Blender evaluates neither a disabled object nor the pose of an armature at rest."""
    import bpy

    hidden = [obj for obj in objects if obj.hide_viewport]
    armatures = [obj.data for obj in objects if isinstance(obj.data, bpy.types.Armature)]
    resting = [armature for armature in armatures if armature.pose_position == "REST"]
    try:
        for obj in hidden:
            obj.hide_viewport = False
        for armature in resting:
            armature.pose_position = "POSE"
        yield
    finally:
        for obj in hidden:
            obj.hide_viewport = True
        for armature in resting:
            armature.pose_position = "REST"


@contextmanager
def _stage(blocks: list[ID]) -> Iterator[Scene]:
    import bpy

    scene = bpy.data.scenes.new("quatinterp")
    scene.render.use_simplify, scene.render.simplify_subdivision = True, 0  # a surface moves no further than its cage
    try:
        for n, block in enumerate(dict.fromkeys(blocks)):
            if isinstance(block, bpy.types.Object):
                scene.collection.objects.link(block)
            else:
                scene[str(n)] = block  # Blender evaluates what a scene's properties point to
        yield scene
    finally:
        bpy.data.scenes.remove(scene)


def play(wanted: Mapping[Recording, Array | bool]) -> Steps[None]:
    """Fill each recording where it is wanted and still missing. A frame is played once, for all that want it."""
    import bpy

    rows: dict[float, list[tuple[Recording, int]]] = {}
    blocks: list[ID] = []
    for recording, where in wanted.items():
        own = np.flatnonzero(recording.missing & where).tolist()
        blocks += recording.probe.blocks if own else ()
        for n in own:
            rows.setdefault(float(recording.frames[n]), []).append((recording, n))
    if not rows:
        return
    objects = [block for own in wanted for block in own.probe.blocks if isinstance(block, bpy.types.Object)]
    with _awake(objects), _stage(blocks) as scene:
        pause = time.monotonic() + _PAUSE_EVERY
        for done, frame in enumerate(sorted(rows), 1):
            scene.frame_set(int(frame // 1), subframe=frame % 1)
            depsgraph = scene.view_layers[0].depsgraph
            assert depsgraph
            for recording, n in rows[frame]:
                recording.keep(n, recording.probe.read(depsgraph))
            if time.monotonic() > pause or done == len(rows):
                yield done / len(rows)
                pause = time.monotonic() + _PAUSE_EVERY


def record(probe: Probe, frames: Array, progress: Progress | None = None) -> Recording:
    """All at once."""
    recording = Recording(probe, frames)
    finish(play({recording: True}), progress)
    return recording


def matrices_of(played: Object, own: str, of_bones: str) -> Array:
    """`(1 + bones, 4, 4)`: a matrix of an evaluated object and then one of each bone, by name. Rows are axes."""
    found = np.empty((1 + len(played.pose.bones if played.pose else ()), 4, 4), np.float32)
    found[0] = getattr(played, own).transposed()
    if played.pose:
        played.pose.bones.foreach_get(of_bones, found[1:].ravel())
    return found
