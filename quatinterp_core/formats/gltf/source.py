"""A glTF file as clips, and the changed tracks back into its samplers."""

from __future__ import annotations

import json
from collections import Counter
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ...animation.clip import Clip, Style
from ...animation.rates import guess_rate
from ...animation.selection import matches
from ...animation.track import Track
from ...jobs.running import Outcome
from ..source import Patterns, Source
from . import accessors, container, nodes, rewrite, samplers
from .container import Document
from .samplers import Link

_STYLE = Style(linear=True, any_time=True)


class GltfSource(Source):
    """A track's address is its `Link`."""

    def __init__(self, document: Document) -> None:
        self._adopt(document)

    def _adopt(self, document: Document) -> None:
        links, reader = samplers.links(document), samplers.Reader(document)
        self.rotations = {link: reader.rotation(link) for link in links if link.path == "rotation"}
        self._document, self._links, self._reader = document, links, reader

    @cached_property
    def fps(self) -> float:
        return guess_rate([sampler.times for sampler in self.rotations.values()])

    def _track(self, link: Link) -> Track:
        if link.path == "rotation":
            return samplers.to_track(self.rotations[link], self.fps, link)
        return self._reader.vector_track(link, self.fps)

    def read(self, actions: Patterns, bones: Patterns, whole: bool, points: bool = False) -> list[Clip]:
        document, paths = self._document, samplers.TRANSFORMS if whole else ("rotation",)
        names = [samplers.name_of(document, "animations", i) for i in range(len(document.items("animations")))]
        chosen: dict[int, list[Link]] = {i: [] for i, name in enumerate(names) if matches(name, actions)}
        for link in self._links:
            if link.animation in chosen and link.path in paths:
                chosen[link.animation].append(link)
        skeleton, clips = nodes.skeleton(document) if whole else None, []
        for index, links in chosen.items():
            tracks = [self._track(link) for link in links]
            start = min((float(track.times[0]) for track in tracks), default=0.0)
            end = max((float(track.times[-1]) for track in tracks), default=0.0)
            free = tuple(track for track in tracks if matches(track.place.bone, bones))
            fixed = tuple(track for track in tracks if whole and not matches(track.place.bone, bones))
            clips.append(Clip(names[index], self.fps, start, end, _STYLE, free, fixed, skeleton))
        return clips

    def write(self, outcome: Outcome) -> None:
        if not outcome.changed:
            return
        document = replace(
            self._document, json=json.loads(json.dumps(self._document.json)), buffers=list(self._document.buffers)
        )
        users = Counter((link.animation, link.sampler) for link in self._links)
        slots: list[rewrite.Slot] = []
        for old, new in outcome.changed:
            link = new.address
            assert isinstance(link, Link)
            animation, sampler = document.items("animations")[link.animation], samplers.sampler_json(document, link)
            users[link.animation, link.sampler] -= 1
            if users[link.animation, link.sampler]:  # other channels still need the sampler as it is
                animation["channels"][link.channel]["sampler"] = len(animation["samplers"])
                animation["samplers"].append(sampler := dict(sampler))
            interpolation, times, values = samplers.from_track(new, old, self.rotations[link], outcome.clips[0].fps)
            if interpolation != sampler.get("interpolation", "LINEAR"):
                sampler["interpolation"] = interpolation
            if not np.array_equal(times[:, 0], self.rotations[link].times):
                slots.append((sampler, "input", times))
            # Negated integers are still exact, but new poses are not.
            only_respelled = new is outcome.repaired.get(link)
            stored_as = document.items("accessors")[int(sampler["output"])]["componentType"]
            slots.append(
                (sampler, "output", accessors.encoded(values, stored_as if only_respelled else accessors.FLOAT))
            )
        rewrite.replace(document, slots)
        self._adopt(document)

    def save(self, path: Path) -> list[str]:
        return container.write(self._document, path)


def open_gltf(path: Path, encoding: str | None = None) -> GltfSource:
    return GltfSource(container.read(path))
