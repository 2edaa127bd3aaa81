"""Khronos's validator and three.js. Install them with `npm install --prefix tests/node`."""

import json
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

FOLDER = Path(__file__).parent
INSTALLED = bool(shutil.which("node")) and (FOLDER / "node_modules").is_dir()


def _run(script, *arguments, request=None):
    if not INSTALLED:
        pytest.skip("needs Node.js, and npm install --prefix tests/node")
    command = ["node", FOLDER / script, *map(str, arguments)]
    done = subprocess.run(command, input=json.dumps(request), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def validation_errors(*paths):
    return [error for errors in _run("validate.js", *paths) for error in errors]


def play(path, rate):
    """Each (clip, node)'s quaternions as three.js plays them, `rate` times a second from zero."""
    with tempfile.TemporaryDirectory() as folder:
        tracks = _run("play.js", path, rate, Path(folder, "samples"))
        samples = np.fromfile(Path(folder, "samples")).reshape(-1, 4)
    parts = np.split(samples, np.cumsum([count for *_, count in tracks])[:-1])
    return {(clip, node): part for (clip, node, _), part in zip(tracks, parts, strict=True)}


def movement(before, after, rate):
    """How far any node or vertex moved "on_frames" and "between" them, and each clip's two "durations"."""
    return _run("movement.js", before, after, rate)


def key_times(paths):
    """For each glTF file, the seconds at which each of its clips has keys."""
    return _run("poses.js", request={"files": list(map(str, paths))})


def poses(paths, times):
    """The scene and the numbers that `poses.js` describes."""
    request = {"files": list(map(str, paths)), "times": [[own.tolist() for own in clip] for clip in times]}
    with tempfile.TemporaryDirectory() as folder:
        return _run("poses.js", Path(folder, "numbers"), request=request), np.fromfile(Path(folder, "numbers"))


def spoilt_by_additive_clips(path):
    """The clips whose keys change when those before them are made additive."""
    return _run("additive.js", path)


def trimmed(before, after, first, shift):
    """For each clip, its two "durations", and the "degrees" and "numbers" by which what was kept plays otherwise."""
    return _run("trimmed.js", before, after, first, shift)
