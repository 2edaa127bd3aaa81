"""Linked data and library overrides, and what is left of a change once the file is opened again."""

from tests.addon.scenes import bpy


def local(name):
    """The object of that name, and not the linked one that it overrides."""
    return bpy.data.objects[name, None]


def linked(folder, *names):
    """Save the file as a library, and link these objects from it into an empty one."""
    path = str(folder / "library.blend")
    bpy.ops.wm.save_as_mainfile(filepath=path)
    bpy.ops.wm.read_factory_settings(use_empty=True)
    with bpy.data.libraries.load(path, link=True) as (_, wanted):
        wanted.objects = list(names)
    for obj in wanted.objects:
        bpy.context.scene.collection.objects.link(obj)
    return wanted.objects


def overridden(folder, *names):
    overrides = [obj.override_create(remap_local_usages=True) for obj in linked(folder, *names)]
    for obj in overrides:
        obj.override_library.is_system_override = False
    reopen(folder)
    return [local(name) for name in names]


def reopen(folder):
    path = str(folder / "shot.blend")
    bpy.ops.wm.save_as_mainfile(filepath=path)
    bpy.ops.wm.open_mainfile(filepath=path)
