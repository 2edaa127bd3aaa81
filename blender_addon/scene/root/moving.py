"""The procedure: each action of each character by itself, and then all of them as the NLA plays them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from quatinterp_core.animation.track import UnsafeError
from quatinterp_core.jobs.report import Report, Skipped
from quatinterp_core.jobs.root import Options
from quatinterp_core.jobs.running import Outcome

from ..fcurves import actions, saved_changes
from ..fcurves.actions import Key
from ..fcurves.edit import Edit
from ..nla import stack
from ..playback import frames
from ..progress import Steps
from ..request import Request
from ..tracks import selecting
from .parts import Parts
from .playing import alone, play
from .take import Take

if TYPE_CHECKING:
    from bpy.types import Object

_MOST_FRAMES = 500  # of the NLA, on which it is checked


def _chosen(request: Request, report: Report) -> dict[Object, list[Key]]:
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


def _in_the_mix(obj: Object) -> list[actions.Use]:
    """The uses that play, if the NLA does."""
    data: Any = obj.animation_data
    tracks = [track for track in data.nla_tracks if data.use_nla and not track.mute]
    strips = [strip for track in tracks for strip in actions.strips_in(track.strips) if not strip.mute]
    return [use for use in actions.uses_by(obj) if strips and (use.holder == data or use.holder in strips)]


def _paths(key: Key) -> set[str]:
    return {curve.data_path for curve in actions.curves_by_slot(key[0]).get(key[1], ())}


def _refuse_unless_free(request: Request, parts: Parts, key: Key, take: Take) -> None:
    import bpy

    obj, mix = parts.obj, _in_the_mix(parts.obj)
    others = [own.name for own in bpy.data.objects if own != obj and key in (u.key for u in actions.uses_by(own))]
    if others and not request.copy:
        raise UnsafeError(f"{others[0]} plays it too: work on a copy")
    for holder in (use.holder for use in mix if use.key == key):
        if (getattr(holder, "blend_type", None) or holder.action_blend_type) != "REPLACE":
            raise UnsafeError("the NLA adds it to other actions: bake them into one first")
    if take.plan.carry is not None:  # the other modes must play the same, which is checked
        hips = take.hips
        beside = [part for part in range(len(parts.owners)) if hips not in parts.leaders[part]]
        placing = {path for part in beside for path in parts.paths(part)} - _paths(key)
        for use in mix if any(use.key == key for use in mix) else ():
            if placing & _paths(use.key):
                raise UnsafeError(f"the NLA mixes it with {use.action.name}, which moves the body too: bake them first")


def _perform(request: Request, parts: Parts, key: Key, take: Take, edit: Edit) -> Report:
    _refuse_unless_free(request, parts, key, take)
    if request.copy:
        key = edit.copy(key[0], [parts.obj]), key[1]
    with alone(parts.obj, key):
        return take.perform(key, edit)


def _add(report: Report, own: Report) -> None:
    for name in ("tracks", "tracks_changed", "keys_before", "keys_after", "notes", "warnings"):
        setattr(report, name, getattr(report, name) + getattr(own, name))
    report.speeds |= own.speeds
    if own.max_movement > report.max_movement:
        report.max_movement, report.max_movement_at = own.max_movement, own.max_movement_at


def _character(request: Request, obj: Object, keys: list[Key], report: Report) -> None:
    options, data, parts = request.options, obj.animation_data, Parts(obj)
    assert isinstance(options, Options)
    assert data
    if data.use_tweak_mode:
        raise ValueError(f"{obj.name} is in NLA tweak mode, where its actions cannot be played one by one: leave it")
    for name in filter(None, (options.root, options.hips)):
        parts.named(name)

    def skip(key: Key, reason: object) -> None:
        report.skipped.append(Skipped(key[0].name, "", "", obj.name, reason=str(reason)))

    mixed = None
    if options.mode != "remove" and _in_the_mix(obj) and stack.frame_ranges(data):
        whole = frames.whole_frames([obj], request.scene)
        mixed = play(parts, whole[:: int(np.ceil(len(whole) / _MOST_FRAMES))])
    done: list[tuple[Key, Take, Edit, Report]] = []
    advance = request.meter.callback(0.5)
    for count, key in enumerate(keys):
        advance(count / len(keys))
        edit = Edit()  # so that one action can be taken back without the others
        request.edit.on_failure(edit.take_back)
        try:
            with alone(obj, key):
                take = Take(parts, key, options, request.scene)
            if take.plan.goals:
                done.append((key, take, edit, _perform(request, parts, key, take, edit)))
            else:
                report.notes.append(f"{key[0].name} {take.plan.note}")
        except (UnsafeError, saved_changes.UnsavedError) as reason:
            edit.take_back()
            edit.publish()
            skip(key, reason)

    off, where = done[0][1].worst_since(mixed) if mixed and done else (0.0, "")
    if done and not off <= done[0][1].tolerance:
        for key, _, edit, _ in reversed(done):
            edit.take_back()
            edit.publish()
            skip(key, f"as the NLA mixes it, a bone would be {off:.2g} units off ({where}): bake or mute the strips")
        return
    for *_, own in done:
        _add(report, own)


def move(request: Request) -> Steps[Outcome]:
    report = Report()
    chosen = _chosen(request, report)
    for obj, keys in chosen.items():
        yield request.meter.skip(0.05)
        _character(request, obj, keys, report)
        yield request.meter.done
    return Outcome([], [], report, {}, {}, {}, {}, 1.0, False)
