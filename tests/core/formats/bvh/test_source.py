"""BVH edited in place: what keeps its text, and what the report says of the rest."""

import random
from math import degrees

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import quatinterp_core as qi
from quatinterp_core.formats.bvh import text

from .files import SMALL_BVH, with_rows

FIXED = SMALL_BVH.replace("-174", "186").replace("-166", "194")
STYLES = {
    "plain": lambda s: s.encode(),
    "crlf": lambda s: s.replace("\n", "\r\n").encode(),
    "cr": lambda s: s.replace("\n", "\r").encode(),
    "bom": lambda s: s.encode("utf-8-sig"),
    "utf-16": lambda s: s.encode("utf-16"),
    "utf-16 big": lambda s: ("\ufeff" + s).encode("utf-16-be"),
    "utf-16 unmarked": lambda s: s.encode("utf-16-le"),
    "tabs": lambda s: s.replace(" ", "\t ").encode(),
    "no-break spaces": lambda s: s.replace(" ", "\xa0").encode(),
    "blank lines": lambda s: (s.replace("\n", " \n\n") + " \n\x1a").encode(),
    "no last newline": lambda s: s.rstrip().encode(),
}


@pytest.fixture
def load(tmp_path):
    def loaded(data, **options):
        (tmp_path / "walk.bvh").write_bytes(data if isinstance(data, bytes) else data.encode())
        return qi.load(tmp_path / "walk.bvh", **options)

    return loaded


@pytest.fixture
def saved(tmp_path):
    def written(asset):
        asset.save(tmp_path / "out.bvh")
        return (tmp_path / "out.bvh").read_bytes()

    return written


@pytest.mark.parametrize("style", STYLES.values(), ids=STYLES)
def test_only_the_wrapped_numbers_change(load, saved, style):
    asset = load(style(SMALL_BVH))
    (fault,) = asset.check().faults
    assert (fault.action, fault.bone, fault.channel, fault.frame) == ("walk", "Hips", "rotation_euler", 3)
    assert saved(asset) == style(SMALL_BVH)
    report = asset.fix_flips()
    assert (report.tracks_changed, report.keys_before, report.keys_after) == (1, 24, 24)
    assert saved(asset) == style(FIXED)
    assert asset.resample().tracks_changed == asset.reduce(0.1).tracks_changed == 0
    assert saved(asset) == style(FIXED)


@pytest.mark.parametrize("style", STYLES.values(), ids=STYLES)
def test_a_new_rate_keeps_the_layout(load, saved, style):
    asset = load(style(with_rows([[i, 0, 0, 0, 0, 0, 0, 0, "2.50"] for i in (0, 2)], 25)))
    asset.resample(fps=50)
    expected = with_rows([[i, 0, 0, 0, 0, 0, 0, 0, "2.50"] for i in (0, "1.000000", 2)], 50)
    expected = style(expected.replace("0.02000000", "0.02"))
    assert saved(asset).replace(b"\n\n", b"\n") == expected.replace(b"\n\n", b"\n")


def test_a_name_keeps_its_bytes_where_its_code_page_has_two_spellings(load, saved):
    name = b"\x87\x90"
    assert name.decode("cp932").encode("cp932") != name
    asset = load(SMALL_BVH.encode().replace(b"Chest", name), encoding="cp932")
    asset.fix_flips()
    assert saved(asset) == FIXED.encode().replace(b"Chest", name)


@pytest.mark.parametrize(("old", "new"), [("-174.10", "185.90"), ("-174.123456789012", "185.876543210988")])
def test_a_whole_turn_is_added_exactly(load, saved, old, new):
    asset = load(SMALL_BVH.replace("-174", old))
    asset.resample()
    assert saved(asset).decode() == FIXED.replace("186", new)


def test_a_gimbal_jump_is_respelled_exactly(load, saved):
    rows = [[0, 0, 0, 10, 5, 20, 0, 0, 0], [0, 0, 0, "-169.5", "174.25", "-159.0", 0, 0, 0]]
    asset = load(with_rows(rows))
    assert [fault.kind for fault in asset.fix_flips().fixed] == ["gimbal_jump"]
    assert saved(asset).endswith(b"\n0 0 0 10.5 5.75 21.0 0 0 0\n")


def test_more_rows_than_claimed_are_read_with_a_warning(load, saved):
    asset = load(SMALL_BVH.replace("Frames: 4", "Frames: 3"))
    for report in (asset.check(), asset.fix_flips(), asset.check(actions="other")):
        assert "says 3, and there are 4 rows" in report.warnings[0]
    assert saved(asset).decode() == FIXED.replace("Frames: 4", "Frames: 3")
    assert "says 3" in asset.resample(fps=60).warnings[0]
    assert b"Frames: 7\n" in saved(asset)


def test_an_end_between_frames_goes_to_the_later_one(load, saved):
    asset = load(SMALL_BVH)
    report = asset.resample(fps=24)
    assert any("at 3.4: its last pose is on frame 4" in warning for warning in report.warnings)
    motion = text.parse(saved(asset)).motion
    assert motion[:, 0] == pytest.approx([0, 1.25, 2.5, 3])
    assert motion[-1] == pytest.approx(text.parse(FIXED.encode()).motion[-1], abs=1e-4)
    assert report.keys_after == 24


def test_a_joint_that_was_not_chosen_gains_no_pose_inside_its_wrap(load, saved):
    asset = load(SMALL_BVH)
    asset.resample(fps=60, bones="Chest")
    assert text.parse(saved(asset)).motion[:, 5] == pytest.approx([170, 174, 178, 182, 186, 190, 194])


@pytest.mark.parametrize("bones", [None, "Chest"])
def test_a_turn_between_two_rows_is_named(load, bones):
    asset = load(with_rows([[0, 0, 0, z, 0, 0, 0, 0, 0] for z in [0] * 9 + [90, 180, 270] + [360] * 9], 120))
    report = asset.resample(fps=30, bones=bones)
    assert any("Hips turns over 180° within one frame" in warning for warning in report.warnings)
    assert not asset.check().errors
    if not bones:
        assert (degrees(report.max_change), report.keys_after) == (pytest.approx(180), 36)


def test_the_change_reported_is_that_of_the_rows(load):
    angles = np.random.default_rng(0).normal(0, 8, (41, 9)).cumsum(axis=0).round(3)
    asset = load(with_rows(angles, 120))
    times = np.arange(321) / 960
    before = asset.clips[0].sample(times).rotations.reshape(-1, 4)
    report = asset.resample(fps=30)
    after = asset.clips[0].sample(times).rotations.reshape(-1, 4)
    moved = (Rotation.from_quat(before).inv() * Rotation.from_quat(after)).magnitude()
    assert report.max_change == pytest.approx(moved.max(), rel=1e-3)


def test_odd_channels_and_repeated_names(load):
    header = SMALL_BVH.replace("Chest", "Hips").replace(
        "3 Yrotation Xrotation Zrotation", "3 Zrotation Xposition Yrotation"
    )
    rows = [[0, 0, 0, 0, 0, 0, z, i, 20 * i] for i, z in enumerate([150, 170, -170, -150])]
    asset = load(with_rows(rows, header=header))
    assert [fault.kind for fault in asset.resample("slerp", fps=60).fixed] == ["euler_wrap"]
    (clip,) = asset.clips
    assert (clip.joints, clip.parents.tolist()) == (["Hips", "Hips"], [-1, 0])
    pose = clip.sample(1.5 / 30)
    assert pose.positions[1] == pytest.approx([1.5, 5.5, 0])
    expected = Rotation.from_euler("ZY", [180, 30], degrees=True).as_matrix()
    assert qi.to_matrix(pose.rotations[1]) == pytest.approx(expected, abs=1e-6)


def test_one_row(load, saved):
    asset = load(with_rows([range(9)]))
    asset.resample(fps=50)
    assert saved(asset).endswith(b"Frames: 1\nFrame Time: 0.02\n0 1 2 3 4 5 6 7 8\n")


def mutated(rng):
    words = SMALL_BVH.replace("\n", " \n ").encode().split(b" ")
    odd = [b"", b"{", b"}", b"\n", b"nan", b"1e29", b"1e-320", b"-1", b"0", b"\xff", b"\0", b"1_0", b"End Site", b"720"]
    for _ in range(rng.randint(1, 2)):
        words[rng.randrange(len(words))] = rng.choice(rng.choice([odd, words]))
    data = b" ".join(words)
    return data[: rng.randrange(len(data))] if rng.random() < 0.1 else data


def test_mutations_give_a_readable_file_or_a_value_error(load, saved):
    rng, read = random.Random(0), 0
    for _ in range(400):
        try:
            asset = load(mutated(rng))
            asset.check()
            asset.fix_flips()
            asset.resample(fps=24)
            asset.clips[0].sample([0.0, 0.05])
        except ValueError:
            continue
        assert text.parse(saved(asset)).fps == 24
        read += 1
    assert 20 < read < 380


def test_endless_nesting_is_refused(load):
    joint = "JOINT a\n{\nOFFSET 0 1 0\nCHANNELS 0\n"
    nested = SMALL_BVH.replace("  JOINT Chest", joint * 100_000 + "}\n" * 100_000 + "JOINT Chest")
    with pytest.raises(ValueError, match="nested 1,000 deep"):
        load(nested)
