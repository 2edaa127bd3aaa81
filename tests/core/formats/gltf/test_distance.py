"""Reducing glTF to a distance, and storing it small, judged by three.js."""

import numpy as np
import pytest

from quatinterp_core import gltf
from quatinterp_core.formats.gltf.source import open_gltf
from tests import node
from tests.core.formats.gltf.files import Builder, File
from tests.motion import Z, smooth

TIMES = np.arange(61) / 30
CORNERS = np.array([[0, 0, 0], [3, 0, 0], [0, 2, 1]], "<f4")


def array(builder, values, kind="VEC3", dtype="<f4", **more):
    values = np.asarray(values, dtype)
    component = {"<f4": 5126, "u1": 5121, "<i2": 5122}[dtype]
    view = builder.view(values.tobytes())
    return builder.accessor(bufferView=view, count=len(values), type=kind, componentType=component, **more)


def positions(builder, values):
    return array(builder, values, min=values.min(axis=0).tolist(), max=values.max(axis=0).tolist())


def rig(clips):
    """A chain of three nodes. Each clip is {(node, path): values}, or (times, values) in place of the values."""
    builder = Builder()
    builder.json["scenes"][0]["nodes"] = [0]
    builder.json["nodes"] = [
        {"name": "Hip", "children": [1]},
        {"name": "Knee", "children": [2], "translation": [0, 0.5, 0]},
        {"name": "Foot", "translation": [0, 0.5, 0]},
    ]
    builder.json["animations"] = []
    for name, tracks in clips.items():
        animation = {"name": name, "channels": [], "samplers": []}
        for (index, path), values in tracks.items():
            times, values = values if isinstance(values, tuple) else (TIMES, values)
            values = np.broadcast_to(values, (len(times), np.shape(values)[-1]))
            output = builder.quats(values) if path == "rotation" else array(builder, values)
            animation["channels"].append(
                {"sampler": len(animation["samplers"]), "target": {"node": index, "path": path}}
            )
            animation["samplers"].append({"input": builder.times(times), "output": output, "interpolation": "LINEAR"})
        builder.json["animations"].append(animation)
    return builder


def attach(builder, **primitive):
    builder.json["meshes"] = [{"primitives": [{"attributes": {"POSITION": positions(builder, CORNERS)}, **primitive}]}]
    builder.json["nodes"][2]["mesh"] = 0
    return builder.json["meshes"][0]["primitives"][0]


def skin(builder):
    attributes = attach(builder)["attributes"]
    attributes["JOINTS_0"] = array(builder, [[0, 0, 0, 0], [0, 1, 0, 0], [1, 0, 0, 0]], "VEC4", "u1")
    attributes["WEIGHTS_0"] = array(builder, [[1, 0, 0, 0], [0.5, 0.5, 0, 0], [1, 0, 0, 0]], "VEC4")
    binds = np.tile(np.eye(4), (2, 1, 1))
    binds[:, 3, 1] = -0.5, -1
    builder.json["skins"] = [{"joints": [1, 2], "inverseBindMatrices": array(builder, binds, "MAT4")}]
    builder.json["nodes"].append({"name": "Body", "mesh": builder.json["nodes"][2].pop("mesh"), "skin": 0})
    builder.json["scenes"][0]["nodes"].append(3)


def walking():
    wave = np.sin(TIMES[:, None] * [2, 3, 4])
    turns = {(i, "rotation"): smooth(TIMES * 0.3 + i) for i in range(3)}
    return rig({"Walk": {**turns, (0, "translation"): wave * 0.2, (1, "scale"): 1 + wave * 0.1}})


def reduced(source, target, *tolerance, **options):
    asset = gltf.load(source)
    report = asset.reduce(*tolerance, **options)
    asset.save(target)
    assert report.bytes_after == target.stat().st_size
    return report, File(target)


def key_counts(file):
    return {
        (clip["name"], c["target"]["node"], c["target"]["path"]): len(
            file.array(clip["samplers"][c["sampler"]]["input"])
        )
        for clip in file.json["animations"]
        for c in clip["channels"]
    }


def assert_holds(source, target, distance):
    played = node.movement(source, target, 30)
    assert played["on_frames"] <= distance
    assert played["between"] <= 2 * distance
    assert all(before == after for before, after in played["durations"])
    return played["on_frames"]


def boxes(path):
    (clip,) = open_gltf(path).read(None, None, True, True)
    found = {joint.name: joint.points for joint in clip.skeleton.joints if joint.points is not None}
    return {name: [p.min(axis=0).tolist(), p.max(axis=0).tolist()] for name, p in found.items()}, clip.unmeasured


@pytest.mark.parametrize("options", [{}, {"quantize": True}, {"cubic": True}])
@pytest.mark.parametrize("dress", [attach, skin])
def test_no_joint_or_vertex_moves_beyond_the_distance(tmp_path, out, dress, options):
    dress(builder := walking())
    source = builder.write(tmp_path / "in.glb")
    report, result = reduced(source, out / "out.glb", distance="10mm", **options)
    assert assert_holds(source, out / "out.glb", 0.01) > 0.002
    assert report.keys_after == sum(key_counts(result).values()) < report.keys_before == 5 * 61
    assert key_counts(result)["Walk", 0, "translation"] < 61
    assert {quats.dtype.name for *_, quats in result.rotations()} == {"int16" if "quantize" in options else "float32"}


@pytest.mark.long
@pytest.mark.parametrize("quantize", [False, True])
def test_knight_at_5_mm(data, out, quantize):
    report, result = reduced(data / "Knight.glb", out / "out.glb", distance="5mm", quantize=quantize)
    assert assert_holds(data / "Knight.glb", out / "out.glb", 0.005) > 0.003
    assert report.keys_after == sum(key_counts(result).values())
    assert report.bytes_after <= 0.65 * (data / "Knight.glb").stat().st_size


def test_a_channel_goes_only_if_every_clip_leaves_it_at_rest(tmp_path, out):
    resting = {(0, "rotation"): smooth(TIMES), (1, "translation"): [0, 0.5, 0], (2, "scale"): [1, 1, 1]}
    source = rig({"Crouch": resting | {(1, "translation"): [0, 0.3, 0]}, "Stand": resting}).write(tmp_path / "in.glb")
    for actions in (None, "Stand"):
        counts = key_counts(reduced(source, out / "out.glb", distance=0.005, actions=actions)[1])
        assert (counts["Stand", 1, "translation"], counts["Crouch", 1, "translation"]) == (1, 61 if actions else 1)
        assert ("Stand", 2, "scale") not in counts
        assert (("Crouch", 2, "scale") in counts) == bool(actions)
        assert_holds(source, out / "out.glb", 0.005)


@pytest.mark.parametrize("moving", [{}, {(0, "rotation"): (TIMES[20:30], smooth(TIMES[20:30]))}])
def test_a_clip_that_a_still_channel_spans_keeps_its_start_and_end(tmp_path, out, moving):
    still = {(1, "scale"): (TIMES[10:], [1, 1, 1]), (2, "rotation"): (TIMES[15:40], [1, 0, 0, 0])}
    source = rig({"Pose": still | moving}).write(tmp_path / "in.glb")
    for _ in range(2):
        _, result = reduced(source, source := out / "out.glb", distance=0.005)
        times = np.concatenate([result.array(s["input"]) for s in result.json["animations"][0]["samplers"]])
        assert (times.min(), times.max(), len(key_counts(result))) == (np.float32(TIMES[10]), 2, 1 + len(moving))


@pytest.mark.parametrize("extension", ["ACME_notes", "VRMC_vrm_animation"])
def test_channels_stay_where_an_extension_may_need_them(tmp_path, out, extension):
    builder = rig({"Clip": {(0, "rotation"): smooth(TIMES), (2, "scale"): [1, 1, 1]}})
    builder.json["extensionsUsed"] = [extension]
    source = builder.write(tmp_path / "in.glb")
    assert key_counts(reduced(source, out / "out.glb", distance=0.005, quantize=True)[1])["Clip", 2, "scale"] == 1
    assert_holds(source, out / "out.glb", 0.005)


def test_an_angle_shares_times_and_leaves_translations_as_they_are(tmp_path, out):
    tracks = {(i, "rotation"): Z(TIMES * 30) for i in range(3)} | {(1, "translation"): [0, 0.5, 0]}
    attach(builder := rig({"One": tracks, "Two": tracks}))
    array(builder, CORNERS)  # which nothing uses
    source = builder.write(tmp_path / "in.glb")
    _, result = reduced(source, out / "out.glb", 0.01)
    assert result.all_but_rotations()[1:] == File(source).all_but_rotations()[1:]
    assert (len(result.json["accessors"]), len(result.json["bufferViews"])) == (11, 2)
    samplers = [sampler for clip in result.json["animations"] for sampler in clip["samplers"]]
    assert [len({sampler[key] for sampler in samplers}) for key in ("input", "output")] == [2, 8]


def test_a_vertex_is_in_the_box_of_every_joint_that_has_weight_in_it(tmp_path):
    skin(builder := walking())
    expected = {"Knee": [[0, -0.5, 0], [3, -0.5, 0]], "Foot": [[0, -1, 0], [3, 1, 1]]}
    assert boxes(builder.write(tmp_path / "in.glb")) == (expected, ())


def test_a_sparse_morph_target_widens_the_box_of_a_quantized_mesh(tmp_path):
    builder = walking()
    indices = {"bufferView": builder.view(bytes([1])), "componentType": 5121}
    values = {"bufferView": builder.view(np.array([2, 0, -1], "<f4").tobytes())}
    target = builder.accessor(count=3, type="VEC3", sparse={"count": 1, "indices": indices, "values": values})
    primitive = attach(builder, targets=[{"POSITION": target}])
    primitive["attributes"]["POSITION"] = array(builder, (CORNERS > 0) * 32767, dtype="<i2", normalized=True)
    assert boxes(builder.write(tmp_path / "in.glb")) == ({"Foot": [[0, 0, -1], [3, 1, 1]]}, ())


def test_a_compressed_mesh_is_bounded_by_its_accessor_or_warned_of(tmp_path):
    attach(builder := walking())
    del builder.json["accessors"][-1]["bufferView"]
    assert boxes(builder.write(tmp_path / "in.glb")) == ({"Foot": [[0, 0, 0], [3, 2, 1]]}, ())
    del builder.json["accessors"][-1]["min"]
    warnings = gltf.load(builder.write(tmp_path / "in.glb")).reduce(distance=0.01).warnings
    assert any("not measured for the mesh of Foot" in warning for warning in warnings)


def test_sampled_channels_that_never_move_keep_one_key(tmp_path, out, rng):
    noisy = np.array([0, 0.5, 0]) + rng.uniform(-1e-7, 1e-7, (61, 3))
    tracks = {
        (0, "rotation"): smooth(TIMES),
        (1, "translation"): noisy,
        (2, "scale"): 1 + TIMES[:, None] * [1e-4, 0, 0],
    }
    source = open_gltf(rig({"Clip": tracks}).write(tmp_path / "in.glb"))
    source.collapse_still_channels()
    source.save(out / "out.glb")
    assert list(key_counts(File(out / "out.glb")).values()) == [61, 1, 61]
