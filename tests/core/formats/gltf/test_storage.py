"""Accessors, buffers and containers: what is read, and what stays as it was."""

import json
import traceback

import numpy as np
import pytest

from quatinterp_core import gltf
from quatinterp_core.formats import sizes
from quatinterp_core.jobs.report import Report
from tests.core.formats.gltf.files import Builder, File, encoded, flipped
from tests.motion import Z, degrees_apart

TIMES, CLEAN = np.arange(4) / 30, Z([10, 20, 30, 40])
FLIPPED = CLEAN * [[1], [1], [-1], [1]]


def fixed(source, target, **names):
    asset = gltf.load(source)
    assert asset.fix_flips(**names).fixed
    asset.save(target)
    return File(target)


@pytest.mark.parametrize(("component", "scale"), [(5120, 127), (5122, 32767)])
def test_normalised_integers_stay_integers(tmp_path, out, component, scale):
    result = fixed(Builder().track(TIMES, FLIPPED, component=component).write(tmp_path / "in.glb"), out / "out.glb")
    assert np.array_equal(result.rotations()[0][2], np.round(CLEAN * scale))


@pytest.mark.parametrize(("component", "within"), [(5120, 1), (5121, 0.5), (5122, 0.01), (5123, 0.01)])
def test_normalised_integers_resample_to_unit_floats(tmp_path, out, component, within):
    asset = gltf.load(Builder().track(TIMES, CLEAN, component=component).write(tmp_path / "in.glb"))
    asset.resample(step=0.5)
    asset.save(out / "out.glb")
    assert degrees_apart(File(out / "out.glb").rotations()[0][2], Z(np.arange(10, 41, 5))).max() < within


def test_a_strided_accessor_leaves_its_neighbour_whole(tmp_path, out, known_errors):
    known_errors.add("ANIMATION_SAMPLER_ACCESSOR_WITH_BYTESTRIDE")
    builder, other = Builder(), Z([1, 2, 3, 4])
    view = builder.view(encoded(np.stack([other, FLIPPED], axis=1)), byteStride=32)
    for offset in (0, 16):
        builder.channel(
            {"input": builder.times(TIMES), "output": builder.accessor(bufferView=view, byteOffset=offset, count=4)}
        )
    result = fixed(builder.write(tmp_path / "in.glb"), out / "out.glb")
    np.testing.assert_allclose([quats for *_, quats in result.rotations()], [other, CLEAN], atol=1e-7)


@pytest.mark.parametrize("dense", [True, False])
def test_sparse_accessors(tmp_path, out, dense):
    builder, rows = Builder(), [2] if dense else [0, 1, 2, 3]
    indices = {"bufferView": builder.view(bytes(rows)), "componentType": 5121}
    sparse = {"count": len(rows), "indices": indices, "values": {"bufferView": builder.view(encoded(FLIPPED[rows]))}}
    base = {"bufferView": builder.view(encoded(CLEAN))} if dense else {}
    builder.channel({"input": builder.times(TIMES), "output": builder.accessor(count=4, sparse=sparse, **base)})
    np.testing.assert_allclose(
        fixed(builder.write(tmp_path / "in.glb"), out / "out.glb").rotations()[0][2], CLEAN, 0, 1e-7
    )


@pytest.mark.parametrize("shared", ["sampler", "accessor"])
def test_data_that_an_unchosen_channel_shares_is_kept_for_it(tmp_path, out, shared):
    builder = Builder().track(TIMES, FLIPPED)
    builder.channel(0 if shared == "sampler" else {"input": 0, "output": 1})
    result = fixed(builder.write(tmp_path / "in.glb"), out / "out.glb", bones="Node0")
    np.testing.assert_allclose([quats for *_, quats in result.rotations()], [CLEAN, FLIPPED], atol=1e-7)


def test_times_shared_with_a_translation_are_kept_for_it(tmp_path, out):
    builder = Builder().track(TIMES, CLEAN)
    moves = builder.accessor(bufferView=builder.view(np.arange(12, dtype="<f4").tobytes()), count=4, type="VEC3")
    source = builder.channel({"input": 0, "output": moves}, "translation").write(tmp_path / "in.glb")
    asset = gltf.load(source)
    assert asset.reduce(0.01).keys_after == 2
    asset.save(out / "out.glb")
    assert File(out / "out.glb").all_but_rotations() == File(source).all_but_rotations()


def test_replaced_data_leaves_no_dead_bytes_and_unknown_extensions_stay(tmp_path, out):
    builder = Builder().track(np.arange(1000) / 30, Z(np.arange(1000) / 20))
    builder.json |= {"extensionsUsed": ["ACME_notes"], "extras": {"author": "Zoë", "n": [1, 2.5, None]}}
    builder.json["extensions"] = {"ACME_notes": {"bufferView": builder.view(b"keep me")}}
    builder.json["animations"][0]["samplers"][0]["extras"] = {"tag": 1}
    source = builder.write(tmp_path / "in.glb")
    asset = gltf.load(source)
    assert asset.reduce(0.01).keys_after == 2
    asset.save(out / "out.glb")
    result = File(out / "out.glb")
    assert result.all_but_rotations() == File(source).all_but_rotations()
    assert result.view(2) == b"keep me"
    assert result.json["animations"][0]["samplers"][0]["extras"] == {"tag": 1}
    assert len(result.data) == 8 + 2 * 4 + 2 * 16


@pytest.mark.parametrize("source", ["in.glb", "embedded.gltf", "external.gltf"])
@pytest.mark.parametrize("target", ["a result.glb", "a result.gltf"])
def test_every_container_goes_to_every_other(tmp_path, out, source, target):
    path = Builder().track(TIMES, FLIPPED).write(tmp_path / source, "some%20data.bin" if "external" in source else None)
    given = {file: file.read_bytes() for file in tmp_path.glob("*.*")}
    np.testing.assert_allclose(fixed(path, out / target).rotations()[0][2], CLEAN, atol=1e-7)
    assert {file: file.read_bytes() for file in given} == given


def test_saving_in_place_spares_a_buffer_that_another_file_uses(out):
    first = Builder().track(TIMES, FLIPPED).write(out / "first.gltf", "first.bin")
    (out / "second.gltf").write_bytes(first.read_bytes())
    np.testing.assert_allclose(fixed(first, first).rotations()[0][2], CLEAN, atol=1e-7)
    np.testing.assert_allclose(File(out / "second.gltf").rotations()[0][2], FLIPPED, atol=1e-7)


def test_saving_in_place_leaves_one_buffer(out):
    path = Builder().track(TIMES, FLIPPED).write(out / "clip.gltf", "clip.bin")
    fixed(path, path)
    assert len(list(out.iterdir())) == 2


@pytest.mark.parametrize(
    "uri", ["https://example.invalid/a.bin", "../outside.bin", "%2e%2e/outside.bin", "link.bin", None]
)
def test_a_buffer_is_never_fetched_or_followed_out_of_the_folder(tmp_path, uri):
    (tmp_path / "inner").mkdir()
    root = json.loads(Builder().track(TIMES, CLEAN).write(tmp_path / "model.gltf", "outside.bin").read_text())
    (tmp_path / "inner" / "link.bin").symlink_to(tmp_path / "outside.bin")
    root["buffers"][0]["uri"] = uri or str(tmp_path / "outside.bin")
    (tmp_path / "inner" / "model.gltf").write_text(json.dumps(root))
    with pytest.raises(ValueError, match="outside the file's folder or on a network"):
        gltf.load(tmp_path / "inner" / "model.gltf")


def test_compressed_animation_is_refused_by_name(tmp_path):
    builder = Builder().track(TIMES, CLEAN)
    builder.json["bufferViews"][1]["extensions"] = {"EXT_meshopt_compression": {}}
    with pytest.raises(ValueError, match="compressed with EXT_meshopt_compression"):
        gltf.load(builder.write(tmp_path / "in.glb"))


@pytest.mark.parametrize("table", ["accessors", "bufferViews"])
def test_a_claim_of_far_more_data_than_there_is_is_refused(tmp_path, table):
    builder = Builder().track(TIMES, CLEAN)
    builder.json[table][0]["count" if table == "accessors" else "byteLength"] = 10**14
    with pytest.raises(ValueError, match="claims"):
        gltf.load(builder.write(tmp_path / "in.glb"))


def _places(value):
    for key in list(value) if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from _places(value[key])


def _outcome(path, target):
    try:
        for job, arguments in (("check", ()), ("fix_flips", ()), ("reduce", (0.01,)), ("resample", ())):
            asset = gltf.load(path)
            getattr(asset, job)(*arguments)
            asset.save(target)
    except ValueError as error:
        assert "\n" not in str(error)
        # NumPy's and Python's own ValueErrors name no cause that a user could act on.
        assert traceback.extract_tb(error.__traceback__)[-1].line.startswith("raise"), error
        return "refused"
    return "done"


def test_mutated_json_gives_only_clean_errors(tmp_path, rng):
    builder = Builder().track(TIMES, FLIPPED).track(TIMES, np.repeat(CLEAN, 3, axis=0), "CUBICSPLINE")
    builder.json["nodes"][0] |= {"children": [1], "translation": [0, 1, 0], "rotation": [0, 0, 0, 1]}
    text, outcomes = builder.write(tmp_path / "seed.gltf").read_text(), []
    junk = [None, -1, 0, 1, 2, 3, 5121, 10**12, 1.5, 1e308, "", "x", "STEP", "VEC3", [], [0], [[]], {}, {"a": 1}, True]
    for _ in range(700):
        root = json.loads(text)
        places = list(_places(root))
        owner, key = places[rng.integers(len(places))]
        if rng.random() < 0.2:
            del owner[key]
        else:
            owner[key] = junk[rng.integers(len(junk))]
        (tmp_path / "mutant.gltf").write_text(json.dumps(root))
        outcomes.append(_outcome(tmp_path / "mutant.gltf", tmp_path / "scrap.glb"))
    assert min(outcomes.count("refused"), outcomes.count("done")) > 50


def test_mutated_bytes_give_only_clean_errors(tmp_path, rng):
    seed, outcomes = flipped(tmp_path / "seed.glb").read_bytes(), []
    for n in range(400):
        data = bytearray(seed[: rng.integers(len(seed))] if n % 8 == 0 else seed)
        for _ in range(rng.integers(1, 3) if data else 0):
            data[rng.integers(len(data)) if n % 2 == 0 else -rng.integers(1, 70)] = rng.integers(256)
        (tmp_path / "mutant.glb").write_bytes(data)
        outcomes.append(_outcome(tmp_path / "mutant.glb", tmp_path / "scrap.glb"))
    assert min(outcomes.count("refused"), outcomes.count("done")) > 30


def test_padding_is_not_taken_for_keys_that_grew():
    report = Report()
    sizes.note(report, 1000, 1004)
    assert not report.warnings
    report.tracks_changed = 1
    sizes.note(report, 1000, 1004)
    assert "grew by 4 bytes" in report.warnings[0]
