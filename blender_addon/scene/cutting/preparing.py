"""A job in two phases: its clips are cut as it asks, and then read again for it to give their tracks new keys."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING

from quatinterp_core.animation.clip import Clip
from quatinterp_core.animation.reshaping import Cut
from quatinterp_core.jobs.preparing import Preparation
from quatinterp_core.jobs.running import Outcome

from .. import rewriting
from ..fcurves.actions import Key
from ..progress import Steps
from ..request import Request
from ..rig import playing_together
from ..rig.bones_as_joints import Rigs
from ..tracks import as_clips, as_world_clips, selecting
from ..tracks.selecting import Selection
from . import takes
from .takes import Take

if TYPE_CHECKING:
    from bpy.types import Action, Scene

Takes = dict[Hashable, Take]
"""By the address of the clip."""


def _as_parts(clips: list[Clip], selection: Selection, scene: Scene) -> list[Clip]:
    """Those that play together on the objects of one hierarchy are told of the clip that they make up."""
    by_address, bindings = {clip.address: clip for clip in clips}, selection.by_key
    chosen = {key: own for key, own in bindings.items() if key in by_address}
    casts = playing_together.find(chosen) if len(chosen) > 1 else []
    shared = [cast for cast in casts if len(chosen.keys() & cast.values()) > 1]
    for keys, whole in as_world_clips.for_measuring(shared, chosen, scene) if shared else ():
        parts = [by_address[key] for key in keys]
        whole = replace(whole, start=min(part.start for part in parts), end=max(part.end for part in parts))
        by_address |= {part.address: replace(part, part_of=whole) for part in parts}
    return list(by_address.values())


def _read(request: Request, selection: Selection) -> tuple[Takes, list[Clip]]:
    """`bones` leaves out the takes that have none of them."""
    chosen, rigs = as_clips.by_lead(selection), Rigs()
    found = [take for take in takes.of(selection) if request.bones is None or take.lead in chosen]
    clips = [
        takes.whole_clip(take, tuple(own.track for own in chosen.get(take.lead, ())), request.scene, rigs)
        for take in found
    ]
    clips = _as_parts(clips, selection, request.scene)
    return {take.lead: take for take in found}, [clip.as_loop() if request.loop else clip for clip in clips]


def _cuts(preparation: Preparation) -> dict[Hashable, Cut]:
    return {address: own.cut for address, own in preparation.reshapings.items() if own.cut}


def _prepare(request: Request, found: Takes, clips: list[Clip]) -> Preparation:
    """Clips that cannot be cut are left out, and the job is asked again, so that it tells only of what is done."""
    assert request.job.prepare
    preparation = request.job.prepare(clips, request.options)
    cuts = _cuts(preparation)
    refused = {own: skip for own, cut in cuts.items() if (skip := takes.refusal(found[own], cut, request.copy))}
    if not refused:
        return preparation
    if len(refused) < len(cuts):
        preparation = _prepare(request, found, [clip for clip in clips if clip.address not in refused])
    else:
        preparation.reshapings, preparation.report.notes, preparation.report.cycles = {}, [], []
    preparation.left_out |= refused.keys()
    preparation.report.skipped += refused.values()
    return preparation


def _cut(request: Request, found: Takes, clips: list[Clip], preparation: Preparation) -> Steps[None]:
    cuts, warnings = _cuts(preparation), preparation.report.warnings
    by_slot: dict[Key, Cut] = {key: cut for address, cut in cuts.items() for key in found[address].uses}
    for clip in clips:
        if clip.address in cuts:
            warnings += takes.cut_keys_and_strips(request.edit, found[clip.address], cuts[clip.address], clip.end)
            yield request.meter.skip(0.2 / len(cuts))
    for action in dict.fromkeys(action for action, _ in by_slot):
        warnings += takes.cut_markers_and_range(request.edit, action, by_slot)
    request.edit.publish()
    request.edit.settle()


def _copies(request: Request, selection: Selection, found: list[Take]) -> dict[Action, Action]:
    originals = dict.fromkeys(action for take in found for action, _ in take.uses) if request.copy else {}
    return {action: request.edit.copy(action, selection.owners) for action in originals}


def _leave_out(selection: Selection, found: list[Take]) -> None:
    left = {key for take in found for key in take.uses}
    selection.bindings = [own for own in selection.bindings if own.key not in left]


def _counted(clips: list[Clip], found: Takes, cuts: dict[Hashable, Cut]) -> list[Clip]:
    """The cut clips with all the keys that their takes have now."""
    cut = [clip for clip in clips if clip.address in cuts]
    return [replace(clip, tracks=(), fixed=tuple(found[clip.address].plain_tracks())) for clip in cut]


def cut_and_rewrite(request: Request) -> Steps[Outcome]:
    selection = selecting.select(request.target, request.bones, request.options.vectors, with_data=True)
    found, clips = _read(request, selection)
    yield request.meter.skip(0.05)
    preparation = _prepare(request, found, clips)
    cuts, request = _cuts(preparation), replace(request, options=preparation.options)
    if cuts:
        copies = _copies(request, selection, [found[address] for address in cuts])
        found = {address: take.on(copies) for address, take in found.items()}
        yield from _cut(request, found, clips, preparation)
        target = [copies.get(part, part) for part in selecting.parts_of(request.target)]
        selection = selecting.select(target, request.bones, request.options.vectors, with_data=True)
        selection.spans = {found[address].lead: (cut.start, cut.last + cut.shift) for address, cut in cuts.items()}
    _leave_out(selection, [found[address] for address in preparation.left_out])
    outcome = yield from rewriting.rewrite(request, selection)
    if request.options.moves_poses:  # otherwise the cut is all, and that has skipped none of these
        outcome.report.skipped += selection.skipped
        outcome.report.warnings += selection.warnings
    preparation.tell(outcome.report, clips, _counted(clips, found, cuts))
    return outcome
