"""What a conversion in Blender tells its user, beyond what the job says of each track."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field, replace

from quatinterp_core.animation import modes
from quatinterp_core.animation.change import Change
from quatinterp_core.animation.names import Place, printable
from quatinterp_core.animation.track import Track
from quatinterp_core.jobs.report import Fault, Report, Skipped
from quatinterp_core.jobs.running import Outcome

from ..tracks.selecting import Binding
from .checking import miss_text
from .dependents import Dependents
from .groups import Keyed, Owner
from .tracks import ASSUMED_ORDER, Work, place_of
from .writing import keeps_its_curves


@dataclass(eq=False)
class Step:
    """A group's conversion."""

    work: Work
    mode: str
    tracks: list[Track]  # for each of the work's bindings
    dependents: Dependents
    lost_modifiers: list[tuple[Place, str]] = field(default_factory=list)
    fades: list[tuple[Owner, Change]] = field(default_factory=list)  # that play outside the tolerance
    errors: dict[Hashable, Change] = field(default_factory=dict)  # by address, of tracks with automatic handles
    written: dict[Hashable, Track] = field(default_factory=dict)  # those tracks, with those handles

    @property
    def changed(self) -> list[tuple[Binding, Track]]:
        return [(old, new) for old, new in zip(self.work.bindings, self.tracks, strict=True) if new is not old.track]

    @property
    def is_fitted(self) -> bool:
        """Whether it has new curves, which a closer fit would change."""
        return any(not keeps_its_curves(old, new) for old, new in self.changed)

    @property
    def changes(self) -> bool:
        return self.mode != self.work.mode or bool(self.changed)


def add_blends(report: Report, steps: list[Step], old_clashes: list[Fault], aligned: Outcome) -> None:
    """Aligning is a repair where the strips clashed already. Elsewhere it only spells the new keys."""
    mended = {replace(fault, channel="") for fault in aligned.report.fixed}
    report.fixed += [fault for fault in old_clashes if replace(fault, channel="") in mended]
    converted = {new.place for step in steps for _, new in step.changed}
    report.tracks_changed += sum(new.place not in converted for _, new in aligned.changed)
    report.faults += [fault for fault in aligned.report.faults if fault.kind == "strip_clash"]
    report.warnings += aligned.report.warnings


def add_errors(outcome: Outcome, steps: list[Step]) -> None:
    """Automatic handles use up some of the tolerance that the fit had left, so the outcome gets them too."""
    written = {address: track for step in steps for address, track in step.written.items()}
    outcome.clips[:] = [clip.with_tracks(written) for clip in outcome.clips]
    for step in steps:
        for track in step.tracks:
            if error := step.errors.get(track.address):
                outcome.report.note_error(track.place, error.frame, error.angle)
                outcome.changes[track.address] = max(error, outcome.changes.get(track.address, error))


def _warnings(step: Step) -> Iterator[str]:
    work = step.work
    yield from step.dependents.warnings
    for owner in work.group.unasked if step.mode != work.mode else ():
        yield f"{owner} is now in {step.mode} mode too, since it plays the same action"
    for track in work.guessed:
        yield (
            f"{track.place}: nothing says what order these angles are in, so they were taken as {ASSUMED_ORDER}. If "
            "that is wrong, undo, set the right Euler order on the bone or object, and convert again"
        )
    for place, name in step.lost_modifiers:
        yield f"{place}: its muted {name} modifier is gone, with the old curves: add it again if you need it"
    for owner, miss in step.fades:
        yield (
            f"{owner}: where its NLA strips blend, it takes a different path in {step.mode} mode, up to "
            f"{miss_text(miss)}. Each strip alone plays as before: watch the blend, and if it looks wrong, undo and "
            "bake the strips first"
        )


def _add_unused(report: Report, step: Step) -> None:
    """Keys for another mode play from now on, or have made way for those that played, or stay as they were."""
    work = step.work
    if work.group.owners:
        report.fixed += [Fault.at(track.place, "unused", track.times[0]) for track in work.dormant]
    for place, source in work.stale:
        if source.name.endswith(modes.property_name(step.mode)):
            report.warnings.append(f"{place}: these keys did not play, and the converted ones have replaced them")
        else:
            reason = "these keys do not play, and the action has others that do: delete them if they are not needed"
            report.skipped.append(Skipped.at(place, reason))


def _names(keyed: Iterable[Keyed]) -> str:
    return ", ".join(dict.fromkeys(printable(own.action.name) for own in keyed))


def _of_spares(steps: list[Step], left: list[Keyed]) -> Iterator[str]:
    linked = [own for own in left if own.action.library or own.action.override_library]
    if local := [own for own in left if own not in linked]:
        yield (
            f"left in the old mode, since nothing plays them: {_names(local)}. They no longer play right on what was "
            "converted: to take them along, convert again with Spare Actions (--spare-actions)"
        )
    if linked:
        yield (
            f"left in the old mode, since they are linked from another file: {_names(linked)}. They no longer play "
            "right on what was converted: convert them in that file, or make them local and convert again"
        )
    others = [
        (keyed, owner)
        for step in steps
        for keyed in step.work.group.keyed
        for owner in keyed.owners
        if step.changed and keyed.is_spare and owner.mode != step.mode
    ]
    for obj in dict.fromkeys(owner.obj for _, owner in others):
        names = _names(keyed for keyed, owner in others if owner.obj == obj)
        yield f"{names} also fit {printable(obj.name)}, which is in another mode: convert it too to play them there"


def add_steps(report: Report, steps: list[Step], left: list[Keyed]) -> None:
    """`left` are the spare keys for a mode that their owner has left."""
    report.modes.clear()
    for step in steps:
        for owner in step.work.group.owners if step.mode != step.work.mode else ():
            report.note_mode(owner.place, step.mode)
        report.warnings += _warnings(step)
        _add_unused(report, step)
    report.warnings += _of_spares(steps, left)


def add_refusals(report: Report, works: list[Work], mode: str) -> None:
    """One entry for each track of a group that stays as it was, or for each owner if it has no keys."""
    for work in works:
        group = work.group
        sources = [(keyed, source) for keyed in group.keyed for source in keyed.sources.values()]
        nothing_to_do = work.mode == mode and all(own.name.endswith(modes.property_name(mode)) for _, own in sources)
        if work.refusal and not nothing_to_do:
            places = [place_of(*pair) for pair in sources] or [owner.place for owner in group.owners]
            report.skipped += [Skipped.at(place, work.refusal) for place in places]
