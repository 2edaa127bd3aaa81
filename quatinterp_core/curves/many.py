"""Many short tracks, each with its own times, in one pass."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array, Like, key_times, one_for_each_time, real_array, time_text
from .curve import BLOCK, is_single, rounding_slack
from .keys import Keys
from .methods import Method, choose
from .rotations import SINGULAR, continuous, unit_points
from .time_axis import TimeAxis, needs_origin, read_times


def _end_to_end(times: Sequence[Like], quats: Sequence[Like], samples: Sequence[Like]) -> tuple[Array, ...] | None:
    """The joined times, points and samples with each track's key and sample counts, or None if anything is amiss."""
    if any(hasattr(part, "mask") and np.ma.is_masked(part) for part in (*times, *quats, *samples)):
        return None
    try:
        sizes, counts = np.array([len(t) for t in times]), np.array([len(t) for t in samples])
        joined, wanted = real_array("times", np.concatenate(times)), real_array("samples", np.concatenate(samples))
        rotations = real_array("quats", np.concatenate(quats), (4,))
        if (joined.ndim, wanted.ndim, rotations.ndim) != (1, 1, 2) or sizes.tolist() != [len(q) for q in quats]:
            return None
        points = unit_points("quats", rotations)
    except (TypeError, ValueError):
        return None
    rising = joined[1:] > joined[:-1]
    if not sizes.all():
        return None
    rising[np.cumsum(sizes)[:-1] - 1] = True
    return (joined, points, wanted, sizes, counts) if rising.all() else None


def _name_the_fault(times: Sequence[Like], quats: Sequence[Like], samples: Sequence[Like]) -> ValueError:
    for i, (t, q, s) in enumerate(zip(times, quats, samples, strict=True)):
        rotations = real_array(f"quats[{i}]", q, (4,))
        one_for_each_time(f"quats[{i}]", rotations, len(key_times(f"times[{i}]", t)))
        unit_points(f"quats[{i}]", rotations)
        if rotations.ndim != 2 or real_array(f"samples[{i}]", s).ndim != 1:
            return ValueError(f"track {i} must have quats of shape (n, 4) and one-dimensional samples")
    return ValueError("times, quats and samples must be sequences of arrays")


def _evaluate(row: Method, keys: Keys, segment: Array, t: Array) -> Array:
    spline, result = row.build(keys), np.empty((len(t), 4))
    u = np.clip((t - keys.times[segment]) / keys.widths[segment], 0, 1)[:, None]
    for i in range(0, len(t), BLOCK):
        block = slice(i, i + BLOCK)
        points = spline.at(segment[block], u[block], False)[0][..., 0]
        if row.projected:
            length = planar.length(points)
            if not length.min() >= SINGULAR:
                time = time_text(t[block][length.argmin()])
                raise ValueError(f"the projection is undefined at t = {time}: add keys there")
            points /= length
        result[block] = points.T
    return result


def resample_many(
    times: Sequence[Like],
    quats: Sequence[Like],
    samples: Sequence[Like],
    method: str = "squad",
    *,
    order: int | None = None,
    clamp: bool = False,
) -> list[Array]:
    """`interpolate(times[i], quats[i], ...)(samples[i])` for every track `i`, without the cost of a call for each.

    For tracks that do not share their times, such as a game character's. `quats[i]` has shape `(n, 4)`, scalar first.
    """
    row, degree = choose(method, order)
    if not len(times) == len(quats) == len(samples):
        raise ValueError(
            f"times, quats and samples hold {len(times)}, {len(quats)} and {len(samples)} tracks: match them"
        )
    if not len(times):
        return []
    axes = [TimeAxis()] * len(times)
    if any(map(needs_origin, (own for own in times if getattr(own, "dtype", None) != np.float64))):
        read = [read_times(f"times[{i}]", own) for i, own in enumerate(times)]
        axes, times = [axis for axis, _ in read], [own for _, own in read]
        samples = [axes[i].floats(f"samples[{i}]", own) for i, own in enumerate(samples)]
    joined = _end_to_end(times, quats, samples)
    if joined is None:
        raise _name_the_fault(times, quats, samples)
    all_times, points, wanted, sizes, counts = joined
    starts, bounds = np.cumsum(sizes) - sizes, np.append(0, np.cumsum(counts))
    owner = np.repeat(np.arange(len(sizes)), counts)
    first, last = all_times[starts], all_times[starts + sizes - 1]
    slack = np.where(sizes == 1, np.inf, rounding_slack(first, last, is_single(times[0]) or is_single(samples[0])))
    outside = (wanted < (first - slack)[owner]) | (wanted > (last + slack)[owner])
    if outside.any():
        i = owner[np.argmax(outside)]
        raise ValueError(
            f"samples[{i}] has {axes[i].text(wanted[outside][0])}, outside its keys: "
            f"keep to {axes[i].text(first[i])} to {axes[i].text(last[i])}"
        )
    spans = list(zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True))
    inner = zip((starts + 1).tolist(), (starts + sizes - 1).tolist(), spans, strict=True)
    segment = np.concatenate([all_times[a:b].searchsorted(wanted[c:d], "right") for a, b, (c, d) in inner])
    points, result = continuous(points, starts), np.empty((len(wanted), 4))
    # Tracks too short for the full method fall back to a lower one, so each such length is a batch of its own.
    kinds = np.minimum(sizes, 2 if method == "slerp" else max(degree + 1, 4))
    for kind in np.unique(kinds):
        chosen = kinds == kind
        own_keys, own_samples = (slice(None),) * 2 if chosen.all() else (np.repeat(chosen, sizes), chosen[owner])
        if kind == 1:
            result[own_samples] = points[:, starts[owner[own_samples]], 0].T
            continue
        offsets = np.cumsum(sizes * chosen) - sizes
        keys = Keys(all_times[own_keys], np.ascontiguousarray(points[:, own_keys]), offsets[chosen], degree, clamp)
        result[own_samples] = _evaluate(row, keys, (segment + offsets[owner])[own_samples], wanted[own_samples])
    return [result[a:b] for a, b in spans]
