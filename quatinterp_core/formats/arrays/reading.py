"""Poses as pose estimators and body models give them, checked and made into a clip."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...algebra import planar
from ...algebra.checks import Array, Like, as_numbers, is_quaternion_typed, locate, positive, real_array, refuse_zero
from ...algebra.conversions import from_matrix, from_rotvec, rotation_matrices
from ...animation import modes
from ...animation.channel import LINEAR, Channel
from ...animation.clip import Clip, Style
from ...animation.names import Place, counted, printable
from ...animation.skeleton import Joint, Skeleton
from ...animation.track import Track
from ...curves import gaps

_NAME = "Clip"
_STYLE = Style(linear=True, any_time=True, quantizes=True)
_NO_PARENT = (None, -1, 2**32 - 1)  # SMPL's own tables are unsigned
_SHAPES = (
    "give (frames, joints, 4) quaternions, (frames, joints, 3) or (frames, 3 * joints) rotation vectors, "
    "or (frames, joints, 3, 3) matrices"
)


def _floats(name: str, value: Like) -> Array:
    """A copy, with NaN for what is masked."""
    try:
        array = np.ma.filled(value.astype(float), np.nan) if np.ma.isMaskedArray(value) else as_numbers(value)
        array = array.astype(np.float64, casting="unsafe" if array.dtype.kind == "O" else "same_kind")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of real numbers ({error})") from None
    if np.isinf(array).any():
        raise ValueError(f"{locate(name, np.isinf(array))} is infinite: make it NaN, if it is a gap")
    return array


def _are_matrices(numbers: Array) -> bool:
    known = numbers[~np.isnan(numbers).any(axis=(1, 2))]
    return bool(len(known)) and np.allclose(known @ known.swapaxes(1, 2), np.eye(3), atol=1e-3)


def _by_joint(numbers: Array, joints: int | None) -> Array:
    """With an axis of joints. `(frames, 3, 3)` is one joint's matrices, or three joints' rotation vectors."""
    shape = numbers.shape
    if len(shape) == 2 and shape[1] and (shape[1] == 4 or shape[1] % 3 == 0):
        return numbers.reshape(shape[0], *((1, 4) if shape[1] == 4 else (shape[1] // 3, 3)))
    if shape[1:] == (3, 3) and (joints == 1 or (joints is None and _are_matrices(numbers))):
        return numbers[:, None]
    if shape[2:] not in ((3,), (4,), (3, 3)) or not shape[1]:
        raise ValueError(f"rotations has shape {shape}: {_SHAPES}")
    return numbers


def _quaternions(rotations: Like, joints: int | None, scalar_first: bool) -> tuple[Array, Array]:
    """`(frames, joints, 4)`, and which of those are known."""
    if hasattr(rotations, "as_quat"):
        rotations, scalar_first = np.atleast_2d(rotations.as_quat()), False
    numbers = _by_joint(_floats("rotations", rotations), joints)
    if not len(numbers):
        raise ValueError("rotations has no frames: put time on axis 0")
    known = ~np.isnan(numbers).reshape(*numbers.shape[:2], -1).any(axis=2)
    if numbers.ndim == 4:
        numbers[~known] = np.eye(3)
        return from_matrix(rotation_matrices("rotations", numbers)), known
    numbers[~known] = 1.0
    if numbers.shape[2] == 3:
        return from_rotvec(numbers), known
    lengths = np.linalg.norm(numbers, axis=2)
    refuse_zero("rotations", lengths)
    quats = numbers / lengths[..., None]
    return quats if scalar_first or is_quaternion_typed(rotations) else np.roll(quats, 1, axis=2), known


def _locations(locations: Like, frames: int, joints: int) -> Array:
    """`(frames, 1 or joints, 3)`."""
    numbers = _floats("locations", locations)
    if numbers.shape not in ((frames, 3), (frames, 1, 3), (frames, joints, 3)):
        raise ValueError(
            f"locations has shape {numbers.shape}: give ({frames}, 3) for the root, or ({frames}, {joints}, 3) for "
            "each joint in its parent's space"
        )
    return numbers.reshape(frames, -1, 3)


def _skeleton(count: int, parents: Like, offsets: Like, names: Sequence[str] | None) -> Skeleton:
    names = [f"Joint{index}" for index in range(count)] if names is None else [str(name) for name in names]
    parents = [-1] * count if parents is None else [-1 if own in _NO_PARENT else own for own in parents]
    offsets = np.zeros((count, 3)) if offsets is None else real_array("offsets", offsets, (3,)).reshape(-1, 3)
    for name, given in (("names", names), ("parents", parents), ("offsets", offsets)):
        if len(given) != count:
            raise ValueError(
                f"{name} is for {counted(len(given), 'joint')}, and rotations for {count}: make them match"
            )
    for index, (name, parent) in enumerate(zip(names, parents, strict=True)):
        if parent not in range(-1, index):
            raise ValueError(f"parents[{index}] is {parent}: give -1 for a root, and put each joint after its parent")
        if not name.strip() or name in names[:index]:
            raise ValueError(f"names[{index}] is {name!r}: give each joint a name of its own")
    return Skeleton(tuple(Joint(names[n], int(parents[n]), n, tuple(offsets[n])) for n in range(count)))


def _tracks(skeleton: Skeleton, values: Array, known: Array, mode: str) -> tuple[list[Track], list[str]]:
    """One for each of the first joints that has any pose, and warnings about the gaps."""
    frames, is_rotation = np.arange(len(values), dtype=float), mode == modes.QUATERNION
    channel, rest = ("rotation", modes.no_rotation(mode)) if is_rotation else ("translation", (0.0, 0.0, 0.0))
    seen = np.flatnonzero(known.any(axis=0))
    bridged = gaps.bridged(frames, planar.split(values[:, seen]), known[:, seen], is_rotation)
    keys = Channel.through(frames, frames, 0 * frames, 0 * frames, LINEAR)
    tracks = []
    for joint, own in zip(seen.tolist(), np.ascontiguousarray(planar.split(bridged)), strict=True):
        channels = tuple(replace(keys, values=row, left_values=row, right_values=row) for row in own)
        place, guessed = Place(_NAME, skeleton.joints[joint].name, channel), tuple(frames[~known[:, joint]])
        tracks.append(Track(place, mode, channels, rest, (joint, channel), joint, spherical=True, guessed=guessed))
    unseen = [skeleton.joints[joint].name for joint in np.flatnonzero(~known.any(axis=0))]
    return tracks, [f"every {channel} of {printable(name)} is NaN, so it stays at rest" for name in unseen]


def clip_of(
    rotations: Like,
    locations: Like,
    fps: float,
    parents: Like,
    offsets: Like,
    names: Sequence[str] | None,
    scalar_first: bool,
) -> tuple[Clip, list[str]]:
    """The clip, and warnings."""
    joints = next((len(own) for own in (parents, offsets, names) if own is not None), None)
    quats, known = _quaternions(rotations, joints, scalar_first)
    if not known.any():
        raise ValueError("every one of rotations is NaN: give at least one pose")
    skeleton = _skeleton(quats.shape[1], parents, offsets, names)
    tracks, warnings = _tracks(skeleton, quats, known, modes.QUATERNION)
    if locations is not None:
        places = _locations(locations, *quats.shape[:2])
        vectors, more = _tracks(skeleton, places, ~np.isnan(places).any(axis=2), modes.LOCATION)
        tracks, warnings = tracks + vectors, warnings + more
    end, fps = len(quats) - 1.0, positive("fps", fps)
    return Clip(_NAME, fps, 0.0, end, _STYLE, tuple(tracks), skeleton=skeleton, up=None, metres_per_unit=1.0), warnings
