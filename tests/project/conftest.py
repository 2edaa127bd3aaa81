import subprocess
import sys

import pytest

from tests.motion import ROOT


@pytest.fixture
def project(tmp_path):
    """A folder with the example in it: `example/arm.glb`, and `example/arm.blend` if there is a bpy."""
    subprocess.run([sys.executable, ROOT / "scripts" / "make_example.py"], cwd=tmp_path, check=True)
    return tmp_path
