"""SkelAnimations, judged by `SkeletonQuery`."""

import numpy as np
import pytest
from pxr import Gf, Usd, UsdGeom, UsdSkel, Vt

import quatinterp_core as qi
from tests.agreement.judge import JOBS, judge
from tests.core.formats.usd.files import differences
from tests.usd_reader import Played

METRES = 0.0254 / 0.45
SECONDS = np.arange(121) / 30


@pytest.fixture
def walk(data, tmp_path):
    def write(bound=True, travel=1.0):
        """The CMU walk at 30 fps, with its animation's joints in the reverse of the skeleton's order."""
        (clip,) = qi.load(data / "cmu_12_01.bvh").clips
        poses, paths = clip.sample(SECONDS + 1 / 60), []
        poses.locations[:, 0, [0, 2]] *= travel
        for name, parent in zip(clip.joints, clip.parents, strict=True):
            paths.append(f"{paths[parent]}/{name}" if parent >= 0 else name)
        stage = Usd.Stage.CreateInMemory()
        stage.SetTimeCodesPerSecond(30), stage.SetStartTimeCode(0), stage.SetEndTimeCode(120)
        UsdGeom.SetStageMetersPerUnit(stage, METRES)
        skeleton, animation = UsdSkel.Skeleton.Define(stage, "/Body"), UsdSkel.Animation.Define(stage, "/Walk")
        rests = [Gf.Matrix4d().SetTranslate(tuple(own)) for own in poses.locations[0]]
        (
            skeleton.CreateJointsAttr(paths),
            skeleton.CreateRestTransformsAttr(rests),
            skeleton.CreateBindTransformsAttr(rests),
        )
        order = list(reversed(range(len(paths))))
        animation.CreateJointsAttr([paths[n] for n in order])
        animation.CreateScalesAttr([(1, 1, 1)] * len(order))
        for code, (quats, locations) in enumerate(zip(poses.rotations, poses.locations, strict=True)):
            quats = np.roll(quats[order], -1, axis=1) * (-1 if code == 50 else 1)
            animation.CreateRotationsAttr().Set(Vt.QuatfArray.FromNumpy(quats.astype("f")), code)
            animation.CreateTranslationsAttr().Set(Vt.Vec3fArray.FromNumpy(locations[order].astype("f")), code)
        if bound:
            UsdSkel.BindingAPI.Apply(skeleton.GetPrim()).CreateAnimationSourceRel().AddTarget("/Walk")
        stage.GetRootLayer().Export(str(tmp_path / "walk.usdc"))
        return tmp_path / "walk.usdc"

    return write


def after(path, job):
    asset = qi.load(path)
    report = job(asset)
    asset.save(path.with_name("out.usdc"))
    return report, Played(path.with_name("out.usdc"))


def joints(played, seconds=SECONDS):
    return played.matrices(seconds)[:, played.names.index("Hips") :, 3, :3]


@pytest.mark.parametrize("name", ["BoxAnimated", "CesiumMan", "InterpolationTest", "RiggedFigure"])
def test_usd_agrees_with_every_report_on_real_files(data, tmp_path, name):
    path = data / f"usd/{name}.usdz"
    for job in ("fix", "resample", "rate", "angle", "distance", "smooth", "loop"):
        assert job in JOBS and not judge(path, job, tmp_path).disagreements
        changed = differences(path, tmp_path / "result.usdz")
        assert {field for spec, field in changed if spec != "/"} <= {"timeSamples"}
    qi.load(path).save(tmp_path / "same.usdz")
    assert (tmp_path / "same.usdz").read_bytes() == path.read_bytes()


@pytest.mark.parametrize("bound", [True, False])
def test_signs_are_repaired_and_nothing_else_changes(walk, bound):
    path = walk(bound)
    report, _ = after(path, lambda asset: asset.fix_flips())
    assert len(report.fixed) == 62 and {fault.action for fault in report.fixed} == {"walk" if bound else "Walk"}
    assert differences(path, path.with_name("out.usdc")) == {("/Walk.rotations", "timeSamples")}
    assert not qi.load(path.with_name("out.usdc")).check().errors
    (clip,), played = qi.load(path).clips, Played(walk())
    hand = clip.sample(SECONDS).positions[:, clip.joints.index("LeftHand")]
    np.testing.assert_allclose(hand, played.of("LeftHand", SECONDS)[:, 3, :3], atol=1e-3)


def test_joints_lose_their_shared_samples_together_and_within_the_distance(walk):
    path, between = walk(), np.arange(481) / 120
    report, played = after(path, lambda asset: asset.reduce(distance="3cm", tolerance=np.radians(15)))
    kept = played.stage.GetAttributeAtPath("/Walk.rotations").GetNumTimeSamples()
    assert kept < 90 and report.keys_after < report.keys_before
    moved = np.linalg.norm(joints(played, between) - joints(Played(path), between), axis=-1).max()
    assert moved * METRES <= 0.03
    assert "choose all of its bones" in qi.load(path).reduce(0.1, bones="Head").skipped[0].reason


def test_other_joints_play_the_same_beside_a_resampled_one(walk):
    path, between = walk(), np.arange(481) / 120
    _, played = after(path, lambda asset: asset.resample(step=0.4, bones="Head"))
    moved = np.abs(played.matrices(between) - Played(path).matrices(between)).max(axis=(0, 2, 3))
    assert [name for name, own in zip(played.names, moved, strict=True) if own > 1e-3] == ["Head"]


@pytest.mark.parametrize("root", [None, "Body"])
def test_extract_and_merge_keep_every_joint(walk, root):
    path = walk()
    _, played = after(path, lambda asset: asset.root_motion("extract", root=root, turn=True))
    assert np.ptp(played.of("Body", SECONDS)[:, 3, 2]) > 50
    np.testing.assert_allclose(joints(played), joints(Played(path)), atol=1e-4 / METRES)
    _, played = after(path.with_name("out.usdc"), lambda asset: asset.root_motion("merge"))
    assert np.ptp(played.of("Body", SECONDS), axis=0).max() < 1e-4
    np.testing.assert_allclose(joints(played), joints(Played(path)), atol=1e-4 / METRES)


def test_a_take_becomes_a_planted_stride_in_place(walk):
    def clean(asset):
        asset.close_loop(find=True)
        assert asset.plant_feet().tracks_changed
        return asset.root_motion("remove")

    report, played = after(walk(travel=1.1), clean)
    assert played.span[0] == 0 and 1 < played.span[1] < 1.5 and played.seconds[-1] == played.span[1]
    np.testing.assert_allclose(*joints(played, played.span), atol=0.02)
    assert report.speeds["walk"] > 10
