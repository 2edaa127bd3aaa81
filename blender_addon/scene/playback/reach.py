"""Which objects and frames a change of keys can reach. Only those are played."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, cast

import numpy as np

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation import modes
from quatinterp_core.animation.track import Track
from quatinterp_core.jobs.running import Tracks

from ..fcurves import actions, driver_inputs
from ..tracks.selecting import Binding, Selection

if TYPE_CHECKING:
    from bpy.types import ID, FCurve, FModifierCycles, Object

_SAME = 2e-7  # of a value: float32 keys hold no more
_NAME = r'\["[^"\\]*"\]'
_KEYED_VALUE = re.compile(rf"((?:pose\.bones{_NAME}\.?)?(?:location|scale|rotation_\w+|{_NAME}))(?:\[\d\]|\.[wxyz])?")


def _drives_rotation(obj: Object) -> list[FCurve]:
    return [curve for curve in driver_inputs.drivers_of(obj) if "rotation_" in curve.data_path]


def players(binding: Binding, selection: Selection) -> list[Object]:
    """The objects that play the track now: not through a constraint, and not from a muted strip."""
    found = []
    for use in binding.uses:
        if selection.around.stack(use.owner):
            plays = bool(selection.around.layers(use.owner, (binding.action, binding.slot)))
        else:
            plays = use.holder == use.owner.animation_data
        found += [use.owner] * plays
    return list(dict.fromkeys(found))


def _curves_of(binding: Binding) -> list[FCurve]:
    curves = actions.curves_by_slot(binding.action)[binding.slot]
    found = (curves.find(binding.path, index=i) for i in range(len(binding.track.channels)))
    return [curve for curve in found if curve]


def has_modifiers(binding: Binding) -> bool:
    return any(len(curve.modifiers) for curve in _curves_of(binding))


def _repeats_for_ever(curve: FCurve) -> bool:
    if [modifier.type for modifier in curve.modifiers] != ["CYCLES"]:
        return False
    cycles = cast("FModifierCycles", curve.modifiers[0])
    is_limited = cycles.cycles_before or cycles.cycles_after or cycles.use_restricted_range or cycles.use_influence
    return cycles.mode_before == cycles.mode_after == "REPEAT" and not (cycles.mute or is_limited)


def _only_repeats(binding: Binding, new: Track) -> bool:
    """Whether every lap of the old and the new curves plays just what their keys do, so that one lap tells all."""
    laps = {(channel.times[0], channel.times[-1]) for channel in (*binding.track.keyed, *new.keyed)}
    same_curves = len(new.keyed) == len(binding.track.keyed)
    on_quarters = all(4 * frame % 1 == 0 for lap in laps for frame in lap)  # or each lap is seen at other moments
    return len(laps) == 1 and on_quarters and same_curves and all(map(_repeats_for_ever, _curves_of(binding)))


def _is_plain(binding: Binding, new: Track | None, obj: Object, selection: Selection) -> bool:
    """Whether the track is the whole of what its owner plays."""
    track = binding.track
    cycles = track.loop and not (new and _only_repeats(binding, new))
    reaches_further = cycles or any(channel.extrapolates for channel in track.keyed)
    mixed = track.readings or track.mode == "EULER" or "delta_" in binding.path or selection.around.stack(obj)
    eased = any(channel.easings for channel in track.keyed)  # we hold only samples of Blender's easings
    return not (reaches_further or mixed or eased)


def _reads_only_other_keys(curve: FCurve, changed: set[tuple[ID, str]]) -> bool:
    """Whether all that a driver reads is set by keys or by hand, and has not changed."""
    driver = curve.driver
    if not driver or driver.use_self or (driver.type == "SCRIPTED" and not driver.is_simple_expression):
        return False
    for variable, target in driver_inputs.targets_of(curve):
        value = _KEYED_VALUE.fullmatch(target.data_path)
        if variable.type != "SINGLE_PROP" or not value or (target.id, value[1]) in changed:
            return False
    return True


def worth_playing(bindings: list[Binding], selection: Selection, new: Tracks) -> list[Object]:
    """The objects whose rotation these tracks alone do not tell, with those that drivers turn after them.

    `new` has the tracks that take their place, if those are at the same rate.
    """
    pairs = [(binding, obj) for binding in bindings for obj in players(binding, selection)]
    turning = [(binding, obj) for binding, obj in pairs if binding.track.is_rotation or binding.track.readings]
    not_plain = [obj for own, obj in turning if not _is_plain(own, new.get(own.track.address), obj, selection)]
    changed = {(obj, binding.path) for binding, obj in pairs}
    return with_followers(not_plain, {obj for _, obj in turning}, changed)


def with_followers(
    objects: list[Object], moved: set[Object], paths: set[tuple[Object, str]] | None = None
) -> list[Object]:
    """The objects, and those that drivers turn after any that has `moved`: by its keys at `paths`, if those are all."""
    import bpy

    drivers = {obj: curves for obj in bpy.data.objects if (curves := _drives_rotation(obj))}
    sources = {
        obj: {target.id for curve in curves for _, target in driver_inputs.targets_of(curve)}
        for obj, curves in drivers.items()
    }
    if paths is not None:
        read = {block for own in sources.values() for block in own if block}
        driven = {(block, curve.data_path) for block in read for curve in driver_inputs.drivers_of(block)}
        changed = {*paths, *driven}
        for obj, curves in drivers.items():
            overrides_keys = any((obj, curve.data_path) in paths for curve in curves)
            if not overrides_keys and all(_reads_only_other_keys(curve, changed) for curve in curves):
                del sources[obj]
    found, moved = dict.fromkeys(objects), set(moved)
    while followers := [obj for obj, own in sources.items() if obj not in found and (own | {obj}) & moved]:
        found |= dict.fromkeys(followers)
        moved.update(followers)
    return list(found)


def may_fall_out_of_step(selection: Selection) -> list[Object]:
    """The objects whose rotation at a new rate depends on more than the selection's tracks."""
    import bpy

    skipped = {skip.action for skip in selection.skipped}
    return [
        obj
        for obj in bpy.data.objects
        if _drives_rotation(obj) or any(use.action.name in skipped for use in actions.uses_by(obj))
    ]


def modified_alone(binding: Binding, selection: Selection) -> bool:
    """Whether nothing plays the track now, and modifiers or easings have a part in what it would play."""
    eased = any(channel.easings for channel in binding.track.keyed)  # an elastic one does not scale with its keys
    return not players(binding, selection) and (eased or has_modifiers(binding))


def _plays_as_keyed(old: Track, new: Track, selection: Selection) -> bool:
    """Whether, on each frame of the scene, the old and the new curves give what their tracks do on that frame."""
    binding = selection.by_address[old.address]
    if old.played_mode != new.played_mode or any(c.extrapolates or c.easings for c in (*old.keyed, *new.keyed)):
        return False
    is_retimed = any(use.in_constraint or selection.around.stack(use.owner) for use in binding.uses)
    return not (is_retimed or old.loop or new.loop or has_modifiers(binding))


def _differs(old: Track, new: Track, frames: Array) -> Array:
    before, after = (
        own.values if own.aligned and np.array_equal(own.times, frames) else own.play(frames) for own in (old, new)
    )
    limit = _SAME * np.abs(before).max(axis=0)
    is_same = np.abs(after - before).max(axis=0) <= limit
    if old.mode == modes.QUATERNION and not old.readings:
        is_same |= np.abs(after + before).max(axis=0) <= limit
    return ~is_same


def frames_changed(changes: Iterable[tuple[Track, Track]], selection: Selection, frames: Array) -> Array:
    """Which of the scene's frames may play otherwise with each new track in the place of its old one."""
    found = np.zeros(len(frames), bool)
    for old, new in changes:
        if found.all() or not _plays_as_keyed(old, new, selection):
            return np.ones(len(frames), bool)
        found[~found] = _differs(old, new, frames[~found])
    return found


def keeps_whole_frames(old: Track, new: Track, selection: Selection) -> bool:
    """Whether only what plays between frames has changed."""
    ends = [*old.times[[0, -1]], *new.times[[0, -1]]]
    frames = np.arange(np.floor(min(ends)), np.ceil(max(ends)) + 1)
    return not frames_changed([(old, new)], selection, frames).any()
