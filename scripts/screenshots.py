"""Use the add-on in a real window, with real clicks, and save the manual's screenshots.

    python scripts/screenshots.py [FOLDER]

It needs `blender`, `xvfb`, `xdotool` and `python3-numpy` from Debian 12. That Blender is 3.4, which the add-on does not
support, so `_bridge` makes up for what it lacks. Places to click are measured from that version's factory layout.
"""

import importlib
import os
import runpy
import shutil
import subprocess
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
WIDTH, HEIGHT = 1400, 700
# Pixels below the top of the sidebar.
CHECK, FIRST_FAULT, FIX_ALL, RESAMPLE = 120, 175, 303, 190

bpy: Any = sys.modules.get("bpy")


def _bridge() -> None:
    bpy.utils.register_cli_command = bpy.utils.unregister_cli_command = lambda *_: None
    keys: Any = importlib.import_module("quatinterp_blender.scene.keys")

    def write(curve: Any, channel: Any, old: Any, exact: bool) -> None:  # 3.4 has no `handles_recalc`
        keys._put(curve, keys._composed(channel, old))
        curve.update()

    keys.write = write


def xdotool(*arguments: object) -> None:
    subprocess.run(["xdotool", *map(str, arguments)], check=True)


def point(x: int, y: int) -> Iterator[None]:
    """Move to window coordinates, which count from the bottom. A button wakes only on a move within it."""
    for nudge in (2, 0):
        xdotool("mousemove", x + nudge, HEIGHT - y)
        yield


def click(x: int, y: int) -> Iterator[None]:
    yield from point(x, y)
    xdotool("click", 1)
    yield


def press(key: str) -> Iterator[None]:
    xdotool("key", key)
    yield


class Window:
    def __init__(self, folder: Path) -> None:
        self.folder, self.window = folder, bpy.context.window_manager.windows[0]

    def area(self, kind: str) -> Any:
        return next(area for area in self.window.screen.areas if area.type == kind)

    def region(self, area: Any, kind: str = "WINDOW") -> Any:
        return next(region for region in area.regions if region.type == kind)

    def inside(self, area: Any) -> Any:
        return bpy.context.temp_override(window=self.window, area=area, region=self.region(area))

    def open_tab(self, area: Any, below_top: int) -> Iterator[None]:
        area.spaces.active.show_region_ui = True
        yield
        yield
        bar = self.region(area, "UI")
        yield from click(bar.x + bar.width - 10, bar.y + bar.height - below_top)

    def click_in_sidebar(self, area: Any, below_top: int) -> Iterator[None]:
        bar = self.region(area, "UI")
        yield from click(bar.x + bar.width // 3, bar.y + bar.height - below_top)

    def open_menu(self, area: Any, menu: str) -> Iterator[None]:
        """Open one of Blender's menus, and ours within it, which is its last entry."""
        yield from point(area.x + min(area.width // 3, 330), HEIGHT - 100)
        with self.inside(area):
            bpy.ops.wm.call_menu(name=menu)
        yield
        for key in ("End", "Right"):
            yield from press(key)

    def rest(self) -> Iterator[None]:
        """Take the pointer to where it lights nothing up."""
        yield from point(WIDTH // 3, HEIGHT // 2)

    def save(self, name: str) -> None:
        with bpy.context.temp_override(window=self.window):
            bpy.ops.screen.screenshot(filepath=str(self.folder / f"{name}.png"))


def forearm_at(frame: float) -> Any:
    curves = [c for c in bpy.data.actions["Wave"].fcurves if "Forearm" in c.data_path]
    return importlib.import_module("mathutils").Quaternion([c.evaluate(frame) for c in curves]).normalized()


def fastest_turn() -> float:
    """Of the forearm, in radians a frame."""
    return max(float(forearm_at(f).rotation_difference(forearm_at(f + 1)).angle) for f in range(1, 72))


def _arrange(ui: Window) -> Iterator[None]:
    """The arm on the left, and the Graph Editor on the right."""
    with ui.inside(ui.area("VIEW_3D")):
        runpy.run_path(str(HERE / "make_example.py"))["build_scene"]()
    for kind in ("OUTLINER", "PROPERTIES", "DOPESHEET_EDITOR"):
        with ui.inside(ui.area(kind)):
            bpy.ops.screen.area_close()
        yield
    with ui.inside(ui.area("VIEW_3D")):
        bpy.ops.screen.area_split(direction="VERTICAL", factor=0.27)
    yield
    left, right = sorted(ui.window.screen.areas, key=lambda area: area.x)
    right.type = "GRAPH_EDITOR"
    view = left.spaces.active
    view.show_region_toolbar = view.show_gizmo = view.show_region_tool_header = False
    view.region_3d.view_location, view.region_3d.view_distance = (-0.05, 0, 0.5), 2.2
    view.region_3d.view_rotation = (0.75, 0.66, 0, 0)
    yield


def walk_through(ui: Window) -> Iterator[None]:
    bpy.context.preferences.view.show_tooltips = False
    yield from click(WIDTH - 100, 10)  # closes the splash screen
    xdotool("search", "--name", "Blender", "windowfocus")  # with no window manager, nothing else gives it the focus
    yield from _arrange(ui)
    graph, state = ui.area("GRAPH_EDITOR"), bpy.context.window_manager.quatinterp
    yield from ui.open_tab(graph, 90)
    yield from ui.click_in_sidebar(graph, CHECK)
    assert [(fault.bone, fault.frame) for fault in state.faults] == [("Forearm", 42)]
    yield from ui.click_in_sidebar(graph, FIRST_FAULT)
    assert (bpy.data.objects["Arm"].data.bones.active.name, bpy.context.scene.frame_current) == ("Forearm", 42)
    with ui.inside(graph):
        bpy.ops.graph.view_all()
    yield from ui.rest()
    ui.save("check")

    before, pose = fastest_turn(), forearm_at(42)
    yield from ui.click_in_sidebar(graph, FIX_ALL)
    yield from ui.rest()
    assert not state.faults and fastest_turn() < 0.25 < 1 < before and abs(forearm_at(42).dot(pose)) > 1 - 1e-6
    ui.save("fixed")

    yield from ui.click_in_sidebar(graph, RESAMPLE)
    yield from point(WIDTH - 300, HEIGHT - 190)
    yield from press("Return")
    yield from ui.rest()
    assert {len(c.keyframe_points) for c in bpy.data.actions["Wave"].fcurves} == {8, 72}  # only the selected bone
    redo = ui.region(graph, "HUD")
    yield from click(redo.x + 60, redo.y + 12)  # opens the redo panel
    yield
    yield from click(redo.x + redo.width - 40, redo.y + redo.height - 95)  # Fewest
    yield from ui.rest()
    ui.save("redo")
    assert 8 < max(len(c.keyframe_points) for c in bpy.data.actions["Wave"].fcurves) < 20
    yield from point(WIDTH // 2, HEIGHT // 2)
    yield from press("ctrl+z")
    assert {len(c.keyframe_points) for c in bpy.data.actions["Wave"].fcurves} == {8} and fastest_turn() < 0.25

    for kind, menu in (("GRAPH_EDITOR", "GRAPH_MT_key"), ("VIEW_3D", "VIEW3D_MT_object_animation")):
        yield from ui.open_menu(ui.area(kind), menu)
        state.outdate()
        yield from press("Return")  # Check
        assert state.is_current
    ui.area("GRAPH_EDITOR").type = "DOPESHEET_EDITOR"
    yield
    yield from ui.open_tab(ui.area("DOPESHEET_EDITOR"), 170)
    yield from ui.open_menu(ui.area("DOPESHEET_EDITOR"), "DOPESHEET_MT_key")
    ui.save("menu")


def drive(folder: Path) -> None:
    runpy.run_path(str(HERE / "checkout.py"))["load"]()
    _bridge()
    importlib.import_module("quatinterp_blender").register()
    steps = walk_through(Window(folder))

    def step() -> float:
        try:
            next(steps)
            return 0.6
        except StopIteration:
            print(f"Checked, and saved the screenshots in {folder}", flush=True)
            os._exit(0)
        except Exception:
            traceback.print_exc()
            os._exit(1)

    bpy.app.timers.register(step, first_interval=2)


def launch(folder: Path) -> int:
    # Debian's Blender finds its Python through PATH, and a virtual environment there would mislead it.
    environment = {**os.environ, "PATH": os.defpath, "LIBGL_ALWAYS_SOFTWARE": "1"}
    missing = [name for name in ("blender", "xvfb-run", "xdotool") if not shutil.which(name, path=os.defpath)]
    if missing:
        sys.exit(f"Install {' and '.join(missing)} first")
    folder.mkdir(parents=True, exist_ok=True)
    screen = ["xvfb-run", "-a", "-s", f"-screen 0 {WIDTH}x{HEIGHT}x24"]
    blender = f"blender --factory-startup -noaudio -p 0 0 {WIDTH} {HEIGHT} --python-exit-code 1 --python".split()
    return subprocess.run(
        [*screen, *blender, __file__, "--", folder.resolve()], env=environment, timeout=300
    ).returncode


if __name__ == "__main__":
    if bpy:
        drive(Path(sys.argv[-1]))
    else:
        sys.exit(launch(Path(sys.argv[1]) if len(sys.argv) > 1 else HERE.parent / "docs" / "images"))
