"""Trim, finding a cycle, root motion and ranges, on .blend files and with a change of format."""

import numpy as np
import pytest
from quatinterp_blender.files.settings import Settings

import quatinterp_core as qi
from quatinterp_core.jobs.table import JOBS
from tests.addon.cli import joints
from tests.addon.generated.walker import STRIDE, walker
from tests.addon.scenes import bpy, curves

pytestmark = pytest.mark.usefixtures("scene")
FIRST_FRAMES = {".blend": 1, ".bvh": 1, ".fbx": 0, ".glb": 0}  # as their reports count
TRIPS = [(".blend", ".blend"), (".blend", ".glb"), (".bvh", ".glb"), (".fbx", ".bvh"), (".glb", ".fbx")]


def done(job, source, target, progress=None, **options):
    from quatinterp_blender.files.conversion import convert

    return convert(source, target, JOBS[job], JOBS[job].options(**options), Settings(), progress)[0].report


def walk(out, suffix):
    """Three strides of 12 frames."""
    walker()
    bpy.ops.wm.save_as_mainfile(filepath=str(out / "walk.blend"))
    if suffix != ".blend":
        done("fix", out / "walk.blend", out / f"walk{suffix}")
    return out / f"walk{suffix}"


def shin(path):
    return joints.read(path)[1]["Shin.L"]


@pytest.mark.parametrize(("suffix", "written"), TRIPS)
def test_trim_keeps_the_frames_as_the_source_counts_them(out, suffix, written):
    source, first, shares = walk(out, suffix), FIRST_FRAMES[suffix] + 5, []
    report = done("trim", source, out / f"out{written}", shares.append, frame_range=(first, first + 10))
    np.testing.assert_allclose(shin(out / f"out{written}"), shin(source)[5:16], atol=1e-4)
    assert f"kept frames {first} to {first + 10}" in str(report)
    assert shares and shares == sorted(shares)


@pytest.mark.parametrize(("suffix", "written"), TRIPS[1:4])
def test_find_writes_one_stride(out, suffix, written):
    source = walk(out, suffix)
    start = round(done("loop", source, out / f"out{written}", find=True).cycles[0].first) - FIRST_FRAMES[suffix]
    np.testing.assert_allclose(shin(out / f"out{written}"), shin(source)[start : start + 13], atol=0.01)


@pytest.mark.parametrize(("suffix", "written"), TRIPS[1:3])
def test_root_motion_survives_the_export(out, suffix, written):
    source, target = walk(out, suffix), out / f"out{written}"
    done("root", source, target, mode="extract")
    np.testing.assert_allclose(shin(target), shin(source), atol=1e-4)
    (speed,) = done("root", source, target, mode="remove").speeds.values()
    assert speed == pytest.approx(2 * STRIDE, rel=0.01)
    np.testing.assert_allclose(*shin(target)[[0, 36]], atol=1e-3)


@pytest.mark.parametrize("suffix", [".bvh", ".fbx"])
def test_a_range_is_thinned_where_the_source_has_it(out, suffix):
    source, first = walk(out, suffix), FIRST_FRAMES[suffix] + 12
    done("reduce", source, out / "out.glb", tolerance=1.0, frame_range=(first, first + 12))
    (clip,) = qi.load(out / "out.glb").clips
    poses = clip.sample(np.arange(37) / 24)
    moved = np.linalg.norm(poses.positions[:, clip.joints.index("Shin.L")] - shin(source), axis=1)
    assert np.flatnonzero(moved > 1e-3)[[0, -1]].tolist() == [13, 23]


def test_an_export_says_that_it_cannot_keep_a_start(out):
    report = done("trim", walk(out, ".bvh"), out / "out.glb", frame_range=(5, 15), start=100)
    assert any("--start" in warning for warning in report.warnings)


def test_cycles_that_play_together_each_start_at_once(out):
    walker()
    for curve in curves(walker()):
        for point in curve.keyframe_points:
            point.co_ui.x += 100
    bpy.ops.wm.save_as_mainfile(filepath=str(out / "two.blend"))
    done("loop", out / "two.blend", out / "out.glb", find=True)
    assert [(clip.start, clip.end) for clip in qi.load(out / "out.glb").clips] == [pytest.approx((0, 0.5))] * 2


def test_a_clip_that_is_left_as_it_is_is_not_said_to_have_no_keys(out):
    report = done("root", walk(out, ".blend"), out / "out.blend", mode="merge")
    assert "left as it is" in str(report) and not report.warnings
