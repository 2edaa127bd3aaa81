"""`qi.load`, and clips as arrays."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import quatinterp_core as qi
from tests import node
from tests.core.formats.gltf.files import Builder, File, flipped
from tests.motion import Z, degrees_apart


def test_a_clip_is_sampled_in_seconds_through_its_hierarchy(tmp_path):
    builder = Builder().track([0.5, 1.5], Z([0, 90]))
    turned = np.eye(4)
    turned[:3, :3], turned[0, 3] = 2 * Rotation.from_euler("z", 30, degrees=True).as_matrix(), 3
    builder.json["nodes"][0] |= {"children": [1], "translation": [0, 0, 1]}
    builder.json["nodes"].append({"name": "Child", "matrix": turned.T.ravel().tolist()})
    (clip,) = qi.load(builder.write(tmp_path / "arm.glb")).clips
    assert (clip.name, clip.start, clip.end) == ("Clip", 0.5, 1.5)
    assert (clip.joints, clip.parents.tolist()) == (["Node0", "Child"], [-1, 0])
    samples = clip.sample([0, 1, 1.5])
    assert degrees_apart(samples.rotations, np.stack([Z([0, 45, 90]), Z([30] * 3)], axis=1)).max() < 1e-4
    np.testing.assert_allclose(samples.positions[[0, 2], 1], [(3, 0, 1), (0, 3, 1)], atol=1e-6)
    np.testing.assert_allclose(samples.scales[0], [(1, 1, 1), (2, 2, 2)])
    assert clip.sample(1).locations.shape == (2, 3)


def test_knights_clips_are_what_three_js_plays(data):
    played = node.play(data / "Knight.glb", 47)
    for clip in qi.load(data / "Knight.glb").clips[::9]:
        theirs = played[clip.name, "hips"]
        ours = clip.sample(np.arange(len(theirs)) / 47).rotations[:, clip.joints.index("hips")]
        assert degrees_apart(ours, theirs).max() < 0.01


def test_a_vrm_animation_is_edited_as_gltf(data, tmp_path):
    asset = qi.load(data / "test.vrma")
    assert asset.resample().tracks_changed
    asset.save(tmp_path / "smooth.vrma")
    assert File(tmp_path / "smooth.vrma").all_but_rotations() == File(data / "test.vrma").all_but_rotations()


def test_loop_declares_that_the_clips_loop(tmp_path):
    path = Builder().track([0, 1, 2], Z([0, 40, 15])).write(tmp_path / "open.glb")
    assert qi.load(path).check().faults == []
    assert [fault.kind for fault in qi.load(path, loop=True).check().faults] == ["seam_pop"]


def test_another_format_is_refused_by_name(tmp_path):
    with pytest.raises(ValueError, match=r"scene\.blend must end in \.bvh"):
        qi.load(tmp_path / "scene.blend")
    with pytest.raises(ValueError, match=r"must end in \.glb"):
        qi.load(flipped(tmp_path / "a.glb")).save(tmp_path / "a.bvh")
