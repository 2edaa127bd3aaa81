"""quatinterp for Blender. Scripts use `api`; every other module is internal.

Nothing here imports `bpy` until it is needed, so the command line starts quickly and handles glTF without Blender.
"""


def register() -> None:
    """Add the operators, menus, panels and the `blender -c quatinterp` command."""
    from . import ui

    ui.register()


def unregister() -> None:
    """Remove them again. A script that called `register` must do this before it exits, or Blender 4 may crash."""
    from . import ui

    ui.unregister()
