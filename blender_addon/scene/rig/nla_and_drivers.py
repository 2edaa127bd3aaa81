"""What stands between a transform property's keys and the pose that plays: the NLA, modifiers and drivers."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

from quatinterp_core.animation.track import FrameRange, Reading

from ..fcurves import actions
from ..fcurves.actions import Key
from ..fcurves.driver_inputs import EULER_CHANNELS, driver_targets, drivers_of, rotation_path
from ..nla import roles, stack
from ..nla.stack import Layer, Stack

if TYPE_CHECKING:
    from bpy.types import ID, Action, FModifier, Object

_VECTOR = re.compile(r"(.*(?:location|scale))(?:\[\d\]|\.[xyz])?", re.S)


def modifier_readings(modifiers: Iterable[FModifier]) -> list[Reading]:
    """Cycles repeats the numbers, and any other modifier works on them. Adding noise to an angle spares its turns."""
    readings = []
    for modifier in modifiers:
        idle = modifier.mute or (modifier.type == "NOISE" and not getattr(modifier, "strength", 1))
        if modifier.type != "CYCLES" and not idle:
            adds = modifier.type == "NOISE" and getattr(modifier, "blend_type", "") != "MULTIPLY"
            readings.append(Reading(f"a modifier ({modifier.type.lower()}) works on its values", whole_turns=not adds))
    return readings


class Surroundings:
    """Answers about the file as it is now, each worked out once. `fps` is as for `stack.of`."""

    def __init__(self, fps: float | None = None) -> None:
        self._fps = fps
        self._stacks: dict[Object, Stack | None] = {}
        self._keyed: dict[Key, dict[str, set[int]]] = {}
        self._driven: dict[Object, set[str]] = {}
        self._in_actions: dict[Object, set[str]] = {}
        self._ranges: dict[Action, FrameRange] = {}
        self._mixes: dict[tuple[Object, str], roles.Mix] = {}
        self._alike: dict[object, roles.Mix] = {}

    @cached_property
    def in_seconds(self) -> Surroundings:
        """For judging cross-fades: one that only just goes the short way must do so at every rate."""
        import bpy

        assert bpy.context.scene
        return Surroundings(bpy.context.scene.render.fps / bpy.context.scene.render.fps_base)

    def stack(self, obj: Object) -> Stack | None:
        if obj not in self._stacks:
            self._stacks[obj] = stack.of(obj.animation_data, self._fps)
        return self._stacks[obj]

    def layers(self, obj: Object, key: Key) -> list[Layer]:
        """Those in which the object's NLA plays an action."""
        own = self.stack(obj)
        return own.by_key.get(key, []) if own else []

    def frame_range(self, action: Action) -> FrameRange:
        """Blender goes through all of the action's curves for it."""
        if action not in self._ranges:
            self._ranges[action] = (action.frame_range[0], action.frame_range[1])
        return self._ranges[action]

    def keyed(self, key: Key) -> dict[str, set[int]]:
        """The components of each data path that an action plays."""
        if key not in self._keyed:
            paths = self._keyed.setdefault(key, {})
            for curve in actions.curves_by_slot(key[0]).get(key[1], ()):
                if actions.plays(curve):
                    paths.setdefault(curve.data_path, set()).add(curve.array_index)
        return self._keyed[key]

    def mix(self, obj: Object, path: str) -> roles.Mix:
        if (obj, path) not in self._mixes:
            self._mixes[obj, path] = self._find_mix(obj, path)
        return self._mixes[obj, path]

    def _find_mix(self, obj: Object, path: str) -> roles.Mix:
        own = self.stack(obj)
        if own is None:
            return roles.Mix()
        is_quaternion = path.endswith("quaternion")
        size = 4 if is_quaternion or path.endswith("axis_angle") else 3
        components = {key: self.keyed(key).get(path) for key in own.by_key}
        whole = {key: len(keyed) >= size for key, keyed in components.items() if keyed}
        alike = (obj, is_quaternion, *whole.items())  # most bones of a rig share one answer
        if alike not in self._alike:
            self._alike[alike] = roles.mix(own, whole, is_quaternion)
        return self._alike[alike]

    def is_driven(self, obj: Object, path: str) -> bool:
        if obj not in self._driven:
            self._driven[obj] = {curve.data_path for curve in drivers_of(obj)}
        return path in self._driven[obj]

    def is_animated(self, obj: Object, path: str) -> bool:
        if obj not in self._in_actions:
            self._in_actions[obj] = {own for use in actions.uses_by(obj) for own in self.keyed(use.key)}
        return path in self._in_actions[obj] or self.is_driven(obj, path)

    @cached_property
    def _driver_reads(self) -> dict[tuple[ID, str], Reading]:
        """By object and data path. A driver's Euler angles keep the keys' spelling, even as a transform channel."""
        found = {}
        for block, _, variable, target in driver_targets():
            reading = Reading(f"a driver of {block.name} reads its values")
            if variable.type == "SINGLE_PROP" and "rotation_" in target.data_path:
                found[target.id, rotation_path(target.data_path)] = reading
            elif variable.type == "SINGLE_PROP" and (vector := _VECTOR.fullmatch(target.data_path)):
                found[target.id, vector[1].replace("'", '"')] = reading
            elif variable.type == "TRANSFORMS" and target.transform_type.startswith(("LOC", "SCALE")):
                bone = target.id.pose and target.id.pose.bones.get(target.bone_target)
                name = "location" if target.transform_type.startswith("LOC") else "scale"
                found[target.id, (bone or target.id).path_from_id(name)] = reading
            elif variable.type == "TRANSFORMS" and target.transform_type in EULER_CHANNELS:
                bone = target.id.pose and target.id.pose.bones.get(target.bone_target)
                if target.rotation_mode == "AUTO" and target.transform_space != "WORLD_SPACE":
                    found[target.id, (bone or target.id).path_from_id("rotation_euler")] = reading
        return found

    def readings(self, obj: Object, key: Key, path: str) -> list[Reading]:
        """All that reads the numbers that an action gives the object, but for the curves' own modifiers."""
        role, by_driver = self.mix(obj, path).roles.get(key), self._driver_reads.get((obj, path))
        strips = [layer.strip for layer in self.layers(obj, key) if layer.strip]
        by_strips = modifier_readings(m for strip in strips for m in strip.modifiers if m.type != "STEPPED")
        return [*(role.readings if role else ()), *by_strips, *([by_driver] if by_driver else ())]
