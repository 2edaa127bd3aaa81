"""Resampling glTF keeps its poses, its direction and, if asked, its tangents' timing, judged by three.js."""

import numpy as np
import pytest

from quatinterp_core import gltf
from tests import node
from tests.core.formats.gltf.files import Builder
from tests.motion import Z, degrees_apart


def resampled(source, rate, **options):
    """The report, and the angles between what three.js plays before and after, `rate` times a second."""
    asset, target = gltf.load(source), source.with_name("resampled.glb")
    report = asset.resample(**options)
    asset.save(target)
    (before,), (after,) = (node.play(path, rate).values() for path in (source, target))
    return report, degrees_apart(before, after)


@pytest.mark.parametrize("cubic", [False, True])
@pytest.mark.parametrize("tolerance", [None, 2e-3])
def test_flat_tangents_keep_their_ease(tmp_path, cubic, tolerance):
    outputs = np.zeros((6, 4))
    outputs[1::3] = Z([0, 90])
    source = Builder().track([0, 1], outputs, "CUBICSPLINE").write(tmp_path / "ease.glb")
    options = {"fps": 30, "cubic": cubic, "tolerance": tolerance}
    report, apart = resampled(source, 97, keep_easing=True, **options)
    assert (report.warnings, apart.max() < 0.2) == ([], True)
    report, apart = resampled(source, 97, **options)
    assert apart.max() > 9
    assert sum("--keep-easing" in warning for warning in report.warnings) == 1


def test_even_keys_off_the_frame_grid_keep_their_poses(tmp_path):
    source = Builder().track(1 / 30 + np.arange(5) / 24, Z([0, 0, 60, 0, 0])).write(tmp_path / "offset.glb")
    report, apart = resampled(source, 120)
    assert apart[4::5].max() < 1e-3
    assert report.keys_after == report.keys_before


@pytest.mark.parametrize("w", [-4e-8, 4e-8])
def test_a_half_turn_goes_the_way_that_players_take(tmp_path, w):
    source = Builder().track([0, 1], np.array([(1, 0, 0, 0), (w, 0, 0, 1)])).write(tmp_path / "half.glb")
    assert resampled(source, 50, fps=30)[1].max() < 0.01
