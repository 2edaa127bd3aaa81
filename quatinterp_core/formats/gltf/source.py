"""A glTF file as clips, and the changed tracks back into its samplers."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from copy import copy
from functools import cached_property
from pathlib import Path

from ...animation import together
from ...animation.clip import Clip, Style
from ...animation.names import Place
from ...animation.rates import guess_rate
from ...animation.reshaping import Reshaping
from ...animation.selection import matches
from ...animation.track import Track
from ...jobs.progress import Progress, unwatched, watched
from ...jobs.report import Fault
from ...jobs.running import Outcome, tracks_of
from ..key_times import Mended
from ..source import Patterns, Source
from . import accessors, container, editing, key_times, keys, meshes, nodes, references, reshaping, samplers, still
from .container import Document
from .keys import Edits, Keys
from .samplers import Link, Sampler

_STYLE = Style(linear=True, any_time=True, quantizes=True)


class GltfSource(Source):
    """A track's address is its `Link`, and a clip's is the index of its animation."""

    def __init__(self, document: Document) -> None:
        self._tracks: dict[Link, Track] = {}
        self._tracks_rate = 0.0
        self._adopt(document)
        self._reader.read_all(self._rotation_links)  # a file that cannot be read is refused at once

    def _adopt(self, document: Document) -> None:
        self._document = document
        for name in ("_links", "_reader", "_sound", "_size"):
            vars(self).pop(name, None)

    @cached_property
    def _links(self) -> list[Link]:
        return samplers.links(self._document)

    @property
    def _rotation_links(self) -> list[Link]:
        return [link for link in self._links if link.path == "rotation"]

    @cached_property
    def _sound(self) -> Document:
        """As it will be once its key times are mended."""
        return key_times.mended(self._document, self._links)[0]

    @cached_property
    def _reader(self) -> samplers.Reader:
        return samplers.Reader(self._sound)

    def with_sound_times(self, actions: Patterns, bones: Patterns) -> Mended[Source] | None:
        def chosen(link: Link) -> bool:
            place = self._reader.place(link)
            return matches(place.action, actions) and matches(place.bone, bones)

        if self._sound is self._document:
            return None
        document, findings, delays = key_times.mended(self._document, self._links, chosen)
        if not findings:
            return None
        source = GltfSource(document)
        source.fps = self.fps
        faults = [
            Fault.at(self._reader.place(link), kind, round(seconds * source.fps, 3), note=note)
            for link, kind, seconds, note in findings
        ]
        warnings = [
            f"{samplers.name_of(document, 'animations', index)}: all its channels now play {delay:.6g} s later, "
            "so that its first key is at zero"
            for index, delay in delays.items()
        ]
        return Mended(source, faults, warnings)

    @property
    def rotations(self) -> dict[Link, Sampler]:
        return {link: self._reader.rotation(link) for link in self._rotation_links}

    @cached_property
    def _size(self) -> int:
        return container.size(self._document)

    @cached_property
    def fps(self) -> float:
        playing = [samplers.sampler_json(self._sound, link) for link in self._rotation_links or self._links]
        return guess_rate(key_times.readable(self._sound, playing))

    def _read_tracks(self, links: list[Link]) -> None:
        """A track is kept until its sampler or the rate changes."""
        if self._tracks_rate != self.fps:
            self._tracks, self._tracks_rate = {}, self.fps
        links = [link for link in links if link not in self._tracks]
        self._reader.read_all(links)
        tracks = [self._reader.track(link, self.fps) for link in links]
        together.survey(tracks)
        self._tracks.update(zip(links, tracks, strict=True))

    def read(
        self, actions: Patterns, bones: Patterns, whole: bool, points: bool = False, progress: Progress = unwatched
    ) -> list[Clip]:
        document, paths = self._document, samplers.TRANSFORMS if whole else ("rotation",)
        names = [samplers.name_of(document, "animations", i) for i in range(len(document.items("animations")))]
        chosen: dict[int, list[Link]] = {i: [] for i, name in enumerate(names) if matches(name, actions)}
        for link in self._links:
            if link.animation in chosen and link.path in paths:
                chosen[link.animation].append(link)
        corners, unmeasured = meshes.points(document, self._links) if points else ({}, ())
        skeleton, clips = nodes.skeleton(document, corners) if whole else None, []
        for index, links in watched(list(chosen.items()), progress):
            self._read_tracks(links)
            tracks = [self._tracks[link] for link in links]
            ends = [float(track.times[key]) for track in tracks for key in (0, -1)]
            if whole and len(links) < len(document.items("animations")[index].get("channels", ())):
                ends += samplers.frames_of(key_times.span(self._sound, index), self.fps).tolist()
            free = tuple(track for track in tracks if matches(track.place.bone, bones))
            fixed = tuple(track for track in tracks if whole and not matches(track.place.bone, bones))
            clip = Clip(
                names[index],
                self.fps,
                min(ends, default=0.0),
                max(ends, default=0.0),
                _STYLE,
                free,
                fixed,
                skeleton,
                metres_per_unit=1.0,
                unmeasured=unmeasured,
                address=index,
            )
            clips.append(clip)
        return clips

    def numbers(self, clip: Clip) -> tuple[list[Track], list[tuple[Place, str]]]:
        tracks, skipped = [], []
        for link in self._links:
            if link.animation == clip.address and link.path not in samplers.TRANSFORMS:
                try:
                    tracks.append(self._reader.numbers(link, self.fps))
                except ValueError as reason:
                    skipped.append((self._reader.place(link), str(reason)))
        return tracks, skipped

    def reshaped(self, reshapings: Mapping[Hashable, Reshaping]) -> tuple[GltfSource, list[str]]:
        document, warnings = reshaping.reshaped(self._document, self._links, reshapings, self.fps)
        source = GltfSource(document)
        source.fps = self.fps
        return source, warnings

    def _keys_of(self, outcome: Outcome, link: Link, old: Track, new: Track) -> Keys:
        component = keys.SHORT if new.quantized else accessors.FLOAT
        output = self._document.items("accessors")[int(samplers.sampler_json(self._document, link)["output"])]
        if new is outcome.repaired.get(link):  # negated integers are still exact, but new poses are not
            component = output["componentType"]
        made = keys.from_track(new, old, self._reader.times(link), outcome.clips[0].fps, component)
        return made._replace(outputs=made.outputs.reshape(-1, accessors.WIDTHS[output["type"]]))

    def _with_still_channels_collapsed(self, outcome: Outcome, edits: Edits) -> Edits:
        """The report's counts become those of the file."""
        document, report = self._document, outcome.report
        stored, given = still.stored_keys(self._reader, self._links), tracks_of(outcome.before)
        links = [link for link in stored if link in given]
        skipped = {(skip.action, skip.bone) for skip in report.skipped}
        chosen = [link for link in links if (given[link].place.action, given[link].place.bone) not in skipped]
        may_drop = references.all_known(document) and references.RETARGETED not in references.extension_names(document)
        edits = edits | still.after_reducing(document, stored, edits, chosen, may_drop)
        written = [edits.get(link, stored[link]) for link in links]
        report.tracks, report.tracks_changed = len(links), len(edits)
        report.keys_before = sum(len(stored[link].times) for link in links)
        report.keys_after = sum(len(own.times) for own in written if own)
        return edits

    def _edit(self, edits: Edits, compact: bool) -> None:
        document = editing.edited(self._document, self._links, edits, compact)
        if document is not self._document:
            keeps_links = not compact and self._sound is self._document
            self._tracks = {link: own for link, own in self._tracks.items() if keeps_links and link not in edits}
            self._adopt(document)

    def write(self, outcome: Outcome) -> None:
        edits: Edits = {}
        for old, new in outcome.changed:
            assert isinstance(new.address, Link)
            edits[new.address] = self._keys_of(outcome, new.address, old, new)
        if outcome.changed_vectors and outcome.compacts:
            edits = self._with_still_channels_collapsed(outcome, edits)
        self._edit(edits, outcome.compacts)
        if any(clip.fps != self.fps for clip in outcome.clips):
            del self.fps  # the next job goes by the new key times
        if any(new.quantized for _, new in outcome.changed):
            outcome.report.warnings.append(self._quantizing_warning())

    def _quantizing_warning(self) -> str:
        remedy = "leave out 16-bit keys (--quantize)"
        if {"VRM", "VRMC_vrm", references.RETARGETED} & references.extension_names(self._document):
            return f"UniVRM, which most VRM apps use, and assimp misread 16-bit rotations: for this file, {remedy}"
        return f"assimp and UniVRM misread 16-bit rotations, though glTF allows them: for those programs, {remedy}"

    def reopened(self) -> GltfSource:
        """With the rate that the new key times suggest."""
        source = copy(self)
        vars(source).pop("fps", None)
        return source

    def replace_tracks(self, changed: list[tuple[Track, Track]]) -> None:
        """Each pair is a track as it was read, and as it is to be."""
        edits: Edits = {}
        for old, new in changed:
            assert isinstance(old.address, Link)
            edits[old.address] = keys.from_track(new, old, self._reader.times(old.address), self.fps, accessors.FLOAT)
        self._edit(edits, compact=False)

    def collapse_still_channels(self) -> None:
        """Leave one key in each channel that an exporter sampled on every frame though it never moves."""
        self._edit(still.after_sampling(self._document, still.stored_keys(self._reader, self._links)), compact=True)

    def size(self) -> int:
        return self._size

    def save(self, path: Path) -> list[str]:
        return container.write(self._document, path)


def open_gltf(path: Path, encoding: str | None = None) -> GltfSource:
    return GltfSource(container.read(path))
