"""Click through the installed extension in a real Blender, and save the manual's screenshots.

    python scripts/screenshots.py [FOLDER]

It needs matplotlib, Xvfb, and Blender 4.2 or later: see "A real Blender" in docs/contributing.md.
The picture of contacts also needs cmu_12_01.bvh, in the folder named by QUATINTERP_TEST_DATA.
"""

import os
import shutil
import sys
import time
from pathlib import Path

import numpy as np
from matplotlib.image import imsave
from real_blender import finding
from real_blender.installation import installed
from real_blender.session import Session, session

WIDTH, HEIGHT = 1400, 760
VIEWPORT_SHARE = 0.22
_LOOK_AT_THE_ARM = """
view = pointer.area("VIEW_3D").spaces.active
view.show_region_toolbar = view.show_gizmo = view.show_region_tool_header = view.show_region_header = False
view.region_3d.view_location, view.region_3d.view_distance = (-0.1, 0, 0.6), 2.1
view.region_3d.view_rotation = (0.75, 0.66, 0, 0)
"""
_LEAVE_ROOM_FOR_THE_SPEED = """
with pointer.inside(desk.GRAPH):
    bpy.ops.view2d.zoom(deltax=0, deltay=-0.75, use_cursor_init=False)
    bpy.ops.view2d.pan(deltay=105)
"""
_LOOK_AT_THE_WALK = """
view = pointer.area("VIEW_3D").spaces.active.region_3d
view.view_location = bpy.context.view_layer.objects.active.pose.bones["Hips"].head
view.view_distance, view.view_rotation = 30, (0.53, 0.47, 0.47, 0.53)
"""
_ADD_WHAT_KEEPS_ITS_TIMING = """
bpy.context.scene.render.use_motion_blur = True
with pointer.inside("VIEW_3D"):
    for index in range(12):
        bpy.ops.mesh.primitive_cube_add(size=0.08, location=(0.1 * (index % 3) + 0.1, 0, 0.1 * (index // 3)))
        bpy.ops.rigidbody.object_add()
        bpy.context.object.select_set(False)
    bpy.context.view_layer.objects.active = bpy.data.objects["Arm"]
    bpy.data.objects["Arm"].select_set(True)
"""


def save(window: Session, path: Path) -> None:
    """Once the picture has stopped changing: the status line fades in."""
    last = None
    while not np.array_equal(last, now := window.screen.pixels()):  # type: ignore[arg-type]
        last = now
        time.sleep(1)
    imsave(path, now, pil_kwargs={"optimize": True})


def walk_through(window: Session, folder: Path) -> None:
    def click(name: str) -> None:
        window.call("desk.click_in_panel", name)

    def shoot(name: str) -> None:
        window.call("desk.rest")
        save(window, folder / f"{name}.png")

    window.call("desk.arrange", VIEWPORT_SHARE)
    window.ask("desk.start_with(desk.example)")
    window.run(_LOOK_AT_THE_ARM)
    click("check")
    click("show_fault")
    window.call("desk.frame_curves")
    shoot("check")

    click("show_speed")
    window.run(_LEAVE_ROOM_FOR_THE_SPEED)
    window.call("desk.wait_for_speed")
    shoot("speed")

    click("fix_listed")
    window.call("desk.wait_for_speed")
    shoot("fixed")

    click("resample")
    window.call("pointer.press", "RET")
    window.call("desk.open_redo_panel")
    window.call("desk.wait_for_speed")
    shoot("redo")

    click("root_motion")
    save(window, folder / "root_motion.png")
    window.call("pointer.press", "ESC")

    window.run("pointer.area(desk.GRAPH).type = 'DOPESHEET_EDITOR'")
    window.call("desk.open_tab", "DOPESHEET_EDITOR")
    window.call("desk.open_menu", "DOPESHEET_EDITOR", "DOPESHEET_MT_key")
    save(window, folder / "menu.png")


def contacts(window: Session, capture: Path, folder: Path) -> None:
    window.call("pointer.press", "ESC")
    window.call("pointer.press", "ESC")
    window.run("pointer.area('DOPESHEET_EDITOR').type = desk.GRAPH")
    load = f"bpy.ops.import_anim.bvh(filepath={str(capture)!r}, update_scene_fps=True, update_scene_duration=True)"
    window.ask(f"desk.start_with(lambda: {load})")
    window.run("bpy.context.scene.frame_set(240)")
    window.run(_LOOK_AT_THE_WALK)
    window.call("desk.frame_curves")
    window.call("desk.click_in_panel", "find_contacts")
    window.call("pointer.press", "RET")
    window.run("pointer.area(desk.GRAPH).type = 'DOPESHEET_EDITOR'")
    window.call("pointer.turns")
    window.run("with pointer.inside('DOPESHEET_EDITOR'): bpy.ops.action.view_all()")
    window.call("pointer.move", WIDTH // 10, HEIGHT // 2)
    save(window, folder / "contacts.png")


def long_result(window: Session, folder: Path) -> None:
    window.call("pointer.press", "ESC")
    window.call("pointer.press", "ESC")
    window.run("pointer.area('DOPESHEET_EDITOR').type = desk.GRAPH")
    window.ask("desk.start_with(desk.example)")
    window.run(_ADD_WHAT_KEEPS_ITS_TIMING)
    window.run(_LOOK_AT_THE_ARM)
    for name in ("check", "show_fault", "fix_listed", "change_fps"):
        window.call("desk.click_in_panel", name)
    window.call("pointer.press", "RET")
    window.call("desk.frame_curves")
    window.call("pointer.move", WIDTH // 2, HEIGHT // 2)  # so that the dialog leaves the panel in view
    window.run("with pointer.inside(desk.GRAPH): bpy.ops.quatinterp.show_result('INVOKE_DEFAULT')")
    window.call("pointer.turns")
    save(window, folder / "result.png")


def main(folder: Path) -> None:
    program = finding.find() or sys.exit(f"This {finding.NO_BLENDER}")
    folder.mkdir(parents=True, exist_ok=True)
    with installed(program) as blender, session(blender, WIDTH, HEIGHT) as window:
        walk_through(window, folder)
        if data := os.environ.get("QUATINTERP_TEST_DATA"):
            contacts(window, Path(shutil.copy(Path(data) / "cmu_12_01.bvh", blender.folder)), folder)
        long_result(window, folder)
    print(f"Saved the screenshots in {folder}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else finding.ROOT / "docs" / "images")
