"""Which files get a process. Nothing here needs Blender."""

import pytest

from tests.addon.cli.command import run, small_bvh, with_hook
from tests.core.formats.bvh.files import SMALL_BVH


def batch(tmp_path, padding):
    """Eight clips, each made larger by so many spaces."""
    folder = tmp_path / "clips"
    folder.mkdir()
    for n in range(8):
        (folder / f"{n}.bvh").write_text(SMALL_BVH + " " * padding)
    return folder


@pytest.mark.parametrize(("padding", "jobs", "workers"), [(0, 1, 0), (0, 4, 0), (1_100_000, 1, 0), (1_100_000, 2, 2)])
def test_workers_start_only_for_enough_work_and_are_shared(tmp_path, out, padding, jobs, workers):
    log = tmp_path / "started"
    log.touch()
    counting = with_hook(tmp_path, f"with open({str(log)!r}, 'a') as log: log.write('.')")
    assert "8 files: 8 done" in run("fix", batch(tmp_path, padding), "-o", out, "--jobs", jobs, env=counting).stdout
    assert len(log.read_text()) == workers
    run("check", out)
    run("check", small_bvh(tmp_path / "unfixed.bvh"), status=1)


def test_a_crash_of_a_shared_worker_costs_one_file(tmp_path, out):
    crash = "sys.addaudithook(lambda event, a: event == 'os.rename' and str(a[1]).endswith('3.bvh') and os.abort())"
    done = run("fix", batch(tmp_path, 1_100_000), "-o", out, "--jobs", 2, status=2, env=with_hook(tmp_path, crash))
    (line,) = done.stderr.splitlines()
    assert "3.bvh: failed: the worker crashed" in line
    assert sorted(path.name for path in out.iterdir()) == [f"{n}.bvh" for n in range(8) if n != 3]
