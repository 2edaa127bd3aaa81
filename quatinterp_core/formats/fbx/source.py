"""An FBX file's takes as clips, and the changed tracks back into its curves."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...animation.channel import BEZIER
from ...animation.clip import Clip, Style
from ...animation.names import Place
from ...animation.reshaping import Reshaping
from ...animation.selection import matches
from ...animation.skeleton import Skeleton
from ...animation.timeline import KEY_GAP
from ...animation.track import Track, UnsafeError
from ...jobs.progress import Progress, part, unwatched, watched
from ...jobs.report import Fault
from ...jobs.running import Outcome
from ..files import write_whole
from ..key_times import CUT, Mended
from ..source import Patterns, Source
from . import blender_objects, container, curves, custom_curves, key_times, new_root, nodes, takes, timing, tracks
from .clock import Clock
from .container import Document
from .curves import KeyArrays
from .objects import Graph, Object
from .tracks import Target

_STYLE = Style(linear=True, any_time=True, both_ways=True)


def _target(track: Track) -> Target:
    assert isinstance(track.address, Target)
    return track.address


def _with_take_ends(track: Track, start: float, end: float) -> Track:
    """assimp drops the keys outside a take, so what plays at its ends must not depend on those."""
    inner = [frame for frame in (start, end) if track.times[0] + KEY_GAP < frame < track.times[-1] - KEY_GAP]
    nearest = [float(track.times[np.abs(track.times - frame).argmin()]) for frame in inner]
    ends = tuple(key if abs(key - frame) < KEY_GAP else frame for key, frame in zip(nearest, inner, strict=True))
    return replace(track, take_ends=ends) if ends else track


def _with_advice(reason: UnsafeError) -> str:
    """Whatever keeps a curve from being edited, plain keys on one layer do not have it."""
    return str(reason) if ": " in str(reason) else f"{reason}: bake it to one layer, and export it again"


class FbxSource:
    """A track's address is its `Target`."""

    def __init__(self, document: Document, content: bytes | None = None) -> None:
        """`content` is the document's own bytes, which serve until a job changes it."""
        self._content = content
        self.document, self.graph = document, Graph(document)
        self._ticks = timing.ticks_per_second(document)
        self.fps = timing.rate(self.graph.settings)
        self._curves: dict[Object, dict[tuple[Target, Clock], list[curves.Curve | None]]] = {}  # by their curve node
        self._by_contents: dict[Hashable, curves.Curve] = {}

    @property
    def clock(self) -> Clock:
        return Clock(self._ticks, self.fps)

    def _curves_of(self, target: Target, clock: Clock) -> list[curves.Curve | None]:
        """They are read once, and kept until one of them is stored."""
        known = self._curves.setdefault(target.node, {})
        if (target, clock) not in known:
            known[target, clock] = tracks.read_curves(self.graph, target, clock, self._by_contents)
        return known[target, clock]

    def _read_ahead(self, targets: list[Target]) -> None:
        clock = self.clock
        unread = [target for target in targets if (target, clock) not in self._curves.get(target.node, ())]
        for target, own in tracks.read_together(self.graph, unread, clock).items():
            self._curves.setdefault(target.node, {})[target, clock] = own

    def _action_name(self, target: Target) -> str:
        """What Blender's importer calls the target's action: after its object, which for a bone is the armature."""
        owner: Object | None = target.model
        for _ in self.graph.objects:  # bounded, since a damaged file's models may form a ring
            if owner is None or owner.record.values[-1] not in nodes.BONES:
                break
            owner = nodes.parent_of(self.graph, owner)
        return f"{owner.name if owner else 'Armature'}|{target.take.name}|{target.layer.name}"

    def _frames(self, take: Object, own: list[Track]) -> tuple[float, float]:
        start, stop = (take.properties.number(name) * self.fps / self._ticks for name in ("LocalStart", "LocalStop"))
        if start < stop:
            return round(start, 4), round(stop, 4)
        return min((float(t.times[0]) for t in own), default=0.0), max((float(t.times[-1]) for t in own), default=0.0)

    @property
    def metres_per_unit(self) -> float | None:
        centimetres = self.graph.settings.number("UnitScaleFactor", 1.0)
        return centimetres / 100 if centimetres > 0 else None

    def _mixed_layers(self, take: Object) -> list[Object]:
        layers = tracks.layers_of(self.graph, take)
        upper = [layer for layer in layers[1:] if self.graph.children(layer, "AnimationCurveNode")]
        return upper + [layer for layer in layers[:1] if tracks.has_partial_weight(self.graph, layer)]

    def _unmeasured(self, take: Object) -> tuple[str, ...]:
        """Readers that solve constraints, or mix layers, put points where the base layer alone does not."""
        found = {
            "the mixing of layers": self._mixed_layers(take),
            "constraints and IK": self.graph.of_kind("Constraint"),
            "programs that ignore RotationSpaceForLimitOnly": list(
                filter(nodes.has_disputed_space, self.graph.of_kind("Model"))
            ),
        }
        return tuple(
            f"not measured, so points may move further: {what} ({', '.join(own.name for own in objects)})"
            for what, objects in found.items()
            if objects
        )

    def _clip(
        self, take: Object, actions: Patterns, bones: Patterns, skeleton: Skeleton | None, progress: Progress
    ) -> Clip | None:
        by_property: dict[tuple[Object, str], list[Target]] = {}
        for target in tracks.targets_of(self.graph, take):
            if skeleton or target.channel == tracks.ROTATION:
                by_property.setdefault((target.model, target.channel), []).append(target)
        take_chosen = any_chosen = matches(take.name, actions)
        if take_chosen or skeleton:
            self._read_ahead(
                [own[0] for (model, _), own in by_property.items() if skeleton or matches(model.name, bones)]
            )
        base_layer = tracks.layers_of(self.graph, take)[:1]
        free, fixed, skipped = list[Track](), list[Track](), list[tuple[Target, str]]()
        for targets in watched(list(by_property.values()), progress):
            for n, target in enumerate(targets):
                in_action = take_chosen or matches(self._action_name(target), actions)
                chosen, any_chosen = in_action and matches(target.model.name, bones), any_chosen or in_action
                if not (chosen or skeleton) or not any(tracks.curve_objects(self.graph, target.node)):
                    continue
                track = None
                try:
                    if n or target.layer not in base_layer:
                        raise UnsafeError(
                            f"the layer {target.layer.name} holds offsets, and not {tracks.HOLDS[target.channel]}"
                        )
                    own = self._curves_of(target, self.clock)
                    track = tracks.as_played(target, own) if any(own) else None
                    if track and chosen:
                        track = replace(track, object_wrapping=blender_objects.wrapping(self.graph, target.model))
                        free.append(tracks.for_jobs(self.graph, track, targets[1:]))
                        continue
                except UnsafeError as reason:
                    skipped += [(target, _with_advice(reason))] * chosen
                fixed += [track] if track else []
        if not any_chosen:
            return None
        start, end = self._frames(take, free + fixed)
        return Clip(
            take.name,
            self.fps,
            start,
            end,
            _STYLE,
            tuple(_with_take_ends(track, start, end) for track in free),
            tuple(fixed),
            skeleton,
            skipped=tuple((own.place, reason) for own, reason in skipped if own.channel == tracks.ROTATION),
            skipped_vectors=tuple((own.place, reason) for own, reason in skipped if own.channel != tracks.ROTATION),
            up=int(self.graph.settings.number("UpAxis", 1)),
            metres_per_unit=self.metres_per_unit,
            unmeasured=self._unmeasured(take),
            address=take.id,
        )

    def read(
        self, actions: Patterns, bones: Patterns, whole: bool, points: bool = False, progress: Progress = unwatched
    ) -> list[Clip]:
        skeleton = nodes.skeleton(self.graph, points) if whole else None
        stacks, clips = self.graph.of_kind("AnimationStack"), []
        for done, take in enumerate(stacks):
            clips.append(
                self._clip(take, actions, bones, skeleton, part(progress, done / len(stacks), (done + 1) / len(stacks)))
            )
        return [clip for clip in clips if clip]

    def _object(self, address: Hashable) -> Object:
        assert isinstance(address, int)
        return self.graph.objects[address]

    def numbers(self, clip: Clip) -> tuple[list[Track], list[tuple[Place, str]]]:
        take = self._object(clip.address)
        found, skipped = custom_curves.of_take(self.graph, take, lambda target: self._curves_of(target, self.clock))
        return [_with_take_ends(track, clip.start, clip.end) for track in found], skipped

    def reshaped(self, reshapings: Mapping[Hashable, Reshaping]) -> tuple[Source, list[str]]:
        copy = FbxSource(container.copy_of(self.document))
        graph, warnings = copy.graph, []
        wanted = dict.fromkeys(own.new_root for own in reshapings.values() if own.new_root)
        roots = {(joint, name): new_root.insert(graph, copy._object(joint), name) for joint, name in wanted}
        for take in graph.of_kind("AnimationStack"):
            own = reshapings.get(take.id, Reshaping())
            if own.cut:
                warnings += takes.cut_take(graph, copy.document.root, take, own.cut, copy.clock)
            for model in map(copy._object, own.keyed):
                takes.key_still(graph, take, model, takes.ends_of(graph, take))
            for request, root in roots.items():
                if request == own.new_root:
                    takes.key_still(graph, take, root, takes.ends_of(graph, take))
                elif any(tracks.targets_of(graph, take)):  # or a player leaves it where the last take put it
                    takes.key_still(graph, take, root, takes.ends_of(graph, take)[:1])
        return copy, warnings

    def _with_repeats(self, actions: Patterns, bones: Patterns) -> list[tuple[Place, Object]]:
        """The curves that match and repeat a time, and what each animates: any property, of any object."""
        found = []
        for take in self.graph.of_kind("AnimationStack"):
            for layer in tracks.layers_of(self.graph, take):
                for node in (own.child for own in self.graph.children(layer, "AnimationCurveNode")):
                    own_curves = [own.child for own in self.graph.children(node, "AnimationCurve")]
                    faulty = [curve for curve in own_curves if key_times.has_repeats(curve.record)]
                    for use in self.graph.parents(node) if faulty else ():
                        target = Target(take, layer, node, use.parent, use.property or "")
                        in_action = matches(take.name, actions) or matches(self._action_name(target), actions)
                        if use.property and in_action and matches(use.parent.name, bones):
                            found += [(target.place, curve) for curve in faulty]
        return found

    def with_sound_times(self, actions: Patterns, bones: Patterns) -> Mended[Source] | None:
        if not self._with_repeats(actions, bones):
            return None
        copy = FbxSource(container.copy_of(self.document))
        faulty = copy._with_repeats(actions, bones)
        results = {curve: key_times.mend(curve.record, copy.clock) for curve in {curve for _, curve in faulty}}
        cuts: dict[tuple[Place, float], bool] = {}
        warnings = []
        for place, curve in faulty:
            repeats, automatic = results[curve]
            for frame, is_cut in repeats:
                cuts[place, frame] = is_cut or cuts.get((place, frame), False)
            warnings += [
                f"{place}: the automatic tangents at a repeated time may have changed: check the curve there"
            ] * automatic
        faults = [Fault.at(place, "repeated_time", frame, note=CUT * is_cut) for (place, frame), is_cut in cuts.items()]
        return Mended(copy, faults, list(dict.fromkeys(warnings)))

    def settle(self, repaired: Track) -> Track:
        """The repaired track, with the automatic tangents that a reader would now work out."""
        target, channels = _target(repaired), list(repaired.channels)
        for i, old in enumerate(self._curves_of(target, self.clock)):
            channel = channels[i]
            if old and channel and channel.values.tobytes() != old.channel.values.tobytes():
                channels[i] = curves.settled(channel, old, repaired.times, self.clock, target.scale)
        return repaired.with_channels(channels)

    def _new_keys(self, old: Track, new: Track, clock: Clock) -> list[tuple[Target, int, KeyArrays]]:
        target, results = _target(new), []
        found = tracks.curve_objects(self.graph, target.node, target.components)
        was = self._curves_of(target, clock)
        for i, (channel, before, curve) in enumerate(zip(new.channels, old.channels, found, strict=True)):
            if channel is not None and channel is not before:
                record = curve.record if curve and was[i] else None
                results.append((target, i, curves.arrays(channel, was[i], record, clock, target.scale)))
        return results

    def _store(self, target: Target, component: int, arrays: KeyArrays) -> None:
        """A curve that something else uses too is left to that, and the target gets a new one."""
        self._curves.pop(target.node, None)
        curve = tracks.curve_objects(self.graph, target.node, target.components)[component]
        if curve and len(self.graph.parents(curve)) == 1:
            curves.store(curve.record, arrays)
        else:
            like = curve.record if curve else None
            tracks.add_curve(self.graph, target.node, target.components[component], arrays, like)

    def _import_warnings(self, outcome: Outcome) -> list[str]:
        """Name the rotations with new keys that Blender's importers blend in a way that no job allows for."""
        warnings = []
        for old, new in outcome.changed:
            if not new.is_rotation or (np.array_equal(old.times, new.times) and old.key_count == new.key_count):
                continue
            target = _target(new)
            doubt = f"{target.place}: Blender's importers may play it further off between the new keys"
            if blender_objects.is_mirrored(target.model):
                warnings.append(f"{doubt}, because its scale is negative")
            elif new.object_wrapping and self._mixed_layers(target.take):
                warnings.append(f"{doubt}, because its take mixes layers")
            curved = any((channel.interpolation[:-1] == BEZIER).any() for channel in new.keyed)
            if curved and target.model.properties.number("QuaternionInterpolate"):
                warnings.append(
                    f"{target.place}: a program that heeds its quaternion interpolation may play it further off"
                )
        return warnings

    def write(self, outcome: Outcome) -> None:
        fps = outcome.clips[0].fps if outcome.clips else self.fps
        if fps != self.fps and self.document.root.child("GlobalSettings") is None:
            raise ValueError("the file has no GlobalSettings to hold a frame rate")
        clock = replace(self.clock, fps=fps)
        # All that can fail comes before the first change.
        new_keys = [entry for old, new in outcome.changed for entry in self._new_keys(old, new, clock)]
        outcome.report.warnings += self._import_warnings(outcome)
        if new_keys or fps != self.fps:
            self._content = None
        for entry in new_keys:
            self._store(*entry)
        for old, new in zip(outcome.before, outcome.clips, strict=True):
            if (new.start, new.end) != (old.start, old.end):
                span = clock.ticks([new.start, new.end])
                takes.set_span(self.graph, self.document.root, self._object(new.address), span)
        if fps != self.fps:
            timing.set_rate(self.graph.settings, fps)
            self.fps = fps

    def snapshot(self) -> Callable[[], FbxSource]:
        content = self._content or self.document.to_bytes()
        return lambda: FbxSource(container.parse(content), content)

    def reopened(self) -> FbxSource:
        return self

    def size(self) -> int:
        return len(self._content or self.document.to_bytes())

    def save(self, path: Path) -> list[str]:
        if path.suffix.lower() != ".fbx":
            raise ValueError(f"{path.name} must end in .fbx")
        write_whole(path, self._content or self.document.to_bytes())
        return []


def open_fbx(path: Path, encoding: str | None = None) -> FbxSource:
    content = path.read_bytes()
    return FbxSource(container.parse(content), content)
