"""What drivers and constraints make of the converted owners. They can enlarge an error, so Blender plays them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from math import degrees
from typing import TYPE_CHECKING, Any

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation.change import Change
from quatinterp_core.animation.names import frame_text, printable

from ..fcurves import driver_inputs
from ..playback.stage import Recording, matrices_of
from ..playback.turns import angles_between
from .groups import Owner

if TYPE_CHECKING:
    from bpy.types import ID, Constraint, Depsgraph, Object

_MAPS_A_TURN = ("TRANSFORM", "ACTION")  # constraints that can make a location or a scale of a rotation
_ROUNDING = 1e-5  # of float32 matrices, some parents deep; in radians, or as a share of a value


@dataclass(frozen=True)
class Driven:
    """A value that a driver sets."""

    block: Any
    path: str
    index: int

    def value(self, depsgraph: Depsgraph) -> float:
        try:
            value = self.block.evaluated_get(depsgraph).path_resolve(self.path)
            return float(value[self.index] if hasattr(value, "__len__") else value)
        except (ValueError, TypeError, IndexError):  # no number, or a driver that Blender cannot run either
            return 0.0

    def __str__(self) -> str:
        return printable(f"the driver of {self.block.name} ({self.path})")


Node = Owner | Driven
Played = dict[Node, Array]  # on each frame a value; or two matrices, relative to the parent and in the world


@dataclass(frozen=True)
class Miss:
    """A reader that plays outside the tolerance."""

    reader: Node
    times_over: float
    text: str


def _owner(obj: Object, bone: str = "") -> Owner:
    return Owner(obj, bone if obj.pose and bone in obj.pose.bones else "")


def _owner_at(obj: Object, path: str) -> Owner:
    """The one that has the property at a data path."""
    import bpy

    name = path.replace("'", '"').removeprefix('pose.bones["').partition('"]')[0]
    return _owner(obj, bpy.utils.unescape_identifier(name) if path.startswith("pose.bones[") else "")


def _parent(owner: Owner) -> Owner | None:
    parent: Any = owner.holder.parent
    if owner.bone:
        return Owner(owner.obj, parent.name if parent else "")
    return _owner(parent, owner.obj.parent_bone * (owner.obj.parent_type == "BONE")) if parent else None


def _targets(constraint: Any) -> Iterator[Owner]:
    for holder in (constraint, *getattr(constraint, "targets", ())):
        for block, bone in (("target", "subtarget"), ("pole_target", "pole_subtarget")):
            if getattr(holder, block, None):
                yield _owner(getattr(holder, block), getattr(holder, bone, ""))
    if constraint.space_object:
        yield _owner(constraint.space_object, constraint.space_subtarget)


def _posed_by(constraint: Any, owner: Owner) -> list[Owner]:
    """IK poses the bones above its own too."""
    holder: Any = owner.holder
    if not owner.bone or constraint.type not in ("IK", "SPLINE_IK"):
        return [owner]
    count = constraint.chain_count and constraint.chain_count + (not getattr(constraint, "use_tail", True))
    return [Owner.of(bone) for bone in [holder, *holder.parent_recursive][: count or None]]


def _constraints(owner: Owner) -> list[Constraint]:
    return [constraint for constraint in owner.holder.constraints if not constraint.mute]


def _inputs() -> tuple[dict[Node, list[Node]], set[Node]]:
    """What each owner and driven value in the file depends on directly; and those that do more than follow a parent."""
    import bpy

    inputs: dict[Node, list[Node]] = {}
    readers = set[Node]()
    for obj in bpy.data.objects:
        for owner in (Owner(obj, bone) for bone in ["", *(obj.pose.bones.keys() if obj.pose else ())]):
            inputs.setdefault(owner, []).extend(filter(None, [_parent(owner)]))
            for constraint in _constraints(owner):
                for posed in _posed_by(constraint, owner):
                    inputs.setdefault(posed, []).extend([owner, *_targets(constraint)])
                    readers.add(posed)
    for block, curve, variable, target in driver_inputs.driver_targets():
        driven = Driven(block, curve.data_path, curve.array_index)
        if isinstance(block, bpy.types.Object):
            inputs[_owner_at(block, curve.data_path)].append(driven)
        own = inputs.setdefault(driven, [])
        if variable.type == "SINGLE_PROP":
            own += [Driven(target.id, target.data_path, 0)]
        if isinstance(target.id, bpy.types.Object) and variable.type != "SINGLE_PROP":
            own.append(_owner(target.id, target.bone_target))
        elif isinstance(target.id, bpy.types.Object) and any(w in target.data_path for w in ("rotation_", "matrix")):
            own.append(_owner_at(target.id, target.data_path))
        readers.add(driven)
    return inputs, readers


def _upstream(node: Node, inputs: dict[Node, list[Node]]) -> dict[Node, int]:
    """All that it depends on, itself included, with the number of steps to each."""
    steps, queue = {node: 0}, [node]
    for near in queue:  # it grows meanwhile
        for far in inputs.get(near, ()):
            if far not in steps:
                steps[far] = steps[near] + 1
                queue.append(far)
    return steps


def _holder_of(block: ID) -> ID:
    """The data-block to ask Blender for, so that it evaluates this one."""
    if not block.is_embedded_data:
        return block
    return next(own for own in driver_inputs.all_blocks() if getattr(own, "node_tree", None) == block)


def _places_and_sizes(matrices: Array) -> Array:
    return np.hstack([matrices[:, 3, :3], np.linalg.norm(matrices[:, :3, :3], axis=-1)])


def _as_angles(old: Array, new: Array) -> Array:
    """The change in `(frames, values)`. They count as radians, or their range as a turn if it is wider than one."""
    beyond_rounding = np.maximum(np.abs(new - old) - _ROUNDING * np.abs(old), 0)
    return np.nan_to_num(beyond_rounding / np.maximum(np.ptp(old, axis=0) / (2 * np.pi), 1)).max(axis=1)


class Readers:
    """A probe of the driven values, and the constrained objects and bones, that depend on any of `owners`."""

    def __init__(self, owners: frozenset[Owner]) -> None:
        inputs, readers = _inputs() if owners else ({}, set())
        upstream = {node: _upstream(node, inputs) for node in inputs if node in readers}
        self._upstream = {node: steps for node, steps in upstream.items() if not owners.isdisjoint(steps)}
        self._posed = [node for node in self._upstream if isinstance(node, Owner)]
        self._driven = [node for node in self._upstream if isinstance(node, Driven)]
        self._parents = {owner: _parent(owner) for owner in self._posed}
        parents = [parent.obj for parent in self._parents.values() if parent]
        self._played = list(dict.fromkeys([*self.objects, *parents]))
        holders = map(_holder_of, dict.fromkeys(driven.block for driven in self._driven))
        self.blocks: list[ID] = list(dict.fromkeys([*self._played, *holders]))

    @property
    def objects(self) -> list[Object]:
        blocks = [owner.obj for owner in self._posed] + [driven.block for driven in self._driven]
        return [block for block in dict.fromkeys(blocks) if block.id_type == "OBJECT"]

    def sources(self, reader: Node) -> dict[Node, int]:
        """All that a reader depends on, the nearest first."""
        return self._upstream[reader]

    def read(self, depsgraph: Depsgraph) -> list[Array]:
        """The driven values, and then the matrices of each object."""
        values = np.array([driven.value(depsgraph) for driven in self._driven])
        return [values, *(matrices_of(obj.evaluated_get(depsgraph), "matrix_world", "matrix") for obj in self._played)]

    def played(self, recording: Recording) -> Played:
        if not recording.arrays:
            return {}
        values, matrices = recording.arrays[0].T, dict(zip(self._played, recording.arrays[1:], strict=True))

        @cache
        def in_the_world(owner: Owner) -> Array:
            own = matrices[owner.obj]
            if not (owner.bone and owner.obj.pose):
                return own[:, 0].astype(float)
            return own[:, 1 + owner.obj.pose.bones.find(owner.bone)].astype(float) @ own[:, 0]

        found: Played = dict(zip(self._driven, values, strict=True))
        inverses = {parent: _inverse(in_the_world(parent)) for parent in set(self._parents.values()) if parent}
        for owner, parent in self._parents.items():
            world = in_the_world(owner)
            found[owner] = np.stack([world @ inverses[parent] if parent else world, world], axis=1)
        return found

    def miss(self, reader: Node, old: Array, new: Array, frames: Array, tolerance: float) -> Miss | None:
        """Given its recordings at the frames that count."""
        if np.array_equal(old, new):
            return None
        if isinstance(reader, Driven):
            errors, name = _as_angles(old[:, None], new[:, None]), str(reader)
            size = f"{abs(new - old)[errors.argmax()]:.3g}"
        else:
            errors = np.maximum(*(angles_between(old[:, n, :3, :3], new[:, n, :3, :3]) for n in (0, 1)))
            constraints = _constraints(reader)
            name = printable(f"{reader} ({', '.join(own.name for own in constraints) or 'in an IK chain'})")
            size = f"{degrees(errors.max()):.3g}°"
            if any(own.type in _MAPS_A_TURN for own in constraints):
                a, b = _places_and_sizes(old[:, 0]), _places_and_sizes(new[:, 0])
                if (moves := _as_angles(a, b)).max() > errors.max():
                    errors, size = moves, f"{np.abs(a - b).max():.3g} units"
        worst = Change.worst(errors, frames)
        if worst.angle <= tolerance + _ROUNDING:
            return None
        text = f"{name} would play {size} off at frame {frame_text(round(worst.frame, 2))}"
        return Miss(reader, worst.angle / tolerance, text)

    def follows_another(self, miss: Miss, misses: list[Miss]) -> bool:
        """Whether it may only pass on the error of another reader."""
        own = self._upstream[miss.reader]
        return any(other.reader in own and miss.reader not in self._upstream[other.reader] for other in misses)


def _inverse(matrices: Array) -> Array:
    """Zero for what is scaled to nothing."""
    matrices = np.nan_to_num(matrices)
    x, y, z, place = matrices[:, :, :3].swapaxes(0, 1)
    cofactors = np.stack([np.cross(y, z), np.cross(z, x), np.cross(x, y)], axis=2)
    volumes = np.einsum("fi,fi->f", x, cofactors[:, :, 0])
    is_solid = np.abs(volumes) >= 1e-30
    inverse = np.zeros_like(matrices)
    inverse[is_solid, :3, :3] = cofactors[is_solid] / volumes[is_solid, None, None]
    inverse[:, 3, :3], inverse[:, 3, 3] = -np.einsum("fi,fij->fj", place, inverse[:, :3, :3]), is_solid
    return inverse
