"""Reduce: keep the fewest keys that play within an angle of the motion, or that move no point beyond a distance."""

from __future__ import annotations

from dataclasses import dataclass

from ...algebra.checks import positive
from ...animation import modes
from ...animation.clip import Clip, Style
from ..options import BaseOptions, option
from ..refitting import CUBIC_HELP, EVERY_FRAME, warn_of_tangents
from ..running import Run, refuse_too_many, rotations_of, tracks_of
from . import by_angle, by_distance, lengths, quantizing, shared_times

_MOST_GAIN = 9.0  # a track whose error grows by more than this on its way to the pose is left alone


@dataclass(frozen=True, kw_only=True)
class Options(BaseOptions):
    tolerance: float | None = option(None, "the largest angle by which a bone may turn", "angle")
    distance: float | str | None = option(
        None,
        "the furthest that any point may move: as 2mm, 1cm, 0.01m, 0.5% of the skeleton, or in file units",
        "length",
    )
    cubic: bool = option(False, CUBIC_HELP)
    quantize: bool = option(False, "in glTF, store rotations in 16 bits, within the same limits")
    steady_feet: bool = option(
        True, "with --distance, let a foot that is down move as far as any point, for fewer keys", flag="--loose-feet"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.tolerance is None and self.distance is None:
            raise ValueError("give a tolerance (--tolerance), a distance (--distance), or both")
        if self.tolerance is not None:
            positive("tolerance", self.tolerance)
        if self.distance is not None:
            lengths.parse(self.distance)

    @property
    def allowed_change(self) -> float | None:
        return self.tolerance

    @property
    def allowed_movement(self) -> float | str | None:
        return self.distance

    @property
    def reports_tips(self) -> bool:
        return self.distance is None

    @property
    def thins(self) -> bool:
        return True

    @property
    def compacts(self) -> bool:
        return True

    @property
    def vectors(self) -> tuple[str, ...]:
        return () if self.distance is None else modes.TRANSFORMS


def _quantizes(options: Options, style: Style, run: Run) -> bool:
    if options.quantize and not (style.quantizes and style.linear):
        run.report.warnings.append("only linear glTF keys can be stored in 16 bits (--quantize), so these keep 32")
    elif options.quantize and options.tolerance and options.tolerance < 2 * quantizing.LARGEST_ANGLE:
        run.report.warnings.append(
            "16 bits cannot hold so small a tolerance, so the keys keep 32: allow more (--tolerance)"
        )
    else:
        return options.quantize
    return False


def run(clips: list[Clip], options: Options, run: Run) -> list[Clip]:
    style = clips[0].style.with_cubic(options.cubic) if clips else Style()
    if style.every_frame:
        run.report.warnings.append(EVERY_FRAME)
        return run.repair(clips)
    refuse_too_many(rotations_of(clips), 0.125 if style.any_time else 0.5, options.frame_range)
    for track in rotations_of(clips):
        if run.context.error_gains.get(track.address, 1) > _MOST_GAIN:
            run.skip(
                track,
                "with the layers, modifiers or drivers around it, fewer keys would not hold the tolerance: bake it",
            )
    clips = run.repair(run.without_skipped(clips))

    quantizes = _quantizes(options, style, run)
    tolerance = options.tolerance and options.tolerance - quantizes * quantizing.LARGEST_ANGLE
    apart = [shared_times.set_aside(clip) for clip in clips]
    if options.distance is not None:
        limits = by_distance.Limits(
            options.distance, tolerance, options.frame_range, style, quantizes, options.steady_feet
        )
        reduced = by_distance.reduced(apart, limits, run)
    else:
        assert tolerance
        reduced = by_angle.reduced(apart, tolerance, options.frame_range, style, run)
        if quantizes:
            rotations = {a: track for a, track in (tracks_of(clips) | reduced).items() if track.is_rotation}
            reduced = {address: quantizing.quantized(track) for address, track in rotations.items()}
            run.measured.clear()
    for clip in (clip for clip, own in zip(clips, apart, strict=True) if own is not clip):
        together = shared_times.Limits(tolerance, options.distance, options.frame_range)
        reduced |= shared_times.reduced(clip, clip.with_tracks(reduced), together, run)
    warn_of_tangents(style, list(tracks_of(clips).values()), reduced, run)
    run.report.max_error = 0.0
    return [clip.with_tracks(reduced) for clip in clips]
