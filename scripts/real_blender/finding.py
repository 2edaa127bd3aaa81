"""Which Blender to use. Run by itself, this prints its path, or an empty line if there is none."""

import os
import re
import shutil
import subprocess
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
NO_BLENDER = "needs Blender 4.2 or later: on PATH, in QUATINTERP_BLENDER, or from .ci/install_blender"
_OLDEST = (4, 2)


def _is_supported(program: str) -> bool:
    printed = subprocess.run([program, "--version"], capture_output=True, text=True, cwd="/", timeout=120).stdout
    version = re.search(r"^Blender (\d+)\.(\d+)", printed, re.M)
    return version is not None and (int(version[1]), int(version[2])) >= _OLDEST


@cache
def find() -> Path | None:
    named = os.environ.get("QUATINTERP_BLENDER")
    for name in [named] if named else ["blender", str(ROOT / ".ci" / "envs" / "blender" / "blender")]:
        program = shutil.which(name)
        if program and _is_supported(program := str(Path(program).absolute())):
            return Path(program)
    if named:
        raise RuntimeError(f"QUATINTERP_BLENDER is {named}, which is no Blender 4.2 or later")
    return None


if __name__ == "__main__":
    print(find() or "")
