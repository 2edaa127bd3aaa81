"""One job on one file: what it reports, beside what another reader plays."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

import quatinterp_core as qi
from quatinterp_core.formats.asset import apply
from quatinterp_core.jobs import fix
from quatinterp_core.jobs.table import JOBS as TABLE
from tests.agreement.readers import READERS

AGREEMENT = 0.02
LEAST_DEGREES = 0.01  # float32 times and angles blur less than this
LEAST_SHARE = 1e-5  # likewise, of the largest coordinate


def _other_rate(fps):
    return 24 if fps == 25 else 25


def _by_distance(asset):
    try:
        return asset.reduce(distance="0.5%")
    except ValueError:  # a lone node has no size to take a share of
        return asset.reduce(distance=0.01)


JOBS = {
    "fix": lambda asset: asset.fix_flips(),
    "fix+spikes": lambda asset: apply(asset, TABLE["fix"], fix.Options(spikes=True)).report,
    "spins": lambda asset: asset.fix_flips(spins=True),
    "spikes": lambda asset: asset.remove_spikes(),
    "resample": lambda asset: asset.resample(),
    "rate": lambda asset: asset.resample(fps=_other_rate(asset.fps)),
    "angle": lambda asset: asset.reduce(np.radians(0.5)),
    "distance": _by_distance,
    "cubic": lambda asset: asset.reduce(np.radians(0.5), cubic=True),
    "smooth": lambda asset: asset.smooth(),
    "loop": lambda asset: asset.close_loop(),
    "convert": lambda asset: asset.convert("BEST_EULER"),
}


class RefusedError(Exception):
    """The file cannot be read, or the job cannot be done to it."""


class Figures(NamedTuple):
    change: float  # degrees
    job_change: float
    movement: float


class Verdict(NamedTuple):
    reported: Figures
    played: Figures
    size: float  # the largest coordinate
    bare: bool  # whether its only points are its joints
    unmeasured: bool  # whether the report warns that points may move further

    @property
    def disagreements(self):
        found = [
            name
            for name, said, true in zip(Figures._fields[:2], self.reported, self.played, strict=False)
            if not abs(said - true) <= AGREEMENT * true + LEAST_DEGREES
        ]
        excess = self.reported.movement - self.played.movement
        rounding = LEAST_SHARE * self.size + 1e-3 * self.played.movement
        if not (self.unmeasured or (excess >= -rounding and (excess <= rounding or not self.bare))):
            found.append("movement")
        return found

    def __str__(self):
        figures = zip(Figures._fields, self.reported, self.played, strict=True)
        notes = ["bare"] * self.bare + ["unmeasured"] * self.unmeasured
        return ", ".join([*(f"{name} {said:.5g} for {true:.5g}" for name, said, true in figures), *notes])


def jobs_for(suffix):
    """Only a BVH can take another order, and it alone has no tangents."""
    return [job for job in JOBS if job != ("cubic" if suffix.lower() == ".bvh" else "convert")]


def _grid(start, end, rate):
    return np.arange(np.floor(start * rate + 1e-3), np.ceil(end * rate - 1e-3) + 1) / rate


def _beside_cuts(times, keys):
    """glTF spells a cut as two keys one float32 step apart. A time within that step moves to its end."""
    for key, following in pairwise(keys):
        if following - key <= np.spacing(np.float32(following)):
            times = np.where((key <= times) & (times < following), following, times)
    return times


def _times(timeline, old_rate, new_rate, per_frame):
    """Those for rotations, which are between the frames and on every key too; and the whole frames of both rates."""
    start, end, keys = timeline
    if start >= end and len(keys):
        start, end = keys[0], keys[-1]
    frames = np.union1d(_grid(start, end, old_rate), _grid(start, end, new_rate))
    fine = _grid(keys[0], keys[-1], new_rate * per_frame) if len(keys) else frames
    return _beside_cuts(np.union1d(fine, keys), keys), _beside_cuts(frames, keys)


def _degrees(before, after):
    worst = 0.0
    for old, new in zip(before, after, strict=True):
        p, q = (own.rotations / np.linalg.norm(own.rotations, axis=-1, keepdims=True) for own in (old, new))
        chords = np.minimum(np.linalg.norm(p - q, axis=-1), np.linalg.norm(p + q, axis=-1))
        worst = np.maximum(worst, np.degrees(4 * np.arcsin(chords.max() / 2)))
    return float(worst)


def _without_skipped(given, repaired, final):
    """A job does not repair a track that it skips, so where the result plays as it was given, that is the baseline."""
    kept = (given.rotations == final.rotations).all(axis=(0, 2))
    return repaired._replace(rotations=np.where(kept[:, None], given.rotations, repaired.rotations))


def _movement(played, before, after):
    worst = 0.0
    for old, new in zip(before, after, strict=True):
        difference = new.matrices - old.matrices
        worst = np.maximum(worst, np.linalg.norm(difference[:, : played.nodes, 3], axis=-1).max())
        columns = difference.transpose(1, 2, 0, 3).reshape(4 * difference.shape[1], -1)
        for skinning in played.vertices:
            moved = (skinning @ columns).reshape(-1, 3)
            worst = np.maximum(worst, np.sqrt(np.einsum("pi,pi->p", moved, moved).max(initial=0)))
    return float(worst)


def _has_lenses(path):
    clips = qi.load(path)._source.read(None, None, True, True)
    return any(joint.lens for clip in clips[:1] for joint in clip.skeleton.joints)


def judge(source, job, folder):
    repaired, result = (folder / f"{name}{source.suffix}" for name in ("repaired", "result"))
    try:
        asset = qi.load(source)
        old_rate, report = asset.fps, JOBS[job](asset)
    except ValueError as refusal:
        raise RefusedError(refusal) from None
    asset.save(result)
    mended = qi.load(source)
    if job != "spikes":  # the one job that does not repair first
        mended.fix_flips(spins=job == "spins")
    mended.save(repaired)

    reader, paths = READERS[source.suffix.lower()], [source, repaired, result]
    new_rate = _other_rate(old_rate) if job == "rate" else old_rate
    times = [_times(own, old_rate, new_rate, reader.per_frame) for own in reader.timelines(paths)]
    played = reader.play(paths, times)
    given, _, final = played.versions
    baseline = [_without_skipped(*clip) for clip in zip(*played.versions, strict=True)]
    return Verdict(
        Figures(np.degrees(report.max_change), np.degrees(report.max_job_change), report.max_movement),
        Figures(_degrees(given, final), _degrees(baseline, final), _movement(played, baseline, final)),
        size=max((np.abs(own.matrices[:, : played.nodes, 3]).max() for own in given), default=0.0),
        bare=not (played.vertices or _has_lenses(source)),
        unmeasured=any(warning.startswith("not measured") for warning in report.warnings),
    )
