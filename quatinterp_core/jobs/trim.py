"""Trim: keep a range of frames, and maybe move its start. What is kept plays as it did, faults and all."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from ..algebra.checks import real_array
from ..animation.clip import Clip
from ..animation.names import counted, frame_text, printable
from ..animation.reshaping import Cut, Reshaping
from .options import BaseOptions, option
from .preparing import Preparation
from .running import Run

_ROUNDING = 1e-3  # frames


@dataclass(frozen=True, kw_only=True)
class Options(BaseOptions):
    start: float | None = option(
        None,
        "move the first kept frame here; default: where the clip began, but in a .blend it stays",
        "frame",
        metavar="FRAME",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.start is not None and real_array("start", self.start).ndim:
            raise ValueError(f"start is {self.start!r}: give one frame")

    @property
    def moves_poses(self) -> bool:
        return False


def _is_in_a_file(clip: Clip) -> bool:
    return clip.style.any_time or clip.style.every_frame


def cut_of(clip: Clip, first: float, last: float, start: float | None = None) -> Cut:
    """Players of files begin at zero, so there what is kept moves up to where the clip began."""
    return Cut(first, last, float(start) if start is not None else clip.start if _is_in_a_file(clip) else first)


def _warnings(clip: Clip, low: float, high: float) -> Iterator[str]:
    """A clip is cut within its keys, though Cycles play it on through the rest of the range."""
    reaches_beyond = max(clip.start - low, high - clip.end) > _ROUNDING
    is_shortened = max(low - clip.start, clip.end - high) > _ROUNDING
    repeats = not _is_in_a_file(clip) and any(track.loop for track in (*clip.tracks, *clip.fixed))
    if reaches_beyond and is_shortened and repeats:
        yield (
            f"{printable(clip.name)}: its Cycles now repeat only the keys that are kept, so it plays differently in "
            "the rest of the range: to keep that too, first give the action a Manual Frame Range that covers it"
        )


def prepare(clips: list[Clip], options: Options) -> Preparation:
    if options.frame_range is None:
        raise ValueError("trim needs the frames to keep: give a frame range (--range FIRST:LAST)")
    preparation, (low, high) = Preparation(replace(options, frame_range=None)), options.frame_range
    outside, kept, earliest = [], set(), min((clip.start for clip in clips), default=low)
    for clip in clips:
        first, last = max(low, clip.start), min(high, clip.end)
        if last - first < _ROUNDING:
            outside.append(f"{printable(clip.name)} has frames {frame_text(clip.start)} to {frame_text(clip.end)}")
            continue
        # Clips that play together stay in step, though one begins later than the range.
        late = 0 if _is_in_a_file(clip) else first - max(low, earliest)
        cut = cut_of(clip, first, last, None if options.start is None else options.start + late)
        if max(cut.first - clip.start, clip.end - cut.last, abs(cut.shift)) > _ROUNDING:
            preparation.reshapings[clip.address] = Reshaping(cut)
            preparation.report.warnings += _warnings(clip, low, high)
            moved = (
                f" as {frame_text(cut.start)} to {frame_text(last + cut.shift)}"
                if cut.shift and not clip.style.every_frame
                else ""
            )
            kept.add(f"frames {frame_text(first)} to {frame_text(last)}{moved}")
    if outside and len(outside) == len(clips):
        raise ValueError(f"frames {frame_text(low)} to {frame_text(high)} hold nothing to keep: {outside[0]}")
    preparation.report.warnings += [f"{clip}, outside the range, and was left as it is" for clip in outside]
    if kept:
        preparation.report.notes.append(
            f"kept {kept.pop()}" if len(kept) == 1 else f"cut {counted(len(preparation.reshapings), 'clip')}"
        )
    return preparation


def run(clips: list[Clip], options: Options, run: Run) -> list[Clip]:
    """The source has cut them."""
    return clips
