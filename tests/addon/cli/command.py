"""Running the command line as a user does."""

import json
import os
import subprocess
import sys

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
    return {**os.environ, "PYTHONPATH": str(tmp_path / "hook")}


SMALL_BVH = """HIERARCHY
ROOT Hips
{
  OFFSET 0 0 0
  CHANNELS 6 Xposition Yposition Zposition Zrotation Xrotation Yrotation
  JOINT Chest
  {
    OFFSET 0 5.5 0
    CHANNELS 3 Yrotation Xrotation Zrotation
    End Site
    {
      OFFSET 0 4 1
    }
  }
}
MOTION
Frames: 4
Frame Time: 0.0333333
0 10 0 0 0 170 5 10 15
1 10 0 1 2 178 6 12 18
2 11 0 2 4 -174 7 14 21
3 11 1 3 6 -166 8 16 24
"""


def small_bvh(path):
    """Its hips wrap on frame 3."""
    path.write_text(SMALL_BVH)
    return path


def rows_of_bvh(angles):
    """The text of a BVH whose hips take these angles about Z."""
    rows = "".join(f"0 0 0 {angle} 0 0 0 0 0\n" for angle in angles)
    return f"{SMALL_BVH.partition('Frames')[0]}Frames: {len(angles)}\nFrame Time: 0.0333333\n{rows}"
