"""A BVH, or a clip from arrays, that is cut or given channels or a root plays what it did."""

import numpy as np
import pytest

from quatinterp_core.animation.reshaping import Cut, Reshaping
from quatinterp_core.formats.asset import from_arrays, load

HEADER = """HIERARCHY
ROOT Hips
{
  OFFSET 0 0 0
  CHANNELS 6 Xposition Yposition Zposition Yrotation Xrotation Zrotation
  JOINT Knee {
    OFFSET 1 -4.50 0
    CHANNELS 2 Xrotation Yrotation
    JOINT Foot
    {
      OFFSET 0 -4 1
      End Site
      {
        OFFSET 0 0 1
      }
    }
  }
}
MOTION
Frames:\t6
Frame Time: 0.1
"""
ROWS = [f"{n}.0\t9\t{n}e-1\t{7 * n}\t{3 * n}.25\t-{n}\t{5 * n}\t{9 * n} " for n in range(6)]
TIMES = np.linspace(0, 0.5, 16)


def bvh(folder, encoding="utf-8"):
    path = folder / "walk.bvh"
    path.write_bytes((HEADER + "\n".join(ROWS)).replace("\n", "\r\n").encode(encoding))
    return load(path)


def arrays(folder=None):
    steps = np.arange(6.0)[:, None]
    rotations = steps[..., None] * [[0.5, 0.3, 0], [0, 0.2, 0.9], [0.1, 0, 0]]
    rotations[3, 2] = np.nan
    offsets, names = [[0, 2, 0], [1, -4, 0], [0, -4, 1]], ["Hips", "Knee", "Foot"]
    return from_arrays(rotations, steps * [1, 0, 2], fps=10, parents=[-1, 0, 1], offsets=offsets, names=names)


def reshape(asset, **how):
    asset._source, warnings = asset._source.reshaped({None: Reshaping(**how)})
    return warnings


def saved(asset, path):
    asset.save(path)
    return load(path)


def positions(asset, times):
    (clip,) = asset.clips
    return clip.sample(times).positions[:, [clip.joints.index(name) for name in ("Hips", "Knee", "Foot")]]


@pytest.mark.parametrize(("first", "last", "rows"), [(2, 4, [1, 2, 3]), (5, 8, [4, 5, 5, 5])])
def test_a_cut_keeps_the_bytes_of_its_rows_and_holds_the_last(tmp_path, first, last, rows):
    asset = bvh(tmp_path)
    assert reshape(asset, cut=Cut(first, last, 1)) == []
    asset.save(tmp_path / "out.bvh")
    expected = HEADER.replace("\t6", f"\t{len(rows)}") + "\n".join(ROWS[row] for row in rows)
    assert (tmp_path / "out.bvh").read_bytes() == expected.replace("\n", "\r\n").encode()


def test_a_bvh_starts_on_frame_1_and_is_cut_on_whole_frames(tmp_path):
    assert "always starts on frame 1" in reshape(bvh(tmp_path), cut=Cut(2, 4, 10))[0]
    with pytest.raises(ValueError, match="give whole frames, such as 2:4"):
        reshape(bvh(tmp_path), cut=Cut(2.25, 4, 1))


@pytest.mark.parametrize("make", [bvh, arrays, lambda folder: bvh(folder, "utf-16")])
@pytest.mark.parametrize("how", [{"keyed": (0, 1, 2)}, {"new_root": (0, "Root")}, {"new_root": (1, "Root")}])
def test_new_channels_and_roots_move_nothing(tmp_path, make, how):
    asset = make(tmp_path)
    before = positions(asset, TIMES)
    reshape(asset, **how)
    assert positions(asset, TIMES) == pytest.approx(before, abs=1e-9)
    assert positions(saved(asset, tmp_path / "out.bvh"), TIMES[::3]) == pytest.approx(before[::3], abs=1e-5)
    if make is arrays:
        assert positions(saved(asset, tmp_path / "out.glb"), TIMES) == pytest.approx(before, abs=1e-4)
    (clip,) = asset._source.read(None, None, whole=True)
    for name in ["Root"] if "new_root" in how else ["Hips", "Knee", "Foot"]:
        own = [track for track in clip.tracks if track.place.bone == name]
        assert sorted(track.is_rotation for track in own) == [False, True]
        assert all(None not in track.channels for track in own)
    if "new_root" in how:
        assert asset.clips[0].joints.index("Root") == how["new_root"][0]


def test_an_offset_moves_into_new_position_channels_for_readers_that_add_the_two(tmp_path):
    asset = bvh(tmp_path)
    assert "OFFSET of Knee" in reshape(asset, keyed=(1,))[0]
    asset.save(tmp_path / "out.bvh")
    lines = (tmp_path / "out.bvh").read_text().splitlines()
    assert lines[6] == "    OFFSET 0.000000 0.000000 0"
    assert lines[-1] == "5.0\t9\t5e-1\t35\t15.25\t-5\t1\t-4.50\t0\t0.000000\t25\t45 "


def test_a_name_that_a_bvh_cannot_hold_is_refused(tmp_path):
    with pytest.raises(ValueError, match="use one word"):
        reshape(bvh(tmp_path), new_root=(0, "My root"))


@pytest.mark.parametrize("cut", [Cut(1, 4, 0), Cut(0.3, 3.8, 0), Cut(2, 7, 3), Cut(1.2, 1.7, 0)])
def test_cut_arrays_play_the_same_between_keys(tmp_path, cut):
    asset, times = arrays(), np.linspace(cut.first, cut.last, 23) / 10
    before = positions(asset, times)
    reshape(asset, cut=cut)
    assert (asset.clips[0].start, asset.clips[0].end) == pytest.approx((cut.start / 10, (cut.last + cut.shift) / 10))
    for own in asset, saved(asset, tmp_path / "out.glb"):
        assert positions(own, times + cut.shift / 10) == pytest.approx(before, abs=1e-4)
    assert positions(saved(asset, tmp_path / "out.bvh"), [0]) == pytest.approx(before[:1], abs=1e-5)


def test_gaps_move_with_the_cut():
    asset = arrays()
    reshape(asset, cut=Cut(2, 5, 0))
    assert [track.guessed for track in asset._source.read(None, None, whole=True)[0].rotations] == [(), (), (1,)]
