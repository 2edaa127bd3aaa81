"""Debian's headless Chromium, driven by `browser.js`."""

import shutil

import pytest

from tests import node

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


def drive(*steps):
    """What each step gives. The page must ask for nothing, open no dialog and raise no error."""
    if not CHROMIUM or not (node.FOLDER / "node_modules" / "playwright-core").is_dir():
        pytest.skip("needs Chromium on PATH (apt-get install chromium), and npm install --prefix tests/node")
    seen = node._run("browser.js", CHROMIUM, request=steps)
    assert (seen["requests"], seen["errors"], seen["dialogs"]) == ([], [], [])
    return seen["answers"]
