"""Reduce keeps planted feet still, and smooth and loop say when they have made feet slide."""

import re

import numpy as np
import pytest

import quatinterp_core as qi
from tests.agreement.readers import ThreeJs
from tests.strides import FPS, WALKS, assert_still_planted, slide_warnings, stillness, stride


def in_three_js(*paths):
    times = np.arange(0, ThreeJs().timelines(paths)[0].end + 1e-4, 1 / FPS)
    return [poses[0].matrices[:, :, 3] for poses in ThreeJs().play(paths, [(times[:1], times)]).versions]


def reduced(path, **options):
    asset = qi.load(path)
    return asset, asset.reduce(**options)


@pytest.mark.long
@pytest.mark.parametrize(("cubic", "growth"), [(False, 1.2), (True, 1.6)])
@pytest.mark.parametrize("name", WALKS)
def test_planted_feet_stay_still_for_few_more_keys(data, tmp_path, name, cubic, growth):
    given, result = tmp_path / "given.glb", tmp_path / "result.glb"
    stride(data / name).save(given)
    asset, report = reduced(given, distance="5mm", cubic=cubic)
    asset.save(result)
    assert_still_planted(*in_three_js(given, result), up=1)
    plain = reduced(given, distance="5mm", cubic=cubic, steady_feet=False)[1].keys_after
    assert plain < report.keys_after < growth * plain


@pytest.mark.long
@pytest.mark.parametrize(("name", "actions"), [("game/Fox.glb", "*Walk"), ("Knight.glb", "Lie_Idle")])
def test_a_body_that_is_not_on_two_legs_is_reduced_as_any_other(data, name, actions):
    report = reduced(data / name, distance="0.3%", actions=actions)[1]
    assert reduced(data / name, distance="0.3%", actions=actions, steady_feet=False)[1].to_dict() == report.to_dict()


@pytest.mark.parametrize("name", WALKS)
def test_smoothing_tells_of_the_slide_that_it_adds(data, tmp_path, name):
    asset, paths = stride(data / name), (tmp_path / "given.glb", tmp_path / "result.glb")
    asset.save(paths[0])
    (warning,) = slide_warnings(asset.smooth(cutoff=2))
    asset.save(paths[1])
    told = float(re.search(r"to ([\d.]+) cm", warning)[1]) / 100
    seen = stillness(*in_three_js(*paths), up=1)[0]
    assert 0.01 < seen < 1.1 * told < 2.5 * seen  # its contacts begin sooner and end later than those of `stillness`


@pytest.mark.parametrize("name", WALKS)
def test_closing_a_stride_tells_of_its_slide_once(data, name):
    asset = qi.load(data / name)
    assert len(slide_warnings(asset.close_loop(find=True))) == 1
    asset.plant_feet()
    assert not slide_warnings(asset.close_loop())


@pytest.mark.parametrize("options", [{"cutoff": 12}, {"cutoff": 2, "bones": "*Arm"}])
def test_nothing_is_said_if_the_feet_slide_no_further(data, options):
    report = stride(data / WALKS[0]).smooth(**options)
    assert report.tracks_changed
    assert not slide_warnings(report)


def test_nothing_is_said_if_smoothing_steadies_the_feet(data):
    (clip,) = stride(data / WALKS[0]).clips
    poses = clip.sample(np.arange(0, clip.end, 1 / FPS))
    noise = qi.from_rotvec(np.random.default_rng(0).normal(0, np.radians(1), (*poses.rotations.shape[:2], 3)))
    rotations, locations = qi.multiply(poses.rotations, noise), poses.locations
    report = qi.from_arrays(rotations, locations, fps=FPS, parents=clip.parents, offsets=locations[0]).smooth()
    assert report.max_movement > 0.02
    assert not slide_warnings(report)


@pytest.mark.long
def test_one_line_tells_of_a_whole_file(data):
    report = qi.load(data / "Knight.glb").close_loop(actions=["Dodge_*", "Sit_*", "Idle"])
    (warning,) = slide_warnings(report)
    assert "Dodge_Backward (from" in warning
    assert "other clips" in warning
    assert "Idle" not in warning
