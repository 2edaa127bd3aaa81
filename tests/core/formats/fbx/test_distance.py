"""Reducing FBX files to a distance, judged by ufbx's nodes and skins, and by three.js."""

import numpy as np
import pytest

import quatinterp_core as qi
from quatinterp_core.formats.fbx.source import open_fbx
from tests import node, ufbx_reader

SAUSAGES = ["fbx/maya_game_sausage_7500_binary_combined.fbx", "fbx/motionbuilder_sausage_rrss_7700_binary.fbx"]
OTHERS = [
    "fbx/blender_279_sausage_7400_binary.fbx",
    "fbx/max_transformed_skin_7500_binary.fbx",
    "fbx/maya_transform_animation_7500_binary.fbx",
    "fbx/maya_anim_interpolation_7700_binary.fbx",
]


def reduced(path, folder, **options):
    asset = qi.load(path)
    report = asset.reduce(**options)
    asset.save(folder / path.name)
    return folder / path.name, report


@pytest.mark.parametrize("name", SAUSAGES)
def test_scale_is_inherited_as_in_ufbx(data, name):
    (takes,) = ufbx_reader.scenes_of_each([data / name])
    for clip in open_fbx(data / name).read(None, None, True):
        take, joints = takes[clip.name], clip.skeleton.joints
        world = clip.skeleton.world(clip.poses(take.times * clip.fps))
        assert any(joint.inherits != "whole" for joint in joints)
        for joint, matrices in zip(joints, world, strict=True):
            np.testing.assert_allclose(matrices[:, :3], take.world[joint.name], atol=1e-4, err_msg=joint.name)


@pytest.mark.parametrize("name", SAUSAGES + OTHERS)
def test_the_distance_holds_for_nodes_and_vertices(data, tmp_path, name):
    distance = 0.05
    output, report = reduced(data / name, tmp_path, distance=distance)
    before, after = ufbx_reader.scenes_of_each([data / name, output], per_frame=4)
    assert report.keys_after <= report.keys_before
    for take in before:
        moved = np.linalg.norm(after[take].points - before[take].points, axis=-1).max(axis=1)
        assert moved[::4].max() <= min(distance, report.max_tip_movement + 1e-4)
        assert moved.max() <= 2 * distance


@pytest.fixture(scope="module")
def walk(data, tmp_path_factory):
    """At 5 mm: its path, the report, and that distance in the file's units."""
    output, report = reduced(data / "walk.fbx", tmp_path_factory.mktemp("walk"), distance="5mm")
    return output, report, 0.005 / open_fbx(output).metres_per_unit


def test_a_capture_gets_small(data, walk, tmp_path):
    output, report, _ = walk
    with_loose_feet = reduced(data / "walk.fbx", tmp_path, distance="5mm", steady_feet=False)[1].keys_after
    assert with_loose_feet < report.keys_before / 10
    assert report.keys_after < 1.15 * with_loose_feet
    assert (report.bytes_before, report.bytes_after) == ((data / "walk.fbx").stat().st_size, output.stat().st_size)
    assert report.bytes_after < report.bytes_before


def test_a_capture_holds_in_ufbx(data, walk):
    output, _, distance = walk
    before, after = ufbx_reader.scenes_of_each([data / "walk.fbx", output], per_frame=2)
    for take in before:
        moved = np.linalg.norm(after[take].points - before[take].points, axis=-1).max(axis=1)
        assert distance / 2 < moved[::2].max() <= distance
        assert moved.max() <= 2 * distance


def test_a_capture_holds_in_three_js(data, walk):
    """Over the take's 40 frames. A camera has curved keys after those, which three.js plays as straight lines."""
    output, _, distance = walk
    (moved,) = np.array(node._run("fbx_points.js", data / "walk.fbx", output, 4 * 30, 40 / 30))
    assert distance / 2 < moved[::4].max() <= distance
    assert moved.max() <= 2 * distance


def test_upper_layers_are_named(data, tmp_path):
    report = qi.load(data / "fbx/maya_anim_layers_7500_binary.fbx").reduce(distance="1mm")
    assert report.all_skipped and "the layer X holds offsets" in str(report)

    layer = 'AnimationLayer: 20, "AnimLayer::Upper", "" {\n}\nAnimationCurveNode: 21, "AnimCurveNode::T", "" {\n}\n'
    links = 'C: "OO",20,2\nC: "OO",21,20\nC: "OP",21,8, "Lcl Translation"\n'
    text = (data / "cases/quatflag.fbx").read_text()
    text = text.replace("}\nConnections", layer + "}\nConnections").replace('C: "OO",4,3', links + 'C: "OO",4,3')
    (tmp_path / "in.fbx").write_text(text)
    report = qi.load(tmp_path / "in.fbx").reduce(distance="1mm")
    assert report.tracks_changed
    assert "not measured, so points may move further: the mixing of layers (Upper)" in report.warnings
