"""Repeated and negative key times, which glTF forbids and players put up with."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...algebra.checks import Array
from ..key_times import CUT, only_repeats, runs
from . import accessors, editing, rewrite, samplers, schema
from .container import Document
from .samplers import Link
from .schema import Json


class Finding(NamedTuple):
    link: Link
    kind: str
    seconds: float  # as the file had it
    note: str = ""


def _input(document: Document, sampler: Json, known: dict[int, Array]) -> Array:
    """A sampler's times. None at all if they are unreadable or go backwards, which is for their reader to say."""
    if type(index := sampler.get("input")) is int and index in known:
        return known[index]
    try:
        index = schema.index(sampler, "a sampler", "input", document.items("accessors"))
        if index not in known:
            times = accessors.read(document, index, "SCALAR")[:, 0]
            known[index] = times if np.isfinite(times).all() and (times[1:] >= times[:-1]).all() else np.empty(0)
        return known[index]
    except ValueError:
        return np.empty(0)


def readable(document: Document, of_samplers: list[Json]) -> list[Array]:
    """The times of those samplers whose times can be read."""
    known: dict[int, Array] = {}
    return [times for sampler in of_samplers if len(times := _input(document, sampler, known))]


def span(document: Document, animation: int) -> Array:
    """The seconds of an animation's first and last key, in any of its channels."""
    own = document.items("animations")[animation]
    playing = [own["samplers"][int(channel["sampler"])] for channel in own.get("channels", ())]
    times = readable(document, playing) or [np.zeros(1)]
    return np.array([min(seconds[0] for seconds in times), max(seconds[-1] for seconds in times)])


def _without_repeats(times: Array, outputs: Array, interpolation: str) -> tuple[Array, Array, Array]:
    """New times and outputs that play the same, and the times of the cuts. `outputs` is `(keys, 1 or 3, width)`.

    At a cut, the key that is arrived at moves one float32 step earlier.
    """
    firsts, lasts = runs(times)
    cubic, earlier = interpolation == "CUBICSPLINE", np.nextafter(times[firsts], np.float32(-np.inf))
    differs = (outputs[firsts, int(cubic)] != outputs[lasts, int(cubic)]).any(axis=1)
    has_room = (earlier >= 0) & (earlier > np.append(-1, times[firsts[:-1]]))
    cuts = differs & has_room
    if interpolation == "STEP":
        cuts[1:] = False  # the key before is held up to the cut
    leaving = outputs[lasts]
    if cubic:
        leaving[:, 0] = outputs[firsts, 0]
    new_times = np.concatenate([earlier[cuts], times[lasts]])
    order = np.argsort(new_times)
    return new_times[order], np.concatenate([outputs[firsts[cuts]], leaving])[order], times[firsts[cuts]]


def _slots(document: Document, sampler: Json, where: str, times: Array) -> tuple[list[rewrite.Slot], Array]:
    """What to store so that the sampler has these float32 times, each once; and the times of its cuts."""
    if not only_repeats(times):
        return [(sampler, "input", times[:, None])], np.empty(0)
    interpolation = schema.field(sampler, where, "interpolation", str, "LINEAR")
    index = schema.index(sampler, where, "output", document.items("accessors"))
    accessor, each = document.items("accessors")[index], 3 if interpolation == "CUBICSPLINE" else 1
    kind, rows = schema.field(accessor, where, "type", str), len(times) * each
    weights = max(schema.field(accessor, where, "count", int) // rows, 1) if kind == "SCALAR" else 1
    stored = accessors.read(document, index, kind, rows * weights)
    times, outputs, cuts = _without_repeats(times, stored.reshape(len(times), each, -1), interpolation)
    if each == 3 and len(times) == 1:  # a spline needs two keys
        sampler["interpolation"], outputs = "LINEAR", outputs[:, 1]
    encoded = accessors.encoded(outputs.reshape(-1, stored.shape[1]), accessor["componentType"])
    return [(sampler, "input", times[:, None]), (sampler, "output", encoded)], cuts


def mended(
    document: Document, links: list[Link], chosen: Callable[[Link], bool] = lambda link: True
) -> tuple[Document, list[Finding], dict[int, float]]:
    """The document with sound times in the chosen channels, their faults, and each delayed animation's delay.

    An animation with a negative time is delayed as a whole, so that its channels stay in step.
    """
    known: dict[int, Array] = {}
    times = {link: _input(document, samplers.sampler_json(document, link), known) for link in links}
    faulty = {id(own) for own in known.values() if len(own) and (own[0] < 0 or only_repeats(own))}
    to_mend = [link for link in links if id(times[link]) in faulty and chosen(link)]
    if faulty:  # a negative time in any channel delays the chosen ones too
        animations = {link.animation for link in links if chosen(link)}
        to_mend += [link for link in links if link.animation in animations and (times[link][:1] < 0).any()]
    if not to_mend:
        return document, [], {}
    draft, findings, delays = editing.draft_with_own_samplers(document), [], {}
    slots: list[rewrite.Slot] = []
    for a in dict.fromkeys(link.animation for link in to_mend):
        own = draft.items("animations")[a]["samplers"]
        inputs = [_input(document, sampler, known) for sampler in own]
        delay = -min(float(seconds.min(initial=0)) for seconds in inputs)
        if delay:
            delays[a] = delay
        wanted = {link.sampler for link in to_mend if link.animation == a}
        for s in range(len(own)) if delay else sorted(wanted):
            where, old = f"animation {a}, sampler {s}", inputs[s]
            if not len(old):
                raise ValueError(f"{where}: its times are unreadable or go backwards: sort the keys by increasing time")
            new = (old + delay).astype("<f4")
            own_slots, cuts = _slots(draft, own[s], where, new)
            slots += own_slots
            firsts, lasts = runs(new)
            for link in (link for link in links if (link.animation, link.sampler) == (a, s)):
                findings += [Finding(link, "negative_time", old[0])] * bool(old[0] < 0)
                findings += [
                    Finding(link, "repeated_time", old[i], CUT * (new[i] in cuts)) for i in firsts[lasts > firsts]
                ]
    rewrite.replace(draft, slots)
    return draft, findings, delays
