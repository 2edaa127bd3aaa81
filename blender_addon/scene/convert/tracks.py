"""A group's curves as the tracks to convert: those that play, or else those that are in the wrong mode to play."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from quatinterp_core.algebra.euler import ORDERS
from quatinterp_core.animation import modes
from quatinterp_core.animation.names import Place
from quatinterp_core.animation.track import Track, UnsafeError
from quatinterp_core.jobs.convert import BEST_EULER

from ..fcurves import euler_orders
from ..fcurves.actions import Source
from ..rig.nla_and_drivers import Surroundings
from ..tracks import from_curves
from ..tracks.selecting import Binding
from .groups import Group, Keyed

ASSUMED_ORDER = "XYZ"  # Blender's default, and all that is known of Euler keys whose owner is in no Euler mode


@dataclass(eq=False)
class Work:
    """A group, and what is known of it before anything is converted."""

    group: Group
    mode: str = ""  # that its owners are in
    bindings: list[Binding] = field(default_factory=list)
    dormant: list[Track] = field(default_factory=list)  # those of its tracks that do not play, for their mode
    stale: list[tuple[Place, Source]] = field(default_factory=list)  # curves for another mode, beside ones that play
    guessed: list[Track] = field(default_factory=list)  # those whose Euler order nothing records
    refusal: str = ""  # why it stays as it is

    @property
    def wakes(self) -> bool:
        """Whether keys that are in use come to play, so that its owners are meant to move differently."""
        return any(own.uses and any(own.track is track for track in self.dormant) for own in self.bindings)


def place_of(keyed: Keyed, source: Source) -> Place:
    return Place(keyed.action.name, keyed.bone, source.name, source.uses[0].owner.name if source.uses else "")


def _present_mode(group: Group) -> str:
    """For a spare action by itself, that of the bones which it fits, if they agree."""
    if not group.owners:
        fitting = {owner.mode for owner in group.keyed[0].owners if owner.bone}
        return fitting.pop() if len(fitting) == 1 else ""
    first, *others = group.owners
    for other in others:
        if other.mode != first.mode:
            raise UnsafeError(
                f"{first} ({first.mode}) and {other} ({other.mode}) share an action: convert a copy for one of them"
            )
    return first.mode


def _read(work: Work, keyed: Keyed, source: Source, around: Surroundings) -> None:
    noted = euler_orders.noted(source)
    plays = source.name.endswith(modes.property_name(work.mode)) and noted in ("", work.mode)
    if source.kind == "euler" and not (work.mode or noted):
        raise UnsafeError(
            "nothing says what order its angles are in: assign the action to its armature or object, and convert that"
        )
    track = from_curves.track(place_of(keyed, source), source, around, in_any_mode=True)
    if source.kind == "euler" and not (plays and track.owner_order):
        known = noted or (work.mode if work.mode in ORDERS else "")
        track = replace(track, mode=modes.ANY_EULER, owner_order=known or ASSUMED_ORDER)
        work.guessed += [] if known else [track]
    work.bindings.append(Binding(track, source.action, source.slot, source.path, source.uses))
    if not (plays and work.mode):
        work.dormant.append(track)


def _read_all(work: Work, mode: str, around: Surroundings) -> None:
    work.mode = _present_mode(work.group)
    for owner in work.group.owners:
        if around.is_animated(owner.obj, owner.path("rotation_mode")):
            raise UnsafeError(f"the rotation mode of {owner} is itself animated: delete the keys on Mode first")
    preferred = [modes.property_name(own) for own in (work.mode, ASSUMED_ORDER if mode == BEST_EULER else mode) if own]
    for keyed in work.group.keyed:
        for delta in ("", "delta_"):
            names = dict.fromkeys(delta + name for name in (*preferred, *modes.ROTATION_PROPERTIES))
            found = [keyed.sources[name] for name in names if name in keyed.sources]
            found = [own for own in found if not all(curve.is_empty for curve in own.curves.values())]
            work.stale += [(place_of(keyed, own), own) for own in found[1:]]
            for source in found[:1]:
                try:
                    _read(work, keyed, source, around)
                except UnsafeError as reason:
                    raise UnsafeError(f"in {keyed.action.name}, {reason}") from None


def read(group: Group, mode: str, around: Surroundings) -> Work:
    work = Work(group)
    try:
        _read_all(work, mode, around)
    except UnsafeError as reason:
        work.refusal = str(reason)
    return work
