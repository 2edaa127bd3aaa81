"""Running the command line as a user does."""

import json
import os
import subprocess
import sys

from tests.core.formats.bvh.files import SMALL_BVH, with_rows

QUATINTERP = [sys.executable, "-m", "quatinterp_blender"]
# The command line in a Python that cannot import bpy or matplotlib.
WITHOUT_EXTRAS = [
    sys.executable,
    "-c",
    "import sys; sys.modules['bpy'] = sys.modules['matplotlib'] = None\n"
    "from quatinterp_blender.cli.main import main; sys.exit(main())",
]


def run(*arguments, status=0, program=QUATINTERP, **options):
    done = subprocess.run([*program, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def report(*arguments, status=0):
    """Of the one file."""
    (file,) = json.loads(run(*arguments, "--json", status=status).stdout)["files"]
    return file["report"]


def with_hook(tmp_path, code):
    """An environment in which each worker process runs `code` as it starts."""
    (tmp_path / "hook").mkdir()
    (tmp_path / "hook" / "sitecustomize.py").write_text(f"import os, sys, time\nif '-X' in sys.orig_argv:\n {code}\n")
    return {
        **os.environ,
        "PYTHONPATH": os.pathsep.join(filter(None, [str(tmp_path / "hook"), os.environ.get("PYTHONPATH")])),
    }


def small_bvh(path):
    """Its hips wrap on frame 3."""
    path.write_text(SMALL_BVH)
    return path


def rows_of_bvh(angles):
    """The text of a BVH whose hips take these angles about Z."""
    return with_rows([(0, 0, 0, angle, 0, 0, 0, 0, 0) for angle in angles])
