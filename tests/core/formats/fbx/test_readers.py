"""Files that FBX readers play in different ways, judged by ufbx and three.js."""

import numpy as np
import pytest

import quatinterp_core as qi
from quatinterp_core.formats.fbx import curves, tracks
from quatinterp_core.formats.fbx.records import Long
from quatinterp_core.formats.fbx.source import open_fbx
from tests import node, ufbx_reader
from tests.core.formats.fbx.test_curves import CLOCK, FRAME, curve_record
from tests.motion import degrees_apart

MIXAMO, STRAIGHT = 0x2108, 0x4
FRAMES = np.arange(61)
WAVES = np.array([40 * np.sin(FRAMES / 9), 25 * np.cos(FRAMES / 7), 2.0 * FRAMES])


def limb(data, path, angles=WAVES, flags=MIXAMO, frames=FRAMES, take=None, **properties):
    """A bone with these X, Y and Z angles at 30 fps, and these properties."""
    source = open_fbx(data / "cases/cubic.fbx")
    graph = source.graph
    (stack,) = graph.of_kind("AnimationStack")
    (target,) = tracks.targets_of(graph, stack)
    for curve, values in zip(tracks.curve_objects(graph, target.node), angles, strict=True):
        keys = curves.read(curve_record(frames, values, flags), CLOCK, 1.0)
        curves.store(curve.record, curves.arrays(keys.channel, keys, None, CLOCK, 1.0))
    for name, frame in zip(("LocalStart", "LocalStop"), take or frames[[0, -1]], strict=True):
        stack.properties.set(name, ("KTime", "Time"), Long(int(frame) * int(FRAME)))
    for name, value in properties.items():
        target.model.properties.set(name, ("enum", ""), value)
    path.write_bytes(source.document.to_bytes())
    return path


def done(source, job, **options):
    asset, target = qi.load(source), source.with_name("out.fbx")
    report = getattr(asset, job)(**options)
    asset.save(target)
    return target, report


def in_ufbx(*paths):
    return [takes["Take"].nodes["Limb"] for takes in ufbx_reader.takes_of_each(paths, np.arange(481) / 240)]


def key_frames(limb):
    return np.round(limb.key_times * 30, 3)


@pytest.mark.parametrize("flags", [MIXAMO, STRAIGHT])
@pytest.mark.parametrize("limits", [{}, {"distance": 100.0}])
def test_a_baked_track_gains_no_key_between_frames_and_plays_as_it_did(data, tmp_path, flags, limits):
    source = limb(data, tmp_path / "in.fbx", WAVES + np.outer([50, 35, -60], FRAMES > 30), flags)
    target, report = done(source, "reduce", tolerance=np.radians(0.5), **limits)
    old, new = in_ufbx(source, target)
    assert (key_frames(new) % 1 == 0).all() and report.keys_after < 0.6 * report.keys_before
    assert degrees_apart(old.rotations, new.rotations).max() < 0.5
    before, after = (node.play(path, 240)["Take", "Limb"] for path in (source, target))
    assert degrees_apart(before, after).max() < 0.5
    assert [(fault.kind, fault.frame) for fault in report.faults] == [("jump", 31)]


@pytest.mark.parametrize(
    ("job", "options"),
    [
        ("reduce", {"tolerance": 0.05}),
        ("reduce", {"tolerance": 0.05, "cubic": True}),
        ("reduce", {"distance": 100.0}),
        ("resample", {"step": 7}),
        ("resample", {"fps": 24, "step": 5}),
    ],
)
@pytest.mark.parametrize("angles", [WAVES, WAVES[:, :1] + 0 * FRAMES], ids=["moving", "still"])
def test_a_take_keeps_keys_at_its_ends_since_assimp_drops_those_outside(data, tmp_path, job, options, angles):
    target, _ = done(limb(data, tmp_path / "in.fbx", angles, STRAIGHT, take=(13, 44)), job, **options)
    frames = key_frames(*in_ufbx(target))
    assert {13, 44} <= set(frames) and len(frames) < 40


@pytest.mark.parametrize("flags", [MIXAMO, STRAIGHT])
def test_baked_keys_are_repaired_whatever_their_quaternion_interpolation(data, tmp_path, flags):
    angles = WAVES.copy()
    angles[2] = (angles[2] + 300) % 360 - 180
    source = limb(data, tmp_path / "in.fbx", angles, flags, QuaternionInterpolate=1)
    assert [fault.kind for fault in qi.load(source).check().errors] == ["euler_wrap"]
    target, report = done(source, "fix_flips")
    old, new = in_ufbx(source, target)
    assert not report.skipped and degrees_apart(old.rotations, new.rotations)[::8].max() < 1e-3
    assert degrees_apart(new.rotations[1:], new.rotations[:-1]).max() < 2


def test_sparse_tangents_under_quaternion_interpolation_are_skipped(data, tmp_path):
    source = limb(data, tmp_path / "in.fbx", WAVES[:, ::10], MIXAMO, FRAMES[::10], QuaternionInterpolate=1)
    assert "quaternion interpolation" in qi.load(source).resample().skipped[0].reason


def test_an_order_that_is_only_for_limits_is_played_as_xyz_and_left_alone(data, tmp_path):
    angles = WAVES.copy()
    angles[:, 30:] = angles[:, 30:] * [[-1], [1], [1]] + 180  # the same poses in the order ZXY, and in no other
    settings = {"RotationActive": 1, "RotationOrder": 4, "RotationSpaceForLimitOnly": 1}
    source = limb(data, tmp_path / "in.fbx", angles, STRAIGHT, **settings)
    target, report = done(source, "fix_flips")
    assert target.read_bytes() == source.read_bytes() and "RotationSpaceForLimitOnly" in report.skipped[0].reason
    played = qi.load(source).clips[0].sample(FRAMES / 30).rotations[:, 0]
    assert degrees_apart(played, qi.from_euler(np.radians(angles.T), "XYZ")).max() < 1e-3


@pytest.mark.parametrize(("flags", "skipped"), [("A+L2M2", 1), ("A+M7", 1), ("A+L7", 0)])
def test_a_muted_channel_is_skipped(data, tmp_path, flags, skipped):
    source = open_fbx(limb(data, tmp_path / "in.fbx"))
    model = source.graph.of_kind("Model")[0]
    entries = model.record.child("Properties70").all("P")
    next(entry for entry in entries if entry.values[0] == "Lcl Rotation").set_value(3, flags)
    (tmp_path / "in.fbx").write_bytes(source.document.to_bytes())
    report = qi.load(tmp_path / "in.fbx").reduce(0.01)
    assert ["muted" in entry.reason for entry in report.skipped] == [True] * skipped
    assert report.tracks_changed == 1 - skipped
