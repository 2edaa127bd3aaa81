"""Each action of each character by itself, so that one can be taken back without the others."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from quatinterp_core.animation.track import UnsafeError
from quatinterp_core.jobs.faults import repair
from quatinterp_core.jobs.report import KINDS, Report, Skipped

from ..fcurves import actions, saved_changes
from ..fcurves.actions import Key
from ..fcurves.edit import Edit
from ..request import Request
from ..rig.bones_as_joints import Rigs
from ..tracks import selecting
from .parts import Parts
from .playing import alone

if TYPE_CHECKING:
    from bpy.types import Object

_SUMMED = ("tracks", "tracks_changed", "keys_before", "keys_after", "faults", "notes", "warnings")
_LARGEST = ("max_movement", "max_change", "max_job_change", "max_pixels")


def chosen(request: Request, report: Report) -> dict[Object, list[Key]]:
    """The actions of each character. Beside an armature, other objects are its props and targets."""
    import bpy

    found: dict[Object, dict[Key, None]] = {}
    for item in selecting.flattened(request.target):
        if isinstance(item, bpy.types.Action):
            uses = [use for obj in bpy.data.objects for use in actions.uses_by(obj) if use.action == item]
            if not uses:
                report.skipped.append(Skipped(item.name, "", "", reason="no object plays it: assign it or stash it"))
        else:
            uses = actions.uses_by(item.id_data)  # type: ignore[arg-type]
        for use in uses:
            if actions.curves_by_slot(use.action).get(use.slot):
                found.setdefault(use.owner, {})[use.key] = None
    has_a_rig = any(obj.pose for obj in found)
    for obj in list(found):
        if not obj.pose and (has_a_rig or obj.type in ("CAMERA", "LIGHT")):
            report.notes.append(f"{obj.name} is no character, and was left as it is")
            del found[obj]
    return {obj: list(keys) for obj, keys in found.items()}


def in_the_mix(obj: Object) -> list[actions.Use]:
    """The uses that play, if the NLA does."""
    data: Any = obj.animation_data
    tracks = [track for track in data.nla_tracks if data.use_nla and not track.mute]
    strips = [strip for track in tracks for strip in actions.strips_in(track.strips) if not strip.mute]
    return [use for use in actions.uses_by(obj) if strips and (use.holder == data or use.holder in strips)]


def _paths(key: Key) -> set[str]:
    return {curve.data_path for curve in actions.curves_by_slot(key[0]).get(key[1], ())}


def refuse_in_tweak_mode(obj: Object) -> None:
    if obj.animation_data and obj.animation_data.use_tweak_mode:
        raise ValueError(f"{obj.name} is in NLA tweak mode, where its actions cannot be played one by one: leave it")


def _refuse_unless_free(request: Request, parts: Parts, key: Key, placed: Iterable[int]) -> None:
    import bpy

    obj, mix = parts.obj, in_the_mix(parts.obj)
    others = [own.name for own in bpy.data.objects if own != obj and key in (u.key for u in actions.uses_by(own))]
    if others and not request.copy:
        raise UnsafeError(f"{others[0]} plays it too: give each its own copy of the action, or work on a copy")
    for holder in (use.holder for use in mix if use.key == key):
        if (getattr(holder, "blend_type", None) or holder.action_blend_type) != "REPLACE":
            raise UnsafeError("the NLA adds it to other actions: bake them into one first")
    placing = {path for part in placed for path in parts.paths(part)} - _paths(key)
    for use in mix if any(use.key == key for use in mix) else ():
        if placing & _paths(use.key):
            raise UnsafeError(f"the NLA mixes it with {use.action.name}, which moves the body too: bake them first")


def refuse_long_flips(parts: Parts, key: Key, among: set[int]) -> None:
    """A flip between sparse keys whips round over whole frames. Keyed on each of those, no repair would find it."""
    paths = {parts.paths(part)[1] for part in among}
    for track in Rigs().other_tracks(parts.obj, *key, _paths(key) - paths):
        between_frames = repair.find(track, baked_only=True)[1]
        for fault in repair.find(track)[1]:
            if fault not in between_frames:
                found = f"{KINDS[fault.kind].label} at {fault.at_frame(fault.frame)}"
                raise UnsafeError(f"new keys would bake in a fault ({found}): run Fix All (fix) first")


def rewritten(
    request: Request, parts: Parts, key: Key, edit: Edit, placed: Iterable[int], perform: Callable[[Key, Edit], Report]
) -> Report:
    """Perform a job on the action or its copy. No other action that it is mixed with may move the `placed` parts."""
    _refuse_unless_free(request, parts, key, placed)
    if request.copy:
        key = edit.copy(key[0], [parts.obj]), key[1]
    with alone(parts.obj, key):
        return perform(key, edit)


def skip(obj: Object, key: Key, edit: Edit, reason: object, report: Report) -> None:
    edit.take_back()
    edit.publish()
    report.skipped.append(Skipped(key[0].name, "", "", obj.name, reason=str(reason)))


@contextmanager
def attempt(request: Request, obj: Object, key: Key, report: Report) -> Iterator[Edit]:
    """An edit for one action. If that turns out to be unsafe, it is taken back and the action is skipped."""
    edit = Edit()
    request.edit.on_failure(edit.take_back)
    try:
        yield edit
    except (UnsafeError, saved_changes.UnsavedError) as reason:
        skip(obj, key, edit, reason, report)


def add(report: Report, own: Report) -> None:
    for name in _SUMMED:
        setattr(report, name, getattr(report, name) + getattr(own, name))
    report.speeds |= own.speeds
    for name in _LARGEST:
        if (getattr(own, name) or 0) > (getattr(report, name) or 0):
            setattr(report, name, getattr(own, name))
            setattr(report, f"{name}_at", getattr(own, f"{name}_at"))
