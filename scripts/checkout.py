"""Makes this checkout's two packages importable by their installed names, for a Blender that does not have them."""

import runpy
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def load() -> None:
    load_package = runpy.run_path(str(ROOT / "blender_addon" / "cli" / "bootstrap.py"))["load_package"]
    load_package("quatinterp_core", ROOT / "quatinterp_core")
    load_package("quatinterp_blender", ROOT / "blender_addon")
