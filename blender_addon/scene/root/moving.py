"""The procedure: each action of each character by itself, and then all of them as the NLA plays them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from quatinterp_core.jobs.report import Report
from quatinterp_core.jobs.root import Options
from quatinterp_core.jobs.running import Outcome

from ..fcurves import units
from ..fcurves.actions import Key
from ..fcurves.edit import Edit
from ..nla import stack
from ..playback import frames
from ..posing import takes
from ..posing.parts import Parts
from ..posing.playing import alone, play
from ..progress import Steps
from ..request import Request
from .take import Take

if TYPE_CHECKING:
    from bpy.types import Object

_MOST_FRAMES = 500  # of the NLA, on which it is checked


def _character(request: Request, obj: Object, keys: list[Key], report: Report) -> None:
    options, data, parts = request.options, obj.animation_data, Parts(obj)
    assert isinstance(options, Options)
    assert data
    takes.refuse_in_tweak_mode(obj)
    for name in filter(None, (options.root, options.hips)):
        parts.named(name)

    mixed = None
    if options.mode != "remove" and takes.in_the_mix(obj) and stack.frame_ranges(data):
        whole = frames.whole_frames([obj], request.scene)
        mixed = play(parts, whole[:: int(np.ceil(len(whole) / _MOST_FRAMES))])
    done: list[tuple[Key, Take, Edit, Report]] = []
    advance = request.meter.callback(0.5)
    for count, key in enumerate(keys):
        advance(count / len(keys))
        with takes.attempt(request, obj, key, report) as edit:
            with alone(obj, key):
                take = Take(parts, key, options, request.scene)
            if take.plan.goals:
                turned = set(take.plan.goals) if options.turn or options.mode == "merge" else set()
                takes.refuse_long_flips(parts, key, turned.union(*(parts.leaders[part] for part in take.plan.goals)))
                beside = [part for part in range(len(parts.owners)) if take.hips not in parts.leaders[part]]
                placed = beside if take.plan.carry is not None else []  # the other modes are checked to play the same
                done.append((key, take, edit, takes.rewritten(request, parts, key, edit, placed, take.perform)))
            else:
                report.notes.append(f"{key[0].name} {take.plan.note}")

    off, where = done[0][1].worst_since(mixed) if mixed and done else (0.0, "")
    if done and not off <= done[0][1].tolerance:
        length = units.length_text(off, request.scene)
        reason = f"as the NLA mixes it, a bone would be {length} off ({where}): bake or mute the strips"
        for key, _, edit, _ in reversed(done):
            takes.skip(obj, key, edit, reason, report)
        return
    for *_, own in done:
        takes.add(report, own)


def move(request: Request) -> Steps[Outcome]:
    report = Report(metres_per_unit=units.metres_per_unit(request.scene))
    chosen = takes.chosen(request, report)
    for obj, keys in chosen.items():
        yield request.meter.skip(0.05)
        _character(request, obj, keys, report)
        yield request.meter.done
    return Outcome([], [], report, {}, {}, {}, {}, 1.0, False)
