"""What players do with the glTF that we write, beyond what its specification says."""

import numpy as np
import pytest

import quatinterp_core as qi
from tests import node
from tests.core.formats.gltf.files import Builder, File
from tests.motion import Z, degrees_apart, smooth

SECONDS = np.arange(121) / 30


def done(source, target, job, **options):
    asset = qi.load(source)
    report = getattr(asset, job)(**options)
    asset.save(target)
    return report


def blended(path, seconds):
    """As Blender's importer and Unity play its one track."""
    ((_, times, quats),) = File(path).rotations()
    return qi.normalize(np.transpose([np.interp(seconds, times, component) for component in quats.T]))


@pytest.mark.parametrize(
    ("job", "options"), [("reduce", {}), ("reduce", {"distance": 10.0}), ("resample", {"method": "slerp"})]
)
def test_the_tolerance_holds_whether_a_player_slerps_or_blends(tmp_path, out, job, options):
    keys = slice(None, None, 1 if job == "reduce" else 24)
    source = Builder().track(SECONDS[keys], Z(np.arange(121) * 6)[keys]).write(tmp_path / "in.glb")
    report = done(source, out / "out.glb", job, tolerance=np.radians(0.1), **options)
    truth = Z(np.arange(961) * 6 / 8)
    assert degrees_apart(blended(out / "out.glb", np.arange(961) / 240), truth).max() < 0.1
    assert degrees_apart(node.play(out / "out.glb", 240)["Clip", "Node0"], truth).max() < 0.1
    assert report.keys_after < 25


@pytest.mark.parametrize("seed", range(8))
def test_uneven_keys_play_as_they_did_in_a_player_that_blends(tmp_path, out, seed):
    rng = np.random.default_rng(seed)
    frames = np.cumsum(rng.choice([1, 1, 1, 2, 9], 60))
    angles = rng.uniform(2, 19) * frames + rng.normal(0, 0.1, 60)
    source = Builder().track(frames / 30, Z(angles)).write(tmp_path / "in.glb")
    done(source, out / "out.glb", "reduce", tolerance=np.radians(0.5))
    seconds = np.arange(32 * frames[-1]) / 960
    assert degrees_apart(blended(source, seconds), blended(out / "out.glb", seconds)).max() < 0.5


def test_a_distance_holds_in_a_player_that_blends(tmp_path, out):
    builder = Builder().track(SECONDS, Z(np.arange(121) * 6))
    builder.json["nodes"][0]["children"] = [1]
    builder.json["nodes"].append({"translation": [1, 0, 0]})
    report = done(builder.write(tmp_path / "in.glb"), out / "out.glb", "reduce", distance="2mm")
    assert np.radians(degrees_apart(blended(out / "out.glb", SECONDS), Z(np.arange(121) * 6))).max() < 0.002
    assert report.keys_after < 25


@pytest.mark.parametrize("extensions", [[], ["ACME_unknown"]])
@pytest.mark.parametrize(
    ("job", "options"),
    [
        ("reduce", {"tolerance": 0.01}),
        ("reduce", {"distance": 0.01}),
        ("reduce", {"tolerance": 0.01, "quantize": True}),
        ("resample", {"fps": 24}),
    ],
)
def test_making_one_clip_additive_changes_no_other(tmp_path, out, extensions, job, options):
    poses = smooth(SECONDS / 4)
    builder = Builder().track(SECONDS, poses)
    (first,) = builder.json["animations"]
    sampler = {"input": builder.times(SECONDS), "output": builder.quats(poses)}
    builder.json["animations"].append(first | {"name": "Twin", "samplers": [sampler]})
    builder.json |= {"extensionsUsed": extensions} if extensions else {}
    assert done(builder.write(tmp_path / "in.glb"), out / "out.glb", job, **options).tracks_changed == 2
    assert node.spoilt_by_additive_clips(out / "out.glb") == []


@pytest.mark.parametrize(("extensions", "start"), [([], "assimp and UniVRM"), (["VRMC_vrm_animation"], "UniVRM")])
def test_quantizing_names_the_readers_that_misread_it(tmp_path, extensions, start):
    builder = Builder().track(SECONDS, smooth(SECONDS / 4))
    builder.json["extensionsUsed"] = extensions
    source = builder.write(tmp_path / "in.glb")
    (warning,) = qi.load(source).reduce(0.01, quantize=True).warnings
    assert warning.startswith(start) and "assimp" in warning
    assert not qi.load(source).reduce(0.01).warnings


@pytest.mark.parametrize(("groups", "warnings"), [([{"bones": [0]}], 1), ([], 0)])
def test_the_spring_bones_of_an_old_vrm_are_named(tmp_path, groups, warnings):
    builder = Builder().track(SECONDS, smooth(SECONDS / 4))
    builder.json["extensions"] = {"VRM": {"secondaryAnimation": {"boneGroups": groups}}}
    report = qi.load(builder.write(tmp_path / "in.glb")).reduce(distance="1mm")
    assert sum("spring bones" in warning for warning in report.warnings) == warnings


@pytest.mark.parametrize("cut", [1, 18, 19, 38])
@pytest.mark.parametrize("options", [{"fps": 25}, {"fps": 60}, {"fps": 24, "cubic": True}, {"step": 3}, {}])
def test_a_cut_between_two_keys_at_one_time_survives_resampling(tmp_path, out, cut, options):
    frames = np.insert(np.arange(40), cut, cut)
    source = Builder().track(frames / 30, Z(2 * frames + 60 * (np.arange(41) > cut))).write(tmp_path / "in.glb")
    done(source, out / "out.glb", "resample", **options)
    played = node.play(out / "out.glb", 240)["Clip", "Node0"]
    frames = np.arange(len(played)) / 8
    assert degrees_apart(played, Z(2 * frames + 60 * (frames > cut)))[frames != cut].max() < 0.3
    assert not qi.load(out / "out.glb").check().errors


def test_resampling_baked_keys_adds_none_and_says_what_would_show(tmp_path):
    builder = Builder().track(SECONDS, smooth(SECONDS / 4)).track(SECONDS[[0, -1]], Z([20, 20]))
    source = builder.write(tmp_path / "in.glb")
    report = qi.load(source).resample("sider")
    (warning,) = report.warnings
    assert report.keys_after == report.keys_before and all(flag in warning for flag in ("--fps", "--step", "--cubic"))
    for options, keys in (({"fps": 60}, 241), ({"step": 0.5}, 241), ({"cubic": True}, 121)):
        report = qi.load(source).resample("sider", **options)
        assert (report.keys_after, report.warnings) == (keys + 2, [])


def test_after_a_change_of_rate_the_next_job_works_on_the_new_frames(tmp_path):
    asset = qi.load(Builder().track(SECONDS, smooth(SECONDS / 4)).write(tmp_path / "in.glb"))
    asset.resample(fps=25)
    asset.save(tmp_path / "at_25.glb")
    assert asset.fps == 25
    assert str(asset.smooth(3)) == str(qi.load(tmp_path / "at_25.glb").smooth(3))
