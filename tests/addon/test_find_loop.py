"""Finding a cycle in Blender, and closing the properties and shape keys that play with a loop."""

from itertools import pairwise

import numpy as np
import pytest

import quatinterp_core as qi
from blender_addon.scene import runner
from quatinterp_core.jobs import loop as job
from quatinterp_core.jobs.table import JOBS
from tests.addon import rigify
from tests.addon.scenes import armature, bpy, curves, empty, everything, key, watch
from tests.addon.test_trim import face, key_number

pytestmark = pytest.mark.usefixtures("scene")

PERIOD = 24
FRAMES = np.arange(1, 80, 3)


def loop(target, copy=False, progress=None, **options):
    return runner.apply(JOBS["loop"], job.Options(**options), target, copy=copy, progress=progress).report


def swings(phase, size=0.4):
    """`(frames, 3)`: nearly the same in every period."""
    angles = 2 * np.pi * FRAMES[:, None] / PERIOD + phase + np.arange(3)
    return size * np.sin(angles) * (1 + FRAMES[:, None] / 600)


def waving():
    rig = armature(["a", "b", "c"])
    for phase, bone in enumerate(rig.pose.bones):
        key(bone, FRAMES, qi.from_rotvec(swings(phase)), "BEZIER")
    return rig


def test_the_cycle_is_cut_out_of_everything_and_closed():
    rig = waving()
    tip, smile = rig.pose.bones["c"], face(rig, frames=(1, 40, 79))
    key_number(tip, '["grip"]', (0.0, 0.5, 1.0), (1, 40, 79))

    def look():
        return [*tip.tail, tip["grip"], smile.value]

    before = watch(range(80), look)
    best = loop(rig, find=True).cycles[0]
    assert best.last - best.first == PERIOD
    ranges = {tuple(curve.range()) for block in (rig, smile.id_data) for curve in curves(block)}
    assert ranges == {(best.first, best.last)}
    after = watch(range(int(best.first), int(best.last) + 1), look)
    np.testing.assert_allclose(after[0], after[-1], atol=1e-5)
    np.testing.assert_allclose(after[:, :3], before[int(best.first) : int(best.last) + 1, :3], atol=0.03)


def test_a_character_of_parented_objects_is_cut_to_one_cycle():
    parts = [empty(name=name) for name in ("Body", "Arm", "Hand", "Ring")]
    for parent, child in pairwise(parts):
        child.parent, child.location = parent, (0, 1, 0)
    key(parts[0], FRAMES, qi.from_rotvec(swings(0)), "BEZIER")
    key(parts[1], FRAMES, qi.from_rotvec(swings(1)), "BEZIER")
    frames = np.arange(1, 80)
    key(parts[2], frames, qi.from_rotvec(np.outer(0.4 * np.sin(4 * np.pi * frames / PERIOD), (1, 0, 0))), "BEZIER")
    key(parts[3], (1, 2), qi.from_rotvec([(0, 0, 0.1), (0, 0, 0.1)]), "BEZIER")
    before = watch(range(80), lambda: parts[3].matrix_world.translation[:])
    best = loop(bpy.context.scene, find=True).cycles[0]
    assert best.last - best.first == PERIOD
    assert {tuple(curve.range()) for part in parts[:3] for curve in curves(part)} == {(best.first, best.last)}
    after = watch(range(int(best.first), int(best.last) + 1), lambda: parts[3].matrix_world.translation[:])
    np.testing.assert_allclose(after, before[int(best.first) : int(best.last) + 1], atol=0.06)


@pytest.mark.parametrize("spare", [False, True])
def test_one_copy_is_both_cut_and_closed(spare):
    rig = waving()
    action, before = rig.animation_data.action, everything()
    if spare:
        rig.animation_data.action = None
    best = loop(action, copy=True, find=True).cycles[0]
    (copy,) = set(bpy.data.actions) - {action}
    assert everything()[action.name] == before[action.name]
    assert tuple(copy.frame_range) == (best.first, best.last)
    assert all(own.evaluate(best.first) == pytest.approx(own.evaluate(best.last), abs=1e-5) for own in curves(copy))


def test_a_failure_while_closing_takes_the_cut_back():
    rig = waving()
    before = everything()

    def stop(share):
        if share > 0.5:
            assert everything() != before
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        loop(rig, progress=stop, find=True)
    assert everything() == before


def test_a_take_that_cannot_be_cut_is_not_closed_either():
    rig = waving()
    curves(rig)[0].lock, before = True, everything()
    report = loop(rig, find=True)
    assert any("none of RigAction was cut" in skip.reason for skip in report.skipped)
    assert not report.cycles
    assert everything() == before


def test_properties_influences_and_shape_keys_close_and_the_rest_is_named():
    rig = armature(["a"])
    bone = key(rig.pose.bones["a"], (1, 20, 41), qi.from_rotvec([(0, 0, 0), (0.5, 0, 0), (0.1, 0, 0)]), "BEZIER")
    constraint, smile = bone.constraints.new("COPY_LOCATION"), face(rig)
    constraint.target = empty()
    key_number(bone, '["IK_FK"]', (0.0, 0.5, 1.0))
    key_number(constraint, "influence", (0.2, 0.9, 0.6))
    key_number(bone, '["parent"]', (0, 1, 2))
    key_number(bone, "bbone_easein", (0.0, 0.5, 1.0))
    left = everything(lambda curve: "parent" in curve.data_path or "bbone" in curve.data_path)
    report = loop(rig)
    first, last = watch((1, 41), lambda: [bone["IK_FK"], constraint.influence, smile.value])
    np.testing.assert_allclose(first, last, atol=1e-6)
    assert [sum(name in warning for warning in report.warnings) for name in ('["parent"]', "bbone_easein")] == [1, 1]
    assert everything(lambda curve: "parent" in curve.data_path or "bbone" in curve.data_path) == left


@pytest.mark.slow
def test_a_control_rig_loops_in_the_world():
    """The left arm goes from FK to IK, so the switch must close with the controls."""
    rig = rigify.generate()
    bones, travel = rig.pose.bones, np.outer(FRAMES, (0, -0.04, 0))
    for phase, name in enumerate(("torso", "chest", "upper_arm_fk.L", "forearm_fk.L", "hand_ik.L")):
        key(bones[name], FRAMES, qi.from_rotvec(swings(phase, 0.25)), "BEZIER")
    for phase, (name, place) in enumerate(rigify._MOVED.items()):
        moves = place + swings(3 * phase, 0.06) + travel
        key(bones[name], FRAMES, moves, "BEZIER", name="location")
    key_number(bones["upper_arm_parent.L"], '["IK_FK"]', (1.0, 0.0), (1, 79))
    best = loop(rig, find=True).cycles[0]
    assert best.last - best.first == PERIOD
    first, last = rigify.places((best.first, best.last))
    assert np.abs(last - first - (0, -0.04 * PERIOD, 0)).max() < 0.01
