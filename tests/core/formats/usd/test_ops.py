"""Transform ops, judged by what USD plays."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pxr import Sdf
from scipy.spatial.transform import Rotation

import quatinterp_core as qi
from tests.agreement.judge import judge
from tests.core.formats.usd.files import (
    FRAMES,
    HEADER,
    WRAPPED,
    differences,
    matrix,
    prim,
    sampled,
    spinner,
    travel,
    written,
)
from tests.usd_reader import Played

SECONDS = np.arange(97) / 96
TYPES = {"orient": "quatf", "transform": "matrix4d", "translate": "double3", "scale": "float3"}
KINDS = [*TYPES, "rotateX", "rotateY", "rotateZ", "rotateXYZ", "rotateZXY", "rotateYXZ", "rotateZYX"]


def op_values(kind, rng):
    wave = np.sin(np.outer(FRAMES, rng.uniform(0.05, 0.25, 3)) + rng.uniform(0, 6, 3))
    if kind == "orient":
        return np.roll(Rotation.from_rotvec(wave).as_quat(), 1, axis=1)
    if kind == "transform":
        return [matrix(3 * own[0], own) for own in wave]
    return {"translate": wave, "scale": 1 + wave[:, [0, 0, 0]] / 4}.get(kind, 50 * (wave if kind[7:] else wave[:, 0]))


@settings(max_examples=25)
@given(
    ops=st.lists(
        st.tuples(st.sampled_from(KINDS), st.booleans(), st.sampled_from(["", ":pivot"])),
        min_size=1,
        max_size=6,
        unique_by=lambda op: op[::2],
    ),
    job=st.sampled_from(["resample", "rate", "distance", "loop"]),
)
def test_any_stack_is_read_and_written_as_usd_plays_it(tmp_path_factory, ops, job):
    folder, rng, attributes = tmp_path_factory.mktemp("stack"), np.random.default_rng(len(ops)), []
    for kind, moves, suffix in ops:
        declared, values = (
            f"{TYPES.get(kind, 'float3' if kind[7:] else 'float')} xformOp:{kind}{suffix}",
            op_values(kind, rng),
        )
        attributes.append(
            sampled(declared, values)
            if moves
            else sampled(declared, values[:1], [0]).replace(".timeSamples = {\n0:", " =")[:-4]
        )
    order = [kind + suffix for kind, _, suffix in ops] + [f"!{kind}{suffix}" for kind, _, suffix in ops if suffix][:1]
    tip = prim("Tip", "translate", sampled("double3 xformOp:translate", [(1, 2, 3), (3, 2, 1)], [0, 24]))
    path = written(folder / "in.usda", prim("Stack", " ".join(order), *attributes, tip))
    (clip,) = qi.load(path).clips
    places = clip.sample(FRAMES / 24).positions[:, clip.joints.index("Tip")]
    np.testing.assert_allclose(places, Played(path).of("Tip", FRAMES / 24)[:, 3, :3], atol=1e-4)
    verdict = judge(path, job, folder)  # its angles are the prim's, and the report's those of each op
    assert verdict.played.movement <= verdict.reported.movement * 1.02 + 1e-3 or job == "rate"


@pytest.mark.parametrize("op", ["rotateXYZ", "rotateZYX", "rotateZ", "rotateZ:spin"])
def test_a_wrapped_spin_plays_through_720_degrees_with_its_poses(tmp_path, op):
    whole = len(op) == 9
    angles = sampled(f"float{'3' * whole} xformOp:{op}", [(0, 0, own) if whole else own for own in WRAPPED])
    path = written(
        tmp_path / "in.usda", prim("Spinner", op, angles), prim("Other", "scale", "float3 xformOp:scale = (1, 2, 3)")
    )
    asset = qi.load(path)
    assert [fault.kind for fault in asset.check().errors] == ["euler_wrap"] * 2 and travel(path) > 1300
    asset.fix_flips()
    assert asset.save(tmp_path / "out.usda") == []
    assert travel(tmp_path / "out.usda") == pytest.approx(720, abs=1e-3)
    assert differences(path, tmp_path / "out.usda") == {(f"/Spinner.xformOp:{op}", "timeSamples")}
    np.testing.assert_allclose(*(Played(own).matrices(FRAMES / 24) for own in (path, tmp_path / "out.usda")), atol=1e-6)


def test_three_ops_on_single_axes_are_one_rotation(tmp_path):
    twin = FRAMES > 12
    angles = {"X": 180.0 * twin, "Y": np.where(twin, 180 - FRAMES, FRAMES), "Z": 180.0 * twin}
    attributes = [sampled(f"float xformOp:rotate{axis}", own) for axis, own in angles.items()]
    asset = qi.load(written(tmp_path / "in.usda", prim("Spinner", "rotateZ rotateY rotateX", *attributes)))
    assert [fault.kind for fault in asset.fix_flips().fixed] == ["gimbal_jump"]
    asset.save(tmp_path / "out.usda")
    assert travel(tmp_path / "out.usda") == pytest.approx(24, abs=1e-3)


@pytest.mark.parametrize("scale", [(1, 1, 1), (-2, 3, 4)])
def test_matrices_that_shrink_are_a_fault_that_resample_mends(tmp_path, scale):
    values = [matrix(0, scale=scale), matrix(120, (1, 2, 3), scale), matrix(125, scale=scale)]
    path = written(
        tmp_path / "in.usda", prim("Box", "transform", sampled("matrix4d xformOp:transform", values, [0, 2, 24]))
    )
    asset = qi.load(path)
    ((kind, frame, note),) = ((own.kind, own.frame, own.note) for own in asset.check().errors)
    assert (kind, frame) == ("shrink", 2) and note.startswith("50% too small")
    assert asset.fix_flips().errors
    report = asset.resample("slerp")
    assert [fault.kind for fault in report.fixed] == ["shrink"] and not report.errors
    asset.save(tmp_path / "out.usda")
    before, after = (Played(own).of("Box", np.arange(1537) / 1536) for own in (path, tmp_path / "out.usda"))
    volumes = np.linalg.det([before, after]) / np.prod(scale)
    assert volumes[0].min() == pytest.approx(0.25) and volumes[1].min() > 0.995
    assert np.array_equal(before[[0, 128, -1]], after[[0, 128, -1]])
    verdict = judge(path, "resample", tmp_path)
    assert verdict.reported.change == pytest.approx(verdict.played.change, rel=0.02)


def test_thinned_matrices_hold_the_distance(tmp_path):
    values = [matrix(own / 8, (own / 24, 0, 0)) for own in FRAMES]
    path = written(tmp_path / "in.usda", prim("Box", "transform", sampled("matrix4d xformOp:transform", values)))
    asset = qi.load(path)
    assert "--distance" in asset.reduce(0.01).skipped[0].reason
    asset.reduce(distance="5mm")
    asset.save(tmp_path / "out.usda")
    before, after = Played(path), Played(tmp_path / "out.usda")
    assert len(after.seconds) < 8
    assert np.linalg.norm([1, 1, 1, 1] @ (before.of("Box", SECONDS) - after.of("Box", SECONDS)), axis=1).max() < 0.005


SHEARED = [np.array([[1, own / 24, 0, 0], *np.eye(4)[1:]]) for own in FRAMES]


@pytest.mark.parametrize(
    ("op", "attribute", "reason"),
    [
        ("transform", sampled("matrix4d xformOp:transform", SHEARED), "sheared"),
        ("rotateZ", sampled("float xformOp:rotateZ", [170, "None", -170], [0, 1, 2]), "blocked"),
        ("rotateZ", sampled("half xformOp:rotateZ", WRAPPED), "16 bits"),
        ("rotateZ", "double xformOp:rotateZ.spline = {\n0: 0; post linear,\n24: 90; post linear,\n}", "spline"),
        ("rotateZ !rotateZ", sampled("float xformOp:rotateZ", WRAPPED), "inverse"),
        ("scale", sampled("float xformOp:rotateZ", WRAPPED), "does not play"),
    ],
)
def test_what_cannot_be_edited_is_skipped_with_the_reason(tmp_path, op, attribute, reason):
    path = written(tmp_path / "in.usda", prim("Box", op, attribute))
    asset = qi.load(path)
    assert reason in asset.resample().skipped[0].reason
    asset.save(tmp_path / "out.usda")
    assert (tmp_path / "out.usda").read_bytes() == path.read_bytes()


def test_an_over_with_no_order_of_ops_is_repaired(tmp_path):
    over = prim("Spinner", "", sampled("float xformOp:rotateZ", WRAPPED), kind="over")
    asset = qi.load(written(tmp_path / "animation.usda", over))
    asset.fix_flips()
    asset.save(tmp_path / "animation.usda")
    layers = f"{HEADER}\nsubLayers = [@./animation.usda@]"
    assert travel(written(tmp_path / "shot.usda", prim("Spinner", "rotateZ"), header=layers)) == pytest.approx(720)


@pytest.mark.parametrize(
    ("rates", "fps"), [("timeCodesPerSecond = 48\nframesPerSecond = 24", 24), ("framesPerSecond = 48", 48)]
)
def test_a_new_rate_keeps_the_seconds_of_everything(tmp_path, rates, fps):
    codes = FRAMES * 48 / fps
    attributes = sampled("float xformOp:rotateZ", WRAPPED, codes), sampled("double size", FRAMES, codes)
    header = f"startTimeCode = 0\nendTimeCode = {codes[-1]}\n{rates}"
    path, out = (
        written(tmp_path / "in.usda", prim("Spinner", "rotateZ", *attributes), header=header),
        tmp_path / "out.usda",
    )
    asset = qi.load(path)
    assert asset.fps == fps
    asset.resample(fps=60)
    asset.save(out)
    assert qi.load(out).fps == asset.fps == 60 and Played(out).span == Played(path).span
    assert {key for key in differences(path, out) if key[0] != "/"} == {("/Spinner.xformOp:rotateZ", "timeSamples")}
    written_codes = Sdf.Layer.OpenAsAnonymous(str(out)).ListTimeSamplesForPath("/Spinner.xformOp:rotateZ")
    np.testing.assert_allclose(np.diff(written_codes), 48 / 60, atol=1e-6)
    np.testing.assert_allclose(Played(out).matrices(FRAMES / fps), Played(path).matrices(FRAMES / fps), atol=1e-4)


def test_a_new_root_takes_the_travel_of_a_matrix(tmp_path):
    moving = sampled("matrix4d xformOp:transform", [matrix(0), matrix(0, (9, 0, 0))], [0, 24])
    path = written(tmp_path / "in.usda", prim("Box", "transform rotateX", moving, "float xformOp:rotateX = 90"))
    asset = qi.load(path)
    assert asset.root_motion("extract").tracks_changed
    asset.save(tmp_path / "out.usda")
    played = Played(tmp_path / "out.usda")
    assert played.stage.GetAttributeAtPath("/Box.xformOp:translate:root").Get(24) == pytest.approx((9, 0, 0), abs=1e-4)
    np.testing.assert_allclose(played.matrices(SECONDS), Played(path).matrices(SECONDS), atol=1e-4)


def test_trim_cuts_everything_together(tmp_path):
    shown = sampled("token visibility", ['"inherited"', '"invisible"', '"inherited"'], [0, 5, 12])
    sizes = sampled("double size", [0, 24], [0, 24])
    path, out = written(tmp_path / "in.usda", spinner("Spinner", shown, sizes)), tmp_path / "out.usda"
    asset = qi.load(path)
    asset.trim((7.5, 19.5))
    asset.save(out)
    before, after, kept = Played(path), Played(out), np.arange(49) / 4
    assert after.span == (0, 0.5) and after.seconds[[0, -1]].tolist() == [0, 0.5]
    np.testing.assert_allclose(after.matrices(kept / 24), before.matrices((kept + 7.5) / 24), atol=1e-5)
    for name in ("/Spinner.visibility", "/Spinner.size"):
        old, new = (own.stage.GetAttributeAtPath(name) for own in (before, after))
        assert [new.Get(code) for code in kept] == pytest.approx([old.Get(code + 7.5) for code in kept])


def test_a_loop_closes_plain_numbers_and_names_the_rest(tmp_path):
    shown = sampled("token visibility", ['"inherited"', '"invisible"'], [0, 5])
    asset = qi.load(
        written(tmp_path / "in.usda", spinner("Spinner", shown, sampled("double size", 1 + np.sin(FRAMES / 4))))
    )
    assert "visibility" in str(asset.close_loop().to_dict())
    asset.save(tmp_path / "out.usda")
    played = Played(tmp_path / "out.usda")
    assert played.stage.GetAttributeAtPath("/Spinner.size").Get(24) == pytest.approx(1, abs=1e-5)


def test_a_turntable_whose_range_leaves_out_its_repeated_sample_is_not_bent(tmp_path):
    angles = sampled("float3 xformOp:rotateXYZ", [(0, 15.0 * own, 0) for own in FRAMES])
    source = written(tmp_path / "in.usda", prim("Table", "rotateXYZ", angles), header=HEADER.replace("= 24", "= 23", 1))
    assert [fault.kind for fault in qi.load(source, loop=True).check().faults] == ["missing_repeat"]
    asset = qi.load(source)
    assert "the motion is unchanged" in str(asset.close_loop())
    asset.save(tmp_path / "out.usda")
    assert differences(source, tmp_path / "out.usda") == {("/", "endTimeCode")}
    assert travel(tmp_path / "out.usda", "Table") == pytest.approx(360, abs=1e-3)
