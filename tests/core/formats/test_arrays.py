import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import quatinterp_core as qi
from tests import node
from tests.motion import degrees_apart

TIMES = np.arange(90) / 30
ROTVECS = 0.6 * np.sin(TIMES[:, None, None] * np.arange(1, 13).reshape(4, 3) / 3)
QUATS = qi.from_rotvec(ROTVECS)
PATH = np.outer(TIMES, (1, 0, 0.2))
BODY = {"parents": [2**32 - 1, 0, 0, 1], "offsets": np.eye(4, 3)[::-1] / 2, "names": ["Hips", "Leg", "Spine", "Foot"]}


def played(asset):
    return asset.clips[0].sample(TIMES)


@pytest.mark.parametrize("rotations", [QUATS, -3 * QUATS, ROTVECS, ROTVECS.reshape(90, 12), qi.to_matrix(QUATS)])
def test_every_spelling_comes_back(rotations):
    samples = played(qi.from_arrays(rotations, PATH, fps=30, **BODY))
    assert degrees_apart(samples.rotations, QUATS).max() < 1e-9
    hips = Rotation.from_rotvec(ROTVECS[:, 0])
    np.testing.assert_allclose(samples.positions[:, 1], PATH + hips.apply(BODY["offsets"][1]), atol=1e-12)


@pytest.mark.parametrize(
    "one", [QUATS[:, 0], ROTVECS[:, 0], qi.to_matrix(QUATS[:, 0]), Rotation.from_rotvec(ROTVECS[:, 0])]
)
def test_one_joint_needs_no_axis_of_its_own(one):
    assert degrees_apart(played(qi.from_arrays(one, fps=30)).rotations, QUATS[:, :1]).max() < 1e-9


@pytest.mark.parametrize("noise", [0, 0.5])
def test_gaps_are_filled_from_the_motion(rng, noise):
    rotvecs, path = ROTVECS + rng.normal(0, np.radians(noise), ROTVECS.shape), PATH.copy()
    rotvecs[20:30, 3] = rotvecs[50:53] = path[60:65] = np.nan
    asset = qi.from_arrays(rotvecs, path, fps=30, **BODY)
    assert asset.check().faults == []
    crossed = degrees_apart(played(asset).rotations, QUATS).max()
    asset.smooth()
    assert degrees_apart(played(asset).rotations, QUATS).max() < 0.75 * crossed
    np.testing.assert_allclose(played(asset).positions[:, 0], PATH, atol=1e-5)


def test_a_joint_that_was_never_seen_is_named():
    rotvecs = ROTVECS.copy()
    rotvecs[:, 2] = np.nan
    assert "every rotation of Spine is NaN" in qi.from_arrays(rotvecs, fps=30, **BODY).check().warnings[0]


@pytest.mark.parametrize("suffix", [".bvh", ".glb", ".gltf"])
@pytest.mark.parametrize("body", [BODY, {}])
def test_the_saved_file_plays_the_same_after_every_job(tmp_path, suffix, body):
    asset = qi.from_arrays(QUATS, PATH, fps=30, **body)
    for job in (
        asset.fix_flips,
        asset.remove_spikes,
        asset.close_loop,
        lambda: asset.smooth(5),
        lambda: asset.resample(fps=60),
    ):
        assert job().skipped == []
    assert asset.reduce(np.radians(0.1), cubic=True).keys_after < 200
    asset.save(tmp_path / f"clip{suffix}")
    saved = qi.load(tmp_path / f"clip{suffix}")
    order = [saved.clips[0].joints.index(name) for name in asset.clips[0].joints]
    assert degrees_apart(played(saved).rotations[:, order], played(asset).rotations).max() < 1e-3
    np.testing.assert_allclose(played(saved).positions[:, order], played(asset).positions, atol=1e-5)


def test_the_gltf_is_valid(tmp_path):
    qi.from_arrays(QUATS, PATH, fps=30, **BODY).save(tmp_path / "clip.glb")
    assert node.validation_errors(tmp_path / "clip.glb") == []


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rotations": np.ones((9, 4, 5))}, "rotations has shape"),
        ({"rotations": np.zeros((9, 4, 4))}, "zero quaternion"),
        ({"rotations": np.ones((9, 4, 3, 3))}, "not orthogonal"),
        ({"rotations": np.full((9, 4, 3), np.nan)}, "every one of rotations is NaN"),
        ({"rotations": np.full((9, 4, 3), np.inf)}, "infinite"),
        ({"locations": np.ones((5, 3))}, "locations has shape"),
        ({"parents": [-1, 2, 0, 0]}, r"parents\[1\] is 2"),
        ({"names": ["a", "b"]}, "names is for 2 joints"),
        ({"names": list("abca")}, "a name of its own"),
        ({"fps": 0}, "fps must be"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        qi.from_arrays(**{"rotations": QUATS, "fps": 30, **BODY, **change})
