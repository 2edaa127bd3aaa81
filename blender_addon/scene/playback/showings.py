"""How to see what changed actions move: by their keys where those say it all, or else by having Blender show them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from quatinterp_core.algebra.checks import Array
from quatinterp_core.animation import movement
from quatinterp_core.animation.clip import Clip
from quatinterp_core.animation.movement import Movement
from quatinterp_core.animation.track import Track
from quatinterp_core.jobs.running import Outcome, Progress, Tracks, tracks_of

from ..fcurves import actions
from ..fcurves.actions import Key
from ..rig import playing_together
from ..rig.other_movers import Influences
from ..rig.playing_together import Cast
from ..tracks import as_world_clips
from ..tracks.selecting import Binding, Selection
from . import reach
from .frames import Stretch, whole_frames
from .points import Points
from .stage import Recording, record

if TYPE_CHECKING:
    from bpy.types import Action, Object, Scene


@contextmanager
def _audition(cast: Cast, copies: dict[Action, Action]) -> Iterator[None]:
    """For a while, each object of the cast plays its action alone."""
    datas = {obj: obj.animation_data for obj in cast}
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
                old_action, old_slot, data.use_nla = kept[obj]
                actions.restore(data, old_action, old_slot)


@dataclass(eq=False)
class Showing:
    """Objects that Blender plays: as the scene has them, or else with the actions of `cast` put on."""

    points: Points
    keys: set[Key]  # the changed actions that it shows
    in_step: set[Key]  # those of them whose frames are the showing's
    frames: Array
    cast: Cast = field(default_factory=dict)
    before: Recording = field(init=False)  # with only the job's repairs
    after: Recording = field(init=False)

    def record(self, frames: Array, progress: Progress, copies: dict[Action, Action] | None = None) -> Recording:
        """Without a pause: if the user's scene were drawn meanwhile, it would keep the poses of the cast's actions."""
        with _audition(self.cast, copies or {}):
            return record(self.points, frames, progress)


@dataclass(frozen=True)
class Moved:
    """How far some actions have moved the points that they reach."""

    keys: set[Key]
    furthest: float
    showing: Showing | None = None
    distances: Array | None = None  # if it was played: (parts, frames)


class Showings:
    """With `each_alone`, actions in the NLA are measured by themselves too. `stretch` is the job's change of rate."""

    def __init__(self, scene: Scene, influences: Influences, each_alone: bool, stretch: Stretch) -> None:
        self._scene, self._influences, self._each_alone, self._stretch = scene, influences, each_alone, stretch
        self._planned_for: object = None
        self._clips: list[tuple[set[Key], Clip]] = []  # where the keys say it all
        self.played: list[Showing] = []

    def _showing(self, objects: Iterable[Object], keys: set[Key], in_step: set[Key], cast: Cast) -> Showing:
        relations = self._influences.relations
        objects = relations.followers(objects)
        with _audition(cast, {}):
            frames = whole_frames(relations.leaders(objects), self._scene, self._stretch)
        return Showing(Points(objects, self._scene), keys, in_step, frames, cast)

    def _stretched(self, clip: Clip) -> Clip:
        ratio, anchor = self._stretch.ratio, self._stretch.anchor
        fixed = [track.with_channels([c and c.retimed(ratio, anchor) for c in track.channels]) for track in clip.fixed]
        return replace(clip, start=self._stretch(clip.start), end=self._stretch(clip.end), fixed=tuple(fixed))

    def _sort_out(self, bindings: dict[Key, list[Binding]], also: list[Object]) -> None:
        """Decide for each cast of these actions how it is measured."""
        influences, found = self._influences, playing_together.find(bindings)
        in_scene, heard, in_step = list(also), set[Key](), set[Key]()
        by_keys, self.played = list[Cast](), []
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
                self.played.append(self._showing(cast, keys, keys, cast))
        if in_scene:
            self.played.insert(0, self._showing(in_scene, heard, in_step, {}))
        self._clips = as_world_clips.for_measuring(by_keys, bindings, self._scene)
        unplayed = bindings.keys() - {key for cast in found for key in cast.values()}
        self._clips += [
            ({key}, as_world_clips.loose(bindings[key], self._scene)) for key in bindings if key in unplayed
        ]
        if self._stretch.ratio != 1:
            self._clips = [(keys, self._stretched(clip)) for keys, clip in self._clips]

    def _narrow(self, showing: Showing, changes: list[tuple[Track, Track]], selection: Selection) -> None:
        """To the frames that the changes reach."""
        if showing.keys == showing.in_step and not showing.points.needs_every_frame:
            own = [(old, new) for old, new in changes if selection.by_address[old.address].key in showing.keys]
            reached = reach.frames_changed(own, selection, showing.frames)
            showing.frames = showing.frames[reached] if reached.any() else showing.frames[:1]

    def plan(self, selection: Selection, outcome: Outcome, also: list[Object]) -> None:
        """`also` are objects that the job may move by other means than its tracks. A plan that still fits is kept."""
        changes = [(outcome.baseline.get(old.address, old), new) for old, new in outcome.changed]
        changes = [(old, new) for old, new in changes if new is not old]
        only_keys_change = outcome.ratio == 1 and not also and not self._each_alone
        keys: dict[Key, None] = {}
        for old, new in changes:
            key = selection.by_address[old.address].key
            if key not in keys and not (only_keys_change and reach.keeps_whole_frames(old, new, selection)):
                keys[key] = None
        purpose = (list(keys), also, list(outcome.baseline), list(selection.by_address))
        if purpose == self._planned_for:
            return
        bindings = selection.by_key
        self._sort_out({key: bindings[key] for key in keys}, also)
        self._planned_for = purpose
        for showing in self.played:
            count = len(showing.frames)
            if only_keys_change:
                self._narrow(showing, changes, selection)
            if len(showing.frames) < count:
                self._planned_for = None  # another try may reach other frames
            showing.before = Recording(showing.points, self._stretch.before(showing.frames))

    def measure(self, outcome: Outcome) -> tuple[Movement, list[Moved]]:
        """The largest movement of all, and that of each cast or showing, once those are played."""
        old: Tracks = tracks_of(outcome.before) | outcome.baseline
        new, largest, found = tracks_of(outcome.clips), Movement(), []
        several = len(self._clips) + len(self.played) > 1
        for keys, clip in self._clips:
            own, frames = Movement(), movement.whole_frames(clip.start, clip.end)
            before, after = as_world_clips.with_tracks(clip, old, new)
            movement.measure(own, before, after, frames, clip.name * several)
            largest.include(own)
            found.append(Moved(keys, own.points.size))
        for showing in self.played:
            name = ", ".join(sorted({action.name for action, _ in showing.keys})) if showing.cast else ""
            distances = showing.points.distances(showing.before, showing.after, largest, name)
            found.append(Moved(showing.keys, float(distances.max()), showing, distances))
        return largest, found
