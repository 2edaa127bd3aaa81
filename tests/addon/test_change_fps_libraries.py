"""A change of rate makes no edit of a library's data that Blender would not save, and names what it leaves."""

import numpy as np
import pytest
from quatinterp_blender import api

from tests.addon.generated.building import in_nla_editor
from tests.addon.generated.linking import as_overrides
from tests.addon.libraries import local, reopen
from tests.addon.scenes import bpy, empty, key, keyed, push_down, z_at


def slide(obj):
    return key(obj, [1, 9], [(0, 0, 0), (1, 1, 1)], name="location")


def from_a_library(folder, kind):
    obj = slide(empty(data=bpy.data.meshes.new("Mesh")))
    strip = push_down(obj, 5)
    strip.use_animated_influence = True
    strip.fcurves[0].keyframe_points.insert(9, 0.5)
    obj.modifiers.new("Build", "BUILD")
    obj.constraints.new("ACTION").frame_end = 9
    obj.driver_add("scale", 0).driver.expression = "frame"
    obj.shape_key_add()
    obj.shape_key_add().driver_add("value").driver.expression = "frame / 10"
    bpy.data.libraries.write(str(folder / "library.blend"), {obj})
    bpy.ops.wm.read_factory_settings(use_empty=True)
    with bpy.data.libraries.load(str(folder / "library.blend"), link=True) as (_, wanted):
        wanted.objects = ["Thing"]
    (obj,) = wanted.objects
    bpy.context.scene.collection.objects.link(obj)
    bpy.context.view_layer.update()
    if kind != "linked":
        obj = obj.override_create(remap_local_usages=True)
        obj.data.override_create(remap_local_usages=True)
        obj.override_library.is_system_override = False
        local = slide(empty(name="Local")).animation_data.action
        obj.constraints[0].action = local
        obj.animation_data.nla_tracks.new().strips.new("Local", 5, local)
        obj.override_library.is_system_override = kind == "system"


def timing():
    obj = bpy.context.scene.objects["Thing"]
    strips = [strip for track in obj.animation_data.nla_tracks for strip in track.strips]
    return {
        "strips": np.round([(own.frame_start, own.frame_end, own.scale) for own in strips], 3).tolist(),
        "strip keys": [point.co.x for point in strips[0].fcurves[0].keyframe_points],
        "modifier": obj.modifiers[0].frame_duration,
        "constraint": obj.constraints[0].frame_end,
        "drivers": [own.animation_data.drivers[0].driver.expression for own in (obj, obj.data.shape_keys)],
    }


@pytest.mark.parametrize(
    ("kind", "changed", "named"),
    [
        ("linked", set(), ["linked NLA", "modifier Build"]),
        ("system", set(), ["linked NLA", "modifier Build", "constraint Action"]),
        ("editable", {"strips", "modifier", "constraint"}, ["its own keys"]),
    ],
)
def test_only_what_is_saved_is_changed(scene, tmp_path, kind, changed, named):
    from_a_library(tmp_path, kind)
    before = timing()
    report = api.change_fps(bpy.context.scene, 48)
    after = timing()
    assert {name for name in before if before[name] != after[name]} == changed
    named = [*named, "driver of scale", "driver of key_blocks"]
    about_it = [warning for warning in report.warnings if warning.startswith(("Thing", "Mesh"))]
    assert sorted(next(name for name in named if name in warning) for warning in about_it) == sorted(named)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    assert timing() == after


@pytest.mark.parametrize(("fps", "in_meta"), [(120, False), (12, False), (60, True)])
def test_the_strips_of_an_override_keep_their_new_timing(scene, tmp_path, fps, in_meta):
    obj = keyed([9, 13], [10, 90], mode="XYZ")
    strip = push_down(obj, 3)
    strip.repeat, strip.blend_in, strip.blend_out = 2, 2, 2
    if in_meta:
        in_nla_editor(bpy.ops.nla.meta_add, [strip])
    as_overrides(tmp_path)
    frames = np.arange(1.3, 13)
    before = z_at(local("Thing"), *frames)

    report = api.change_fps(bpy.context.scene, fps)
    reopen(tmp_path)

    assert z_at(local("Thing"), *(1 + (frames - 1) * fps / 24)) == pytest.approx(before, abs=0.01)
    assert np.ptp(before) > 30
    assert not report.skipped  # the library's own action does not play
