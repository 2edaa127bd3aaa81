import re

import numpy as np
import pytest

import quatinterp_core as qi
from quatinterp_core.formats.asset import apply
from quatinterp_core.formats.fbx import curves, tracks
from quatinterp_core.formats.fbx.records import Record
from quatinterp_core.formats.fbx.source import open_fbx
from quatinterp_core.jobs.root import Options, path
from quatinterp_core.jobs.table import JOBS
from tests import node, ufbx_reader
from tests.core.formats.fbx.test_curves import CLOCK, curve_record
from tests.core.formats.fbx.test_readers import STRAIGHT
from tests.core.formats.gltf.files import Builder, File
from tests.core.jobs.test_find_loop import OFFSETS, PARENTS, TO_Z_UP

TENTH_OF_A_MM = 1e-4
UP = np.array([0.0, 1.0, 0.0])
STRIDE = np.arange(31) / 30


def hips_of(phases, turn=0.0):
    """Rotations and places: 1.2 m and `turn` radians for each phase, with a bob of 2 cm and a sway of 3 cm."""
    headings, wave = turn * phases, np.sin(2 * np.pi * phases)
    course = 1.2 * ((np.exp(1j * headings) - 1) / (1j * turn) if turn else phases + 0j)
    ground = course + 0.03j * wave * np.exp(1j * headings)
    quats = qi.multiply(qi.from_rotvec(np.outer(headings + 0.1 * wave, UP)), qi.from_rotvec([0.1, 0, 0]))
    return quats, np.column_stack([ground.imag, 0.9 + 0.02 * np.cos(4 * np.pi * phases), ground.real])


def walk(phases, turn=0.0, z_up=False, start=(0, 0, 0)):
    quats = np.tile([1.0, 0, 0, 0], (len(phases), 6, 1))
    quats[:, 0], places = hips_of(phases, turn)
    quats[:, 1] = qi.from_rotvec(np.outer(0.5 * np.sin(2 * np.pi * phases), (1, 0, 0)))
    places += start
    if z_up:
        quats[:, 0], places = qi.multiply(TO_Z_UP, quats[:, 0]), qi.rotate(TO_Z_UP, places)
    names = ["Hips", "Thigh.L", "Foot.L", "Thigh.R", "Foot.R", "Head"]
    return qi.from_arrays(quats, places, fps=30, parents=PARENTS, offsets=OFFSETS, names=names)


def positions(asset):
    (clip,) = asset.clips
    return clip.sample(np.arange(round(clip.end * 30) + 1) / 30).positions


@pytest.mark.parametrize("z_up", [False, True])
@pytest.mark.parametrize("turn", [0, 0.8])
def test_a_stride_in_place_ends_where_it_began_and_keeps_its_bob_and_sway(turn, z_up):
    asset = walk(STRIDE, turn, z_up)
    report = asset.root_motion("remove", turn=True)
    after = positions(asset)
    assert np.abs(after[-1] - after[0]).max() < 1e-5
    assert np.ptp(after[:, 0], axis=0) == pytest.approx((0.06, 0, 0.04) if z_up else (0.06, 0.04, 0), abs=1e-3)
    assert report.speeds == {"Clip": pytest.approx(1.2, abs=1e-3)}
    assert ("turning left at 45.84° a second" in str(report)) == bool(turn)
    assert not asset.root_motion("remove", turn=True).tracks_changed


def test_without_turn_the_heading_stays():
    asset = walk(STRIDE, 0.8)
    asset.root_motion("remove")
    poses = asset.clips[0].sample([0, 1])
    assert qi.angle_between(*poses.rotations[:, 0]) == pytest.approx(0.8, abs=1e-5)
    assert poses.positions[1, 0] == pytest.approx(poses.positions[0, 0], abs=1e-5)


@pytest.mark.parametrize("turn", [0, 1.2])
def test_a_take_that_starts_and_stops_stays_near_its_spot(turn):
    asset = walk(np.cumsum(np.interp(np.arange(300), [30, 50, 220, 240], [0, 1, 1, 0])) / 30, turn)
    assert "on average" in str(asset.root_motion("remove", turn=True))
    hips = positions(asset)[:, 0]
    assert np.linalg.norm(hips - hips[0], axis=1).max() < 0.2
    assert np.ptp(hips[100:160, 0]) == pytest.approx(0.06, abs=0.01)


def test_a_loop_of_uneven_pace_stays_closed_in_velocity():
    phases = np.linspace(0, 4, 121)
    asset = walk(phases + 0.4 * np.sin(np.pi * phases / 2 + 1), 0.3)
    asset.root_motion("remove", turn=True)
    steps = np.diff(positions(asset)[:, 0], axis=0)
    assert np.abs(steps.sum(axis=0)).max() < 1e-5
    assert np.linalg.norm(steps[0] - steps[-1]) <= np.linalg.norm(np.diff(steps, axis=0), axis=1).max()


def test_a_somersault_is_no_turn():
    hips = np.tile(np.eye(4), (40, 1, 1))
    hips[:, :3, :3] = qi.to_matrix(qi.from_rotvec(np.outer(np.linspace(0, 2 * np.pi, 40), (1, 0.02, 0))))
    assert np.abs(path.headings(hips, UP)).max() < 0.1


@pytest.mark.parametrize("mode", ["remove", "extract", "merge"])
def test_a_clip_that_does_not_travel_is_left_alone(mode):
    asset = walk(0.02 * np.sin(2 * np.pi * STRIDE))
    before, report = positions(asset), asset.root_motion(mode, turn=True)
    assert "was left as it is" in str(report)
    assert np.array_equal(positions(asset), before)


def test_remove_takes_the_travel_from_a_root_too():
    direct, rooted = walk(STRIDE, 0.8), walk(STRIDE, 0.8)
    direct.root_motion("remove", turn=True)
    rooted.root_motion("extract", turn=True)
    assert rooted.root_motion("remove", turn=True).speeds["Clip"] == pytest.approx(1.2, abs=1e-3)
    after = positions(rooted)
    assert np.abs(after[:, 0]).max() < 1e-5
    assert np.abs(after[:, 1:] - positions(direct)).max() < 1e-5


def test_a_root_is_put_under_hips_that_begin_far_from_it():
    asset = walk(STRIDE, 0.8, start=(3, 0, -2))
    asset.root_motion("extract", turn=True)
    root, hips = positions(asset).swapaxes(0, 1)[:2]
    assert np.abs(root - hips * (1, 0, 1)).max() < 0.031


def test_the_root_of_a_body_that_falls_is_not_taken_for_its_hips():
    quats, fall = np.tile([1.0, 0, 0, 0], (31, 6, 1)), np.minimum(4 * STRIDE, 1)
    quats[:, 0] = qi.from_rotvec(np.outer(fall, (1.5, 0, 0)))
    places = np.column_stack([0 * fall, 0.9 - 0.8 * fall, STRIDE])
    asset = qi.from_arrays(quats, places, fps=30, parents=PARENTS, offsets=OFFSETS)
    assert asset.root_motion("extract").tracks_changed
    assert not asset.root_motion("extract").tracks_changed
    assert asset.root_motion("merge").tracks_changed


def test_a_lone_object_gives_its_travel_to_a_new_root():
    quats, places = hips_of(STRIDE)
    asset = qi.from_arrays(quats[:, None], places, fps=30, parents=[-1], offsets=[[0, 0, 0]], names=["Box"])
    assert "has its travel on root now, and no longer on Box" in str(asset.root_motion("extract"))
    root, box = positions(asset).swapaxes(0, 1)
    assert root[-1] - root[0] == pytest.approx((0, 0, 1.2), abs=1e-5)
    assert box == pytest.approx(places, abs=1e-5)


def test_a_bvh_that_is_left_near_gimbal_lock_gets_a_warning_that_helps(tmp_path):
    frames, source = np.arange(60), tmp_path / "turn.bvh"
    _, places = hips_of(frames / 30, turn=3.0)
    headings = qi.from_rotvec(np.outer(1.55 + frames / 10, UP))  # Y is the file's middle axis
    poses = np.tile([1.0, 0, 0, 0], (60, 6, 1))
    poses[:, 0] = qi.multiply(headings, qi.from_rotvec(np.outer(0.2 * np.sin(frames), (1, 1, 1))))
    qi.from_arrays(poses, places, fps=30, parents=PARENTS, offsets=OFFSETS).save(source)
    assert "BEST_EULER" in " ".join(qi.load(source).root_motion("extract", turn=True).warnings)
    advised = qi.load(source)
    advised.convert("BEST_EULER")
    assert not advised.root_motion("extract", turn=True).warnings


def test_bad_requests_change_nothing():
    asset = walk(STRIDE)
    before = positions(asset)
    with pytest.raises(ValueError, match="mode"):
        asset.root_motion("bake")
    with pytest.raises(ValueError, match="no bone or node named 'Rot'"):
        asset.root_motion("extract", root="Rot")
    with pytest.raises(ValueError, match="trim the clip"):
        Options(mode="remove", frame_range=(1, 5))
    assert "Head is not above the hips" in str(asset.root_motion("extract", root="Head"))
    assert "choose that bone too" in str(apply(asset, JOBS["root"], Options(mode="extract"), bones="Head").report)
    assert np.array_equal(positions(asset), before)


def extracted_and_merged(source):
    """The three files. Each report must say that nothing moved, and a second run must change nothing."""
    paths = [source]
    for mode in ("extract", "merge"):
        asset = qi.load(paths[-1])
        report = asset.root_motion(mode, turn=True)
        assert report.tracks_changed
        assert "the motion is unchanged" in str(report)
        paths.append(source.with_stem(mode))
        asset.save(paths[-1])
        assert not qi.load(paths[-1]).root_motion(mode, turn=True).tracks_changed
    return paths


def assert_only_the_root_moved(versions, root, within=TENTH_OF_A_MM):
    """Each version has `(times, ...)` by name."""
    given, extracted, merged = versions
    for version in (extracted, merged):
        assert max(np.abs(np.subtract(version[name], given[name])).max() for name in given.keys() - {root}) < within
    assert np.ptp(extracted[root], axis=0).max() > 5000 * within
    assert np.ptp(merged[root], axis=0).max() < within / 10


@pytest.mark.parametrize("z_up", [False, True])
def test_a_bvh_plays_the_same_in_three_js(tmp_path, z_up):
    walk(np.arange(100) / 30, 0.8, z_up).save(tmp_path / "walk.bvh")
    versions = node._run("bvh_joints.js", *extracted_and_merged(tmp_path / "walk.bvh"))
    assert_only_the_root_moved(versions, "root")
    assert np.ptp(versions[1]["root"], axis=0)[2 if z_up else 1] < 1e-6


def test_hips_with_an_offset_and_a_position_get_a_warning_under_a_root_that_turns(tmp_path):
    file = tmp_path / "walk.bvh"
    walk(STRIDE, 0.8).save(file)
    file.write_text(re.sub(r"(Hips\s+\{\s+OFFSET) \S+", r"\1 0.1", file.read_text()))
    assert not qi.load(file).root_motion("extract").warnings
    (warning,) = qi.load(file).root_motion("extract", turn=True).warnings
    assert "Hips has both an OFFSET and a position" in warning


def rig(path, top="Root", scale=(0.01, 0.01, 0.01), interpolation="LINEAR"):
    """A turning walk, keyed on every third frame in centimetres and Z up, with a control and a prop beside its hips."""
    built, seconds = Builder(), np.arange(21) / 10
    quats, places = hips_of(seconds, 0.8)
    quats, places = qi.multiply(TO_Z_UP, quats), 100 * qi.rotate(TO_Z_UP, places)
    nodes = [{"name": f"Bone{n}", "translation": list(100 * offset)} for n, offset in enumerate(OFFSETS)]
    for child, parent in enumerate(PARENTS[1:], 1):
        nodes[parent].setdefault("children", []).append(child)
    nodes += [{"name": "Control"}, {"name": "Prop", "translation": [20, 0, 0]}, {"name": top, "children": [0, 6, 7]}]
    nodes.append({"name": "Armature", "children": [8], "scale": scale, "rotation": [-(0.5**0.5), 0, 0, 0.5**0.5]})
    built.json["nodes"], built.json["scenes"][0]["nodes"], times = nodes, [9], built.times(seconds)

    def vectors(values):
        return built.accessor(bufferView=built.view(values.astype("<f4").tobytes()), count=len(values), type="VEC3")

    outputs = [(0, "rotation", built.quats(quats)), (0, "translation", vectors(places))]
    outputs.append((6, "translation", vectors(places * (1, 1, 0))))
    samplers = [{"input": times, "output": output, "interpolation": interpolation} for *_, output in outputs]
    channels = [{"sampler": n, "target": {"node": own[0], "path": own[1]}} for n, own in enumerate(outputs)]
    built.json["animations"] = [{"name": name, "samplers": samplers, "channels": channels} for name in ("A", "B")]
    return built.write(path)


def in_three_js(path, seconds):
    """The last clip's world matrices, by name."""
    scene, numbers = node.poses([path], [(seconds[:0], seconds)] * 2)
    matrices = numbers.reshape(2, len(seconds), -1, 4, 4)[1]
    return dict(zip(scene["names"], matrices.swapaxes(0, 1), strict=True))


@pytest.mark.parametrize(
    ("top", "root", "interpolation"),
    [("Root", "Root", "LINEAR"), ("Group", "root", "LINEAR"), ("Root", "Root", "STEP")],
)
def test_a_gltf_plays_the_same_in_three_js_between_frames_too(tmp_path, top, root, interpolation):
    paths = extracted_and_merged(rig(tmp_path / "walk.glb", top, interpolation=interpolation))
    seconds = np.arange(0.002, 2, 1 / 130)  # none is in the hundredth of a frame that a step takes
    assert_only_the_root_moved([in_three_js(own, seconds) for own in paths], root)
    nodes = File(paths[1]).json["nodes"]
    below = next(own["children"] for own in nodes if own["name"] == root)
    assert {nodes[child]["name"] for child in below} == ({"Bone0", "Control", "Prop"} if top == root else {top})
    assert not node.validation_errors(*paths[1:])


def test_remove_carries_the_controls_along_and_leaves_the_props(tmp_path):
    asset = qi.load(rig(tmp_path / "walk.glb"))
    assert asset.root_motion("remove", turn=True).speeds == pytest.approx({"A": 1.2, "B": 1.2}, abs=1e-2)
    asset.save(tmp_path / "out.glb")
    played = in_three_js(tmp_path / "out.glb", np.arange(61) / 30)
    assert all(np.ptp(played[name][:, 3], axis=0).max() < 0.07 for name in ("Bone0", "Control"))
    assert not np.ptp(played["Prop"], axis=0).any()


def test_a_clip_that_would_be_skewed_is_left_whole(tmp_path):
    asset = qi.load(rig(tmp_path / "walk.glb", scale=(0.01, 0.02, 0.01)))
    before, report = positions_of_all(asset), asset.root_motion("extract", turn=True)
    assert "would be skewed" in str(report)
    assert np.array_equal(positions_of_all(asset), before)


def positions_of_all(asset):
    return [clip.sample(STRIDE).positions for clip in asset.clips]


def turning_on_pivots(source):
    """The walk's hips get pivots, a pre- and a post-rotation, and turn by 4° more on each frame."""
    graph = source.graph
    targets = (own for take in graph.of_kind("AnimationStack") for own in tracks.targets_of(graph, take))
    target = next(own for own in targets if own.model.name == "Hips" and own.channel == tracks.ROTATION)
    keys = curves.read(curve_record(np.arange(41), 4.0 * np.arange(41), STRAIGHT), CLOCK, 1.0)
    curves.store(
        tracks.curve_objects(graph, target.node)[1].record, curves.arrays(keys.channel, keys, None, CLOCK, 1.0)
    )
    target.model.properties.set("RotationActive", ("bool", ""), 1)
    for name in ("PreRotation", "PostRotation", "RotationPivot", "RotationOffset"):
        values = name, "Vector3D", "Vector", "", 7.0, len(name) / 2, -4.0
        target.model.record.child("Properties70").append(Record.new("P", values))


def test_an_fbx_plays_the_same_in_ufbx(data, tmp_path):
    source, given = tmp_path / "walk.fbx", open_fbx(data / "walk.fbx")
    turning_on_pivots(given)
    source.write_bytes(given.document.to_bytes())
    files = ufbx_reader.takes_of_each(extracted_and_merged(source), np.arange(0, 160, 7) / 120)
    versions = [{name: own.world for name, own in file["walk"].nodes.items()} for file in files]
    assert_only_the_root_moved(versions, "root", within=100 * TENTH_OF_A_MM)


def test_the_turn_of_a_stride_along_a_curve_is_no_pop(tmp_path):
    walk(STRIDE, 0.8).save(tmp_path / "curve.bvh")
    assert not qi.load(tmp_path / "curve.bvh", loop=True).check().faults
    assert not qi.load(tmp_path / "curve.bvh", loop=True).resample(fps=23.5).faults
    on_the_spot = qi.from_arrays(hips_of(STRIDE, 0.8)[0][:, None], fps=30, loop=True)
    assert [fault.kind for fault in on_the_spot.check().faults] == ["seam_pop"]
