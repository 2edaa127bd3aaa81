"""Every command on every real file, with no Blender, judged by ufbx."""

import json
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import quatinterp_core as qi
from quatinterp_core.formats.fbx import container, curves
from quatinterp_core.formats.fbx.records import Long, Record
from tests import ufbx_reader
from tests.addon.cli.command import WITHOUT_EXTRAS, run
from tests.core.formats.fbx.real_files import fbx_files
from tests.core.formats.fbx.test_curves import AUTO, CLOCK, curve_record

TOLERANCE = 0.5  # degrees
AGREE = 0.01
MIRRORED = "maya_pivot_offset_7700_binary.fbx"
COMMANDS = {
    "fix": ["fix"],
    "resample": ["resample"],
    "reduce": ["reduce", "--tolerance", TOLERANCE],
    "reduce to cubic": ["reduce", "--tolerance", TOLERANCE, "--cubic"],
    "to 60 fps": ["resample", "--fps", 60],
}
KEY_ARRAYS = {"KeyTime", "KeyValueFloat", "KeyAttrFlags", "KeyAttrDataFloat", "KeyAttrRefCount"}


@pytest.fixture(scope="module")
def files(data):
    return fbx_files(data)


@pytest.fixture(scope="module")
def results(files, tmp_path_factory):
    """For a command, each file's output and report."""

    @cache
    def of(command):
        folder = tmp_path_factory.mktemp("fbx")
        done = run(*COMMANDS[command], *files, "-o", folder, "--json", program=WITHOUT_EXTRAS)
        reports = [file["report"] for file in json.loads(done.stdout)["files"]]
        return {path: (folder / path.name, report) for path, report in zip(files, reports, strict=True)}

    return of


@pytest.fixture(scope="module")
def originals(files):
    return dict(zip(files, ufbx_reader.takes_of_each(files), strict=True))


@pytest.fixture(scope="module")
def outputs(results, files):
    """For a command, what ufbx plays for each file's output."""

    @cache
    def of(command):
        return dict(zip(files, ufbx_reader.takes_of_each([results(command)[path][0] for path in files]), strict=True))

    return of


def degrees_between(one, other):
    first, second = (Rotation.from_quat(np.roll(quats, -1, axis=-1)) for quats in (one, other))
    return np.degrees((first.inv() * second).magnitude())


def node_pairs(before, after):
    """Each node of each take of each file: where it is, its old take, and the node before and after."""
    for path, takes in before.items():
        assert list(after[path]) == list(takes)
        for name, take in takes.items():
            assert list(after[path][name].nodes) == list(take.nodes)
            for node in take.nodes:
                yield (path.name, name, node), take, take.nodes[node], after[path][name].nodes[node]


def held_by(record):
    """Its values, or the bytes of its array."""
    if record.name == "KeyAttrDataFloat":
        return record.float_bits().tobytes()
    try:
        return record.array(np.float64).tobytes()
    except ValueError:
        return record.values


def rows(record, above=()):
    """Each record under this one: the names that lead to it, and what it holds."""
    for child in record.children:
        names = (*above, child.name)
        if child.name not in KEY_ARRAYS:
            yield names, held_by(child)
            yield from rows(child, names)


def curve_ids(root):
    return {record.values[0] for record in root.child("Objects").all("AnimationCurve")}


def drop(record, unwanted):
    record.children = [child for child in record.children if not unwanted(child)]


def drop_added_curves(old, new):
    """With their connections, and the counts of both files."""
    added = curve_ids(new) - curve_ids(old)
    if added:
        drop(new.child("Objects"), lambda record: record.values[0] in added)
        drop(new.child("Connections"), lambda record: record.values[1] in added)
        for root in (old, new):
            drop(
                root.child("Definitions"), lambda record: record.name == "Count" or record.values == ["AnimationCurve"]
            )


def drop_rate(root):
    settings = root.child("GlobalSettings").child("Properties70")
    drop(settings, lambda record: record.values[0] in ("TimeMode", "CustomFrameRate"))


@pytest.mark.long
@pytest.mark.parametrize("command", COMMANDS)
def test_nothing_changes_but_curves(results, command):
    for source, (target, _) in results(command).items():
        if source.read_bytes() == target.read_bytes():
            continue
        old, new = (container.parse(path.read_bytes()).root for path in (source, target))
        drop_added_curves(old, new)
        if "--fps" in COMMANDS[command]:
            drop_rate(old)
            drop_rate(new)
        assert list(rows(old)) == list(rows(new)), source.name


@pytest.mark.parametrize("command", ["resample", "reduce"])
def test_a_job_that_changes_no_key_gives_the_file_back(data, results, command):
    """These have no rotation curves."""
    for name in ("maya_anim_light_7500_binary.fbx", "maya_blend_inbetween_7500_binary.fbx"):
        source = data / "fbx" / name
        assert results(command)[source][0].read_bytes() == source.read_bytes()


def test_fix_gives_back_a_sound_file_byte_for_byte(results):
    changed = {
        source.name for source, (target, _) in results("fix").items() if target.read_bytes() != source.read_bytes()
    }
    assert changed == {"wrap.fbx", "wrap_bone.fbx", "quatflag.fbx"}


def test_check_finds_the_wraps_and_fix_mends_them(data, results):
    for name in ("wrap.fbx", "wrap_bone.fbx"):
        source = data / "cases" / name
        assert "wrap" in run("check", source, status=1, program=WITHOUT_EXTRAS).stdout.replace(name, "")
        assert [fault.kind for fault in qi.load(source).check().errors] == ["euler_wrap"]
    run("check", *(target for target, _ in results("fix").values()), program=WITHOUT_EXTRAS)


def test_at_most_one_rotation_in_twenty_is_skipped(results, originals):
    keyed = sum(old.angles is not None for _, _, old, _ in node_pairs(originals, originals))
    skipped = sum(len(report["skipped"]) for _, report in results("reduce").values())
    assert skipped <= keyed / 20


def assert_clips_play_as(path, takes, report):
    """But for what the report says was skipped. Returns how many joints were compared."""
    skipped, compared = {(entry["action"], entry["bone"]) for entry in report["skipped"]}, 0
    for clip in qi.load(path).clips:
        take = takes[clip.name]
        rotations = clip.sample(take.times).rotations
        for index, joint in enumerate(clip.joints):
            if (clip.name, joint) not in skipped:
                compared += 1
                miss = degrees_between(rotations[:, index], take.nodes[joint].rotations)
                assert miss.max() < AGREE, (path.name, clip.name, joint)
    return compared


def test_clips_play_as_in_ufbx(originals, results):
    paths = [path for path in originals if path.name != MIRRORED]
    assert sum(assert_clips_play_as(path, originals[path], results("reduce")[path][1]) for path in paths) > 150


def test_clips_with_pivots_and_negative_scales_play_as_in_ufbx(data, originals, results):
    path = data / "fbx" / MIRRORED
    assert assert_clips_play_as(path, originals[path], results("reduce")[path][1]) == 4


def test_fix_moves_no_keyed_pose(originals, outputs):
    for place, take, old, new in node_pairs(originals, outputs("fix")):
        keyed = np.isin(np.round(take.times * take.fps, 3), np.round(old.key_times * take.fps, 3))
        assert degrees_between(old.rotations, new.rotations)[keyed].max(initial=0) < 1e-4, place


@pytest.mark.parametrize("other_frames", [[0, 10, 11, 20], [0, 5, 15, 20], [0, 20]])
def test_fix_moves_no_pose_that_another_angle_keys_beside_auto_tangents(data, tmp_path, other_frames):
    document = container.parse((data / "cases/wrap.fbx").read_bytes())
    objects = document.root.child("Objects")
    wrapping = curves.read(curve_record([0, 10, 11, 20], [120, 179, -177, -130], AUTO), CLOCK, 1.0)
    curves.store(objects.child("AnimationCurve"), curves.arrays(wrapping.channel, wrapping, None, CLOCK, 1.0))
    other = curve_record(other_frames, other_frames, AUTO)
    other.set_value(0, Long(2000))
    objects.append(other)
    node = Long(objects.child("AnimationCurveNode").values[0])
    document.root.child("Connections").append(Record.new("C", ["OP", Long(2000), node, "d|X"]))
    source, target = tmp_path / "in.fbx", tmp_path / "out.fbx"
    source.write_bytes(document.to_bytes())
    asset = qi.load(source)
    asset.fix_flips()
    asset.save(target)
    assert qi.load(source).check().errors
    assert not qi.load(target).check().errors
    keyed = np.union1d([0, 10, 11, 20], other_frames) / 30
    ((old,), (new,)) = (takes["Take"].nodes.values() for takes in ufbx_reader.takes_of_each([source, target], keyed))
    assert degrees_between(old.rotations, new.rotations).max() < 1e-3


@pytest.mark.parametrize("command", ["reduce", "reduce to cubic"])
def test_reduce_holds_its_tolerance(outputs, command):
    """Against the mended motion, since it mends faults first."""
    pairs = list(node_pairs(outputs("fix"), outputs(command)))
    for place, _, old, new in pairs:
        assert degrees_between(old.rotations, new.rotations).max() <= TOLERANCE + AGREE, place
    walk = [(len(old.key_times), len(new.key_times)) for place, _, old, new in pairs if place[0] == "walk.fbx"]
    before, after = np.sum(walk, axis=0)
    assert after < 0.7 * before


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(("name", "turn"), [("full_turn.fbx", 360), ("270_turn.fbx", 270)])
def test_a_turn_still_turns(data, outputs, command, name, turn):
    (node,) = outputs(command)[data / "cases" / name]["Spin"].nodes.values()
    assert degrees_between(node.rotations[:-1], node.rotations[1:]).sum() == pytest.approx(turn, abs=0.1)


def test_a_new_rate_keeps_the_seconds(originals, outputs):
    for path, takes in outputs("to 60 fps").items():
        for name, take in takes.items():
            old_take = originals[path][name]
            assert (take.fps, take.start, take.end) == (60, old_take.start, old_take.end), path.name
            # Old keys that also lie on a new frame.
            for node, old in old_take.nodes.items():
                frames = np.round(old_take.times * 60, 3)
                shared = np.isin(frames, np.round(old.key_times * 60, 3)) & (frames == frames.round())
                index = np.round((old_take.times[shared] - take.start) * 240).astype(int)
                if len(index):
                    miss = degrees_between(old.rotations[shared], take.nodes[node].rotations[index])
                    assert miss.max() < AGREE, (path.name, name, node)


@pytest.mark.parametrize(("name", "cause"), [(f"fbx/{MIRRORED}", "scale is negative"), ("cases/layers.fbx", "layers")])
def test_new_keys_that_blender_may_blend_otherwise_are_named(data, name, cause):
    warnings = qi.load(data / name).resample(step=2).warnings
    assert any("Blender's importers may play it further off" in warning and cause in warning for warning in warnings)
    assert not any("Blender's importers" in warning for warning in qi.load(data / name).fix_flips().warnings)
