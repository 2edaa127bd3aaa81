"""Repeated and negative key times are found and repaired, judged by three.js, Khronos's validator and ufbx."""

import numpy as np
import pytest

import quatinterp_core as qi
from quatinterp_core.formats.fbx import container, curves
from tests import node, ufbx_reader
from tests.core.formats.fbx.test_curves import USER, curve_record
from tests.core.formats.gltf.files import Builder, File
from tests.motion import Z, degrees_apart

REPEATED = np.array([0, 0, 3, 6, 6, 9, 12, 12, 12, 15]) / 32
POSES = Z([5, 0, 10, 20, 20, 30, 40, 55, 70, 80])


def kinds(faults):
    return [fault.kind for fault in faults if fault.kind.endswith("_time")]


def with_moves(builder, times):
    moves = np.arange(3 * len(times), dtype="<f4")
    output = builder.accessor(bufferView=builder.view(moves.tobytes()), count=len(times), type="VEC3")
    return builder.channel({"input": builder.times(times), "output": output}, "translation")


@pytest.mark.parametrize("interpolation", ["LINEAR", "STEP", "CUBICSPLINE"])
@pytest.mark.parametrize(("job", "within"), [("fix_flips", 1e-3), ("reduce", 0.5)])
def test_repeated_gltf_times_play_the_same(tmp_path, out, interpolation, job, within):
    outputs = (
        np.stack([0 * POSES, POSES, 0 * POSES], axis=1).reshape(-1, 4) if interpolation == "CUBICSPLINE" else POSES
    )
    source = with_moves(Builder().track(REPEATED, outputs, interpolation), REPEATED).write(tmp_path / "in.glb")
    asset = qi.load(source)
    assert kinds(asset.check().errors) == ["repeated_time"] * 6
    report = asset.reduce(np.radians(0.5)) if job == "reduce" else asset.fix_flips()
    assert kinds(report.fixed) == ["repeated_time"] * 6
    asset.save(out / "out.glb")
    assert not qi.load(out / "out.glb").check().errors
    (before,), (after,) = (node.play(path, 128).values() for path in (source, out / "out.glb"))
    assert degrees_apart(before, after).max() < within


@pytest.mark.parametrize(("job", "rate"), [("resample", 30), ("smooth", 120)])
def test_a_cut_survives_other_jobs(tmp_path, out, job, rate):
    """One key to a frame holds a cut only on the frames."""
    frames = np.sort(np.append(np.arange(60), 30))
    source = Builder().track(frames / 30, Z(frames + 60 * (np.arange(61) > 30))).write(tmp_path / "in.glb")
    asset = qi.load(source)
    assert kinds(getattr(asset, job)().fixed) == ["repeated_time"]
    asset.save(out / "out.glb")
    (before,), (after,) = (node.play(path, rate).values() for path in (source, out / "out.glb"))
    assert degrees_apart(before, after).max() < 0.1


def test_morph_weights_are_mended(tmp_path):
    builder = Builder()
    output = builder.accessor(
        bufferView=builder.view(np.float32([0, 1, 2, 3, 2, 3, 4, 5]).tobytes()), count=8, type="SCALAR"
    )
    asset = qi.load(
        builder.channel({"input": builder.times([0, 1, 1, 2]), "output": output}, "weights").write(tmp_path / "a.glb")
    )
    assert kinds(asset.fix_flips().fixed) == ["repeated_time"]
    asset.save(tmp_path / "b.glb")
    result = File(tmp_path / "b.glb")
    (sampler,) = result.json["animations"][0]["samplers"]
    assert result.array(sampler["output"]).ravel().tolist() == [0, 1, 2, 3, 4, 5]


@pytest.mark.parametrize("bones", [None, "Node0"])
def test_negative_times_delay_the_whole_animation(tmp_path, out, bones):
    asset = qi.load(with_moves(Builder().track([0, 1], Z([0, 40])), [-0.5, 1]).write(tmp_path / "in.glb"))
    assert kinds(asset.check().errors) == ["negative_time"]
    assert "0.5 s later" in asset.fix_flips(bones=bones).warnings[0]
    asset.save(out / "out.glb")
    result = File(out / "out.glb")
    times = [result.array(own["input"]).ravel().tolist() for own in result.json["animations"][0]["samplers"]]
    assert times == [[0.5, 1.5], [0, 1.5]]


def test_what_was_not_chosen_is_left_with_a_warning(tmp_path):
    asset = qi.load(Builder().track(REPEATED, POSES).track(REPEATED, POSES).write(tmp_path / "in.glb"))
    assert "are left" in asset.fix_flips(bones="Node0").warnings[-1]
    assert {fault.bone for fault in asset.check().errors} == {"Node1"}


def test_times_that_go_backwards_are_refused(tmp_path):
    with pytest.raises(ValueError, match="sort the keys"):
        qi.load(Builder().track([0, 2, 1], Z([0, 1, 2])).write(tmp_path / "in.glb"))


@pytest.mark.parametrize("flags", [0x2, 0x4, USER])
def test_repeated_fbx_times_play_the_same(data, tmp_path, flags):
    document = container.parse((data / "cases/wrap.fbx").read_bytes())
    keys = curves.keys_of(curve_record([0, 5, 5, 10, 10, 20], [0, 10, 10, 20, 60, 70], flags, 30.0))
    arrays = curves.KeyArrays(keys.ticks, keys.values, keys.flags, keys.attributes.ravel(), np.ones(6, np.int32))
    curves.store(document.root.child("Objects").child("AnimationCurve"), arrays)
    source, target = tmp_path / "in.fbx", tmp_path / "out.fbx"
    source.write_bytes(document.to_bytes())
    asset = qi.load(source)
    assert kinds(asset.check().errors) == kinds(asset.fix_flips().fixed) == ["repeated_time"] * 2
    asset.save(target)
    report = qi.load(target).check()
    assert not report.errors and not report.skipped
    played = ufbx_reader.takes_of_each([source, target], (np.arange(80) + 0.1) / 120)
    (old,), (new,) = (takes["Take"].nodes.values() for takes in played)
    assert np.abs(old.angles - new.angles).max() < 0.01
