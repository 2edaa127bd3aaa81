"""The four jobs on glTF, judged by three.js."""

import numpy as np
import pytest

import quatinterp_core as qi
from quatinterp_core import gltf
from tests import node
from tests.core.formats.gltf.files import Builder, File
from tests.motion import METHODS, Z, about_z, degrees_apart, random_signs, smooth, wander


def test_knights_flips_are_found_and_fixed_and_nothing_else_changes(data, out):
    asset = gltf.load(data / "Knight.glb")
    errors = asset.check().errors
    assert ({fault.kind for fault in errors}, len(errors), len({fault.action for fault in errors})) == (
        {"sign_flip"},
        370,
        55,
    )
    assert len(asset.fix_flips().fixed) == 370
    asset.save(out / "fixed.glb")
    assert gltf.load(out / "fixed.glb").check().errors == []
    before, after = File(data / "Knight.glb"), File(out / "fixed.glb")
    assert after.all_but_rotations() == before.all_but_rotations()
    assert len(after.data) <= len(before.data)
    for (kind, times, quats), (new_kind, new_times, new_quats) in zip(
        before.rotations(), after.rotations(), strict=True
    ):
        assert (kind, times.tobytes()) == (new_kind, new_times.tobytes())
        assert ((quats == new_quats).all(axis=1) | (quats == -new_quats).all(axis=1)).all()
        assert (np.sum(new_quats[1:] * new_quats[:-1], axis=1) > -1e-6).all()


@pytest.mark.long
@pytest.mark.parametrize("cubic", [False, True])
def test_three_js_plays_a_reduced_knight_within_the_tolerance(data, out, cubic):
    asset = gltf.load(data / "Knight.glb")
    report = asset.reduce(np.radians(0.5), cubic=cubic)
    asset.save(out / "reduced.glb")
    before, after = node.play(data / "Knight.glb", 97), node.play(out / "reduced.glb", 97)
    worst = max(degrees_apart(before[track], after[track]).max() for track in before)
    assert len(before) == 3116
    assert 0.4 < worst <= 0.5
    assert np.degrees(report.max_error) == pytest.approx(worst, abs=0.02)
    assert report.keys_after == sum(len(times) for _, times, _ in File(out / "reduced.glb").rotations())
    assert report.keys_after < 0.75 * report.keys_before
    assert report.max_tip_movement > 0
    assert File(out / "reduced.glb").all_but_rotations() == File(data / "Knight.glb").all_but_rotations()


@pytest.mark.parametrize("cubic", [False, True])
def test_case_16_a_reduced_spin_survives_in_a_player(tmp_path, out, cubic):
    asset = gltf.load(Builder().track(np.arange(37) / 30, Z(np.arange(37) * 10)).write(tmp_path / "spin.glb"))
    assert asset.reduce(np.radians(0.5), cubic=cubic).keys_after <= 7
    asset.save(out / "spin.glb")
    assert File(out / "spin.glb").rotations()[0][0] == ("CUBICSPLINE" if cubic else "LINEAR")
    assert degrees_apart(node.play(out / "spin.glb", 300)["Clip", "Node0"], Z(np.arange(361))).max() <= 0.5


@pytest.mark.parametrize("cubic", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_resampling_to_a_tolerance_plays_the_spline(tmp_path, out, rng, method, cubic):
    frames, quats = np.array([0, 9, 20, 30, 42, 51]), random_signs(rng, wander(rng, 6))
    asset = gltf.load(Builder().track(frames / 30, quats).write(tmp_path / "sparse.glb"))
    asset.resample(method, tolerance=np.radians(0.1), cubic=cubic, clamp=False)
    asset.save(out / "spline.glb")
    played = node.play(out / "spline.glb", 510)["Clip", "Node0"]
    assert degrees_apart(played, qi.interpolate(frames, quats, method)(np.arange(len(played)) / 17)).max() <= 0.1
    assert np.isin((frames / 30).astype("f4"), File(out / "spline.glb").rotations()[0][1]).all()


def test_a_new_rate_keeps_the_duration(tmp_path, out):
    times = np.arange(93) / 120
    asset = gltf.load(Builder().track(times, smooth(times)).write(tmp_path / "fast.glb"))
    assert asset.fps == 120
    asset.resample(fps=29.97)
    asset.save(out / "slow.glb")
    _, new_times, quats = File(out / "slow.glb").rotations()[0]
    np.testing.assert_allclose(new_times, [*np.arange(23) * 1.001 / 30, times[-1]], atol=1e-7)
    assert degrees_apart(quats, smooth(new_times)).max() < 1e-3


def test_a_cubic_keys_tangents_are_negated_with_it(tmp_path, out):
    slope = Z(np.array([10, 30, 50]) + 180) * np.radians(10)
    keys = np.stack([slope, Z([10, 30, 50]), slope], axis=1)
    clean = Builder().track([0, 1, 2], keys.reshape(-1, 4), "CUBICSPLINE").write(tmp_path / "clean.glb")
    keys[1] *= -1
    asset = gltf.load(Builder().track([0, 1, 2], keys.reshape(-1, 4), "CUBICSPLINE").write(tmp_path / "flipped.glb"))
    assert len(asset.fix_flips().fixed) == 2
    asset.save(out / "fixed.glb")
    assert np.array_equal(File(out / "fixed.glb").rotations()[0][2][1:-1], File(clean).rotations()[0][2][1:-1])
    np.testing.assert_allclose(
        about_z(node.play(out / "fixed.glb", 4)["Clip", "Node0"]), np.linspace(10, 50, 9), 0, 1e-3
    )


@pytest.mark.parametrize("job", ["fix_flips", "resample", "reduce"])
def test_khronos_sample_with_a_missing_image(data, out, known_errors, job):
    source = data / "interpolation_test.gltf"
    if node.INSTALLED:
        known_errors |= {error["code"] for error in node.validation_errors(source)}
    asset = gltf.load(source)
    steps = [(s.times, s.quats) for s in asset.rotations if s.interpolation == "STEP"]
    assert {s.interpolation for s in asset.rotations} == {"STEP", "LINEAR", "CUBICSPLINE"}
    getattr(asset, job)(*[0.01] * (job == "reduce"))
    for name in ("result.gltf", "result.glb"):
        asset.save(out / name)
        assert File(out / name).all_but_rotations() == File(source).all_but_rotations()
        np.testing.assert_array_equal(
            [s[2] for s in File(out / name).rotations() if s[0] == "STEP"], [s[1] for s in steps]
        )


def test_names_limit_a_job(tmp_path):
    builder = Builder()
    for _ in range(3):
        builder.track([0, 1], Z([10, 20]) * [[1], [-1]])
    asset = gltf.load(builder.write(tmp_path / "three.glb"))
    assert asset.fix_flips(actions="Other").tracks == 0
    assert [fault.bone for fault in asset.fix_flips(bones="Node[02]").fixed] == ["Node0", "Node2"]
    assert [fault.bone for fault in asset.check().faults] == ["Node1"]


def test_a_zero_key_is_reported_and_its_track_skipped(tmp_path):
    builder = Builder().track([0, 1, 2], Z([0, 10, 20]) * [[1], [0], [1]]).track([0, 1], Z([0, 10]))
    asset = gltf.load(builder.write(tmp_path / "zero.glb"))
    assert [(fault.kind, fault.frame) for fault in asset.check().faults] == [("invalid_key", 30)]
    report = asset.resample()
    assert (report.tracks_changed, [skip.bone for skip in report.skipped]) == (1, ["Node0"])


def test_a_request_past_the_limit_changes_nothing(tmp_path):
    asset = gltf.load(Builder().track([0, 1e6], Z([0, 10])).write(tmp_path / "long.glb"))
    with pytest.raises(ValueError, match="the limit is 50,000,000"):
        asset.resample(fps=240)
    assert len(asset.rotations[0].times) == 2
