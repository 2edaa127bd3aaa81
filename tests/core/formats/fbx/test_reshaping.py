"""Cut takes, new roots and custom curves, judged by ufbx and three.js."""

import numpy as np
import pytest

import quatinterp_core as qi
from quatinterp_core.animation.reshaping import Cut, Reshaping
from quatinterp_core.formats.fbx import curves, takes, tracks
from quatinterp_core.formats.fbx.records import ObjectName
from quatinterp_core.formats.fbx.source import open_fbx
from tests import node, ufbx_reader
from tests.core.formats.fbx.real_files import fbx_files
from tests.core.formats.fbx.test_curves import curve_record
from tests.motion import degrees_apart


def reshaped(source, reshapings, path):
    copy, warnings = source.reshaped(reshapings)
    copy.save(path)
    return path, warnings


def curves_play_the_same(pairs):
    """Each entry is a file, the file with all its takes cut, and the cut."""
    times = {}
    for old, new, cut in pairs:
        source = open_fbx(old)
        count = len(source.graph.of_kind("AnimationCurve"))
        frames = np.append(np.arange(cut.first + 0.013, cut.last, (cut.last - cut.first) / 37), cut[:2])
        times[old], times[new] = [frames / source.fps] * count, [(frames + cut.shift) / source.fps] * count
    played = ufbx_reader.curves(times)
    for old, new, _ in pairs:
        before, after = np.array(played[old]), np.array(played[new])
        allowed = 1e-5 + 2e-6 * np.abs(before).max(axis=1) + 2e-4 * np.ptp(before, axis=1)  # weights have four digits
        assert (np.abs(after - before).max(axis=1) <= allowed).all(), new.name


def test_every_curve_of_a_real_file_plays_as_it_did(data, tmp_path):
    pairs = []
    for path in [*fbx_files(data), data / "game/run.fbx"]:
        source = open_fbx(path)
        clips = source.read(None, None, False)
        if not source.graph.of_kind("AnimationCurve"):
            continue
        start, end = clips[0].start, clips[0].end
        cut = Cut(start + 0.23 * (end - start), start + 0.81 * (end - start), 2)
        target, warnings = reshaped(source, {own.address: Reshaping(cut) for own in clips}, tmp_path / path.name)
        assert not warnings and source.document.to_bytes() == path.read_bytes()
        pairs.append((path, target, cut))
    curves_play_the_same(pairs)
    for (_, target, cut), spans in zip(pairs, ufbx_reader.timelines([own[1] for own in pairs]), strict=True):
        wanted = np.array([cut.start, cut.last + cut.shift]) / open_fbx(target).fps
        for start, end, keys in spans:
            assert np.allclose([start, end], wanted) and (not keys or (keys[0], keys[-1]) == (start, end))


def with_curves(data, path, records):
    """cubic.fbx, with these as its three rotation curves."""
    source = open_fbx(data / "cases/cubic.fbx")
    for curve, record in zip(source.graph.of_kind("AnimationCurve"), records, strict=True):
        curve.record.children = record.children
    path.write_bytes(source.document.to_bytes())
    return open_fbx(path)


def test_extrapolated_and_cyclic_curves_are_keyed_as_they_played(data, tmp_path):
    pairs = []
    for ends in ("RR", "AA", "MM", "KK", "KR", "MK", "CA"):
        for n, cut in enumerate([Cut(-25.5, 47.25, 0), Cut(-8, 32, 0), Cut(33, 35, 1)]):
            flags = (0x108, [0x2, 0x102, 0x4, 0x4], 0x208)
            records = [curve_record([2, 5, 7, 12], [1, 30, -8, 11], own, 0.0, (0, 0), *ends) for own in flags]
            old = tmp_path / f"{ends}{n}.fbx"
            source = with_curves(data, old, records)
            (take,) = source.graph.of_kind("AnimationStack")
            new, warnings = reshaped(source, {take.id: Reshaping(cut)}, tmp_path / f"cut{ends}{n}.fbx")
            assert not warnings
            pairs.append((old, new, cut))
    curves_play_the_same(pairs)


def test_a_curve_that_cannot_be_read_is_moved_whole_with_a_warning(data, tmp_path):
    record = curve_record([0, 4], [0, 9], 0x4, after="R", repetitions=2)
    source = with_curves(data, tmp_path / "in.fbx", [record] * 3)
    cut = Cut(3, 20, 0)
    reshapings = {source.graph.of_kind("AnimationStack")[0].id: Reshaping(cut)}
    target, (warning,) = reshaped(source, reshapings, tmp_path / "out.fbx")
    assert "Limb" in warning and "set number of times" in warning
    curves_play_the_same([(tmp_path / "in.fbx", target, cut)])


@pytest.mark.parametrize("name", ["walk.fbx", "game/run.fbx"])
def test_a_trimmed_file_has_its_new_duration_everywhere(data, tmp_path, name):
    asset, target = qi.load(data / name), tmp_path / "out.fbx"
    asset.trim((5, 17))
    asset.save(target)
    before, after = node.play(data / name, 30), node.play(target, 30)
    assert before.keys() == after.keys()
    (old,) = ufbx_reader.takes(data / name, [0]).values()
    nodes = {
        own.replace(".", "").replace(" ", "_"): played for own, played in old.nodes.items()
    }  # as three.js names them
    for key, played in after.items():
        # three.js ignores tangents, so between the old keys it never played what the file holds.
        keyed = np.intersect1d(np.round(nodes[key[1]].key_times * 30, 3), np.arange(5, 18)).astype(int)
        assert len(played) == 13 and (degrees_apart(before[key][keyed], played[keyed - 5]) < 0.01).all()
    source = open_fbx(target)
    stop, listed = int(source.clock.ticks(12)), source.document.root.child("Takes").child("Take")
    assert listed.child("LocalTime").values == listed.child("ReferenceTime").values == [0, stop]
    assert source.graph.settings.number("TimeSpanStop") == stop
    assert source.graph.of_kind("AnimationStack")[0].properties.number("ReferenceStop") == stop


@pytest.mark.parametrize("shared", ["layer", "node", "curve"])
def test_a_take_that_shares_with_the_cut_one_is_left_alone(data, tmp_path, shared):
    source = open_fbx(data / "cases/cubic.fbx")
    graph = source.graph
    (take,) = graph.of_kind("AnimationStack")
    (target,) = tracks.targets_of(graph, take)
    other = graph.create("AnimationStack", ObjectName("Other", "AnimStack"), "", [])
    layer, curve_node = target.layer, target.node
    if shared != "layer":
        layer = graph.create("AnimationLayer", ObjectName("Base", "AnimLayer"), "", [])
        if shared == "curve":
            curve_node = graph.create("AnimationCurveNode", ObjectName("R", "AnimCurveNode"), "", [])
            graph.link(curve_node, target.model, tracks.ROTATION)
            for own in graph.children(target.node, "AnimationCurve"):
                graph.link(own.child, curve_node, own.property)
        graph.link(curve_node, layer)
    graph.link(layer, other)
    reshaped(source, {}, tmp_path / "in.fbx")
    reshaped(source, {take.id: Reshaping(Cut(6, 21, 0))}, tmp_path / "out.fbx")
    old, new = ufbx_reader.takes_of_each([tmp_path / "in.fbx", tmp_path / "out.fbx"], np.arange(61) / 60)
    assert np.ptp(old["Other"].nodes["Limb"].angles) > 5
    assert np.array_equal(old["Other"].nodes["Limb"].angles, new["Other"].nodes["Limb"].angles)
    assert np.allclose(old["Take"].nodes["Limb"].angles[12:43], new["Take"].nodes["Limb"].angles[:31], atol=1e-3)


def top_bone(source):
    joints = source.read(None, None, True)[0].skeleton.joints
    return next(own.key for own in joints if source.graph.objects[own.key].record.values[-1] in ("LimbNode", "Root"))


SKINNED = [
    "game/run.fbx",
    "fbx/maya_game_sausage_7500_ascii_spin.fbx",
    "fbx/maya_game_sausage_7500_binary_combined.fbx",
    "fbx/blender_279_sausage_7400_binary.fbx",
    "fbx/max_transformed_skin_7500_binary.fbx",
]


@pytest.mark.parametrize("name", SKINNED)
def test_a_file_with_a_new_root_and_still_keys_plays_the_same(data, tmp_path, name):
    source = open_fbx(data / name)
    joint, models = top_bone(source), tuple(own.id for own in source.graph.of_kind("Model"))
    first = source.read(None, None, False)[0].address
    target, _ = reshaped(source, {first: Reshaping(keyed=models, new_root=(joint, "Travel"))}, tmp_path / "out.fbx")
    old, new = ufbx_reader.scenes_of_each([data / name, target], 0.25)
    for take, played in old.items():
        for own, world in played.world.items():
            assert np.allclose(new[take].world[own], world, atol=1e-4)
        assert np.allclose(new[take].points[:, len(models) + 2 :], played.points[:, len(models) + 1 :], atol=1e-4)
    assert any(own == "Travel" for _, own in node.play(target, 1))

    result = open_fbx(target)
    graph, clip = result.graph, result.read(None, None, True)[0]
    (root,) = (own.parent for own in graph.parents(graph.objects[joint], "Model"))
    assert (root.name, root.record.values[-1]) == ("Travel", "LimbNode")
    for kind in (clip.rotations, clip.locations):
        assert {own.joint for own in kind if len(own.keyed) == 3} == {*models, root.id}
    for pose in graph.of_kind("Pose"):
        assert pose.record.child("NbPoseNodes").values == [len(pose.record.all("PoseNode"))]
    counts = [
        {
            own.values[0]: own.child("Count").values[0]
            for own in one.document.root.child("Definitions").all("ObjectType")
        }
        for one in (source, result)
    ]
    for kind in ("Model", "NodeAttribute", "AnimationCurveNode", "AnimationCurve"):
        assert counts[1][kind] - counts[0][kind] == len(graph.of_kind(kind)) - len(source.graph.of_kind(kind))


def test_a_root_is_refused_where_it_would_change_a_scale_or_take_a_name(data):
    source = open_fbx(data / SKINNED[2])
    graph, take = source.graph, source.graph.of_kind("AnimationStack")[0]
    parent = graph.objects[top_bone(source)]
    child = graph.children(parent, "Model")[0].child
    with pytest.raises(ValueError, match="already has a node"):
        source.reshaped({take.id: Reshaping(new_root=(parent.id, child.name))})
    child.properties.set("InheritType", ("enum", ""), 2)
    scale = next(own for own in tracks.targets_of(graph, take) if own.model is parent and own.channel == "Lcl Scaling")
    tracks.add_curve(graph, scale.node, "d|X", curves.packed(curves.keys_of(curve_record([0], [2], 0x4))), None)
    with pytest.raises(ValueError, match=r"compensates for the scale.*add a root bone"):
        source.reshaped({take.id: Reshaping(new_root=(child.id, "Travel"))})


def test_blend_shapes_close_in_a_loop(data, tmp_path):
    asset = qi.load(data / "fbx/maya_blend_inbetween_7500_binary.fbx")
    asset.trim((10, 50))
    asset.save(tmp_path / "open.fbx")
    asset.close_loop()
    asset.save(tmp_path / "closed.fbx")
    source = open_fbx(tmp_path / "closed.fbx")
    (clip,) = source.read(None, None, True)
    found, skipped = source.numbers(clip)
    assert found and not skipped and {own.place.channel for own in found} == {"DeformPercent"}
    ends = takes.ends_of(source.graph, source.graph.objects[clip.address]) / source.clock.ticks_per_second
    times = [ends] * len(source.graph.of_kind("AnimationCurve"))
    before, after = ufbx_reader.curves({tmp_path / name: times for name in ("open.fbx", "closed.fbx")}).values()
    assert np.abs(np.diff(before)).max() > 5 and np.abs(np.diff(after)).max() < 1e-4


def test_a_switch_is_named_and_not_given(data):
    source = open_fbx(data / "cases/user_curve.fbx")
    (clip,) = source.read(None, None, True)
    (track,), skipped = source.numbers(clip)
    assert not skipped
    track.address.model.properties._own[track.place.channel].set_value(1, "bool")
    found, ((place, reason),) = source.numbers(clip)
    assert not found and place == track.place and "switch" in reason


def test_travel_that_goes_to_a_new_root_leaves_every_joint_where_it_was(data, tmp_path):
    source = open_fbx(data / "game/run.fbx")
    (take,) = source.graph.of_kind("AnimationStack")
    hips = next(own for own in tracks.targets_of(source.graph, take) if own.place.bone == "Hips" and own.scale == 1)
    assert hips.channel == tracks.TRANSLATION
    forward = curves.packed(curves.keys_of(curve_record([0, 20], [0, 250], 0x4)))
    curves.store(tracks.curve_objects(source.graph, hips.node)[2].record, forward)
    (tmp_path / "in.fbx").write_bytes(source.document.to_bytes())
    asset = qi.load(tmp_path / "in.fbx")
    asset.root_motion("extract")
    asset.save(tmp_path / "out.fbx")
    old, new = (own["run"].nodes for own in ufbx_reader.takes_of_each([tmp_path / "in.fbx", tmp_path / "out.fbx"]))
    (root,) = new.keys() - old.keys()
    assert new["Hips"].parent == root and np.ptp(new[root].world[:, 2, 3]) > 240
    assert max(np.abs(new[name].world - own.world).max() for name, own in old.items()) < 0.01  # centimetres
