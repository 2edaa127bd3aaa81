"""The operators that clean up capture."""

import pytest

from tests.addon.scenes import bpy, play
from tests.addon.test_spikes import QUARTERS, glitchy, truth
from tests.addon.ui.test_drawing import options_of
from tests.motion import degrees_apart


@pytest.mark.parametrize(
    ("name", "options", "mends"),
    [("remove_spikes", {}, True), ("smooth", {}, True), ("smooth", {"cutoff": 4, "spikes": False}, False)],
)
def test_a_glitch_goes_unless_it_is_to_be_kept(name, options, mends):
    obj = glitchy()
    obj.select_set(True)
    bpy.context.view_layer.objects.active = obj
    assert getattr(bpy.ops.quatinterp, name)(**options) == {"FINISHED"}
    off = degrees_apart(play(obj, QUARTERS), truth(QUARTERS)).max()
    assert off < 0.3 if mends else off > 55


def test_the_cutoff_shows_only_when_it_is_used():
    assert "cutoff" in options_of("smooth", automatic=False)
    assert "cutoff" not in options_of("smooth", automatic=True)
