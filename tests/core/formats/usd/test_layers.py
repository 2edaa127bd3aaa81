"""Layers, packages and bad files: what is written, and what never is."""

import struct
import subprocess
import sys
import zipfile

import pytest
from pxr import UsdUtils

import quatinterp_core as qi
from tests.core.formats.usd.files import HEADER, differences, prim, spinner, travel, written
from tests.usd_reader import Played

TEXTURE = "asset inputs:file = @./maps/wood.png@"


def fixed(path, target):
    asset = qi.load(path)
    report = asset.fix_flips()
    return report, asset.save(target)


@pytest.mark.parametrize("arc", ["sublayer", "references", "payload", "clips"])
def test_samples_in_another_layer_are_checked_and_named_but_not_written(tmp_path, arc):
    other = written(tmp_path / "parts/spin.usda", spinner())
    header, metadata, content = HEADER, f"{arc} = @./parts/spin.usda@</Spinner>", other.read_bytes()
    if arc == "sublayer":
        header, metadata = f"{HEADER}\nsubLayers = [@./parts/spin.usda@]", ""
    elif arc == "clips":
        settings = (
            'asset[] assetPaths = [@./parts/spin.usda@]\nstring primPath = "/Spinner"\ndouble2[] active = [(0, 0)]'
        )
        metadata = f"clips = {{\ndictionary default = {{\n{settings}\n}}\n}}"
    own = prim("Spinner", "rotateXYZ", "float3 xformOp:rotateXYZ", metadata=metadata)
    path = written(tmp_path / "shot.usda", own, spinner("Ours"), header=header)
    checked = qi.load(path).check()
    assert [fault.bone for fault in checked.errors] == ["Spinner"] * 2 + ["Ours"] * 2 and str(other) in str(checked)
    report, warnings = fixed(path, tmp_path / "fixed.usda")
    assert str(other) in report.skipped[0].reason and len(report.errors) == len(report.fixed) == 2
    assert warnings == [] and other.read_bytes() == content
    assert differences(path, tmp_path / "fixed.usda") == {("/Ours.xformOp:rotateXYZ", "timeSamples")}
    assert "does not find ./parts/spin.usda" in fixed(path, tmp_path / "away/fixed.usda")[1][0]

    asset = qi.load(path)
    assert "stays on frames 5 to 9" in asset.trim((5, 9)).warnings[0]
    asset.save(tmp_path / "cut.usda")
    assert Played(tmp_path / "cut.usda").span == (5 / 24, 9 / 24)


def test_samples_in_a_variant_or_shared_by_instances_are_mended_where_they_are(tmp_path):
    body = spinner().partition("{")[2].rpartition("}")[0]
    variants = f'variantSet "take" = {{\n"a" {{{body}}}\n"b" {{{body}}}\n}}'
    varied = prim("Varied", "", variants, metadata='variants = {\nstring take = "a"\n}\nvariantSets = "take"')
    copies = [prim(name, "", kind="def Xform", metadata="instanceable = true\nreferences = </Model>") for name in "AB"]
    path = written(tmp_path / "in.usda", varied, prim("Model", "", spinner(), kind="class Xform"), *copies)
    report, _ = fixed(path, tmp_path / "out.usda")
    assert len(report.fixed) == 4 and "variant" in report.skipped[0].reason
    changed = {spec for spec, _ in differences(path, tmp_path / "out.usda")}
    assert changed == {"/Varied{take=a}.xformOp:rotateXYZ", "/Model/Spinner.xformOp:rotateXYZ"}
    assert travel(tmp_path / "out.usda") == travel(tmp_path / "out.usda", "Varied") == pytest.approx(720)


def test_lost_comments_are_warned_of_only_if_they_are_lost(tmp_path):
    quoted = 'string note = "# no comment"'
    assert fixed(written(tmp_path / "plain.usda", spinner("Spinner", quoted)), tmp_path / "out.usda")[1] == []
    path = written(tmp_path / "in.usda", "# approved", spinner())
    assert "comments are lost" in fixed(path, tmp_path / "out.usda")[1][0]
    assert qi.load(path).save(tmp_path / "same.usd") == [] and (tmp_path / "same.usd").read_bytes() == path.read_bytes()


@pytest.mark.parametrize(("name", "start"), [("a.usdc", b"PXR-USDC"), ("a.usd", b"#usda"), ("a.usdz", b"PK")])
def test_any_kind_is_written_from_any_other(tmp_path, name, start):
    fixed(written(tmp_path / "in.usda", spinner()), tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)
    qi.load(tmp_path / name).save(tmp_path / "back.usda")
    assert travel(tmp_path / name) == travel(tmp_path / "back.usda") == pytest.approx(720)


def test_a_package_keeps_its_other_files_and_its_alignment(tmp_path):
    written(tmp_path / "parts/prop.usda", spinner())
    prop = prim("Prop", "", metadata="references = @./parts/prop.usda@</Spinner>")
    written(tmp_path / "shot.usda", spinner("Spinner", TEXTURE), prop)
    (tmp_path / "maps").mkdir()
    (tmp_path / "maps/wood.png").write_bytes(b"grain" * 7)
    path, out = tmp_path / "in.usdz", tmp_path / "away/out.usdz"
    UsdUtils.CreateNewUsdzPackage(str(tmp_path / "shot.usda"), str(path))
    report, warnings = fixed(path, out)
    assert warnings == [] and "in.usdz[parts/prop.usda]" in report.skipped[0].reason
    assert travel(out) == pytest.approx(720) and travel(out, "Prop") == travel(path, "Prop")
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(out) as new:
        assert new.namelist() == old.namelist() and len(old.namelist()) == 3
        assert all(new.read(name) == old.read(name) for name in old.namelist()[1:])
        for entry in new.infolist():
            lengths = struct.unpack_from("<HH", out.read_bytes(), entry.header_offset + 26)
            assert (entry.header_offset + 30 + sum(lengths)) % 64 == entry.compress_type == 0
    assert "write a .usdz" in fixed(path, tmp_path / "away/out.usda")[1][0]


def bad_files(folder):
    good = written(folder / "good.usda", spinner())
    for suffix in (".usda", ".usdc", ".usdz"):
        qi.load(good).save(folder / f"whole{suffix}")
        content = (folder / f"whole{suffix}").read_bytes()
        for name, own, cause in (("cut", content[:-300], "truncated"), ("empty", b"", "is empty")):
            (folder / f"{name}{suffix}").write_bytes(own)
            yield folder / f"{name}{suffix}", cause
    yield (folder / "whole.usdc").rename(folder / "binary.usda"), "looks like a .usdc"
    (folder / "capture.usd").write_text("HIERARCHY\nROOT Hips")
    yield folder / "capture.usd", "looks like a .bvh"
    yield written(folder / "lacking.usda", header="subLayers = [@./gone.usda@]"), "gone.usda is missing"
    for one, other in ("ab", "ba"):
        yield written(folder / f"{one}.usda", prim("A", "", metadata=f"references = @./{other}.usda@</A>")), "a cycle"
    yield written(folder / "ring.usda", header="subLayers = [@./ring.usda@]"), "a cycle"


def test_each_bad_file_gives_one_clear_line(tmp_path):
    paths, causes = zip(*bad_files(tmp_path), strict=True)
    command = [sys.executable, "-m", "quatinterp_blender", "check", *paths]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 2
    for line, cause in zip(done.stderr.splitlines(), causes, strict=True):
        assert cause in line and "pxr" not in line


def test_a_missing_or_remote_reference_is_a_warning(tmp_path):
    props = [
        prim(f"P{n}", "", metadata=f"references = @{own}@</A>") for n, own in enumerate(["./gone.usda", "no://a.usd"])
    ]
    report, _ = fixed(written(tmp_path / "in.usda", spinner(), *props), tmp_path / "out.usda")
    assert len(report.fixed) == 2 and "gone.usda" in report.warnings[0] and "/a.usd" in report.warnings[0]


def test_without_the_library_it_says_what_to_install(tmp_path):
    code = "import sys, quatinterp_core as qi; sys.modules['pxr'] = None; qi.load(sys.argv[1])"
    command = [sys.executable, "-c", code, written(tmp_path / "in.usda")]
    assert 'pip install ".[usd]"' in subprocess.run(command, capture_output=True, text=True, check=False).stderr
