"""Operators, menus, the sidebar panel and the speed overlay."""

from __future__ import annotations

import bpy

from . import (
    capture,
    contact_bars,
    contact_list,
    contacts,
    convert,
    faults,
    findings,
    loop,
    modal,
    operators,
    overlay,
    panels,
    plant,
    remedies,
    result,
    root_motion,
    scene_operators,
    state,
    trim,
)

_TOOLS = (operators, capture, convert, trim, loop, root_motion, plant, scene_operators)
_MODULES = (result, state, modal, faults, remedies, contacts, contact_list, contact_bars, *_TOOLS, findings, panels)
_CLASSES = [cls for module in _MODULES for cls in module.CLASSES]
_MENUS = ("GRAPH_MT_key", "DOPESHEET_MT_key", "VIEW3D_MT_object_animation")
_FORGET_AFTER = ("load_post", "undo_post", "redo_post")

_commands: list[object] = []


def _command_line(argv: list[str]) -> int:
    from ..cli.main import main

    return main(argv)


def register() -> None:
    for cls in _CLASSES:
        bpy.utils.register_class(cls)
    bpy.types.WindowManager.quatinterp = bpy.props.PointerProperty(type=state.QUATINTERP_PG_state)  # type: ignore[attr-defined]
    for menu in _MENUS:
        getattr(bpy.types, menu).append(panels.draw_menu_entry)
    for event in _FORGET_AFTER:
        getattr(bpy.app.handlers, event).append(state.forget)
    modal.register()
    contacts.register()
    contact_bars.register()
    _commands.append(bpy.utils.register_cli_command("quatinterp", _command_line))


def unregister() -> None:
    modal.unregister()
    contact_bars.unregister()
    contacts.unregister()
    overlay.switch(False)
    while _commands:
        bpy.utils.unregister_cli_command(_commands.pop())
    for event in _FORGET_AFTER:
        getattr(bpy.app.handlers, event).remove(state.forget)
    for menu in _MENUS:
        getattr(bpy.types, menu).remove(panels.draw_menu_entry)
    for manager in bpy.data.window_managers:
        manager.property_unset("quatinterp")
    del bpy.types.WindowManager.quatinterp  # type: ignore[attr-defined]
    for cls in reversed(_CLASSES):
        bpy.utils.unregister_class(cls)
