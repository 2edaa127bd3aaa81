"""What the operators act on, remember and show."""

import pytest

from tests.addon.scenes import armature, bpy, key, keyed, z_at
from tests.motion import Z

FLIP = Z([10, 20]) * [[1], [-1]]


def test_50_hidden_bones_are_left_alone(scene):
    rig = armature(["Shown", "Hidden", "Filed", "Both"])
    for bone in rig.pose.bones:
        key(bone, [1, 3], FLIP)
    bpy.ops.object.mode_set(mode="POSE")
    bpy.ops.pose.select_all(action="SELECT")
    hidden = rig.pose.bones["Hidden"]
    (hidden if hasattr(hidden, "hide") else hidden.bone).hide = True
    off, on = rig.data.collections.new("Off"), rig.data.collections.new("On")
    for collection, name in ((off, "Filed"), (off, "Both"), (on, "Both")):
        collection.assign(rig.data.bones[name])
    off.is_visible = False
    bpy.ops.quatinterp.fix_flips()
    assert [round(z_at(bone, 2)[0]) for bone in rig.pose.bones] == [15, -165, -165, 15]


def test_50_hidden_objects_are_left_alone(scene):
    shown, hidden = keyed([1, 3], FLIP), keyed([1, 3], FLIP)
    for obj in (shown, hidden):
        obj.select_set(True)
    hidden.hide_set(True)
    bpy.context.view_layer.objects.active = hidden
    shown.select_set(False)
    with pytest.raises(RuntimeError, match="Nothing is selected"):
        bpy.ops.quatinterp.fix_flips()
    shown.select_set(True)
    bpy.ops.quatinterp.fix_flips()
    assert [round(z_at(obj, 2)[0]) for obj in (shown, hidden)] == [15, -165]


def test_53_the_list_shows_names_as_text(scene):
    keyed([1, 3], FLIP).name = "A\x1b[2J\nB"
    bpy.ops.quatinterp.check(scope="ALL")
    (fault,) = bpy.context.window_manager.quatinterp.faults
    assert (fault.name, fault.object) == ("A\\x1b[2J\\nB", "A\x1b[2J\nB")


def test_a_script_keeps_easing_only_when_it_asks(scene):
    for options, keeps in (({}, False), ({"keep_easing": True}, True), ({}, False)):
        obj = keyed([1, 25], Z([0, 90]), "BEZIER")
        (eased,) = z_at(obj, 7)
        obj.select_set(True)
        bpy.ops.quatinterp.resample(**options)
        assert z_at(obj, 7)[0] == pytest.approx(eased if keeps else 22.5, abs=0.5)


@pytest.mark.parametrize(
    ("given", "last_choice", "expected"),
    [(None, None, True), (None, False, False), (False, None, False), (True, False, True)],
)
def test_the_dialog_starts_with_keep_easing_on(scene, monkeypatch, given, last_choice, expected):
    """Without a window Blender goes straight to `execute`, so that is made to call `invoke`, up to its dialog."""
    operator, offered = bpy.types.QUATINTERP_OT_resample, []
    asks = next(base for base in operator.__mro__ if base.__name__ == "Asks")
    monkeypatch.setattr(asks, "invoke", lambda self, *_: offered.append(self.keep_easing) or {"CANCELLED"})
    monkeypatch.setattr(operator, "execute", lambda self, context: self.invoke(context, None))
    keyed([1, 25], Z([0, 90]))
    if last_choice is not None:
        bpy.context.window_manager.quatinterp.keep_easing = last_choice
    bpy.ops.quatinterp.resample(**({} if given is None else {"keep_easing": given}))
    assert offered == [expected]
