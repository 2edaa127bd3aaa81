"""How far a job moves the character: by the keys where they say it all, and otherwise by what Blender plays."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation import movement
from quatinterp_core.animation.clip import Clip
from quatinterp_core.animation.movement import Movement
from quatinterp_core.jobs.running import Outcome, Tracks, tracks_of

from ..fcurves import actions
from ..fcurves.actions import Key
from ..rate.stretch import UNCHANGED, Stretch
from ..rig import playing_together
from ..rig.other_movers import Influences
from ..rig.playing_together import Cast
from ..tracks import as_world_clips
from ..tracks.selecting import Binding, Selection
from . import rotations
from .judge import repaired_only
from .points import Points, Recording

if TYPE_CHECKING:
    from bpy.types import Action, Object, Scene


@contextmanager
def _audition(cast: Cast, copies: dict[Action, Action]) -> Iterator[None]:
    """For a while, each object of the cast plays its action alone."""
    datas: dict[Object, Any] = {obj: obj.animation_data for obj in cast}
    kept = {obj: (data.action, actions.slot_of(data), data.use_nla) for obj, data in datas.items() if data}
    try:
        for obj, (action, slot) in cast.items():
            data = obj.animation_data or obj.animation_data_create()
            assert data
            data.use_nla = False
            actions.assign(data, copies.get(action, action), slot)
        yield
    finally:
        for obj, data in datas.items():
            if data is None:
                obj.animation_data_clear()
            else:
                action, slot, data.use_nla = kept[obj]
                actions.restore(data, action, slot)


@dataclass(eq=False)
class Showing:
    """Objects that Blender plays: as the scene has them, or else with the actions of `cast` put on."""

    points: Points
    keys: set[Key]  # the changed actions that it shows
    in_step: set[Key]  # those of them whose frames are the showing's
    frames: Array
    cast: Cast = field(default_factory=dict)
    before: Recording = field(init=False)

    def record(self, frames: Array, copies: dict[Action, Action] | None = None) -> Recording:
        with _audition(self.cast, copies or {}):
            return self.points.record(frames)


@dataclass(frozen=True)
class Moved:
    """How far some actions have moved the points that they reach."""

    keys: set[Key]
    furthest: float
    showing: Showing | None = None
    distances: Array | None = None  # if it was played: (parts, frames)


class Gauge:
    """Call `prepare` before writing an outcome, and `measure` after. Both may be called again for another try.

    With `each_alone`, actions in the NLA are measured by themselves too. `stretch` is the job's change of rate.
    """

    def __init__(
        self, scene: Scene, influences: Influences, *, each_alone: bool = False, stretch: Stretch = UNCHANGED
    ) -> None:
        self._scene, self._influences, self._each_alone = scene, influences, each_alone
        self._stretch = stretch
        self._prepared_for: object = None
        self._clips: list[tuple[set[Key], Clip]] = []  # where the keys say it all
        self.showings: list[Showing] = []

    def _showing(self, objects: Iterable[Object], keys: set[Key], in_step: set[Key], cast: Cast) -> Showing:
        relations = self._influences.relations
        objects = relations.followers(objects)
        with _audition(cast, {}):
            frames = rotations.whole_frames(relations.leaders(objects), self._scene, self._stretch)
        return Showing(Points(objects, self._scene), keys, in_step, frames, cast)

    def _stretched(self, clip: Clip) -> Clip:
        ratio, anchor = self._stretch.ratio, self._stretch.anchor
        fixed = [track.with_channels([c and c.retimed(ratio, anchor) for c in track.channels]) for track in clip.fixed]
        return replace(clip, start=self._stretch(clip.start), end=self._stretch(clip.end), fixed=tuple(fixed))

    def _sort_out(self, bindings: dict[Key, list[Binding]], also: list[Object]) -> None:
        """Decide for each cast of these actions how it is measured."""
        influences, found = self._influences, playing_together.find(bindings)
        in_scene, heard, in_step = list(also), set[Key](), set[Key]()
        by_keys, self.showings = list[Cast](), []
        for cast in found:
            keys = set(cast.values()) & bindings.keys()
            keys_say_all = influences.keys_say_all(cast, [own.track for key in keys for own in bindings[key]])
            is_heard, is_mixed = influences.is_heard(cast), influences.is_mixed(cast)
            if is_mixed or (is_heard and not keys_say_all):
                in_scene += [obj for obj, key in cast.items() if key in keys]
                heard |= keys
                in_step |= set() if is_mixed else keys
            if is_heard and is_mixed and not self._each_alone:
                continue
            if keys_say_all:
                by_keys.append(cast)
            elif (is_mixed or not is_heard) and influences.can_audition(cast):
                self.showings.append(self._showing(cast, keys, keys, cast))
        if in_scene:
            self.showings.insert(0, self._showing(in_scene, heard, in_step, {}))
        self._clips = as_world_clips.for_measuring(by_keys, bindings, self._scene)
        unplayed = bindings.keys() - {key for cast in found for key in cast.values()}
        self._clips += [
            ({key}, as_world_clips.loose(bindings[key], self._scene)) for key in bindings if key in unplayed
        ]
        if self._stretch.ratio != 1:
            self._clips = [(keys, self._stretched(clip)) for keys, clip in self._clips]

    def prepare(self, selection: Selection, outcome: Outcome, also: Iterable[Object] = ()) -> None:
        """`also` are objects that the job may move by other means than its tracks."""
        moved = (new for _, new in outcome.changed if new is not outcome.baseline.get(new.address))
        keys, also = dict.fromkeys(selection.by_address[track.address].key for track in moved), list(also)
        purpose = (list(keys), also, list(outcome.baseline), list(selection.by_address))
        if purpose == self._prepared_for:
            return
        self._prepared_for = purpose
        bindings = selection.by_key
        self._sort_out({key: bindings[key] for key in keys}, also)
        if self.showings:
            with repaired_only(selection, outcome):
                for showing in self.showings:
                    showing.before = showing.record(self._stretch.before(showing.frames))

    def measure(self, outcome: Outcome, copies: dict[Action, Action]) -> tuple[Movement, list[Moved]]:
        """The largest movement of all, and that of each cast or showing."""
        old: Tracks = tracks_of(outcome.before) | outcome.baseline
        new, largest, found = tracks_of(outcome.clips), Movement(), []
        several = len(self._clips) + len(self.showings) > 1
        for keys, clip in self._clips:
            own, frames = Movement(), movement.whole_frames(clip.start, clip.end)
            before, after = as_world_clips.with_tracks(clip, old, new)
            movement.measure(own, before, after, frames, clip.name * several)
            largest.include(own)
            found.append(Moved(keys, own.points.size))
        for showing in self.showings:
            name = ", ".join(sorted({action.name for action, _ in showing.keys})) if showing.cast else ""
            distances = showing.points.distances(showing.before, showing.record(showing.frames, copies), largest, name)
            found.append(Moved(showing.keys, float(distances.max()), showing, distances))
        return largest, found
