"""A loop at a new rate: fitted to a whole number of frames, so that the steps over its seam are even."""

from __future__ import annotations

from dataclasses import replace

from ...animation.clip import Clip
from ...animation.names import counted, frame_text, printable
from ..running import Run
from . import rate

_ROUNDING = 1e-3  # frames


def _is_between_frames(clip: Clip) -> bool:
    ends = clip.start, clip.end
    return clip.end - clip.start > _ROUNDING and any(abs(end - round(end)) > _ROUNDING for end in ends)


def _is_closed(clip: Clip) -> bool:
    moving = [track for track in clip.rotations if not track.is_still]
    return bool(moving) and all(track.closed for track in moving)


def _can_change_its_length(clip: Clip) -> bool:
    """A Blender scene cannot."""
    return (clip.style.any_time or clip.style.every_frame) and not clip.style.has_a_range


def _obstacle(clip: Clip, asked: bool) -> str:
    """What to do about a loop that cannot be fitted, or nothing."""
    if not _can_change_its_length(clip):
        return "to fit it to whole frames, resample it as a loop in a BVH, FBX or glTF, with no change of format"
    if not asked:
        return "if it is a loop, say so (--loop), and it is fitted to whole frames"
    if clip.fixed or clip.skipped or clip.skipped_vectors:
        return "it is fitted to whole frames only if none of its bones is skipped or left out (--bone)"
    return ""


def _fitted(clip: Clip, run: Run) -> Clip:
    length, start = clip.end - clip.start, round(clip.start)
    frames = max(round(length), 1)
    gain, name = frames - length, printable(clip.name)
    if abs(gain) > _ROUNDING:
        run.report.notes.append(
            f"fitted the loop {name} to {counted(frames, 'frame')}, from {frame_text(length)}: "
            f"{1000 * abs(gain) / clip.fps:.3g} ms ({100 * abs(gain) / length:.2g}%) "
            f"{'longer' if gain > 0 else 'shorter'}"
        )
    if abs(start - clip.start) > _ROUNDING:
        run.report.notes.append(f"moved the start of {name} from frame {frame_text(clip.start)} to {start}")
    tracks = rate.stretched(clip.tracks, frames / length, start, start - clip.start)
    return replace(clip, start=start, end=start + frames, tracks=tracks)


def on_whole_frames(clip: Clip, asked: bool, run: Run) -> Clip:
    """The clip, which is at its new rate. Only if that was `asked` for may it lose its length in seconds."""
    if not _is_between_frames(clip) or not (clip.loop or _is_closed(clip)):
        return clip
    obstacle = _obstacle(clip, asked)
    if not obstacle:
        return _fitted(clip, run)
    if clip.loop or _can_change_its_length(clip):
        run.report.warnings.append(
            f"{printable(clip.name)} {'loops' if clip.loop else 'ends as it starts'}, and now has frames "
            f"{frame_text(clip.start)} to {frame_text(clip.end)}, so the steps over its seam are uneven: {obstacle}"
        )
    return clip
