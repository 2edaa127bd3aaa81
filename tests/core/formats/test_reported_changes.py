"""A report says what the job did to the character, as other people's readers play it."""

import numpy as np
import pytest

import quatinterp_core as qi
from tests.agreement.judge import jobs_for, judge
from tests.core.formats.bvh.files import with_rows
from tests.core.formats.gltf.files import Builder
from tests.motion import Z

FRAMES = np.arange(61)
REAL = {
    "cmu_12_01.bvh": ["rate", "convert"],
    "capture/generated.bvh": ["smooth"],
    "fbx/maya_game_sausage_7500_binary_combined.fbx": ["rate", "distance", "loop"],
    "game/kenney.glb": ["rate", "cubic", "loop"],
}


def agreed(source, job, folder):
    verdict = judge(source, job, folder)
    assert not verdict.disagreements, str(verdict)
    return verdict.played


def bvh(path, heights=0 * FRAMES, angles=0 * FRAMES):
    path.write_text(with_rows([(0, y, 0, z, 0, 0, 0, 0, 0) for y, z in zip(heights, angles, strict=True)]))
    return path


@pytest.mark.parametrize("job", jobs_for(".bvh"))
def test_every_job_on_a_bare_skeleton(tmp_path, rng, job):
    angles = (150 + 40 * np.sin(FRAMES / 15) + rng.normal(0, 0.3, 61) + 180) % 360 - 180
    angles[45] += 50
    played = agreed(bvh(tmp_path / "in.bvh", np.sin(FRAMES / 7), angles), job, tmp_path)
    assert played.change > 45


@pytest.mark.long
@pytest.mark.parametrize(("name", "job"), [(name, job) for name, jobs in REAL.items() for job in jobs])
def test_real_files(data, tmp_path, name, job):
    assert agreed(data / name, job, tmp_path).change > 0


def test_a_loop_that_only_moves_the_hips_says_how_far(data, tmp_path):
    assert agreed(data / "cases/bob.bvh", "loop", tmp_path).movement == pytest.approx(14, abs=0.1)
    summary = str(qi.load(data / "cases/bob.bvh").close_loop())
    assert "14.1 units (Hips, frame 28)" in summary and "unchanged" not in summary


def test_smoothing_a_spike_out_of_a_root_says_how_far(tmp_path):
    source = bvh(tmp_path / "in.bvh", heights=np.sin(FRAMES / 9) + 20 * (FRAMES == 30))
    assert agreed(source, "smooth", tmp_path).movement > 10
    summary = str(qi.load(source).smooth())
    assert "units (Hips, frame 31)" in summary and "unchanged" not in summary


def test_a_repaired_wrap_does_not_hide_what_smoothing_did(tmp_path, rng):
    source = bvh(tmp_path / "in.bvh", angles=(FRAMES + 330 + rng.normal(0, 0.3, 61)) % 360 - 180)
    assert 0.1 < agreed(source, "smooth", tmp_path).job_change < 2
    report = qi.load(source).smooth()
    assert np.degrees(report.max_repair_change) == pytest.approx(180, abs=1)
    assert "the repair changed the motion by up to 180°" in str(report)
    assert f"beyond that, the motion changed by up to {np.degrees(report.max_job_change):.3g}°" in str(report)


def test_a_harmless_flip_is_not_blamed_for_what_smoothing_did(tmp_path, rng):
    quats = Z(FRAMES + rng.normal(0, 0.3, 61)) * np.where(FRAMES < 30, 1, -1)[:, None]
    report = qi.load(Builder().track(FRAMES / 30, quats).write(tmp_path / "in.glb")).smooth()
    assert [fault.kind for fault in report.fixed] == ["sign_flip"]
    assert report.max_job_change == pytest.approx(report.max_change) and report.max_change > np.radians(0.1)
    assert "repair" not in str(report)


def test_a_cut_between_keys_at_one_time_is_no_change(data, tmp_path):
    assert agreed(data / "cases/cut_on_frame.gltf", "rate", tmp_path).change < 0.01


def test_a_new_rate_is_measured_on_the_old_frames_too(data, tmp_path):
    assert agreed(data / "cases/peak.fbx", "rate", tmp_path).change == pytest.approx(13.9, abs=0.05)
