"""A USD stage as clips, and the changed tracks back into the samples of its root layer."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...animation import modes, together
from ...animation.boxes import Boxes
from ...animation.clip import Clip, Style
from ...animation.names import Place, counted
from ...animation.rates import exact_rate, guess_rate
from ...animation.reshaping import Reshaping
from ...animation.selection import matches
from ...animation.track import Track, UnsafeError
from ...jobs.progress import Progress, unwatched, watched
from ...jobs.report import Fault
from ...jobs.running import Outcome, tracks_of
from ..source import Patterns, Source
from . import container, cutting, keying, matrices, meshes, rig, samples, tracks
from .container import Document
from .feeds import Feed
from .library import UsdGeom, quietly
from .rig import Rig
from .samples import Attribute, Samples
from .tracks import Clock

_STYLE = Style(linear=True, any_time=True, tangents=False, has_a_range=True)
_UNREADABLE = "USD cannot read its samples"
_IDLE = "it does not play: it is in a variant that is not chosen, or an inactive prim, or not in xformOpOrder"


class UsdSource(Source):
    """A track's address is its `Feed`. New samples are kept beside the layer until it is saved."""

    def __init__(self, document: Document, is_changed: bool = False) -> None:
        self._document, self._is_changed, self._new_rate = document, is_changed, 0.0
        self._stored: dict[Attribute, tuple[Samples, str]] = {}
        self._edits: dict[Attribute, Samples] = {}
        self._tracks: dict[Feed, tuple[Track | None, str]] = {}
        with quietly(_UNREADABLE):
            self._prims = rig.prims_of(document.stage)
            self._rigs = dict(rig.rigs_of(self._prims, document.origin.path.stem, document.played))

    @cached_property
    def _own_rate(self) -> float:
        layer, codes = self._document.layer, self._document.stage.GetTimeCodesPerSecond()
        if not (0 < codes < np.inf and 0 < layer.framesPerSecond < np.inf):
            raise ValueError("its timeCodesPerSecond and framesPerSecond must be above zero")
        if layer.HasFramesPerSecond():
            return float(layer.framesPerSecond)
        return float(codes) if 10 <= codes <= 240 else guess_rate([np.array(layer.ListAllTimeSamples()) / codes])

    @property
    def fps(self) -> float:
        return self._new_rate or exact_rate(self._own_rate)

    @property
    def codes_per_frame(self) -> float:
        return self._clock(self.fps).codes_per_frame

    def _clock(self, fps: float) -> Clock:
        return Clock(self._document.stage.GetTimeCodesPerSecond() / self._own_rate * (exact_rate(self._own_rate) / fps))

    def _samples(self, own: Attribute) -> tuple[Samples | None, str]:
        if own in self._edits or not own.varies:
            return self._edits.get(own), ""
        if own not in self._stored:
            self._stored[own] = samples.read(own, self.codes_per_frame)
        return self._stored[own]

    def _track(self, feed: Feed) -> tuple[Track | None, str]:
        if feed not in self._tracks:
            self._tracks[feed] = tracks.track_of(feed, self._samples, self._clock(self.fps))
        return self._tracks[feed]

    @cached_property
    def _boxes(self) -> Boxes:
        return meshes.boxes_of(self._prims)

    def _specs_of(self, address: Hashable) -> list[Any]:
        """Those of the root layer that have samples, and belong to this clip."""
        owners = {spec: str(spec.path.GetPrimPath()) for spec in cutting.sampled(self._document)}
        return [spec for spec, owner in owners.items() if (owner if owner in self._rigs else "") == address]

    def _other_specs(self, address: Hashable) -> Iterator[tuple[Place, Any]]:
        """Those that move no joint."""
        own = self._rigs[str(address)]
        feeding = {attribute.home for feed in own.feeds for attribute in feed.attributes if attribute}
        for spec in self._specs_of(address):
            if spec.path not in feeding:
                yield Place(own.name, spec.path.StripAllVariantSelections().GetPrimPath().name, spec.name), spec

    def _idle_rotations(self, address: str, bones: Patterns) -> Iterator[tuple[Place, str]]:
        for place, spec in self._other_specs(address):
            is_op = spec.name.startswith(("xformOp:rotate", "xformOp:orient", "xformOp:transform"))
            if matches(place.bone, bones) and (is_op or str(spec.typeName).startswith("quat")):
                yield place, _IDLE if is_op or spec.name == "rotations" else "it turns no prim or joint by itself"

    def _fills_the_stage(self, address: Hashable) -> bool:
        """So does an animation that no skeleton plays, if nothing else moves."""
        return not address or (len(self._rigs) == 2 and not self._rigs[""].feeds)

    def _frames(self, address: str, own: list[Track]) -> tuple[float, float]:
        stage, clock = self._document.stage, self._clock(self.fps)
        stated = stage.HasAuthoredTimeCodeRange() and stage.GetStartTimeCode() < stage.GetEndTimeCode()
        if stated and self._fills_the_stage(address):
            return tuple(clock.frames(np.array([stage.GetStartTimeCode(), stage.GetEndTimeCode()])).tolist())
        ends = [float(track.times[key]) for track in own for key in (0, -1)]
        return min(ends, default=0.0), max(ends, default=0.0)

    def _clip(self, address: str, own: Rig, bones: Patterns, whole: bool, points: bool, progress: Progress) -> Clip:
        free, fixed, skipped = list[Track](), list[Track](), list[tuple[Feed, str]]()
        for feed in watched([feed for feed in own.feeds if whole or feed.is_rotation], progress):
            chosen = matches(feed.place.bone, bones)
            track, unsure = self._track(feed) if chosen or whole else (None, "")
            skipped += [(feed, unsure)] * bool(chosen and unsure)
            (free if chosen and not unsure else fixed).extend(filter(None, [track]))
        together.survey(free + fixed)
        stage, loose = self._document.stage, [feed.place.bone for feed in own.feeds if feed.joint is None]
        return Clip(
            own.name,
            self.fps,
            *self._frames(address, free + fixed),
            _STYLE,
            tuple(free),
            tuple(fixed),
            own.skeleton(self._boxes if points else None) if whole else None,
            skipped=(*((f.place, why) for f, why in skipped if f.is_rotation), *self._idle_rotations(address, bones)),
            skipped_vectors=tuple((feed.place, why) for feed, why in skipped if not feed.is_rotation),
            up="XYZ".index(UsdGeom.GetStageUpAxis(stage)),
            metres_per_unit=UsdGeom.GetStageMetersPerUnit(stage) or None,
            unmeasured=tuple(
                f"not measured, so points may move further: overs that have no xformOpOrder here ({name})"
                for name in loose[:1]
            ),
            address=address,
        )

    def read(
        self, actions: Patterns, bones: Patterns, whole: bool, points: bool = False, progress: Progress = unwatched
    ) -> list[Clip]:
        rigs = {a: own for a, own in self._rigs.items() if own.feeds or (not a and self._specs_of(a))}
        with quietly(_UNREADABLE):
            chosen = ((address, own) for address, own in rigs.items() if matches(own.name, actions))
            return [self._clip(address, own, bones, whole, points, progress) for address, own in chosen]

    def numbers(self, clip: Clip) -> tuple[list[Track], list[tuple[Place, str]]]:
        found, skipped = [], []
        for place, spec in self._other_specs(clip.address):
            usd = self._document.stage.GetAttributeAtPath(spec.path.StripAllVariantSelections())
            blends = str(spec.typeName).startswith(("float", "double", "half", "color")) and spec.name != "extent"
            if usd and blends and (not spec.typeName.isArray or spec.name == "blendShapeWeights"):
                feed = Feed(place, modes.NUMBERS, (samples.attribute(usd, self._document.played),))
                track, unsure = tracks.track_of(feed, self._samples, self._clock(self.fps))
                found += [track] if track and not unsure else []
                skipped += [(place, unsure)] * bool(unsure)
            elif usd and spec.name != "extent":
                start, end = (usd.Get(own * self.codes_per_frame) for own in (clip.start, clip.end))
                skipped += [(place, "it is not a few plain numbers")] * (start != end)
        return found, skipped

    def _edited_layer(self) -> Any:
        layer = container.copy_of(self._document.layer)
        for own, new in self._edits.items():
            samples.store(layer, own, self._stored[own][0] if own.varies else None, new)
        if self._new_rate:  # time codes count frames, unless a layer says otherwise
            layer.timeCodesPerSecond = self._document.stage.GetTimeCodesPerSecond()
            layer.framesPerSecond = layer.timeCodesPerSecond / self._clock(self._new_rate).codes_per_frame
        return layer

    def reshaped(self, reshapings: Mapping[Hashable, Reshaping]) -> tuple[Source, list[str]]:
        clock, warnings = self._clock(self.fps), []
        with quietly("USD cannot change it"):
            layer = self._edited_layer()
            for clip in self.read(None, None, True):
                own, nodes = reshapings.get(clip.address, Reshaping()), self._rigs[str(clip.address)].nodes
                ends = clip.start * clock.codes_per_frame, clip.end * clock.codes_per_frame
                for node in (nodes[key] for key in own.keyed if isinstance(key, int)):
                    keying.key(layer, node, self._document.played, ends)
                if own.new_root and clip.address:
                    raise ValueError(f"no skeleton plays {clip.name}, so it can get no root: name a joint (--root)")
                if own.new_root and isinstance(own.new_root[0], int):
                    keying.add_root(layer, nodes[own.new_root[0]], own.new_root[1], ends)
                if own.cut:
                    paths = {spec.path for spec in self._specs_of(clip.address)}
                    paths |= {edited.home for edited in self._edits if not clip.address and not edited.varies}
                    is_the_stage = self._fills_the_stage(clip.address)
                    warnings += cutting.cut(layer, self._document, list(paths), own.cut, clock, is_the_stage)
        return UsdSource(Document(layer, self._document.origin), is_changed=True), warnings

    def _note_shrinking(self, outcome: Outcome) -> None:
        report, (low, high) = outcome.report, outcome.frame_range or (-np.inf, np.inf)

        def faults(track: Track | None) -> list[Fault]:
            steps = zip(track.times[1:], matrices.steps(track), strict=True) if track else ()
            wide = [(frame, angle) for frame, angle in steps if angle > matrices.SHRINKS and low <= frame <= high]
            return [
                Fault.at(old.place, "shrink", frame, angle, f"{1 - np.cos(angle / 2):.0%} too small; Resample mends it")
                for frame, angle in wide
            ]

        for old, new in zip(tracks_of(outcome.before).values(), tracks_of(outcome.clips).values(), strict=True):
            if old.in_matrix and old.is_rotation and isinstance(old.address, Feed):
                left = faults(self._track(old.address)[0])
                report.faults += left
                mended = [own for own in faults(old) if all(own.frame != other.frame for other in left)]
                report.fixed += [Fault.at(old.place, own.kind, own.frame, own.angle) for own in mended]
                if mended:
                    report.note_change(old.place, *reversed(matrices.change_from_blend(old, new)))
                    angle, frame = matrices.change_from_blend(old, old)
                    report.note_repair_change(old.place, frame, angle)

    def write(self, outcome: Outcome) -> None:
        report, changed = outcome.report, [new for _, new in outcome.changed]
        fps = outcome.clips[0].fps if outcome.clips else self.fps
        clock, after = self._clock(fps), tracks_of(outcome.clips)

        def sharing(attributes: Hashable) -> list[Track]:
            feeds = dict.fromkeys(f for own in self._rigs.values() for f in own.feeds if f.attributes == attributes)
            found = (after.get(feed) or tracks.track_of(feed, self._samples, clock)[0] for feed in feeds)
            return list(filter(None, found))

        try:
            edits = dict(tracks.samples_of(changed, sharing, self._samples, clock))
        except UnsafeError as reason:
            raise ValueError(str(reason)) from None
        self._edits, self._tracks = self._edits | edits, {} if edits or fps != self.fps else self._tracks
        self._new_rate = fps if fps != self.fps else self._new_rate
        for track in after.values():
            stored = isinstance(track.address, Feed) and track.shares_times and edits.get(track.address.attributes[0])  # type: ignore[arg-type]
            if stored and (track.is_rotation or any(track is own for own in changed)):
                report.keys_after += len(stored.codes) - track.stored_keys
        self._note_shrinking(outcome)
        report.warnings += self._document.warnings
        elsewhere = Counter(track.read_only for track in after.values() if track.read_only and report.only_checks)
        report.notes += [f"{counted(count, 'curve')} can only be checked ({why})" for why, count in elsewhere.items()]

    def save(self, path: Path) -> list[str]:
        with quietly("USD cannot write it"):
            layer = self._edited_layer() if self._edits or self._new_rate else None
        return container.write(self._document, layer or (self._document.layer if self._is_changed else None), path)


def open_usd(path: Path, encoding: str | None = None) -> UsdSource:
    return UsdSource(container.read(path))
