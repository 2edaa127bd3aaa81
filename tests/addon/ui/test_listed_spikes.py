from tests.addon.scenes import bpy, play
from tests.addon.test_spikes import QUARTERS, glitchy, truth
from tests.addon.ui.test_drawing import drawn_by
from tests.motion import degrees_apart


def test_the_panel_offers_it_for_what_was_checked():
    obj, draw = glitchy(), bpy.types.QUATINTERP_PT_graph.draw
    obj.select_set(True)
    bpy.context.view_layer.objects.active = obj
    bpy.ops.quatinterp.check()
    assert "quatinterp.remove_listed_spikes" in drawn_by(draw)
    obj.select_set(False)
    bpy.ops.quatinterp.remove_listed_spikes()
    assert "quatinterp.remove_listed_spikes" not in drawn_by(draw)
    assert degrees_apart(play(obj, QUARTERS), truth(QUARTERS)).max() < 0.3
