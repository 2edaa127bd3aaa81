"""The bpy module opens no window, so each `draw` is given a layout that checks its calls against Blender's own RNA."""

import importlib
from types import SimpleNamespace

import pytest

from tests.addon.scenes import bpy
from tests.addon.ui.test_operators import busy_scene, ops
from tests.motion import METHODS

ui = importlib.import_module("quatinterp_blender.ui")  # only now, when a Python without bpy has skipped
TOOLS = ["Smooth...", "Resample...", "Reduce Keys...", "Convert Mode..."]
TOOLS += ["Trim...", "Close Loop...", "Root Motion...", "Find Contacts...", "Plant Feet..."]
TOOLS += ["Change Frame Rate...", "Align Actions", "Aim at Selected"]


class Layout:
    def __init__(self, drawn, unfolded=True):
        vars(self).update(drawn=drawn, unfolded=unfolded)

    def __setattr__(self, name, value):
        assert not bpy.types.UILayout.bl_rna.properties[name].is_readonly

    def __getattr__(self, name):
        function = bpy.types.UILayout.bl_rna.functions[name]

        def call(*arguments, **options):
            for option, value in options.items():
                parameter = function.parameters[option]
                assert parameter.type != "ENUM" or value in parameter.enum_items.keys()  # noqa: SIM118
            if name == "prop":
                self.drawn.append(arguments[0].bl_rna.properties[arguments[1]].identifier)
            elif name == "template_list":
                assert hasattr(bpy.types, arguments[0])
                for index, item in enumerate(getattr(*arguments[2:4])):
                    cls = getattr(bpy.types, arguments[0])
                    cls.draw_item(None, bpy.context, self, arguments[2], item, 0, *arguments[4:6], index)
            elif name == "menu":
                getattr(bpy.types, arguments[0]).draw(SimpleNamespace(layout=self), bpy.context)
            elif name == "operator":
                self.drawn.append(options.get("text") or arguments[0])
                return bpy.context.window_manager.operator_properties_last(arguments[0])
            elif name == "panel":
                return self, self if self.unfolded or not options["default_closed"] else None
            elif name == "label":
                self.drawn.append(options["text"])
            return self

        return call


def drawn_by(draw, unfolded=False):
    drawn = []
    draw(SimpleNamespace(layout=Layout(drawn, unfolded)), bpy.context)
    return drawn


def options_of(name, unfolded=True, **values):
    """What an operator's dialog and redo panel show."""
    cls, drawn = getattr(bpy.types, f"QUATINTERP_OT_{name}"), []
    properties = bpy.context.window_manager.operator_properties_last(f"quatinterp.{name}")
    for key, value in values.items():
        setattr(properties, key, value)

    class Operator:
        layout = Layout(drawn, unfolded)

        def __getattr__(self, attribute):
            return (
                getattr(properties, attribute)
                if hasattr(properties, attribute)
                else getattr(cls, attribute).__get__(self)
            )

    cls.draw(Operator(), bpy.context)
    return drawn


@pytest.mark.parametrize("panel", ["QUATINTERP_PT_graph", "QUATINTERP_PT_dopesheet"])
def test_the_panel_before_and_after_each_step(panel):
    draw = getattr(bpy.types, panel).draw
    tools = [*TOOLS, "Advanced"]
    assert drawn_by(draw) == ["scope", "show_speed", "Check", *tools]
    assert drawn_by(draw, unfolded=True)[-3:] == ["Advanced", "selected_range", "copy"]
    busy_scene()
    assert drawn_by(draw)[3 : -len(tools)] == [
        "2 faults in 2 curves",
        "Thing, frame 18: sign flip",
        "quatinterp.fix_fault",
        "Thing, frame 4: strip clash",
        "quatinterp.fix_fault",
        "Click one to go there",
        "quatinterp.fix_listed",
    ]
    ops.show_fault(index=0)
    assert "Sign flip. It whips round the long way. Fix This Rotation" in " ".join(drawn_by(draw))
    ops.fix_listed()
    drawn = drawn_by(draw)
    assert drawn[3 : drawn.index("Result of Fix All")] == ["No faults in 2 curves", *tools]


@pytest.mark.parametrize("menu", ["GRAPH_MT_key", "DOPESHEET_MT_key", "VIEW3D_MT_object_animation"])
def test_the_menus(menu):
    (entry,) = (f for f in getattr(bpy.types, menu)._dyn_ui_initialize() if "quatinterp" in f.__module__)
    assert drawn_by(entry) == ["Check", "Fix Flips", "Remove Spikes", *TOOLS]


@pytest.mark.parametrize("method", METHODS)
def test_only_the_options_that_apply_show(method):
    shown = options_of("resample", method=method, spacing="STEP")
    assert ("order" in shown, "clamp" in shown) == (method in ("sider", "seno", "lagrange"), method != "slerp")
    assert ("step" in shown, "tolerance" in shown) == (True, False)
    assert {"step", "tolerance"} & set(options_of("resample", spacing="FEWEST")) == {"tolerance"}


def test_the_clip_tools_show_only_the_options_that_apply():
    for name, option, shows, hides in (
        ("trim", "start", {"move": True}, {"move": False}),
        ("close_loop", "longest", {"find": True}, {"find": False}),
        ("root_motion", "turn", {"mode": "EXTRACT"}, {"mode": "MERGE"}),
    ):
        assert option in options_of(name, **shows)
        assert option not in options_of(name, **hides)


def test_a_folded_option_that_is_on_shows_in_the_heading():
    assert options_of("resample", False, spacing="STEP", copy=False, selected_range=False) == [
        *("method", "keep_easing", "spacing", "step", "scope"),
        "Advanced",
    ]
    assert options_of("fix_flips", False, copy=True, selected_range=True, spins=False)[-1] == "Advanced (range, copy)"


def test_every_operator_draws_and_explains_its_options():
    busy_scene()
    drawing = [cls for cls in ui._CLASSES if issubclass(cls, bpy.types.Operator) and hasattr(cls, "draw")]
    assert len(drawing) == 18
    for cls in drawing:
        if cls is ui.result.QUATINTERP_OT_show_result:  # it has no options
            continue
        name = cls.bl_idname.partition(".")[2]
        properties = getattr(ops, name).get_rna_type().properties
        shown = [properties[option] for option in options_of(name) if option in properties]
        assert shown
        assert all(option.description for option in shown)
        assert "tolerance" not in properties or properties["tolerance"].subtype == "ANGLE"


def test_a_narrow_sidebar_keeps_each_faults_frame_in_view(monkeypatch):
    busy_scene()
    draw = bpy.types.QUATINTERP_PT_graph.draw
    for letters, row in ((25, "Thing, frame 18"), (14, "18: Thing")):
        monkeypatch.setattr(ui.wording, "letters_across", lambda context, letters=letters: letters)
        assert row in drawn_by(draw)
