"""Clips at another frame rate, with every key at the same second."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...animation import modes
from ...animation.channel import Channel, kept_apart, single
from ...animation.clip import Clip
from ...animation.track import Track
from ..faults import repair
from ..progress import watched
from ..running import Run, rotations_of
from . import placing

_TIMES = ("times", "left_times", "right_times")


def _retimed(channel: Channel, ratio: float, origin: float, done: dict[tuple[int, ...], Channel]) -> Channel:
    """Channels that shared their times, as the hundred of a long capture do, go on sharing them."""
    shared = tuple(id(getattr(channel, name)) for name in _TIMES)
    if shared not in done:
        retimed = channel.retimed(ratio, origin)
        done[shared] = replace(retimed, times=kept_apart(retimed.times))
    return replace(channel, **{name: getattr(done[shared], name) for name in _TIMES})


def _stretched(track: Track, ratio: float, origin: float, done: dict[tuple[int, ...], Channel]) -> Track:
    def moved(frame: float) -> float:
        return origin + (frame - origin) * ratio

    channels = [channel and _retimed(channel, ratio, origin, done) for channel in track.channels]
    seams = tuple((moved(first), moved(last)) for first, last in track.seams)
    take_ends = tuple(single(np.round([moved(end) for end in track.take_ends], 4)).tolist())
    stretched = replace(track.with_channels(channels), seams=seams, take_ends=take_ends)
    if ratio >= 1 or not modes.angle_rows(track.mode) or len(track.invalid_keys()):
        return stretched
    known_faults = np.array([moved(fault.frame) for fault in repair.find(track)[1]])
    return placing.with_spins_spelled_out(stretched, known_faults)


def _at_rate(clip: Clip, fps: float, run: Run) -> Clip:
    ratio, origin = fps / clip.fps, clip.origin
    done: dict[tuple[int, ...], Channel] = {}
    return replace(
        clip,
        fps=fps,
        start=origin + (clip.start - origin) * ratio,
        end=origin + (clip.end - origin) * ratio,
        tracks=tuple(_stretched(track, ratio, origin, done) for track in watched(clip.tracks, run.preparing)),
        fixed=tuple(_stretched(track, ratio, origin, done) for track in watched(clip.fixed, run.preparing)),
    )


def converted(clips: list[Clip], fps: float, run: Run) -> list[Clip]:
    clips = run.at_rate(clips, partial(_at_rate, fps=fps, run=run))
    for track in rotations_of(clip for clip in clips if not clip.style.any_time):
        if track.loop and track.times[-1] % 1:
            run.warn(track, ["its loop no longer ends on a whole frame, so its last key stays between two"])
    return clips
