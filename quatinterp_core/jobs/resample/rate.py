"""Clips at another frame rate, with every key at the same second."""

from __future__ import annotations

from collections.abc import Iterable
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


def _retimed(
    channel: Channel, ratio: float, origin: float, shift: float, done: dict[tuple[int, ...], Channel]
) -> Channel:
    """Channels that shared their times, as the hundred of a long capture do, go on sharing them."""
    shared = tuple(id(getattr(channel, name)) for name in _TIMES)
    if shared not in done:
        shifted = replace(channel, **{name: getattr(channel, name) + shift for name in _TIMES})
        retimed = shifted.retimed(ratio, origin)
        done[shared] = replace(retimed, times=kept_apart(retimed.times))
    return replace(channel, **{name: getattr(done[shared], name) for name in _TIMES})


def _stretched(track: Track, ratio: float, origin: float, shift: float, done: dict[tuple[int, ...], Channel]) -> Track:
    def moved(frame: float) -> float:
        return origin + (frame + shift - origin) * ratio

    channels = [channel and _retimed(channel, ratio, origin, shift, done) for channel in track.channels]
    seams = tuple((moved(first), moved(last)) for first, last in track.seams)
    take_ends = tuple(single(np.round([moved(end) for end in track.take_ends], 4)).tolist())
    result = replace(track.with_channels(channels), seams=seams, take_ends=take_ends)
    if ratio >= 1 or not modes.angle_rows(track.mode) or len(track.invalid_keys()):
        return result
    known_faults = np.array([moved(fault.frame) for fault in repair.find(track)[1]])
    return placing.with_spins_spelled_out(result, known_faults)


def stretched(tracks: Iterable[Track], ratio: float, origin: float, shift: float = 0.0) -> tuple[Track, ...]:
    """Moved by `shift` frames, and then stretched in time about `origin`."""
    done: dict[tuple[int, ...], Channel] = {}
    return tuple(_stretched(track, ratio, origin, shift, done) for track in tracks)


def _at_rate(clip: Clip, fps: float, run: Run) -> Clip:
    ratio, origin = fps / clip.fps, clip.origin
    return replace(
        clip,
        fps=fps,
        start=origin + (clip.start - origin) * ratio,
        end=origin + (clip.end - origin) * ratio,
        tracks=stretched(watched(clip.tracks, run.preparing), ratio, origin),
        fixed=stretched(watched(clip.fixed, run.preparing), ratio, origin),
    )


def converted(clips: list[Clip], fps: float, run: Run) -> list[Clip]:
    return run.at_rate(clips, partial(_at_rate, fps=fps, run=run))


def warn_of_uneven_loops(clips: list[Clip], run: Run) -> None:
    for track in rotations_of(clip for clip in clips if not clip.style.any_time):
        if track.loop and track.times[-1] % 1:
            run.warn(
                track,
                [
                    "its loop no longer ends on a whole frame, so its last key stays between two: choose a rate "
                    "that fits its length"
                ],
            )
