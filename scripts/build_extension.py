"""Build the Blender extension: `python scripts/build_extension.py [FOLDER]`. Needs only the standard library."""

import base64
import hashlib
import io
import re
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SHIPPED = (".py", ".toml", ".typed", ".html", ".css", ".js")


def _sources(folder: Path) -> dict[str, bytes]:
    paths = (p for p in sorted(folder.rglob("*")) if p.suffix in SHIPPED or p.name == "LICENSE")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def _zipped(files: dict[str, bytes]) -> bytes:
    """The same bytes for the same files: every entry has one fixed date."""
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return data.getvalue()


def _core_wheel(version: str) -> bytes:
    """The core alone. It lists no dependency, since Blender has its own NumPy."""
    info = f"quatinterp_core-{version}.dist-info"
    files = {f"quatinterp_core/{name}": content for name, content in _sources(ROOT / "quatinterp_core").items()}
    files[f"{info}/METADATA"] = (
        f"Metadata-Version: 2.1\nName: quatinterp_core\nVersion: {version}\nLicense: MIT\n".encode()
    )
    files[f"{info}/WHEEL"] = b"Wheel-Version: 1.0\nGenerator: quatinterp\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
    digests = {
        name: base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()
        for name, data in files.items()
    }
    record = [f"{name},sha256={digests[name]},{len(data)}" for name, data in files.items()] + [f"{info}/RECORD,,\n"]
    return _zipped(files | {f"{info}/RECORD": "\n".join(record).encode()})


def build(folder: Path) -> Path:
    (version,) = re.findall(r'__version__ = "(.+)"', (ROOT / "quatinterp_core" / "__init__.py").read_text("utf-8"))
    files, wheel = _sources(ROOT / "blender_addon"), f"wheels/quatinterp_core-{version}-py3-none-any.whl"
    manifest = files["blender_manifest.toml"].decode()
    if f'\nversion = "{version}"' not in manifest or wheel not in manifest:
        raise SystemExit(f"blender_manifest.toml must give the core's version, {version}, and list ./{wheel}")
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"quatinterp-{version}.zip"
    path.write_bytes(_zipped(files | {wheel: _core_wheel(version)}))
    return path


if __name__ == "__main__":
    print(build(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "dist"))
