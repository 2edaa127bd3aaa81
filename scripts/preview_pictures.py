"""Photograph the preview of the example, for the manual: `python scripts/preview_pictures.py [FOLDER]`.

It writes preview.png and before_after.gif, by default into docs/images. It needs Pillow, which comes with matplotlib;
Chromium on PATH; and `npm install --prefix tests/node`.
"""

import base64
import io
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import make_example
import numpy as np
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
MILLISECONDS = 60  # for each picture of the GIF
# The whole wave, and its whip in slow motion.
FRAMES = [*np.arange(1, 34, 1.5), *np.arange(34, 40, 0.25), *np.arange(40, 72, 1.5)]


def _drive(*steps: tuple[object, ...]) -> list[Any]:
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        raise SystemExit("Chromium is not on PATH: on Debian, run apt-get install chromium")
    command = ["node", str(ROOT / "tests" / "node" / "browser.js"), chromium]
    done = subprocess.run(command, input=json.dumps(steps), stdout=subprocess.PIPE, text=True, check=True)
    return list(json.loads(done.stdout)["answers"])


def _page(folder: Path) -> str:
    make_example.write_glb(folder / "arm.glb")
    command = ["fix", "arm.glb", "-o", "fixed.glb", "--preview", "arm.html"]
    subprocess.run([sys.executable, "-m", "quatinterp_blender", *command], cwd=folder, check=True)
    return str(folder / "arm.html")


def _still(page: str, path: Path) -> None:
    _drive(("open", page), ("size", 1000, 640), ("click", "#events .change"), ("screenshot", str(path)))


def _picture(stage: str, timeline: str) -> Image.Image:
    """The two canvases, one above the other."""
    top, bottom = (Image.open(io.BytesIO(base64.b64decode(own.partition(",")[2]))) for own in (stage, timeline))
    picture = Image.new("RGB", (top.width, top.height + bottom.height), "#171a20")
    picture.paste(top, (0, 0), top)
    picture.paste(bottom, (0, top.height), bottom)
    return picture


def _moving(page: str, path: Path) -> None:
    layout = "document.querySelector('aside').style.display = 'none'; timeline.canvas.style.height = '110px'"
    opening = ("open", page), ("evaluate", layout), ("size", 600, 545), ("choose", "#view", "beside")
    shots = [(("evaluate", f"seek({frame})"), ("pixels", "#stage"), ("pixels", "#timeline")) for frame in FRAMES]
    answers = _drive(*opening, *(step for shot in shots for step in shot))[len(opening) :]
    pictures = list(map(_picture, answers[1::3], answers[2::3]))
    palette = pictures[len(pictures) // 2].quantize(16, Image.Quantize.FASTOCTREE)
    first, *others = (own.quantize(palette=palette, dither=Image.Dither.NONE) for own in pictures)
    first.save(path, save_all=True, append_images=others, duration=MILLISECONDS, loop=0, optimize=True)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        page = _page(Path(scratch))
        _still(page, folder / "preview.png")
        _moving(page, folder / "before_after.gif")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else ROOT / "docs" / "images")
