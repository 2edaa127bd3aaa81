"""Cutting animations, closing their morph weights, and giving them a root."""

import numpy as np
import pytest

import quatinterp_core as qi
from quatinterp_core.animation.reshaping import Cut, Reshaping
from quatinterp_core.formats.gltf.source import open_gltf
from tests import node
from tests.core.formats.gltf.files import DTYPES, Builder, File
from tests.motion import Z, smooth

SECONDS = np.array([0, 7, 11, 20, 31, 40]) / 30


def sampler(builder, seconds, rows, kind, interpolation="LINEAR", component=5126, **more):
    rows = np.asarray(rows, DTYPES[component])
    output = builder.accessor(
        bufferView=builder.view(rows.tobytes()), count=len(rows), type=kind, componentType=component, **more
    )
    return {"input": builder.times(seconds), "output": output, "interpolation": interpolation}


def morph(builder, weights):
    """Animate a new node whose mesh has two morph targets."""
    corners = np.eye(3, dtype="<f4").tobytes()
    position = builder.accessor(bufferView=builder.view(corners), count=3, type="VEC3", min=[0] * 3, max=[1] * 3)
    primitive = {"attributes": {"POSITION": position}, "targets": [{"POSITION": position}] * 2}
    builder.json.setdefault("meshes", []).append({"primitives": [primitive]})
    builder.channel(weights, "weights").json["nodes"][-1]["mesh"] = len(builder.json["meshes"]) - 1
    return builder


def point(builder, own, pointer):
    animation = builder.json["animations"][0]
    target = {"path": "pointer", "extensions": {"KHR_animation_pointer": {"pointer": pointer}}}
    animation["channels"].append({"sampler": len(animation["samplers"]), "target": target})
    animation["samplers"].append(own)
    builder.json["extensionsUsed"] = ["KHR_animation_pointer"]


def outputs(path, animation=0):
    file = File(path)
    own = file.json["animations"][animation]
    return [file.array(own["samplers"][channel["sampler"]]["output"]) for channel in own["channels"]]


def every_kind(rng):
    builder = Builder()
    for interpolation, each in (("STEP", 1), ("LINEAR", 1), ("CUBICSPLINE", 3)):
        quats = rng.normal(size=(6, each, 4))
        quats[:, each // 2] = smooth(2 * SECONDS)
        builder.track(SECONDS, quats.reshape(-1, 4), interpolation)
        places = rng.normal(size=(3 * each, 3))
        builder.channel(sampler(builder, SECONDS[1:4], places, "VEC3", interpolation), "translation")
        morph(builder, sampler(builder, SECONDS, rng.random(12 * each), "SCALAR", interpolation))
    builder.track(SECONDS, smooth(SECONDS) * [[1], [-1], [1], [1], [-1], [1]]).track([0.2], Z([30]))
    builder.track(SECONDS, smooth(SECONDS), component=5122).channel(0)
    return morph(
        builder, sampler(builder, SECONDS, rng.integers(0, 255, 12), "SCALAR", component=5121, normalized=True)
    )


def assert_plays_the_same(before, after, first, last, start, rate):
    for clip in node.trimmed(before, after, first / rate, (start - first) / rate):
        old, new = clip["durations"]
        assert new == pytest.approx(min(old, last / rate) + (start - first) / rate, abs=1e-6)
        assert clip["degrees"] < 0.004 and clip["numbers"] < 2e-5


@pytest.mark.parametrize(("first", "last", "start"), [(3.5, 33.25, 0), (7, 31, 5), (12, 19, 0), (22, 40, 0)])
def test_every_kind_of_channel_plays_as_it_did(tmp_path, out, rng, first, last, start):
    source = every_kind(rng).write(tmp_path / "in.glb")
    asset = qi.load(source)
    assert not asset.trim((first, last), start=start).warnings
    asset.save(out / "out.glb")
    assert_plays_the_same(source, out / "out.glb", first, last, start, 30)
    cubic = File(out / "out.glb").rotations()[2][2]
    assert np.allclose(np.linalg.norm(cubic[1::3], axis=1), 1, atol=1e-6)


@pytest.mark.parametrize("name", ["Knight.glb", "game/RobotExpressive.glb", "interpolation_test.gltf"])
def test_real_files_play_as_they_did(data, out, known_errors, name):
    known_errors.update(error["code"] for error in node.validation_errors(data / name))
    asset = qi.load(data / name)
    asset.trim((1.5, 17.25), start=3)
    asset.save(out / "out.glb")
    played = node.trimmed(data / name, out / "out.glb", 1.5 / asset.fps, 1.5 / asset.fps)
    moving = [clip for clip in played if clip["durations"][0] > 1.5 / asset.fps]
    assert moving
    for clip in moving:
        old, new = clip["durations"]
        assert new == pytest.approx(min(old, 17.25 / asset.fps) + 1.5 / asset.fps, abs=1e-5)
        assert clip["degrees"] < 0.01 and clip["numbers"] < 1e-4


def test_a_cut_beyond_the_end_holds_the_last_pose(tmp_path, out, rng):
    source = every_kind(rng).write(tmp_path / "in.glb")
    cut, warnings = open_gltf(source).reshaped({0: Reshaping(Cut(0, 43, 0))})
    cut.save(out / "out.glb")
    (clip,) = node.trimmed(source, out / "out.glb", 0, 0)
    assert clip["durations"][1] == pytest.approx(43 / 30) and clip["degrees"] < 1e-3 and clip["numbers"] < 1e-5
    assert not warnings


def test_what_was_cut_off_leaves_the_file_unless_another_clip_plays_it(tmp_path, out):
    seconds = np.arange(600) / 30
    builder = Builder().track(seconds, smooth(seconds))
    builder.json["animations"].append(builder.json["animations"][0] | {"name": "Twin"})
    source = builder.write(tmp_path / "in.glb")
    asset = qi.load(source)
    asset.trim((100, 109), actions="Clip")
    asset.save(out / "one.glb")
    assert np.array_equal(outputs(out / "one.glb", 0)[0], outputs(source)[0][100:110])
    assert np.array_equal(outputs(out / "one.glb", 1)[0], outputs(source)[0])
    asset.trim((200, 209), actions="Twin")
    asset.save(out / "both.glb")
    assert len(File(out / "both.glb").data) <= 2 * 10 * 20 + 16


def with_pointers():
    builder = Builder().track(SECONDS, Z([0, 5, 10, 10, 5, 0]))
    point(builder, sampler(builder, [0, 2], [[0, 0], [6, 12]], "VEC2"), "/materials/0/extras/offset")
    point(builder, sampler(builder, [0, 0.5], [1, 0], "SCALAR", "STEP", 5121), "/nodes/0/extras/visible")
    return builder.channel(sampler(builder, [0, 1], [0, 30], "SCALAR"), "ACME_glow")


def test_pointers_and_unknown_targets_are_cut_too(tmp_path):
    asset = qi.load(with_pointers().write(tmp_path / "in.glb"))
    asset.trim((10, 50))
    asset.save(tmp_path / "out.glb")
    _, offset, visible, glow = outputs(tmp_path / "out.glb")
    assert np.allclose(offset, [[1, 2], [5, 10]]) and np.allclose(glow.ravel(), [10, 30, 30])
    assert visible.dtype == np.uint8 and visible.ravel().tolist() == [1, 0, 0]
    assert not any(accessor.get("normalized") for accessor in File(tmp_path / "out.glb").json["accessors"])


def test_the_channels_that_are_not_plain_numbers_are_named(tmp_path):
    source = open_gltf(with_pointers().write(tmp_path / "in.glb"))
    (track,), skipped = source.numbers(source.read(None, None, True)[0])
    assert track.place.bone == "/materials/0/extras" and track.values.tolist() == [[0, 6], [0, 12]]
    assert ["switch" in skipped[0][1], "unknown" in skipped[1][1]] == [True, True]


def test_a_negative_start_is_refused(tmp_path):
    asset = qi.load(Builder().track(SECONDS, smooth(SECONDS)).write(tmp_path / "in.glb"))
    with pytest.raises(ValueError, match="no negative times"):
        asset.trim((3, 20), start=-1)


def test_a_cubic_rotation_that_cannot_be_split_well_is_named(tmp_path):
    quats = np.zeros((2, 3, 4))
    quats[:, 1] = Z([0, 359.9])
    asset = qi.load(Builder().track([0, 1], quats.reshape(-1, 4), "CUBICSPLINE").write(tmp_path / "in.glb"))
    assert any("between two cubic keys" in warning for warning in asset.trim((2, 30)).warnings)


@pytest.mark.parametrize("interpolation", ["LINEAR", "CUBICSPLINE"])
def test_morph_weights_close_in_a_loop(tmp_path, out, interpolation):
    seconds = np.arange(41) / 30
    wave = np.sin(2 * np.pi * np.arange(41) / 40)
    rows = np.stack([0.4 + 0.3 * wave + 0.05 * seconds, 0.5 - 0.2 * wave], axis=1)[:, None]
    cubic = interpolation == "CUBICSPLINE"
    if cubic:
        slopes = np.gradient(rows, seconds, axis=0)
        rows = np.concatenate([slopes, rows, slopes], axis=1)
    builder = Builder().track(seconds, Z(20 * wave))
    asset = qi.load(
        morph(builder, sampler(builder, seconds, rows.ravel(), "SCALAR", interpolation)).write(tmp_path / "in.glb")
    )
    asset.close_loop()
    asset.save(out / "out.glb")
    weights = outputs(out / "out.glb")[1].reshape(-1, *rows.shape[1:])[:, int(cubic)]
    assert np.allclose(weights[0], weights[-1], atol=1e-6) and np.ptp(weights[:, 0]) > 0.5


def world_matrices(path):
    """By node name, over all clips, as three.js plays them."""
    times = [(np.zeros(0), np.array([0.0, 0.11, 0.3]))] * len(File(path).json["animations"])
    scene, numbers = node.poses([path], times)
    return dict(zip(scene["names"], numbers.reshape(-1, scene["matrices"], 16).swapaxes(0, 1), strict=False))


def skinned():
    builder = Builder().track(SECONDS, smooth(SECONDS))
    builder.json["nodes"][0] |= {"translation": [0, 1, 0], "children": [1]}
    builder.json["nodes"].append({"name": "Leg", "matrix": [0, 2, 0, 0, 1, 0, 0, 0, 0, 0, 3, 0, 4, 5, 6, 1]})
    bind = np.tile(np.eye(4, dtype="<f4"), (2, 1, 1))
    bind[0, 3, 1] = -1
    matrices = builder.accessor(bufferView=builder.view(bind.tobytes()), count=2, type="MAT4")
    builder.json["skins"] = [{"joints": [0, 1], "skeleton": 0, "inverseBindMatrices": matrices} for _ in range(2)]
    builder.json["animations"] += [builder.json["animations"][0] | {"name": name} for name in ("Twin", "Other")]
    return builder


def test_a_new_root_is_one_joint_for_all_clips_and_changes_no_pose(tmp_path, out):
    source = skinned().write(tmp_path / "in.glb")
    rooted, _ = open_gltf(source).reshaped(dict.fromkeys((0, 1), Reshaping(keyed=(0, 1), new_root=(0, "root"))))
    rooted.save(out / "out.glb")
    file = File(out / "out.glb")
    assert file.json["nodes"][2:] == [{"name": "root", "children": [0]}] and file.json["scenes"] == [{"nodes": [2]}]
    assert [len(animation["channels"]) for animation in file.json["animations"]] == [6, 6, 1]
    for skin in file.json["skins"]:
        assert (skin["joints"], skin["skeleton"]) == ([0, 1, 2], 2)
        assert np.array_equal(file.array(skin["inverseBindMatrices"])[2], np.eye(4).ravel())
    before, after = world_matrices(source), world_matrices(out / "out.glb")
    assert all(np.allclose(before[name], after[name], atol=1e-5) for name in ("Node0", "Leg"))


def test_a_real_character_plays_the_same_under_a_new_root(data, out, known_errors):
    path = data / "game/Fox.glb"
    known_errors.update(error["code"] for error in node.validation_errors(path))
    old = File(path)
    hips = old.json["skins"][0]["joints"][0]
    open_gltf(path).reshaped({1: Reshaping(keyed=(hips,), new_root=(hips, "root"))})[0].save(out / "out.glb")
    before, after, new = world_matrices(path), world_matrices(out / "out.glb"), File(out / "out.glb")
    assert all(np.allclose(before[name], after[name], atol=1e-4) for name in before)
    binds = [file.array(file.json["skins"][0]["inverseBindMatrices"]) for file in (old, new)]
    assert np.array_equal(binds[0], binds[1][:-1])


def test_a_sheared_node_and_a_vrm_animation_are_refused_with_advice(tmp_path):
    builder = skinned()
    builder.json["nodes"][1]["matrix"][0] = 1
    builder.json["extensionsUsed"] = ["VRMC_vrm_animation"]
    source = open_gltf(builder.write(tmp_path / "in.glb"))
    with pytest.raises(ValueError, match="apply its transform"):
        source.reshaped({0: Reshaping(keyed=(1,))})
    with pytest.raises(ValueError, match="leave it on the hips"):
        source.reshaped({0: Reshaping(new_root=(0, "root"))})


@pytest.mark.parametrize(("hips", "warnings"), [(0, 0), (1, 1)])
def test_keying_what_vrm_apps_do_not_play_is_warned_of(tmp_path, hips, warnings):
    builder = skinned()
    builder.json["extensions"] = {"VRMC_vrm_animation": {"humanoid": {"humanBones": {"hips": {"node": hips}}}}}
    assert len(open_gltf(builder.write(tmp_path / "in.glb")).reshaped({0: Reshaping(keyed=(0,))})[1]) == warnings
