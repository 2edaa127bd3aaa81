"""A cycle of 125 frames at 120 fps is 31.25 frames at 30. As a loop it is fitted to 31, so that its steps are even."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from quatinterp_core.formats.asset import from_arrays, load
from tests import ufbx_reader

from .gltf.files import Builder, File

SUFFIXES = [".bvh", ".glb"]


def cycle(frames=125, **how):
    """The chest swings round a cone at an even speed, and the hips travel 5 units."""
    phase = np.linspace(0, 2 * np.pi, frames + 1)
    cone = 0.4 * np.stack([np.cos(phase), 0 * phase, np.sin(phase)], axis=1)
    travel = np.linspace([0, 1, 0], [5, 1, 0], frames + 1)
    skeleton = {"parents": [-1, 0], "offsets": [[0, 0, 0], [0, 1, 0]], "names": ["Hips", "Chest"]}
    return from_arrays(np.stack([0 * cone, cone], axis=1), travel, fps=120, **skeleton, **how)


def reloaded(asset, path, loop=False):
    asset.save(path)
    return load(path, loop=loop)


def assert_even(asset, frames):
    (clip,) = asset.clips
    assert (clip.start, clip.end) == pytest.approx((0, frames / 30))
    samples = clip.sample(np.arange(frames + 1) / 30)
    chest = Rotation.from_quat(np.roll(samples.rotations[:, clip.joints.index("Chest")], -1, axis=1))
    steps = (chest[:-1].inv() * chest[1:]).magnitude()
    assert steps == pytest.approx(steps.mean(), rel=2e-3)
    assert (chest[0].inv() * chest[-1]).magnitude() < 1e-5
    assert samples.positions[:, clip.joints.index("Hips"), 0] == pytest.approx(np.linspace(0, 5, frames + 1), abs=1e-4)


@pytest.mark.parametrize("suffix", [*SUFFIXES, None])
@pytest.mark.parametrize(
    ("given", "frames", "note"),
    [(125, 31, "to 31 frames, from 31.25: 8.33 ms (0.8%) shorter"), (127, 32, "8.33 ms (0.79%) longer")],
)
def test_a_loop_is_fitted_to_whole_frames_and_keeps_its_travel(tmp_path, suffix, given, frames, note):
    asset = reloaded(cycle(given), tmp_path / f"in{suffix}", loop=True) if suffix else cycle(given, loop=True)
    report = asset.resample(fps=30)
    assert note in report.notes[0]
    assert not report.warnings
    assert not report.faults
    assert_even(asset, frames)
    asset = reloaded(asset, tmp_path / f"out{suffix or '.bvh'}")
    asset.close_loop()
    assert_even(asset, frames)


def test_morph_weights_and_still_tracks_stretch_with_the_rest(tmp_path):
    times, builder = np.arange(126) / 120, Builder()
    builder.track(times, cycle().clips[0].sample(times).rotations[:, 1]).track(times[[0, -1]], [[1, 0, 0, 0]] * 2)
    for path, kind, values in ("weights", "SCALAR", [0, 1, 0]), ("scale", "VEC3", [1] * 9):
        output = builder.accessor(bufferView=builder.view(np.array(values, "<f4").tobytes()), count=3, type=kind)
        builder.channel({"input": builder.times(times[[0, 50, -1]]), "output": output}, path)
    asset = load(builder.write(tmp_path / "in.glb"), loop=True)
    asset.resample(fps=30)
    asset.save(tmp_path / "out.glb")
    file = File(tmp_path / "out.glb")
    written = [file.array(sampler["input"])[:, 0] * 30 for sampler in file.json["animations"][0]["samplers"]]
    assert [own[-1] for own in written] == pytest.approx([31] * 4)
    assert written[2] == pytest.approx([0, 12.4, 31])


def test_a_loop_that_starts_between_frames_is_moved_onto_one(tmp_path):
    asset = cycle(124, loop=True)
    asset.trim((0, 124), start=1)
    asset = reloaded(asset, tmp_path / "in.glb", loop=True)
    assert asset.resample(fps=30).notes == ["moved the start of Clip from frame 0.25 to 0"]
    assert_even(asset, 31)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(("loop", "bones", "advice"), [(False, None, "say so (--loop)"), (True, "Chest", "(--bone)")])
def test_seconds_are_kept_unless_the_whole_clip_is_declared_a_loop(tmp_path, suffix, loop, bones, advice):
    asset = reloaded(cycle(), tmp_path / f"in{suffix}", loop)
    report = asset.resample(fps=30, bones=bones)
    assert any(advice in warning for warning in report.warnings)
    assert not report.notes
    (clip,) = asset.clips
    assert clip.sample(1.0).positions[clip.joints.index("Hips"), 0] == pytest.approx(5 * 120 / 125, abs=1e-4)


def test_an_fbx_take_is_fitted_with_its_range_and_its_travel(data, tmp_path):
    asset = load(data / "walk.fbx")
    asset.close_loop()
    asset = reloaded(asset, tmp_path / "in.fbx", loop=True)
    (note,) = asset.resample(fps=25).notes
    assert note.startswith("fitted the loop")
    asset.save(tmp_path / "out.fbx")
    (old,), (new,) = (own.values() for own in ufbx_reader.takes_of_each([tmp_path / "in.fbx", tmp_path / "out.fbx"]))
    frames = (new.end - new.start) * 25
    assert frames == pytest.approx(round((old.end - old.start) * 25), abs=1e-6)
    (old,) = ufbx_reader.takes(tmp_path / "in.fbx", np.linspace(old.start, old.end, round(frames) + 1)).values()
    moved = np.array([new.nodes[name].world[::4, :3, 3] - own.world[:, :3, 3] for name, own in old.nodes.items()])
    assert np.abs(moved[:, [0, -1]]).max() < 1e-3
    assert np.abs(moved).max() < 0.5  # centimetres
