"""Finding the frames between which a clip most nearly repeats.

Two frames are compared by their joints' positions and velocities, with the body's heading and its place on the ground
taken out. Standing still repeats perfectly, so the gap counts against how far the joints move in between.
"""

from __future__ import annotations

from math import ceil, floor

import numpy as np

from ...algebra.checks import Array, Like, real_array
from ...animation.body import Body
from ...animation.clip import Clip
from ...animation.names import frame_text, length_text, printable
from ...animation.reshaping import Reshaping
from ...animation.track import FrameRange
from .. import trim
from ..preparing import Preparation
from ..report import Cycle
from ..smooth import breaks

_USUAL_LENGTHS = 0.4, 4.0  # seconds
_LOOKS_AHEAD = 0.1  # seconds: a velocity counts as the distance that it covers in this time
_LEAST_MOTION = 0.004  # of the body's size: joints that spread less only jitter
_LIVELY = 0.4  # of the clip's liveliest stretch of that length: a cycle moves at least so much
_PAUSE = 0.35  # of a cycle's mean speed: a slower seam is a pause
_WORST = 0.45  # of the gap over the motion, beyond which it is no cycle
_NEARLY_AS_GOOD = 2.0  # a cycle with this much more gap is still better than several of them in a row
_SHORTER = 0.7  # of a cycle's length: one that is shorter than this is not the same cycle
_MEETS = 0.05  # of the gap over the motion: ends that are so near were made to meet
_EASES = 0.1  # seconds in which a keyed cycle may slow down at each end, without that being a pause
_LISTED = 4
_BLOCK = 256  # frames


def checked_lengths(lengths: Like) -> tuple[float, float]:
    bounds = real_array("find", lengths)
    if bounds.shape != (2,) or not 0 <= bounds[0] <= bounds[1] or not bounds[1]:
        raise ValueError(f"the lengths to find are {lengths!r}: give the shortest and the longest, in seconds")
    return float(bounds[0]), float(bounds[1])


def _poses(body: Body, frames: Array) -> tuple[Array, Array]:
    """Positions and velocities as the body itself sees them: `(frames, numbers)`, whose lengths are RMS distances."""
    world = body.world(frames)
    points = body.points(world)
    ground, to_own_axes = body.on_the_ground(world[body.hips, :, :3, 3]), body.turns(body.headings(world[body.hips]))
    reach = max(round(body.clip.fps / 30), 1)
    later, earlier = (np.clip(np.arange(len(frames)) + step, 0, len(frames) - 1) for step in (reach, -reach))
    velocities = (points[later] - points[earlier]) * (_LOOKS_AHEAD * body.clip.fps / (later - earlier))[:, None, None]
    own = [(vectors @ to_own_axes).reshape(len(frames), -1) for vectors in (points - ground[:, None], velocities)]
    positions, velocities = ((part - part.mean(axis=0)) / np.sqrt(points.shape[1]) for part in own)
    return positions, velocities


def _gaps(features: Array, lags: Array) -> Array:
    """`(frames, lags)`: the distance from each frame to a later one. Past the end, it is that to the last."""
    count, squares = len(features), (features**2).sum(axis=1)
    gaps = np.empty((count, len(lags)))
    for start in range(0, count, _BLOCK):
        rows = np.arange(start, min(start + _BLOCK, count))
        later = np.minimum(rows[:, None] + lags, count - 1)
        products = np.take_along_axis(features[rows] @ features[start : later.max() + 1].T, later - start, axis=1)
        gaps[rows] = squares[rows, None] + squares[later] - 2 * products
    return np.sqrt(np.maximum(gaps, 0))


def _sums(values: Array) -> Array:
    return np.concatenate([np.zeros((1, *values.shape[1:])), values.cumsum(axis=0)])


def _scores(body: Body, frames: Array, positions: Array, velocities: Array, lags: Array) -> Array:
    """`(frames, lags)`: the gap over the motion in between, or infinity where that is no cycle at all."""
    clip, count = body.clip, len(frames)
    firsts = np.arange(count)[:, None]
    lasts = np.minimum(firsts + lags, count - 1)

    def mean(values: Array) -> Array:
        return (_sums(values)[lasts] - _sums(values)[firsts]) / lags

    cuts = np.array(sorted(breaks.jumps_of_the_body(clip)))
    near_a_cut = np.abs(frames[:, None] - cuts + 0.5).min(axis=1, initial=np.inf) <= max(clip.fps / 30, 1)
    whole = (firsts + lags < count) & (mean(near_a_cut) == 0) & ~near_a_cut[lasts]
    motion = (
        np.sqrt(np.maximum(mean((positions**2).sum(axis=1)) - (_gaps(_sums(positions), lags)[:-1] / lags) ** 2, 0))
        * whole
    )
    speeds = np.linalg.norm(np.gradient(positions, axis=0), axis=1)
    moves = motion > np.maximum(_LEAST_MOTION * body.size, _LIVELY * np.quantile(motion, 0.9, axis=0))
    flows = np.minimum(speeds[firsts], speeds[lasts]) > _PAUSE * mean(speeds)
    return np.where(
        whole & moves & flows, _gaps(np.hstack([positions, velocities]), lags) / np.maximum(motion, 1e-300), np.inf
    )


def _as_one_cycle(body: Body, lengths: tuple[float, float], start: float, end: float) -> Cycle | None:
    """If these frames were keyed as a cycle. Its velocities need not match: closing it sees to those."""
    clip, steps = body.clip, round(end - start)
    if steps < 3 or not body.joints or not lengths[0] * clip.fps - 1e-3 <= end - start <= lengths[1] * clip.fps + 1e-3:
        return None
    positions, _ = _poses(body, np.linspace(start, end, steps + 1))
    gap, motion = float(np.linalg.norm(positions[-1] - positions[0])), np.sqrt((positions**2).sum(axis=1).mean())
    speeds, reach = np.linalg.norm(np.diff(positions, axis=0), axis=1), ceil(_EASES * clip.fps - 1e-3)
    flows = (speeds[:reach].mean() + speeds[-reach:].mean()) / 2 > _PAUSE * speeds.mean()
    is_a_cycle = flows and motion > _LEAST_MOTION * body.size and gap <= _MEETS * motion
    return Cycle(clip.name, float(start), float(end), gap) if is_a_cycle else None


def _best_matches(body: Body, lengths: tuple[float, float], start: float, end: float) -> list[Cycle]:
    clip, frames = body.clip, np.arange(ceil(start - 1e-3), floor(end + 1e-3) + 1.0)
    lags = np.arange(
        max(ceil(lengths[0] * clip.fps - 1e-3), 3), min(floor(lengths[1] * clip.fps + 1e-3), len(frames) - 1) + 1
    )
    if not len(lags) or not body.joints:
        return []
    positions, velocities = _poses(body, frames)
    scores = _scores(body, frames, positions, velocities, lags)
    found: list[Cycle] = []
    while len(found) < _LISTED and scores.min() <= _WORST:
        first, column = np.unravel_index(scores.argmin(), scores.shape)
        good = min(_NEARLY_AS_GOOD * scores[first, column] + 0.02, _WORST)
        while (shorter := scores[:, : lags.searchsorted(_SHORTER * lags[column])]).min(initial=np.inf) <= good:
            first, column = np.unravel_index(shorter.argmin(), shorter.shape)
        lag = int(lags[column])
        gap = float(np.linalg.norm(positions[first + lag] - positions[first]))
        found.append(Cycle(clip.name, float(frames[first]), float(frames[first + lag]), gap))
        scores[max(first - lag // 4, 0) : first + lag // 4 + 1, np.abs(lags - lag) <= lag // 4] = np.inf
    return found


def cycles(body: Body, lengths: tuple[float, float], frame_range: FrameRange | None) -> list[Cycle]:
    """The best first, and then others that differ from it."""
    low, high = frame_range or (-np.inf, np.inf)
    start, end = max(body.clip.start, low), min(body.clip.end, high)
    whole, found = _as_one_cycle(body, lengths, start, end), _best_matches(body, lengths, start, end)
    holds_a_shorter_one = found and found[0].last - found[0].first < _SHORTER * (end - start)
    return [whole] if whole and not holds_a_shorter_one else found


def _frames_text(cycle: Cycle) -> str:
    return f"{frame_text(cycle.first)} to {frame_text(cycle.last)}"


def cut_to_cycles(
    characters: list[tuple[Body, list[Clip]]],
    lengths: tuple[float, float] | None,
    frame_range: FrameRange | None,
    preparation: Preparation,
) -> None:
    """Have the clips that move each body cut to its best cycle, or else left out. If none has any, that is an error."""
    shortest, longest = lengths or _USUAL_LENGTHS
    reason = (
        f"cycle of {shortest:g} to {longest:g} s: give other lengths (--length), or trim it to the frames that you "
        "want and loop those. To loop all of it, do so without finding a cycle (--find)"
    )
    report = preparation.report
    for body, parts in characters:
        clip, found = body.clip, cycles(body, (shortest, longest), frame_range)
        if not found:
            preparation.left_out.update(part.address for part in parts)
            report.warnings.append(f"{printable(clip.name)} has no {reason}")
            continue
        best, *others = found
        for part in parts:
            if (best.first, best.last) != (part.start, part.end):
                preparation.reshapings[part.address] = Reshaping(trim.cut_of(part, best.first, best.last))
        report.cycles += found
        seconds = (best.last - best.first) / clip.fps
        gap = length_text(best.gap, clip.metres_per_unit, 2)
        note = f"found a cycle of {seconds:.3g} s on frames {_frames_text(best)}, with a gap of {gap}"
        report.notes.append(note + f" (next best: {', '.join(map(_frames_text, others))})" * bool(others))
    if len(report.notes) > 1:
        report.notes[:] = [f"found a cycle in {len(report.notes):,} clips"]
    if characters and not report.cycles:
        raise ValueError(report.warnings[0] if len(characters) == 1 else f"no clip has a {reason}")
