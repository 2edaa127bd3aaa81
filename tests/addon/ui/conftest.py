import pytest
import quatinterp_blender


@pytest.fixture(autouse=True)
def _registered(scene):
    quatinterp_blender.register()
    yield
    quatinterp_blender.unregister()
