import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from tests import node

settings.register_profile(
    "quick", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

pytest.register_assert_rewrite(
    "tests.addon.cli.command",
    "tests.addon.cli.joints",
    "tests.addon.scenes",
    "tests.core.formats.gltf.files",
    "tests.motion",
)

_SLOW = (
    "tests/addon/cli/",
    "tests/addon/test_control_rigs.py",
    "tests/addon/test_through_blender.py",
    "tests/project/",
    "tests/window/",
)


def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith(_SLOW):
            item.add_marker("slow")


@pytest.fixture(autouse=True)
def _with_bpy(monkeypatch):
    """The variable names the Blender of the window tests, and the command line would prefer that to `bpy`."""
    monkeypatch.delenv("QUATINTERP_BLENDER", raising=False)


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture(scope="session")
def data():
    """The folder of real animation files, which are other people's and so not part of the project."""
    folder = os.environ.get("QUATINTERP_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("QUATINTERP_TEST_DATA does not name the folder of real animation files")
    return Path(folder).resolve()


@pytest.fixture
def known_errors():
    """The validator's codes for what was already wrong with a test's input. A test may add to it."""
    return set()


@pytest.fixture
def out(tmp_path, known_errors):
    """A folder for outputs. Every glTF left in it goes through Khronos's validator, where that is installed."""
    folder = tmp_path / "out"
    folder.mkdir()
    yield folder
    written = [path for path in folder.rglob("*") if path.suffix.lower() in (".glb", ".gltf")]
    if written and node.INSTALLED:
        assert [error for error in node.validation_errors(*written) if error["code"] not in known_errors] == []
