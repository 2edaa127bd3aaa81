"""Plant the feet: keep whatever touches the ground from sliding, with keys on the legs and the hips alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...algebra.checks import Array
from ...animation import modes, movement
from ...animation.body import UPS, Body
from ...animation.clip import Clip
from ...animation.legs import Leg, legs_of, soles
from ...animation.names import counted, printable
from ...animation.selection import patterns
from ...animation.track import Track, UnsafeError
from ..options import ROOT_HELP, UP_HELP, BaseOptions, option
from ..progress import watched
from ..reduce import lengths
from ..report import Skipped
from ..running import Run, Tracks
from ..smooth import breaks, spaces
from . import doubts, footfalls, leg_keys
from .solving import Planted, Solver, middle_lap, three_laps

_TOLERANCE = "0.28%"  # 5 mm on a body of 1.8 m
_FEWEST_FRAMES = 5
_ALONE = 0.12  # seconds on one foot that make a step
_SLIGHT = 0.009  # of the body's size: how far a clip may change in which the feet never take turns
_STANDING, _UPRIGHT = 1.5, 0.75  # unless it stands on them for so many seconds, with its hips so many legs high
_ROOTLESS = 5e-4  # of its size
FADE = 0.25  # seconds, at the ends of a frame range


@dataclass(frozen=True, kw_only=True)
class Options(BaseOptions):
    feet: tuple[str, ...] | None = option(
        None, "a foot's bone; may repeat; default: the two that it stands on", "names", flag="--foot", metavar="NAME"
    )
    contacts: footfalls.Given | None = option(  # noqa: RUF009
        None, "a JSON file with each foot's frames on the ground; default: found", "name", metavar="FILE"
    )
    follow: bool = option(False, "let the planted feet decide where the body goes")
    tolerance: float | str | None = option(
        None, "feet that slide less are left alone, as in 5mm or 0.3%; default: 0.28%", "length", metavar="LENGTH"
    )
    root: str | None = option(None, ROOT_HELP, "name", metavar="NAME")
    up: str | None = option(None, UP_HELP, "choice", metavar="AXIS", choices=UPS)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "feet", patterns(self.feet))
        if self.contacts is not None:
            object.__setattr__(self, "contacts", footfalls.checked(self.contacts))
        if self.tolerance is not None:
            lengths.parse(self.tolerance)

    @property
    def vectors(self) -> tuple[str, ...]:
        return (modes.LOCATION,)


def _refuse_unless_it_steps(body: Body, legs: list[Leg], world: Array, planted: Planted, laps: int) -> None:
    """Feet that never take turns may be jumping, gliding or sitting, and then they are meant to move."""
    stances = planted.stances
    alone = (stances & (planted.lifted & ~stances).any(axis=1, keepdims=True)).sum(axis=0)
    if (alone >= _ALONE * body.clip.fps).sum() >= 2 or len(legs) == 1 or planted.world is world:
        return
    hips, feet = world[body.hips, :, :3, 3], soles(legs, world)[:, :, 0]
    upright = np.median((hips[:, None] - feet) @ body.up) > _UPRIGHT * legs[0].length
    stands = upright and stances.all(axis=1).sum() >= _STANDING * body.clip.fps * laps and not planted.too_far
    if not stands and np.linalg.norm((planted.world - world)[..., :3, 3], axis=-1).max() > _SLIGHT * body.size:
        raise UnsafeError(
            "its feet take no steps, as in a jump, a glide or a seat: to plant them, give contacts (--contacts)"
        )


def solved(
    body: Body, frames: Array, world: Array, options: Options, hips_move: bool
) -> tuple[list[Leg], Planted, bool]:
    """For a body's world matrices on whole frames: its legs, what they come to, and whether it is a closed loop."""
    clip = body.clip
    given = footfalls.of_clip(footfalls.checked(options.contacts), clip.name) if options.contacts else {}
    legs = legs_of(body, options.feet or list(given))
    if len(frames) < _FEWEST_FRAMES:
        raise UnsafeError("it is too short to show when its feet are down: give contacts (--contacts)")
    stances = None
    if given:
        by_hip = {legs_of(body, [name])[0].hip: spans for name, spans in given.items()}
        stances = np.stack([footfalls.as_mask(by_hip.get(leg.hip, ()), frames) for leg in legs], axis=1)
    moving = [track for track in (*clip.tracks, *clip.fixed) if breaks.moves(track)]
    given_world = world
    closed, own = bool(moving) and breaks.is_closed(moving), slice(None)
    if closed:
        world = three_laps(world, body)
        own = middle_lap(world)
        stances = None if stances is None else np.concatenate([stances[:-1], stances, stances[1:]])
    tolerance = lengths.in_units(options.tolerance or _TOLERANCE, clip.metres_per_unit, body.size)
    solver = Solver(body, legs, tolerance, stances, hips_move)
    if options.follow and not hips_move:
        raise UnsafeError(
            f"{printable(body.joints[body.hips].name)} has no location keys that could follow the feet: add some"
        )
    start = solver.following(world) if options.follow else world
    planted = solver.planted(start, closed)
    if not planted.stances.any():
        raise UnsafeError("its feet are never still on a floor: if they should be, give contacts (--contacts)")
    if not given:
        _refuse_unless_it_steps(body, legs, start, planted, 3 if closed else 1)
    offset = own.start or 0
    too_far = [(leg, frame - offset) for leg, frame in planted.too_far if 0 <= frame - offset < len(frames)]
    result = given_world.copy()
    carried = sorted({joint for top in (body.hips, *(leg.foot for leg in legs)) for joint in body.below(top)})
    if planted.world is not world:  # a lap moves all joints, but a parent that stands still must not go along
        moved = sorted({*carried, *(joint for leg in legs for joint in body.below(leg.hip))})
        result[moved] = planted.world[moved, own]
    if options.follow and closed:  # the laps before this one have carried it off
        result[carried, :, :3, 3] -= (start - world)[body.hips, offset, :3, 3]
    return legs, Planted(result, planted.stances[own], too_far, planted.lifted[own]), closed


def frames_of(body: Body) -> Array:
    """Without a calibration pose on the first."""
    clip = body.clip
    frames = np.unique(np.clip(movement.whole_frames(clip.start, clip.end), clip.start, clip.end))
    cuts = breaks.jumps_of_the_body(clip)
    return frames[1:] if len(frames) > 1 and frames[1] in cuts else frames


def _planted(body: Body, options: Options, run: Run, prefix: str) -> list[Track]:
    clip, frames = body.clip, frames_of(body)
    if not body.joints:
        raise UnsafeError("it has no skeleton")
    world = body.world(frames)
    legs, planted, closed = solved(body, frames, world, options, leg_keys.track_of(body, body.hips, False) is not None)
    tracks, share = [], spaces.share_in_range(frames, options.frame_range, 2 * FADE * clip.fps)
    if not np.array_equal(planted.world, world):
        tracks = leg_keys.keyed(body, legs, frames, world, planted.world, share, closed)
    run.report.contacts |= {
        prefix + leg.name: footfalls.as_spans(own, frames) for leg, own in zip(legs, planted.stances.T, strict=True)
    }
    if not options.follow and np.ptp(world[body.hips, :, :3, 3], axis=0).max() < _ROOTLESS * body.size and tracks:
        run.report.warnings.append(
            f"{printable(clip.name)}: its hips never move, so its feet are only steadied: "
            "for them to stay where they are put, let the body follow (--follow)"
        )
    run.report.warnings += doubts.warnings(clip.name, legs, frames, world, planted, share)
    return tracks


def run(clips: list[Clip], options: Options, run: Run) -> list[Clip]:
    clips, tracks = run.repair(clips), Tracks()
    for clip in watched(clips, run.progress):
        try:
            planted = _planted(Body(clip, options.root, options.up), options, run, f"{clip.name} / " * (len(clips) > 1))
        except UnsafeError as reason:
            run.report.skipped.append(Skipped(clip.name, reason=str(reason)))
        else:
            tracks |= {track.address: track for track in planted}
    if run.report.contacts:
        run.report.notes.append(f"found {counted(sum(map(len, run.report.contacts.values())), 'contact')}")
    return [clip.with_tracks(tracks) for clip in clips]
