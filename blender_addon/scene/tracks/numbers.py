"""The keyed properties that are no transforms, as tracks in `modes.NUMBERS`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from quatinterp_core.animation.names import Place
from quatinterp_core.animation.track import Track, UnsafeError

from ..fcurves import actions, keys
from ..fcurves.actions import Key, Source, Use
from ..rig.nla_and_drivers import Surroundings
from . import from_curves

if TYPE_CHECKING:
    from bpy.types import FCurve

_NAME = r'\["((?:[^"\\]|\\.)*)"\]'
_ON_A_BONE = re.compile(rf"pose\.bones{_NAME}\.?", re.S)
# Others may be meant to run on, as the offset along a path is.
_PART_OF_A_POSE = re.compile(rf"{_NAME}|constraints{_NAME}\.influence|key_blocks{_NAME}\.value", re.S)


def sources_in(key: Key, uses: list[Use]) -> Iterator[tuple[Place, Source]]:
    """The curves of each property in one slot that have keys."""
    import bpy

    by_path: dict[str, dict[int, FCurve]] = {}
    for curve in actions.curves_by_slot(key[0]).get(key[1], ()):
        if len(curve.keyframe_points):
            by_path.setdefault(curve.data_path, {})[curve.array_index] = curve
    for path, curves in by_path.items():
        found = _ON_A_BONE.match(path)
        prefix, bone = (found[0], bpy.utils.unescape_identifier(found[1])) if found else ("", "")
        name = path.removeprefix(prefix)
        yield (
            Place(key[0].name, bone, name, uses[0].owner.name if uses else ""),
            Source(*key, prefix, name, curves, uses),
        )


def _is_whole(source: Source) -> bool:
    """Whether it holds whole numbers, or is on or off."""
    for use in source.uses:
        with suppress(ValueError):
            value = use.owner.path_resolve(source.path)
            return not isinstance(value[0] if hasattr(value, "__len__") and len(value) else value, float)
    return False


def track(place: Place, source: Source, around: Surroundings) -> Track:
    """Raises `UnsafeError` if no job can be trusted with it."""
    if not _PART_OF_A_POSE.fullmatch(source.name):
        raise UnsafeError("it is not a custom property, a constraint's influence or a shape key")
    if _is_whole(source):
        raise UnsafeError("it cannot change gradually")
    return from_curves.number_track(place, source, around)


def ends_differ(source: Source) -> bool:
    played = (keys.values(curve) for curve in source.curves.values() if actions.plays(curve))
    return any(values[0] != values[-1] for values in played)
