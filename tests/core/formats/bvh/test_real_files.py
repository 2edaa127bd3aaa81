"""Every job on real capture, judged by another reader."""

import subprocess
import sys

import numpy as np
import pybvh
import pytest

import quatinterp_core as qi

FILES = ["cmu_12_01.bvh", "cmu_05_20.bvh", "from_video.bvh", "cases/fps30_leaves_wrap.bvh"]
JOBS = {
    "fix": (lambda asset: asset.fix_flips(), ["fix"]),
    "resample": (lambda asset: asset.resample(), ["resample"]),
    "reduce": (lambda asset: asset.reduce(0.01), ["reduce", "--tolerance", "0.5"]),
    "to 30 fps": (lambda asset: asset.resample(fps=30), ["resample", "--fps", "30"]),
    "to 240 fps": (lambda asset: asset.resample(fps=240), ["resample", "--fps", "240"]),
}
WITHOUT_BPY = "import sys; sys.modules['bpy'] = None; from quatinterp_blender.cli.main import main; sys.exit(main())"

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:pybvh")


def positions(path):
    return pybvh.read_bvh_file(path, world_up="+y").joint_positions()


def assert_same_motion(source, target):
    """On the frames that both files have; and our reading of the target is the other reader's."""
    old, new, asset = positions(source), positions(target), qi.load(target)
    size = np.ptp(old[0], axis=0).max()
    old_frames = np.arange(len(new)) * qi.load(source).fps / asset.fps
    shared = (np.abs(old_frames - old_frames.round()) < 1e-6) & (old_frames < len(old) - 0.5)
    assert shared.sum() > 2
    assert np.abs(new[shared] - old[old_frames[shared].round().astype(int)]).max() < 1e-5 * size
    assert np.abs(asset.clips[0].sample(np.arange(len(new)) / asset.fps).positions - new).max() < 1e-9 * size
    assert not asset.check().errors
    assert target.read_bytes().partition(b"Frames")[0] == source.read_bytes().partition(b"Frames")[0]


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("name", FILES)
def test_jobs_keep_the_joints_where_they_were(data, tmp_path, name, job):
    asset = qi.load(data / name)
    JOBS[job][0](asset)
    asset.save(tmp_path / "out.bvh")
    assert_same_motion(data / name, tmp_path / "out.bvh")


def command(*arguments):
    return subprocess.run([sys.executable, "-c", WITHOUT_BPY, *map(str, arguments)], capture_output=True, check=False)


@pytest.mark.parametrize("job", ["fix", "resample", "reduce", "to 30 fps"])
def test_commands_need_no_blender(data, tmp_path, job):
    done = command(*JOBS[job][1], *(data / name for name in FILES), "-o", tmp_path)
    assert done.returncode == 0, done.stderr
    for name in FILES:
        assert_same_motion(data / name, tmp_path / (data / name).name)
    assert command("check", tmp_path).returncode == 0


def test_one_more_row(data):
    report = qi.load(data / "cases/one_more_row.bvh").check()
    assert report.keys_before == 24
    assert "there are 4 rows" in report.warnings[0]
