"""The keys that a job writes bring no warnings of their own, and its report agrees with a later check."""

import numpy as np
import pytest
from quatinterp_blender import api

import quatinterp_core as qi
from tests.addon.scenes import bpy, keyed, play
from tests.core.formats.gltf.files import Builder
from tests.motion import Z, degrees_apart, smooth

FRAMES = np.arange(1, 61)


def found(report):
    return [(fault.kind, fault.frame) for fault in report.faults]


@pytest.mark.parametrize("interpolation", ["LINEAR", "BEZIER"])
@pytest.mark.parametrize("job", [lambda obj: api.convert(obj, "XYZ"), lambda obj: api.reduce(obj, np.radians(0.5))])
def test_a_jump_stays_one_jump_on_its_frame(interpolation, job):
    jump = qi.from_rotvec(np.outer(FRAMES >= 30, [1.5, 1.2, 1.7]))
    obj = keyed(FRAMES, qi.multiply(smooth(FRAMES / 200), jump), interpolation)
    assert found(api.check(obj)) == found(job(obj)) == found(api.check(obj)) == [("jump", 30)]


def test_blenders_importer_plays_a_reduced_spin_within_the_tolerance(tmp_path, scene):
    asset = qi.load(Builder().track(np.arange(121) / 30, Z(np.arange(121) * 6)).write(tmp_path / "spin.glb"))
    asset.reduce(np.radians(0.1))
    asset.save(tmp_path / "spin.glb")
    scene.render.fps = 30
    bpy.ops.import_scene.gltf(filepath=str(tmp_path / "spin.glb"))
    played = play(bpy.data.objects["Node0"], np.arange(121))
    assert np.abs(degrees_apart(played, played[:1]) - degrees_apart(Z(np.arange(121) * 6), Z([0]))).max() < 0.1
