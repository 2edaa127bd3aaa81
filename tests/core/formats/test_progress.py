"""Watching and stopping a job on a file."""

import pytest

import quatinterp_core as qi
from quatinterp_core.formats.asset import apply
from quatinterp_core.jobs.table import JOBS
from tests.core.formats.gltf.files import Builder
from tests.motion import Z


class StoppedError(Exception):
    pass


@pytest.fixture
def arm(tmp_path):
    return Builder().track([0, 0.5, 1], Z([0, 90, 20])).write(tmp_path / "arm.glb")


def stop_at_the_end(share):
    if share == 1:
        raise StoppedError


@pytest.mark.parametrize("name", ["check", "fix", "spikes", "resample"])
def test_progress_rises_from_nothing_to_all(arm, name):
    shares = []
    apply(qi.load(arm), JOBS[name], JOBS[name].options(), progress=shares.append)
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)
    assert len(set(shares)) > 3


def assert_a_stop_changes_nothing(path, folder, bones=None, fps=None):
    asset, job = qi.load(path), JOBS["resample"]
    before, after = (folder / f"{name}{path.suffix}" for name in ("before", "after"))
    asset.save(before)
    with pytest.raises(StoppedError):
        apply(asset, job, job.options(fps=fps), bones=bones, progress=stop_at_the_end)
    asset.save(after)
    assert after.read_bytes() == before.read_bytes()
    expected = qi.load(path).resample(fps=fps, bones=bones)
    assert expected.tracks_changed
    assert asset.resample(fps=fps, bones=bones).to_dict() == expected.to_dict()


def test_a_stop_after_the_writing_leaves_a_gltf_as_it_was(arm, tmp_path):
    assert_a_stop_changes_nothing(arm, tmp_path)


def test_a_stop_after_the_writing_leaves_a_bvh_as_it_was(data, tmp_path):
    assert_a_stop_changes_nothing(data / "cmu_12_01.bvh", tmp_path, fps=30)


@pytest.mark.long
def test_a_stop_after_the_writing_leaves_an_fbx_as_it_was(data, tmp_path):
    assert_a_stop_changes_nothing(data / "game/Woman.fbx", tmp_path, bones="*Head")
