"""Windows and macOS, imitated by their rules for files."""

import stat
import sys
from pathlib import Path

import pytest
from quatinterp_blender.cli.main import main

from tests.core.formats.gltf.files import flipped


@pytest.fixture
def windows_files(monkeypatch):
    """A read-only file can be neither removed nor replaced."""

    def guard(name, position):
        original = getattr(Path, name)

        def guarded(*paths, **options):
            if paths[position].exists() and not paths[position].stat().st_mode & stat.S_IWRITE:
                raise PermissionError(13, "Access is denied", str(paths[0]))
            return original(*paths, **options)

        monkeypatch.setattr(Path, name, guarded)

    guard("unlink", 0)
    guard("replace", 1)


def test_51_a_read_only_output_leaves_nothing_behind(tmp_path, windows_files, capsys):
    source, target = flipped(tmp_path / "in.glb"), tmp_path / "out.glb"
    for path in (target, tmp_path / ".out.glb.partial"):
        path.write_text("old")
        path.chmod(stat.S_IREAD)
    assert main(["fix", str(source), "-o", str(target)]) == 2
    assert f"read-only or in use: close it, or choose another: {target}" in capsys.readouterr().err
    assert sorted(tmp_path.iterdir()) == [source, target] and target.read_text() == "old"


def fix_into_one_folder(tmp_path, names):
    sources = []
    for folder, name in zip("ab", names, strict=True):
        (tmp_path / folder).mkdir()
        sources.append(str(flipped(tmp_path / folder / name)))
    return main(["fix", *sources, "-o", f"{tmp_path}/out/"])


@pytest.mark.parametrize("platform", ["darwin", "win32"])
@pytest.mark.parametrize("names", [("Walk.glb", "walk.glb"), ("caf\u00e9.glb", "cafe\u0301.glb")])
def test_51_two_spellings_are_one_output(tmp_path, monkeypatch, capsys, platform, names):
    monkeypatch.setattr("quatinterp_blender.cli.identity.sys", type("System", (), {"platform": platform}))
    assert fix_into_one_folder(tmp_path, names) == 2
    assert "would both be written" in capsys.readouterr().err and not (tmp_path / "out").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="needs a file system that tells case apart")
@pytest.mark.parametrize("ignores_case", [True, False])
def test_51_the_file_system_is_asked(tmp_path, ignores_case):
    for name in "ab" if ignores_case else "":
        (tmp_path / name.upper()).symlink_to(name)
    assert fix_into_one_folder(tmp_path, ("Walk.glb", "walk.glb")) == (2 if ignores_case else 0)
