"""Tests of the installed zip in a real Blender. Each process installs it once, and opens one window."""

import shutil
from pathlib import Path

import pytest

from scripts.real_blender import finding
from scripts.real_blender.installation import installed
from scripts.real_blender.session import session


@pytest.fixture(scope="session")
def blender():
    program = finding.find()
    if program is None:
        pytest.skip(finding.NO_BLENDER)
    with installed(program) as installation:
        yield installation


@pytest.fixture(scope="session")
def _opened(blender):
    if not shutil.which("Xvfb"):
        pytest.skip("needs Xvfb")
    with session(blender, 1100, 720) as opened:
        for name in ("stage.py", "stage_contacts.py", "strider.py"):
            opened.load(Path(__file__).with_name(name))
        opened.call("desk.arrange")
        yield opened


@pytest.fixture
def window(_opened):
    """Blender, with the functions of `stage.py`. A traceback in its output fails the test."""
    yield _opened
    _opened.call("tidy_up")
    _opened.check_output()
