"""What an output needs beside it, and where its bytes lie."""

import os
import struct
from urllib.parse import unquote

import numpy as np
import pytest

from quatinterp_core import gltf
from tests.addon.cli.command import report, run
from tests.core.formats.gltf.files import Builder, File
from tests.motion import Z


def textured(path, uri, content=None):
    """A file that names `uri` as an image, and `sound.bin` in an extension."""
    path.parent.mkdir(parents=True, exist_ok=True)
    builder = Builder().track([0, 1], Z([0, 10]))
    builder.json["images"] = [{"uri": uri}]
    builder.json["extensions"] = {"ACME_audio": {"clips": [{"uri": "sound.bin"}]}}
    (path.parent / "sound.bin").write_text(path.stem)
    if content:
        image = path.parent / unquote(uri)
        image.parent.mkdir(exist_ok=True)
        image.write_text(content)
    return builder.write(path)


def found_by(path):
    root = File(path).json
    holders = [*root["images"], *root["extensions"]["ACME_audio"]["clips"]]
    return [(path.parent / unquote(holder["uri"])).read_text() for holder in holders]


@pytest.mark.parametrize("jobs", [1, 2])
def test_46_each_output_finds_its_own_files(tmp_path, jobs):
    sources = [textured(tmp_path / name / f"{name}.gltf", "maps/base%20color.png", name * 2) for name in "abcd"]
    run("fix", *sources, "-o", f"{tmp_path}/out/", "--jobs", jobs)
    assert [found_by(tmp_path / "out" / f"{name}.gltf") for name in "abcd"] == [[name * 2, name] for name in "abcd"]
    assert not list(tmp_path.rglob("*.partial"))


@pytest.mark.parametrize("has_links", [True, False])
def test_46_a_repainted_texture_arrives_and_overwrites_nothing(tmp_path, monkeypatch, has_links):
    def refuse(*_):
        raise PermissionError

    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    for paint in ("red", "blue", "blue"):
        assert gltf.load(textured(tmp_path / "in/a.gltf", "t.png", paint)).save(tmp_path / "out/a.glb") == []
        assert found_by(tmp_path / "out/a.glb") == [paint, "a"]
    assert sorted(path.read_text() for path in tmp_path.glob("out/*.png")) == ["blue", "red"]


def test_46_a_file_outside_the_folder_is_still_found(tmp_path):
    source, target = textured(tmp_path / "in/a.gltf", "../textures/t.png", "red"), tmp_path / "far/away/a.gltf"
    (warning,) = report("fix", source, "-o", target)["warnings"]
    assert "../textures/t.png is outside" in warning
    assert found_by(target) == ["red", "a"] and len(list(tmp_path.rglob("t.png"))) == 1


def test_46_a_missing_file_is_named(tmp_path):
    (warning,) = gltf.load(textured(tmp_path / "in/a.gltf", "gone.png")).save(tmp_path / "out/a.gltf")
    assert "gone.png, which is missing" in warning


@pytest.mark.parametrize("keys", [3, 4, 5, 6])
@pytest.mark.parametrize("job", [gltf.Asset.fix_flips, gltf.Asset.resample])
def test_49_views_keep_their_alignment(tmp_path, keys, job):
    quats = Z(np.arange(keys) * 10)
    quats[1] *= -1
    builder, doubles = Builder().track(np.arange(keys) / 3 + 0.01, quats), np.array([np.pi, np.e]).tobytes()
    builder.data += bytes(-len(builder.data) % 8)
    view = builder.view(doubles)
    builder.json["extensions"] = {
        "EXT_structural_metadata": {"propertyTables": [{"properties": {"p": {"values": view}}}]}
    }
    builder.json["asset"]["generator"] = "x" * keys
    asset = gltf.load(builder.write(tmp_path / "in.glb"))
    assert job(asset).tracks_changed
    asset.save(tmp_path / "out.glb")
    result = File(tmp_path / "out.glb")
    assert result.view(view) == doubles and result.json["bufferViews"][view]["byteOffset"] % 8 == 0
    (json_length,) = struct.unpack_from("<I", (tmp_path / "out.glb").read_bytes(), 12)
    assert (28 + json_length) % 8 == 0
