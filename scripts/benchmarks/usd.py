"""`fix` on a long SkelAnimation, beside opening the file, reading its rotations and saving it."""

import tempfile
from itertools import product
from pathlib import Path

import numpy as np
from pxr import Usd, UsdSkel, Vt

import quatinterp_core as qi

from .measuring import CLIPS, best_times, heading, print_machine, row

FRAMES, JOINTS = 3000, 60


def write_clip(path: Path, capture: Path) -> None:
    """The capture, to and fro, with each sign as a matrix would give it."""
    (clip,) = qi.load(capture).clips
    length = round(clip.end * clip.fps) - 2
    poses = clip.sample((2 + np.abs(np.arange(FRAMES) % (2 * length) - length)) / clip.fps)
    chosen = np.arange(JOINTS) % len(clip.joints)
    turned = qi.multiply(qi.from_rotvec(np.random.default_rng(0).normal(size=(JOINTS, 3))), poses.rotations[:, chosen])
    quats = np.roll(turned * np.where(turned[..., :1] < 0, -1, 1), -1, axis=-1).astype("f")
    stage = Usd.Stage.CreateInMemory()
    stage.SetTimeCodesPerSecond(120)
    skeleton, animation = UsdSkel.Skeleton.Define(stage, "/Body"), UsdSkel.Animation.Define(stage, "/Body/Dance")
    UsdSkel.BindingAPI.Apply(skeleton.GetPrim()).CreateAnimationSourceRel().AddTarget(animation.GetPath())
    for prim in (skeleton, animation):
        prim.CreateJointsAttr([f"joint_{n}" for n in range(JOINTS)])
    animation.CreateScalesAttr([(1, 1, 1)] * JOINTS)
    for code, (own, locations) in enumerate(zip(quats, poses.locations[:, chosen].astype("f"), strict=True)):
        animation.CreateRotationsAttr().Set(Vt.QuatfArray.FromNumpy(own), code)
        animation.CreateTranslationsAttr().Set(Vt.Vec3fArray.FromNumpy(np.ascontiguousarray(locations)), code)
    stage.GetRootLayer().Export(str(path))


def measure(source: Path, target: Path) -> None:
    def copy() -> None:
        stage = Usd.Stage.Open(str(source))
        rotations = stage.GetAttributeAtPath("/Body/Dance.rotations")
        np.array([rotations.Get(code) for code in rotations.GetTimeSamples()])
        stage.GetRootLayer().Export(str(target))

    def fix() -> int:
        asset = qi.load(source)
        report = asset.fix_flips()
        asset.save(target)
        return len(report.fixed)

    bare, ours = best_times(copy, fix)
    row(source.name, f"{fix():,}", f"{1000 * ours:.0f} ms", f"{1000 * bare:.0f} ms", f"{ours / bare:.1f}")


def main(data: Path) -> None:
    print_machine("numpy", "usd-core")
    heading(f"{FRAMES:,} frames of {JOINTS} joints", "flips", "`fix`", "open, read and save", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        for clip, suffix in product(CLIPS, (".usdc", ".usda")):
            source = Path(folder, clip).with_suffix(suffix)
            write_clip(source, data / clip)
            measure(source, source.with_stem("out"))
