"""--range, and the commands that make a game clip of a take."""

import json

import numpy as np
import pytest
from quatinterp_blender.cli.main import main

from quatinterp_core.formats.asset import from_arrays, load

FRAMES = np.arange(100)


@pytest.fixture
def quatinterp(capsys):
    def run(*arguments, status=0):
        """The report of the one file; or the error, if the command fails."""
        assert main([*map(str, arguments), "--json"]) == status
        printed = capsys.readouterr()
        if not printed.out:
            return printed.err
        (file,) = json.loads(printed.out)["files"]
        return file["error"] or file["report"]

    return run


def walk(path, noise=0.0):
    """Strides of 30 frames at 30 fps, at 1.5 units a second."""
    phase, rotations = 2 * np.pi * FRAMES / 30, np.zeros((len(FRAMES), 6, 3))
    rotations[:, [2, 4], 0] = 0.5 * np.sin(phase)[:, None] * [1, -1]
    rotations += np.random.default_rng(0).normal(0, noise, rotations.shape)
    hips = np.stack([0 * phase, 1 + 0.02 * np.cos(2 * phase), FRAMES / 20], axis=1)
    from_arrays(
        rotations,
        hips,
        fps=30,
        parents=[-1, 0, 0, 2, 0, 4],
        offsets=[[0, 0, 0], [0, 0.8, 0], [0.1, 0, 0], [0, -1, 0], [-0.1, 0, 0], [0, -1, 0]],
        names=["Hips", "Head", "LeftLeg", "LeftFoot", "RightLeg", "RightFoot"],
    ).save(path)
    return path


def positions(path, frames):
    """At frames as reports count them."""
    (clip,) = load(path).clips
    joints = [clip.joints.index(name) for name in ("Hips", "Head", "LeftFoot", "RightFoot")]
    return clip.sample((np.asarray(frames) - (path.suffix == ".bvh")) / 30).positions[:, joints]


@pytest.mark.parametrize(
    ("suffix", "command"),
    [(".bvh", "smooth"), (".glb", "smooth"), (".glb", "reduce --tolerance 5"), (".glb", "resample --step 0.5")],
)
def test_what_plays_outside_the_range_stays(tmp_path, quatinterp, suffix, command):
    source, output = walk(tmp_path / f"walk{suffix}", noise=0.02), tmp_path / f"out{suffix}"
    quatinterp(*command.split(), source, "-o", output, "--range", "20:60")
    frames = np.arange(1, 99, 0.25)
    moved = np.abs(positions(output, frames) - positions(source, frames)).max(axis=(1, 2))
    inside = (frames > 20) & (frames < 60)
    assert moved[~inside].max() < 1e-6
    assert moved[inside].max() > 1e-3


@pytest.mark.parametrize(("span", "first", "last"), [("20:60", 20, 60), ("-5:10", 1, 10)])
def test_trim_keeps_both_ends(tmp_path, quatinterp, span, first, last):
    source, output = walk(tmp_path / "walk.bvh"), tmp_path / "out.bvh"
    quatinterp("trim", source, "-o", output, "--range", span)
    rows = [path.read_text().partition("Frame Time")[2].splitlines()[1:] for path in (source, output)]
    assert rows[1] == rows[0][first - 1 : last]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("trim", "required: --range"),
        ("trim --range 200:300", "hold nothing to keep"),
        ("trim --range 2.5:30", "give whole frames"),
        ("fix --range 30:20", "a first frame and a later last one"),
        ("fix --range 1:nan", "a first frame and a later last one"),
        ("fix --range 30", "two numbers with a colon"),
        ("convert --mode XYZ --range 1:9", "takes no frame range"),
        ("resample --fps 24 --range 1:9", "takes no frame range"),
        ("root --mode remove --range 1:9", "trim the clip"),
    ],
)
def test_a_range_that_cannot_be_used_is_refused(tmp_path, quatinterp, command, message):
    output = tmp_path / "out.bvh"
    assert message in quatinterp(*command.split(), walk(tmp_path / "walk.bvh"), "-o", output, status=2)
    assert not output.exists()


def test_a_range_beside_the_clip_is_named(tmp_path, quatinterp):
    report = quatinterp("check", walk(tmp_path / "walk.bvh"), "--range", "200:300")
    assert report["warnings"] == ["--range is outside its frames, 1 to 100"]


@pytest.mark.parametrize("suffix", [".bvh", ".glb"])
def test_from_a_take_to_a_game_clip(tmp_path, quatinterp, suffix):
    take, stride, output = walk(tmp_path / f"walk{suffix}"), tmp_path / f"stride{suffix}", tmp_path / f"out{suffix}"
    quatinterp("loop", take, "-o", stride, "--find", "--length", "0.8:1.2", "--range", "10:90")
    frames = np.arange(31) + (suffix == ".bvh")
    before = positions(stride, frames)
    assert load(stride).clips[0].end == pytest.approx(1)
    assert before[-1] == pytest.approx(before[0] + [0, 0, 1.5], abs=1e-4)

    quatinterp("root", stride, "-o", output, "--mode", "extract")
    assert positions(output, frames) == pytest.approx(before, abs=1e-4)
    quatinterp("root", stride, "-o", output, "--mode", "remove")
    first, last = positions(output, frames[[0, -1]])
    assert last == pytest.approx(first, abs=1e-4)

    report = quatinterp("resample", stride, "-o", output, "--fps", "12.25", "--loop")
    assert "to 12 frames, from 12.25" in report["notes"][0]
