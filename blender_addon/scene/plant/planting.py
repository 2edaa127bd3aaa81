"""The procedure: each action of each armature by itself, with its own share of the names and the contacts."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import TYPE_CHECKING

from quatinterp_core.animation.names import counted
from quatinterp_core.animation.track import UnsafeError
from quatinterp_core.jobs.plant import Options, footfalls
from quatinterp_core.jobs.plant.footfalls import Contacts
from quatinterp_core.jobs.report import Report
from quatinterp_core.jobs.running import Outcome

from ..fcurves import actions, units
from ..fcurves.actions import Key
from ..posing import takes
from ..posing.parts import Parts
from ..posing.playing import alone
from ..progress import Steps
from ..request import Request
from .figure import TAIL
from .take import Take

if TYPE_CHECKING:
    from bpy.types import Object

    Cast = list[tuple[Object, Key]]


def _prefix(obj: Object, key: Key, cast: Cast) -> str:
    """What comes before a foot's name in the contacts: as much as tells the actions apart."""
    namesakes = sum(other[0].name == key[0].name for _, other in cast)
    return f"{obj.name} / " * (namesakes > 1) + f"{key[0].name} / " * (len(cast) > 1)


def _given_for(obj: Object, key: Key, contacts: Contacts, cast: Cast) -> dict[str, str]:
    """The entries that are meant for an action, each with its foot. A copy takes those of the action it replaced."""
    name, original = key[0].name, re.sub(r"\.\d{3,}$", "", key[0].name)
    names = [name, *[original] * all(other[0].name != original for _, other in cast)]
    for prefix in (own for action in names for own in (f"{obj.name} / {action} / ", f"{action} / ")):
        if found := {entry: entry.removeprefix(prefix) for entry in contacts if entry.startswith(prefix)}:
            return found
    return {entry: entry for entry in contacts if " / " not in entry}


def _has(obj: Object, name: str) -> bool:
    return name == obj.name or bool(obj.pose and name.removesuffix(TAIL) in obj.pose.bones)


def _options_for(obj: Object, key: Key, options: Options, cast: Cast) -> Options:
    """A name that only other characters have is meant for those. One that none has stays, and is an error."""

    def is_meant(name: str) -> bool:
        return _has(obj, name) or not any(_has(other, name) for other, _ in cast)

    contacts = footfalls.checked(options.contacts) if options.contacts else {}
    own = {foot: contacts[entry] for entry, foot in _given_for(obj, key, contacts, cast).items() if is_meant(foot)}
    feet = tuple(filter(is_meant, options.feet or ()))
    if options.feet and not feet:
        raise UnsafeError("it has none of the named feet: check the bones' names")
    root = options.root if options.root and is_meant(options.root) else None
    return replace(options, feet=feet or None, contacts=own or None, root=root)


def _warn_of_strays(options: Options, cast: Cast, report: Report) -> None:
    contacts = footfalls.checked(options.contacts) if options.contacts else {}
    used = {entry for obj, key in cast for entry in _given_for(obj, key, contacts, cast)}
    if strays := [entry for entry in contacts if entry not in used]:
        report.warnings.append(
            f"the contacts of {', '.join(map(repr, strays))} fit no action here, and were not used: check their names"
        )


def _plant(request: Request, parts: Parts, key: Key, cast: Cast, report: Report) -> None:
    obj, prefix = parts.obj, _prefix(parts.obj, key, cast)
    assert isinstance(request.options, Options)
    with takes.attempt(request, obj, key, report) as edit:
        if not obj.pose:
            raise UnsafeError("it has no skeleton, so it has no feet to plant")
        with alone(obj, key):
            take = Take(request, parts, key, _options_for(obj, key, request.options, cast))
        report.contacts |= {prefix + foot: spans for foot, spans in take.contacts.items()}
        if take.has_work and request.job.changes:
            takes.refuse_long_flips(parts, key, take.placed)
            takes.add(report, takes.rewritten(request, parts, key, edit, take.placed, take.perform))
        else:
            report.tracks += len({curve.data_path for curve in actions.curves_by_slot(key[0])[key[1]]})
        report.warnings += take.warnings


def plant(request: Request) -> Steps[Outcome]:
    assert isinstance(request.options, Options)
    report = Report(only_checks=not request.job.changes, metres_per_unit=units.metres_per_unit(request.scene))
    chosen = takes.chosen(request, report)
    report.notes.clear()  # of props and cameras, which nobody expects to have feet
    cast = [(obj, key) for obj, keys in chosen.items() for key in keys]
    _warn_of_strays(request.options, cast, report)
    for obj in chosen:
        takes.refuse_in_tweak_mode(obj)
    parts = {obj: Parts(obj) for obj in chosen}
    for done, (obj, key) in enumerate(cast):
        yield (done + 0.1) / len(cast)
        _plant(request, parts[obj], key, cast, report)
    if report.contacts:
        report.notes.append(f"found {counted(sum(map(len, report.contacts.values())), 'contact')}")
    return Outcome([], [], report, {}, {}, {}, {}, 1.0, False)
