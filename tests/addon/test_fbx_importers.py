"""FBX files that were edited in place, as Blender's importers and three.js's FBXLoader play them."""

from functools import cache

import numpy as np
import pytest

import quatinterp_core as qi
from quatinterp_core.formats.fbx import container, tracks
from quatinterp_core.formats.fbx.objects import Graph
from tests import node
from tests.motion import degrees_apart

TOLERANCE = 0.5  # degrees
PARTS = 4  # samples in a frame
FILES = [
    "walk.fbx",
    "fbx/maya_game_sausage_7500_binary_combined.fbx",
    "fbx/max_transformed_skin_7500_binary.fbx",
    "fbx/maya_transform_animation_7500_binary.fbx",
    "fbx/maya_transform_animation_7500_ascii.fbx",
]
PLAYERS = ["three.js", "python", "native"]
# Blender's Python importer reads no ASCII files.
PAIRS = [(name, player) for name in FILES for player in PLAYERS if not (player == "python" and "ascii" in name)]


def fcurves_of(action):
    if not getattr(action, "layers", None):
        return list(getattr(action, "fcurves", ()))
    return [curve for bag in action.layers[0].strips[0].channelbags for curve in bag.fcurves]


def in_blender(path, operator, parts):
    bpy = pytest.importorskip("bpy", exc_type=ImportError)
    from mathutils import Euler

    if operator == "native" and "fbx_import" not in dir(bpy.ops.wm):
        pytest.skip("this Blender has only the Python importer")
    bpy.ops.wm.read_factory_settings(use_empty=True)
    load = bpy.ops.wm.fbx_import if operator == "native" else bpy.ops.import_scene.fbx
    assert load(filepath=str(path), anim_offset=0) == {"FINISHED"}
    played = {}
    for action in bpy.data.actions:
        frames = np.arange(round(action.frame_range[1] * parts) + 1) / parts
        rows = {}
        for curve in fcurves_of(action):
            if curve.data_path.endswith(("rotation_euler", "rotation_quaternion")):
                rows.setdefault(curve.data_path, []).append([curve.evaluate(frame) for frame in frames])
        for data_path, components in rows.items():
            size = 3 if data_path.endswith("euler") else 4
            for first in range(0, len(components), size):  # one action may hold several objects' curves
                values = np.transpose(components[first : first + size])
                quats = values if size == 4 else np.array([Euler(angles).to_quaternion() for angles in values])
                played[action.name, data_path, first] = quats / np.linalg.norm(quats, axis=1, keepdims=True)
    return played


@cache
def play(path, player, parts=PARTS):
    """Each rotation's quaternions, `parts` times a frame."""
    return node.play(path, parts * qi.load(path).fps) if player == "three.js" else in_blender(path, player, parts)


def largest_difference(one, other):
    assert one
    assert one.keys() == other.keys()
    return max(degrees_apart(one[key], other[key]).max() for key in one)


def edited(source, target, job, **options):
    asset = qi.load(source)
    getattr(asset, job)(**options)
    asset.save(target)
    return target


def with_angles_added(source, target, degrees):
    """A copy whose longest rotation curve has `degrees(u)` added, where `u` goes from 0 to 1 over its keys."""
    document = container.parse(source.read_bytes())
    graph = Graph(document)
    rotations = [own for own in graph.of_kind("AnimationCurveNode") if own.name == "R"]
    records = [curve.record.child("KeyValueFloat") for own in rotations for curve in tracks.curve_objects(graph, own)]
    record = max(records, key=lambda own: len(own.array(np.float32)))
    angles = record.array(np.float32)
    record.set_array((angles + degrees(np.linspace(0, 1, len(angles)))).astype(np.float32))
    target.write_bytes(document.to_bytes())
    return target


@pytest.fixture(scope="module")
def outputs(request, data, tmp_path_factory):
    """The dense file has a key wherever it is sampled, so that every player shows the very curve."""
    source = data / request.param
    folder, tolerance = tmp_path_factory.mktemp(source.stem[-20:]), np.radians(TOLERANCE)
    dense = edited(source, folder / "dense.fbx", "resample", step=1 / PARTS)
    return {
        "dense": dense,
        "fitted": edited(source, folder / "fitted.fbx", "resample", tolerance=tolerance),
        "reduced": edited(dense, folder / "reduced.fbx", "reduce", tolerance=tolerance),
    }


@pytest.fixture(params=PLAYERS)
def player(request):
    return request.param


@pytest.mark.parametrize("output", ["fitted", "reduced"])
@pytest.mark.parametrize(("outputs", "player"), PAIRS, indirect=["outputs"], scope="module")
def test_few_linear_keys_play_within_the_tolerance_between_frames(outputs, output, player):
    assert outputs[output].read_bytes() != outputs["dense"].read_bytes()
    assert largest_difference(play(outputs[output], player), play(outputs["dense"], player)) <= TOLERANCE


def test_a_reduced_capture_plays_like_the_original(data, tmp_path, player):
    asset = qi.load(data / "walk.fbx")
    report = asset.reduce(np.radians(TOLERANCE))
    assert report.keys_after < 0.7 * report.keys_before
    asset.save(tmp_path / "reduced.fbx")
    original, reduced = (play(path, player, 1) for path in (data / "walk.fbx", tmp_path / "reduced.fbx"))
    assert largest_difference(reduced, original) <= TOLERANCE


def test_cubic_keys_load_with_every_rotation(data, tmp_path, player):
    source = data / FILES[1]
    cubic = edited(source, tmp_path / "cubic.fbx", "reduce", tolerance=np.radians(TOLERANCE), cubic=True)
    assert cubic.read_bytes() != source.read_bytes()
    assert play(cubic, player, 1).keys() == play(source, player, 1).keys() != set()


def test_an_object_that_turns_all_the_way_round_plays_within_the_tolerance(data, tmp_path, player):
    baked = edited(data / FILES[3], tmp_path / "baked.fbx", "resample", step=1 / PARTS)
    dense = with_angles_added(baked, tmp_path / "dense.fbx", lambda u: 400 * u)
    reduced = edited(dense, tmp_path / "reduced.fbx", "reduce", tolerance=np.radians(TOLERANCE))
    assert len(reduced.read_bytes()) < len(dense.read_bytes())
    assert largest_difference(play(reduced, player), play(dense, player)) <= TOLERANCE


def test_a_mended_wrap_loads_with_its_keyed_poses(data, tmp_path, player):
    source = with_angles_added(data / FILES[1], tmp_path / "wrapped.fbx", lambda u: -360 * (u > 0.5))
    fixed = edited(source, tmp_path / "fixed.fbx", "fix_flips")
    assert fixed.read_bytes() != source.read_bytes()
    assert largest_difference(play(fixed, player, 1), play(data / FILES[1], player, 1)) < 0.01
