"""The jobs on other people's files, once Blender has loaded them."""

import numpy as np
import pytest
from quatinterp_blender import api

from tests.addon.scenes import bpy, curves, everything
from tests.motion import degrees_apart

FILES = [
    "00_looping_animation.blend",
    "01_cs_rotate.blend",
    "03_all_animations.blend",
    pytest.param("Knight.glb", marks=pytest.mark.long),
    "cmu_05_20.bvh",
    "cmu_12_01.bvh",
    "interpolation_test.gltf",
    "walk.fbx",
]


def load(path, **options):
    if path.suffix == ".blend":
        bpy.ops.wm.open_mainfile(filepath=str(path))
    elif path.suffix == ".bvh":
        bpy.ops.import_anim.bvh(filepath=str(path), **options)
    else:
        (bpy.ops.import_scene.fbx if path.suffix == ".fbx" else bpy.ops.import_scene.gltf)(filepath=str(path))
    return list(bpy.data.actions)


def tracks(actions):
    found = {}
    for action in actions:
        for curve in curves(action, "rotation_"):
            # The nth curve of a name and index belongs to the nth slot.
            own = found.setdefault((action.name, curve.data_path), [{}])
            if curve.array_index in own[-1]:
                own.append({})
            own[-1][curve.array_index] = curve
    return [(path, track) for (_, path), own in found.items() for track in own]


def poses(path, track, frames):
    from mathutils import Euler

    rest = [0, 0, 0] if path.endswith("euler") else [1, 0, 0, 0]
    values = [[track[i].evaluate(f) if i in track else r for i, r in enumerate(rest)] for f in frames]
    if not path.endswith("euler"):
        return np.array(values)
    owner = path.rpartition(".")[0]
    bones = [obj.path_resolve(owner) for obj in bpy.data.objects if owner and obj.pose]
    return np.array([Euler(value, bones[0].rotation_mode if bones else "XYZ").to_quaternion() for value in values])


@pytest.mark.parametrize("name", FILES)
def test_check_fix_and_resample(scene, data, name):
    actions = load(data / name)
    own = tracks(actions)
    keyed = [np.unique([point.co.x for curve in track.values() for point in curve.keyframe_points]) for _, track in own]
    before = [poses(*track, frames) for track, frames in zip(own, keyed, strict=True)]
    untouched = everything()
    report = api.check(actions)
    assert (report.tracks, report.skipped) == (len(own), [])
    assert everything() == untouched
    others = everything(lambda curve: "rotation_" not in curve.data_path)
    for job in (api.fix_flips, api.resample):
        assert job(actions).skipped == []
        assert api.check(actions).errors == []
        assert everything(lambda curve: "rotation_" not in curve.data_path) == others
        for track, frames, old in zip(own, keyed, before, strict=True):
            kept = (np.abs(frames - np.round(frames)) < 1e-5) | (job is api.fix_flips)
            assert not kept.any() or degrees_apart(poses(*track, frames[kept]), old[kept]).max() < 0.01


def test_the_sign_flip_in_the_dance_is_found(scene, data):
    errors = api.check(load(data / "cmu_05_20.bvh", rotate_mode="QUATERNION")).errors
    assert [(fault.kind, fault.bone, fault.frame) for fault in errors] == [("sign_flip", "Hips", 781)]


@pytest.mark.parametrize("mode", ["QUATERNION", "NATIVE"])
def test_a_reduced_capture_stays_within_the_tolerance(scene, data, mode):
    actions, frames = load(data / "cmu_12_01.bvh", rotate_mode=mode), range(1, 525)
    before = [poses(*track, frames) for track in tracks(actions)]
    report = api.reduce(actions, np.radians(0.4))
    assert (
        max(degrees_apart(poses(*t, frames), old).max() for t, old in zip(tracks(actions), before, strict=True)) <= 0.4
    )
    assert report.keys_after < report.keys_before / 10
