"""A generated scene as a shot: its objects are overrides from a library, and its actions are its own."""

from tests.addon import libraries
from tests.addon.scenes import bpy

from . import tracks


def as_overrides(folder):
    """Overridden as one hierarchy, so that parents, constraints and drivers read the overrides too."""
    scene, path = bpy.context.scene, str(folder / "library.blend")
    cast = bpy.data.collections.new("Cast")
    for obj in scene.objects:
        cast.objects.link(obj)
    bpy.data.libraries.write(path, {cast})
    bpy.data.batch_remove([cast, *bpy.data.objects, *bpy.data.actions])
    with bpy.data.libraries.load(path, link=True) as (_, wanted):
        wanted.collections = ["Cast"]
    (cast,) = wanted.collections
    scene.collection.children.link(cast)
    cast.override_hierarchy_create(scene, bpy.context.view_layer, do_fully_editable=True)
    if cast in scene.collection.children[:]:
        scene.collection.children.unlink(cast)
    copies = {action: action.copy() for action in list(bpy.data.actions)}
    for holder in (holder for obj in scene.objects for holder in tracks.holders_of_actions(obj)):
        holder.action = copies[holder.action]
    libraries.reopen(folder)
    bpy.context.scene.frame_set(bpy.context.scene.frame_start)
