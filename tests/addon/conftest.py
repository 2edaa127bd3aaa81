import pytest


@pytest.fixture
def scene():
    """An empty Blender file."""
    bpy = pytest.importorskip("bpy", exc_type=ImportError)
    bpy.ops.wm.read_factory_settings(use_empty=True)
    return bpy.context.scene
