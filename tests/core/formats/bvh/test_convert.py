"""Another channel order, judged by SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import quatinterp_core as qi
from tests.addon.cli.command import WITHOUT_EXTRAS, run
from tests.core.formats.gltf.files import flipped
from tests.motion import ORDERS, rotation, seeds, wander

from .files import SMALL_BVH, channels_of, rotations_of, rows_of, with_rows


def converted(folder, text, mode, **options):
    source, result = folder / "in.bvh", folder / "out.bvh"
    source.write_text(text)
    asset = qi.load(source)
    report = asset.convert(mode, **options)
    asset.save(result)
    for before, after in zip(rotations_of(source), rotations_of(result), strict=True):
        assert np.degrees((before.inv() * after).magnitude()).max() < 1e-4
    assert asset.check().errors == qi.load(result).check().errors == []
    return result, report


def listed(path):
    return ["".join(name[0] for name in names if "rot" in name) for names in channels_of(path)]


@given(seeds, st.sampled_from(ORDERS))
def test_poses_stay_and_channels_are_listed_as_asked(tmp_path, rng, order):
    angles = [rotation(wander(rng, 30, 0.2)).as_euler(own, degrees=True) for own in ("ZXY", "YXZ")]
    rows = np.hstack([rng.normal(size=(30, 3)), *angles]).round(4)
    result, _ = converted(tmp_path, with_rows(rows), order)
    assert listed(result) == [order, order]
    assert (rows_of(result)[:, :3] == rows[:, :3]).all()


def test_only_the_chosen_joint_changes_and_its_line_keeps_its_layout(tmp_path):
    text = SMALL_BVH.replace("3 Yrotation Xrotation Zrotation", "3\tyrotation  xrotation zrotation ")
    result, report = converted(tmp_path, text.replace("-174", "186").replace("-166", "194"), "XYZ", bones="Chest")
    assert "    CHANNELS 3\txrotation  yrotation zrotation \n" in result.read_text()
    assert "\n2 11 0 2 4 186 " in result.read_text() and report.modes == {"Chest": "XYZ"}


def test_a_joint_with_fewer_channels_is_left(tmp_path):
    header = SMALL_BVH.replace("3 Yrotation Xrotation Zrotation", "2 Yrotation Xrotation")
    result, report = converted(tmp_path, with_rows([(0, 0, 0, n, 2, 3, 4, n) for n in range(4)], header=header), "XYZ")
    assert listed(result) == ["XYZ", "YX"] and [skip.bone for skip in report.skipped] == ["Chest"]


def test_the_better_order_is_named_as_a_bvh_lists_it(tmp_path):
    text = with_rows([(0, 0, 0, 0, 0, 0, angle, 0, 2) for angle in range(5, 180, 17)])
    _, report = converted(tmp_path, text, "ZYX", bones="Chest")
    warning = next(warning for warning in report.warnings if "gimbal lock" in warning)
    assert "ZYX comes within" in warning and "cannot follow" in warning
    better = warning.rpartition(". ")[2][:3]
    assert converted(tmp_path, text, better, bones="Chest")[1].warnings == []


def test_best_euler_on_a_dance(data, tmp_path):
    result, _ = converted(tmp_path, (data / "cmu_05_20.bvh").read_text(), "BEST_EULER")
    for order, poses in zip(listed(result), rotations_of(result), strict=True):
        tilts = {own: np.abs(poses.as_euler(own, degrees=True)[:, 1]).max() for own in ORDERS}
        assert tilts[order] <= min(tilts.values()) + 0.3


def test_the_command_refuses_what_a_format_cannot_hold(tmp_path):
    source = tmp_path / "in.bvh"
    source.write_text(SMALL_BVH)
    run("convert", source, "-o", tmp_path / "out.bvh", "--mode", "XZY", program=WITHOUT_EXTRAS)
    assert listed(tmp_path / "out.bvh") == ["XZY", "XZY"]
    for given_file, mode, cause in (
        (source, "QUATERNION", "cannot hold"),
        (flipped(tmp_path / "a.glb"), "XYZ", "only in"),
    ):
        before = given_file.read_bytes()
        assert cause in run("convert", given_file, "--in-place", "--mode", mode, status=2).stderr
        assert given_file.read_bytes() == before


def test_an_unknown_mode_is_refused(tmp_path):
    with pytest.raises(ValueError, match="BEST_EULER"):
        converted(tmp_path, SMALL_BVH, "XXY")
