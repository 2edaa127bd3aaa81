"""A glTF file in memory, and the jobs that can be done to it."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np

from ...animation.rates import exact_rate, guess_rate
from ...animation.selection import Names, matches, patterns
from ...animation.track import Track
from ...jobs import running
from ...jobs.plan import Style
from ...jobs.report import Report
from ...jobs.resampling.planning import Resampling
from . import accessors, container, nodes, rewrite, samplers
from .container import Document
from .samplers import Link, Sampler


def _in_sampler_keys(report: Report) -> Report:
    report.keys_before //= 4
    report.keys_after //= 4
    return report


class Asset:
    """A glTF file, from `load`. A job either changes it as a whole or raises and leaves it as it was.

    `actions` and `bones` limit a job to the animations and nodes with those names, or matching those shell patterns.
    Frames in a report are seconds times `fps`.
    """

    def __init__(self, document: Document) -> None:
        self._adopt(document)

    def _adopt(self, document: Document) -> None:
        links, reader = samplers.links(document), samplers.Reader(document)
        self._rotations = {link: reader.rotation(link) for link in links if link.path == "rotation"}
        self._document, self._links = document, links

    @property
    def rotations(self) -> list[Sampler]:
        """Every rotation channel's keys."""
        return list(self._rotations.values())

    @cached_property
    def fps(self) -> float:
        """The rate that the keys were made at, as their times suggest: glTF stores none."""
        return guess_rate([sampler.times for sampler in self._rotations.values()])

    def _tracks(self, actions: Names, bones: Names, rate: float) -> dict[Link, Track]:
        actions, bones = patterns(actions), patterns(bones)
        return {
            link: samplers.to_track(sampler, rate)
            for link, sampler in self._rotations.items()
            if matches(sampler.animation, actions) and matches(sampler.node, bones)
        }

    def _store(self, changes: dict[Link, tuple[Track, Track]], rate: float, keep_encoding: bool) -> None:
        document = replace(
            self._document, json=json.loads(json.dumps(self._document.json)), buffers=list(self._document.buffers)
        )
        users = Counter((link.animation, link.sampler) for link in self._links)
        slots: list[rewrite.Slot] = []
        for link, (old, new) in changes.items():
            animation, sampler = document.items("animations")[link.animation], samplers.sampler_json(document, link)
            users[link.animation, link.sampler] -= 1
            if users[link.animation, link.sampler]:  # other channels still need the sampler as it is
                animation["channels"][link.channel]["sampler"] = len(animation["samplers"])
                animation["samplers"].append(sampler := dict(sampler))
            interpolation, times, values = samplers.from_track(new, old, self._rotations[link], rate)
            if interpolation != sampler.get("interpolation", "LINEAR"):
                sampler["interpolation"] = interpolation
            if not np.array_equal(times[:, 0], self._rotations[link].times):
                slots.append((sampler, "input", times))
            stored_as = document.items("accessors")[int(sampler["output"])]["componentType"]
            slots.append(
                (sampler, "output", accessors.encoded(values, stored_as if keep_encoding else accessors.FLOAT))
            )
        rewrite.replace(document, slots)
        self._adopt(document)

    def _run(
        self, job: Callable[[list[Track]], running.Outcome], actions: Names, bones: Names, rate: float, *,
        keep_encoding: bool = False, measure_joints: bool = False,
    ) -> Report:  # fmt: skip
        tracks = self._tracks(actions, bones, rate)
        outcome = job(list(tracks.values()))
        pairs = dict(zip(tracks, zip(tracks.values(), outcome.tracks, strict=True), strict=True))
        if measure_joints:
            valid = {link: pair for link, pair in pairs.items() if not len(pair[0].invalid_keys())}
            usable = [link for link in self._links if link in valid or link not in pairs]
            outcome.report.max_tip_movement = nodes.joint_movement(self._document, usable, valid, rate)
        if outcome.report.tracks_changed:
            self._store({link: (old, new) for link, (old, new) in pairs.items() if new is not old}, rate, keep_encoding)
        return _in_sampler_keys(outcome.report)

    def check(self, *, actions: Names = None, bones: Names = None) -> Report:
        """Find the faults, and change nothing."""
        return _in_sampler_keys(running.check(list(self._tracks(actions, bones, self.fps).values())))

    def fix_flips(self, *, actions: Names = None, bones: Names = None) -> Report:
        """Negate keys, with their tangents, so that every step goes the short way. Integer data stays integer."""
        return self._run(running.fix, actions, bones, self.fps, keep_encoding=True)

    def resample(
        self,
        method: str = "squad",
        *,
        order: int | None = None,
        fps: float | None = None,
        step: float = 1.0,
        tolerance: float | None = None,
        clamp: bool = True,
        cubic: bool = False,
        keep_easing: bool = False,
        actions: Names = None,
        bones: Names = None,
    ) -> Report:
        """Replace the keys by samples of a spline through them: one every `step` frames at `fps`, or the fewest that
        follow it within `tolerance` radians. They are LINEAR, or CUBICSPLINE if `cubic`. STEP samplers stay.
        With `keep_easing`, the spline gives only the path, and the timing along it stays that of the old keys.
        """
        rate = self.fps if fps is None else exact_rate(fps)
        options = Resampling(method, order, step, tolerance, clamp, keep_easing=keep_easing, new_rate=rate != self.fps)
        style = Style(linear=not cubic, any_time=True)
        tangents = [s for s in self.rotations if s.tangents is not None and matches(s.animation, patterns(actions))]
        report = self._run(lambda tracks: running.resampled(tracks, options, style), actions, bones, rate)
        if not keep_easing and any(matches(sampler.node, patterns(bones)) for sampler in tangents):
            report.warnings.append(f"CUBICSPLINE tangents gave way to the {method} curve through their keys")
        return report

    def reduce(self, tolerance: float, *, cubic: bool = False, actions: Names = None, bones: Names = None) -> Report:
        """Keep few keys that play within `tolerance` radians of the motion: LINEAR ones, or CUBICSPLINE if `cubic`."""
        style = Style(linear=not cubic, any_time=True)
        return self._run(
            lambda tracks: running.reduced(tracks, tolerance, None, style),
            actions,
            bones,
            self.fps,
            measure_joints=True,
        )

    def save(self, path: str | PathLike[str]) -> list[str]:
        """Write a .glb or .gltf, whole or not at all, with the buffers, images and other files that it needs beside it.

        Returns a warning for each such file that is missing, or that lies outside the input's folder and stays there.
        """
        return container.write(self._document, Path(path))


def load(path: str | PathLike[str]) -> Asset:
    """Read a .glb or .gltf. Buffers are read only from the file's own folder, and images not at all."""
    return Asset(container.read(Path(path)))
