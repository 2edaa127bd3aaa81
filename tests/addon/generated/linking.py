"""A generated scene as a shot: its objects are overrides from a library, and its actions are its own."""

from tests.addon import libraries
from tests.addon.scenes import bpy


def as_overrides(folder):
    scene = bpy.context.scene
    timing = scene.frame_start, scene.frame_end, scene.render.fps
    libraries.overridden(folder, *scene.objects.keys())
    scene = bpy.context.scene
    scene.frame_start, scene.frame_end, scene.render.fps = timing
    for action in list(bpy.data.actions):
        action.make_local()
    libraries.reopen(folder)
    bpy.context.scene.frame_set(timing[0])
