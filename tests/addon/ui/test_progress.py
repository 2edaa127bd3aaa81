"""Every call of `api` gives its progress, and an exception from `progress` takes the job back."""

import inspect
import itertools

import pytest
from quatinterp_blender import api
from quatinterp_blender.scene.fcurves import actions

from tests.addon.generated.stepper import stepper
from tests.addon.generated.walker import walker
from tests.addon.scenes import bpy, keyed
from tests.motion import Z

CALLS = {
    "check": lambda obj: (obj,),
    "fix_flips": lambda obj: (obj,),
    "align_actions": lambda obj: (obj,),
    "resample": lambda obj: (obj,),
    "reduce": lambda obj: (obj, 0.1),
    "remove_spikes": lambda obj: (obj,),
    "smooth": lambda obj: (obj, 2),
    "close_loop": lambda obj: (obj,),
    "trim": lambda obj: (obj, (5, 15)),
    "root_motion": lambda obj: (walker(), "extract"),
    "plant_feet": lambda obj: (stepper(),),
    "find_contacts": lambda obj: (stepper(),),
    "convert": lambda obj: (obj, "XYZ"),
    "change_fps": lambda obj: (bpy.context.scene, 60),
    "aim": lambda obj: (obj, [target((5, 0, 0)), target((0, 5, 0))], [1, 20]),
}


class Stop(Exception):
    pass


def target(place):
    obj = bpy.data.objects.new("Target", None)
    bpy.context.scene.collection.objects.link(obj)
    obj.location = place
    return obj


def everything(obj):
    scene = bpy.context.scene
    curves = [c for action in bpy.data.actions for own in actions.curves_by_slot(action).values() for c in own]
    keys = [(c.data_path, [(p.co[:], p.handle_left[:], p.handle_right[:]) for p in c.keyframe_points]) for c in curves]
    return keys, obj.rotation_mode, scene.render.fps, scene.frame_end, scene.frame_current


def test_every_call_is_covered():
    assert set(CALLS) == {name for name in api.__all__ if inspect.isfunction(getattr(api, name))}


@pytest.mark.parametrize("name", CALLS)
def test_raising_at_any_point_changes_nothing(name):
    quats = Z([n + 60 * (n == 9) for n in range(20)])
    quats[15:] *= -1
    obj = keyed(range(1, 21), quats)
    arguments, untouched = CALLS[name](obj), everything(obj)
    for allowed in itertools.count():
        shares = []

        def progress(share, shares=shares, allowed=allowed):
            if len(shares) == allowed:
                raise Stop
            shares.append(share)

        try:
            report = getattr(api, name)(*arguments, progress=progress)
            break
        except Stop:
            assert everything(obj) == untouched
    assert isinstance(report, dict if name == "find_contacts" else api.Report)
    assert shares and shares == sorted(shares) and 0 <= shares[0] <= shares[-1] <= 1


@pytest.mark.parametrize("steps_done", range(1, 9))
def test_a_cancelled_aim_leaves_an_object_that_had_no_keys_as_it_was(steps_done):
    scene, camera = bpy.context.scene, target((0, 0, 0))
    camera.parent, camera.rotation_euler = keyed([1, 20], Z([0, 40])), (0.25, 0.5, 0.75)
    untouched = everything(camera)
    steps = api.aim.steps(camera, [target((5, 0, 0)), target((0, 5, 0))], [1, 20])
    for _ in range(steps_done):
        next(steps)
        bpy.context.view_layer.update()  # as Blender does, to redraw
    steps.close()
    assert everything(camera) == untouched and len(bpy.data.scenes) == 1 and scene.frame_subframe == 0
    assert camera.rotation_euler[:] == (0.25, 0.5, 0.75) and camera.animation_data is None
