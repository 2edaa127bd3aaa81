"""`plant_feet` on captures whose feet have been made to slide.

Each clip is scaled to 1.8 m. Its true contacts are where an ankle or a ball is low and slower than 15 cm/s for 0.1 s.
No foot is that still in the run, so there they are slower than a quarter of the feet's mean speed, for 0.05 s.
Then the root's travel is made 10% too long. The noisy case also has a root that drifts by 2 cm, and 1° of noise on each
axis of each joint, after which it is low-passed at 5 Hz. Joints are placed with SciPy's rotations.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pybvh  # type: ignore[import-untyped]
from scipy.ndimage import find_objects, gaussian_filter1d, label
from scipy.signal import butter, sosfiltfilt
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

import quatinterp_core as qi

from .measuring import best_times, heading, print_machine, row

_USUAL = ("LeftFoot", "RightFoot")
FEET = {
    "cmu_12_01.bvh": _USUAL,
    "capture/xsens_walk.bvh": ("LeftAnkle", "RightAnkle"),
    "walk.fbx": _USUAL,
    "cmu_05_20.bvh": _USUAL,
    "capture/cmu_salsa.bvh": ("lFoot", "rFoot"),
    "capture/mocopi_jump.bvh": ("l_foot", "r_foot"),
    "game/run.fbx": _USUAL,
}
SECONDS = 12
HEIGHT, SLOW, LOW, RUNNING = 1.8, 0.15, 0.08, 3  # metres, and metres a second


@dataclass(frozen=True)
class Motion:
    """In metres, with Y up."""

    quats: np.ndarray
    locations: np.ndarray
    fps: int
    parents: np.ndarray
    ankles: list[int]

    @classmethod
    def of(cls, path: Path, feet: tuple[str, ...], fps: int) -> "Motion":
        """Without the first frames of a capture, which may hold a calibration pose."""
        (clip,) = qi.load(path).clips
        start = clip.start + (3 / clip.fps if path.suffix == ".bvh" else 0)
        samples = clip.sample(np.arange(start, min(clip.end, SECONDS) + 1e-6, 1 / fps))
        kept = [clip.joints.index(feet[0])]
        while clip.parents[kept[0]] >= 0:
            kept = [clip.parents[kept[0]]]
        for joint, parent in enumerate(clip.parents):  # the body, without the cameras beside it
            kept += [joint] * (parent in kept)
        parents = [-1, *(kept.index(clip.parents[joint]) for joint in kept[1:])]
        ankles = [kept.index(clip.joints.index(name)) for name in feet]
        quats, locations = samples.rotations[:, kept], samples.locations[:, kept]
        if ankles[0] not in parents:  # its feet end in end sites
            ends = {node.parent.name: node.offset for node in pybvh.read_bvh_file(path).nodes if node.is_end_site()}
            quats = np.concatenate([quats, np.tile((1, 0, 0, 0), (len(quats), 2, 1))], axis=1)
            locations = np.concatenate([locations, np.tile([ends[name] for name in feet], (len(quats), 1, 1))], axis=1)
            parents += ankles
        motion = cls(quats, locations, fps, np.array(parents), ankles)
        return replace(motion, locations=motion.locations * HEIGHT / np.ptp(motion.places[..., 1], axis=1).max())

    @cached_property
    def places(self) -> np.ndarray:
        turns = [Rotation.from_quat(np.roll(own, -1, axis=1)) for own in self.quats.swapaxes(0, 1)]
        places = self.locations.copy()
        for joint, parent in enumerate(self.parents):
            if parent >= 0:
                places[:, joint] = places[:, parent] + turns[parent].apply(places[:, joint])
                turns[joint] = turns[parent] * turns[joint]
        return places

    @property
    def soles(self) -> np.ndarray:
        """`(frames, 4, 3)`: the ankle and the ball of one foot, and of the other."""
        return self.places[:, [joint for own in self.ankles for joint in (own, list(self.parents).index(own))]]

    def contacts(self) -> list[tuple[slice, int]]:
        soles, frames, reach = self.soles, np.arange(len(self.quats)), self.fps // 30  # speeds are as at 30 fps
        before, after = np.maximum(frames - reach, 0), np.minimum(frames + reach, frames[-1])
        speeds = np.linalg.norm(soles[after] - soles[before], axis=-1) * self.fps / (after - before)[:, None]
        slowest, shortest = (speeds.mean() / 4, 0.05) if speeds.mean() > RUNNING else (SLOW, 0.1)
        low = soles[..., 1] < np.quantile(soles[..., 1], 0.05, axis=0) + LOW
        found = [
            (span, n) for n, own in enumerate(((speeds < slowest) & low).T) for (span,) in find_objects(label(own)[0])
        ]
        return [(span, n) for span, n in found if span.stop - span.start >= shortest * self.fps]

    def slide(self, contacts: list[tuple[slice, int]]) -> float:
        """The mean width of ground that a contact covers, in centimetres."""
        return 100 * float(np.mean([pdist(self.soles[frames, n, ::2]).max() for frames, n in contacts]))

    def knees(self) -> float:
        """Their mean acceleration."""
        return float(np.linalg.norm(np.diff(self.places[:, self.parents[self.ankles]], 2, axis=0), axis=-1).mean())

    def damaged(self, noisy: bool) -> "Motion":
        rng, quats, locations = np.random.default_rng(0), self.quats, self.locations.copy()
        root = np.ptp(locations, axis=0).max(axis=1).argmax()
        locations[:, root, ::2] *= 1.1
        if noisy:
            drift = gaussian_filter1d(rng.normal(size=(len(quats), 3)), 0.5 * self.fps, axis=0)
            locations[:, root] += 0.02 * (drift - drift.mean(axis=0)) / drift.std()
            quats = qi.multiply(quats, qi.from_rotvec(rng.normal(0, np.radians(1), (*quats.shape[:2], 3))))
            quats = qi.normalize(sosfiltfilt(butter(2, 5, fs=self.fps, output="sos"), qi.fix_flips(quats), axis=0))
        return replace(self, quats=quats, locations=locations)

    def asset(self) -> qi.Asset:
        names = [str(joint) for joint in range(len(self.parents))]
        return qi.from_arrays(
            self.quats, self.locations, fps=self.fps, parents=self.parents, offsets=self.locations[0], names=names
        )

    def planted(self) -> tuple["Motion", np.ndarray, bool]:
        """With the frames that were taken for each foot's contacts, and whether a second run changes anything."""
        asset, down = self.asset(), np.zeros((len(self.quats), 2), bool)
        contacts = asset.plant_feet().contacts
        for n, ankle in enumerate(self.ankles):
            for first, last in contacts.get(str(ankle), ()):
                down[round(first) : round(last) + 1, n] = True
        samples = asset.clips[0].sample(np.arange(len(self.quats)) / self.fps)
        result = replace(self, quats=samples.rotations, locations=samples.locations)
        return result, down, asset.plant_feet().tracks_changed > 0


def f1(contacts: list[tuple[slice, int]], found: np.ndarray) -> float:
    true = np.zeros_like(found)
    for frames, n in contacts:
        true[frames, n // 2] = True
    return 2 * (true & found).sum() / (true.sum() + found.sum())


def trial(clean: Motion, noisy: bool) -> list[float]:
    """The slide before and after, the growth of the knees' acceleration, F1, and whether a second run changed it."""
    contacts, given = clean.contacts(), clean.damaged(noisy)
    result, found, again = given.planted()
    return [given.slide(contacts), result.slide(contacts), result.knees() / given.knees(), f1(contacts, found), again]


def cells(figures: list[float]) -> list[str]:
    before, after, knees, score, again = figures
    return [f"{before:.1f} to {after:.2f}" + " (changed again)" * bool(again), f"{knees:.2f}", f"{score:.2f}"]


def timing(motion: Motion) -> list[str]:
    """Untuned, `smooth` may leave a clip alone, so it is also timed with a cutoff."""
    assets: list[qi.Asset] = []
    plant, *smooths = best_times(
        lambda: assets.pop().plant_feet(),
        lambda: assets.pop().smooth(6),
        lambda: assets.pop().smooth(),
        before=lambda: assets.append(motion.asset()),
        rounds=3,
    )
    return [f"{plant:.2f}", *(f"{plant / smooth:.1f}" for smooth in smooths)]


def main(data: Path) -> None:
    print_machine("numpy", "scipy")
    for fps in (30, 120):
        heading(f"{fps} fps", "slide, cm", "knees", "F1", "with noise: slide, cm", "knees", "F1")
        figures = []
        for name, feet in FEET.items():
            clean = Motion.of(data / name, feet, fps)
            figures.append([trial(clean, noisy) for noisy in (False, True)])
            row(Path(name).name, *cells(figures[-1][0]), *cells(figures[-1][1]))
        row("mean, without the run", *(cell for own in np.mean(figures[:-1], axis=0) for cell in cells(own)))
    heading("noisy, at 120 fps", "plant_feet, seconds", "over smooth at 6 Hz", "over untuned smooth")
    for name, feet in FEET.items():
        row(Path(name).name, *timing(Motion.of(data / name, feet, 120).damaged(noisy=True)))
