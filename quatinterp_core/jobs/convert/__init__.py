"""Convert: the same motion in another rotation mode."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field
from math import degrees, radians

from ...algebra.checks import choice, positive
from ...algebra.euler import ORDERS
from ...animation import change, modes
from ...animation.clip import Clip, Style
from ...animation.names import frame_text
from ...animation.track import Track, UnsafeError
from ..options import BaseOptions, option
from ..progress import part, watched
from ..refitting import completed
from ..running import Run, Tracks, refuse_too_many, rotations_of, tracks_of
from . import beyond, gimbal, mode_keys, sampling
from .sampling import Motion

BEST_EULER = "BEST_EULER"
MODES = (modes.QUATERNION, *ORDERS, modes.AXIS_ANGLE, BEST_EULER)
TOLERANCE = radians(0.1)


@dataclass(frozen=True, kw_only=True)
class Options(BaseOptions):
    mode: str = option(
        MISSING,
        f"one of {', '.join(MODES)}; for a BVH, the axes as its CHANNELS lines are to list them",
        "choice",
        metavar="MODE",
        choices=MODES,
    )
    tolerance: float = option(TOLERANCE, "the largest angle by which a bone may turn; default: 0.1", "angle")
    keyed_only: bool = option(False, "in a .blend, leave the bones that have no rotation keys in their mode")
    spare_actions: bool = option(
        False, "with --action, also convert the bones' clips and pose assets that nothing plays"
    )
    # By address: the orders that BEST_EULER may choose from, where a source rules some out.
    orders: Mapping[Hashable, Sequence[str]] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        choice("mode", self.mode, MODES)
        positive("tolerance", self.tolerance)
        if self.frame_range is not None:
            raise ValueError("a rotation mode holds for all frames, so convert takes no frame range")


def _refuse_unless_held(mode: str, style: Style) -> None:
    if not style.rotation_modes:
        raise ValueError("the rotation mode can be changed only in a .blend or a BVH: write a .blend")
    if mode not in (*style.rotation_modes, BEST_EULER):
        raise ValueError(f"mode is {mode}, which a BVH cannot hold: choose an order such as ZXY, or write a .blend")


def _mode_for(motions: list[Motion], options: Options, style: Style) -> str:
    """For tracks that must share one."""
    if options.mode != BEST_EULER:
        return style.named(options.mode)
    # What a conversion may move the poses by must not make a second one choose anew.
    present = motions[0].track.played_mode
    orders = options.orders.get(motions[0].track.address, ORDERS)
    return gimbal.best_order((motion.quats for motion in motions), present, 2 * options.tolerance, orders)[0]


def _gimbal_warnings(new: Track, motion: Motion, group: list[Motion], tolerance: float, style: Style) -> list[str]:
    if new.mode not in ORDERS or (nearest := gimbal.clearance(new.mode, motion)).angle >= gimbal.NEAR:
        return []
    warning = (
        f"{style.named(new.mode)} comes within {degrees(nearest.angle):.1f}° of gimbal lock "
        f"at frame {frame_text(round(nearest.frame, 2))}"
    )
    error = gimbal.error_near_lock(new, motion)
    if error.angle > tolerance:
        warning += (
            f", and cannot follow the motion: it is {degrees(error.angle):.3g}° off for an instant "
            f"at frame {frame_text(round(error.frame, 2))}"
        )
    order, angle = gimbal.best_order((own.quats for own in group), new.mode)
    if angle < gimbal.NEAR:
        return [f"{warning}. No order stays clear of it (the best is {style.named(order)}): quaternions have no lock"]
    return [f"{warning}. {style.named(order)} stays {degrees(angle):.0f}° away"]


def _warn_of_blends(pairs: list[tuple[Track, Track | None]], tolerance: float, run: Run) -> None:
    changes = [
        (change.largest(old, new, 0.25), old.place) for old, new in watched(pairs, part(run.progress, 1, 1)) if new
    ]
    if changes:
        worst, place = max(changes, key=lambda pair: pair[0])
        if worst.angle > tolerance:
            run.report.warnings.append(
                "every frame keeps its pose, but a BVH has no room for more keys: a player that blends the angles "
                f"between frames is up to {degrees(worst.angle):.3g}° off there ({place.at_frame(worst.frame)})"
            )


def _with_other_columns(wanted: list[tuple[Motion, str]], tolerance: float, run: Run) -> Tracks:
    tracks = {}
    for motion, mode in watched(wanted, run.progress):
        if len(motion.track.keyed) == len(motion.track.channels):
            tracks[motion.track.address] = mode_keys.on_every_frame(mode, motion)
        else:
            run.skip(
                motion.track,
                "it has fewer than three rotation channels, and another order may need all: export all three",
            )
    _warn_of_blends([(motion.track, tracks.get(motion.track.address)) for motion, _ in wanted], tolerance, run)
    return tracks


def _with_new_keys(wanted: list[tuple[Motion, str]], tolerance: float, style: Style, run: Run) -> Tracks:
    tracks, plans, tolerances = {}, [], {}
    for motion, mode in watched(wanted, run.preparing):
        old = motion.track
        if mode_keys.plays_the_same_in(mode, motion):
            tracks[old.address] = mode_keys.in_mode(old, mode, list(old.channels))
            continue
        tolerances[old.address] = tolerance / run.context.error_gains.get(old.address, 1)
        try:
            plans.append(mode_keys.planned(mode, motion, tolerances[old.address]))
        except UnsafeError as reason:
            run.skip(old, reason)
    fitted = completed(plans, len(plans), style, run)
    for motion, _ in watched(wanted, part(run.progress, 1, 1)):
        old = motion.track
        if old.address in fitted:
            tracks[old.address] = mode_keys.linear_where_it_was(fitted[old.address], motion, tolerances[old.address])
        if old.address in tracks:
            try:
                tracks[old.address] = beyond.kept(old, tracks[old.address], tolerance)
            except UnsafeError as reason:
                run.skip(old, reason)
    return tracks


def run(clips: list[Clip], options: Options, run: Run) -> list[Clip]:
    if not clips:
        return clips
    style = clips[0].style
    _refuse_unless_held(options.mode, style)
    if not style.every_frame:
        refuse_too_many(rotations_of(clips), 2 * sampling.SPACING, None)  # 600 bones of 3,000 frames pass, in 4 GB
    clips = run.without_skipped(run.repair(clips, align=True))

    sample = sampling.on_its_keys if style.every_frame else sampling.sampled
    motions = {address: sample(track) for address, track in watched(list(tracks_of(clips).items()), run.preparing)}
    groups = {address: [motions[own] for own in run.sharing_a_mode(address)] for address in motions}
    chosen: dict[Hashable, str] = {}
    for address, group in watched(list(groups.items()), run.preparing):
        if address not in chosen:
            chosen |= dict.fromkeys(run.sharing_a_mode(address), _mode_for(group, options, style))
    wanted = [(own, chosen[address]) for address, own in motions.items() if chosen[address] != own.track.played_mode]
    if style.every_frame:
        tracks = _with_other_columns(wanted, options.tolerance, run)
    else:
        tracks = _with_new_keys(wanted, options.tolerance, style, run)

    for address, new in watched(list(tracks.items()), part(run.progress, 1, 1)):
        run.judge_the_result(new)
        run.warn(new, _gimbal_warnings(new, motions[address], groups[address], options.tolerance, style))
    return [clip.with_tracks(tracks) for clip in clips]
