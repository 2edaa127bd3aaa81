"""Records come back with the bytes that they had, and an edit changes only its own."""

from codecs import BOM_UTF8

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quatinterp_core.formats.fbx.container import parse
from quatinterp_core.formats.fbx.records import Long, ObjectName, Record

from . import raw
from .raw import TEXT, find, walk

SMALL_FILES = {"ascii": TEXT.encode(), "binary": raw.curve_file(raw.array("f", [0, 1.5, -2]))}
either_kind = pytest.mark.parametrize("content", SMALL_FILES.values(), ids=SMALL_FILES)


def real_files(data):
    paths = [path for path in sorted(data.rglob("*.fbx")) if "6100" not in path.name]
    assert len(paths) > 30
    return paths


def test_every_real_file_comes_back_byte_for_byte(data):
    for path in real_files(data):
        content = path.read_bytes()
        assert parse(content).to_bytes() == content, path.name


def test_every_real_file_takes_longer_arrays_and_keeps_its_other_values(data):
    for path in real_files(data):
        document = parse(path.read_bytes())
        for curve in document.root.child("Objects").all("AnimationCurve"):
            times, attributes = curve.child("KeyTime"), curve.child("KeyAttrDataFloat")
            times.set_array(np.append(times.array(np.int64), 2**60 + 1))
            attributes.set_float_bits(np.tile(attributes.float_bits(), 2))
        again = parse(document.to_bytes())
        for old, new in zip(walk(document.root), walk(again.root), strict=True):
            assert (old.name, old.values) == (new.name, new.values), path.name
            if old.name == "KeyTime":
                assert new.array(np.int64).tolist() == old.array(np.int64).tolist()
            if old.name == "KeyAttrDataFloat":
                assert new.float_bits().tolist() == old.float_bits().tolist()


def test_mayas_two_kinds_of_file_read_alike(data):
    def keys(kind):
        document = parse((data / f"fbx/maya_anim_interpolation_7700_{kind}.fbx").read_bytes())
        names = [model.object_name for model in document.root.child("Objects").all("Model")]
        times = find(document, "KeyTime").array(np.int64)
        return names, times.tolist(), find(document, "KeyAttrDataFloat").float_bits().tolist()

    assert keys("ascii") == keys("binary")


def test_a_real_old_file_is_refused_by_name(data):
    with pytest.raises(ValueError, match=r"FBX 6\.1 .*save it as FBX 2011 or later"):
        parse((data / "fbx/max2009_cube_anim_6100_binary.fbx").read_bytes())


@pytest.mark.parametrize("content", [raw.binary([], 6100), b"; FBX 6.1.0 project file\n", b"FBXVersion: 6100"])
def test_an_old_version_is_refused_by_name(content):
    with pytest.raises(ValueError, match=r"FBX 6\.1 \(version 6100\)"):
        parse(content)


@pytest.mark.parametrize("version", [7400, 7500])
@pytest.mark.parametrize("deflated", [False, True])
@pytest.mark.parametrize("footer", [None, bytes(160), b""], ids=["footer", "zeros", "nothing"])
def test_a_binary_edit_gives_the_file_that_would_have_been_written_so(version, deflated, footer):
    values = raw.array("f", [1, 2, 3], deflated)
    for length in range(17):  # every padding of the footer
        document = parse(raw.curve_file(values, version, footer))
        find(document, "Model").set_value(1, ObjectName("x" * length, "Model"))
        find(document, "Model").set_value(0, 7)
        assert document.to_bytes() == raw.curve_file(values, version, footer, name=b"x" * length)


@pytest.mark.parametrize("deflated", [False, True])
def test_a_binary_array_keeps_its_type_and_encoding(deflated):
    document = parse(raw.curve_file(raw.array("f", [1, 2, 3], deflated)))
    find(document, "KeyValueFloat").set_array(np.array([4.0, 5.0]))
    written = document.to_bytes()
    assert b"KeyValueFloat" + raw.array("f", [4, 5], deflated)[:9] in written
    assert find(parse(written), "KeyValueFloat").array(float).tolist() == [4, 5]


def test_ascii_values():
    document = parse(TEXT.encode())
    assert (document.version, document.binary) == (7400, False)
    assert find(document, "Model").object_name == "rig::Hip; {left}"
    assert find(document, "Shading").values == ["Y"]
    assert find(document, "P").values == ["Size", 1.5, -2]
    assert find(document, "Content").values == ["QUJD"]
    assert find(document, "KeyValueFloat").array(float).tolist() == [0, 1.5, -2]
    assert find(document, "KeyAttrDataFloat").float_bits().view(np.float32)[:2].tolist() == [1, -2]


@pytest.mark.parametrize(("mark", "newline"), [(b"", "\n"), (BOM_UTF8, "\r\n")])
def test_an_ascii_edit_keeps_the_style_and_drops_the_stale_comment(mark, newline):
    def encoded(text):
        return mark + text.replace("\n", newline).encode()

    document = parse(encoded(TEXT))
    assert document.to_bytes() == encoded(TEXT)
    find(document, "P").set_value(2, 0.25)
    find(document, "KeyAttrDataFloat").set_float_bits(np.array([0xC0000000, 5], np.uint32))
    find(document, "Connections").append(Record.new("C", ["OO", Long(8), Long(7)]))
    expected = (
        TEXT.replace("1.50,-2", "1.50,0.25")
        .replace("\t\t;KeyAttrDataFloat: RightSlope:1, NextLeftSlope:-2\n", "")
        .replace("*4", "*2")
        .replace("1065353216,-1073741824,218434821,0", "-1073741824,5")
        .replace("Connections:  {\n", 'Connections:  {\n\tC: "OO", 8, 7\n')
    )
    assert document.to_bytes() == encoded(expected)


def test_an_ascii_record_whose_values_end_in_a_comma_takes_a_child():
    document = parse(TEXT.replace("1.50,-2", "1.50,-2,").encode())
    find(document, "P").append(Record.new("Child", [1]))
    assert find(parse(document.to_bytes()), "P").child("Child").values == [1]


def test_a_number_in_place_of_a_string_stays_apart_from_the_next_name():
    document = parse(TEXT.replace("1.50,-2", '"x"Next: 1').encode())
    find(document, "P").set_value(1, 3)
    assert find(parse(document.to_bytes()), "Next").values == [1]


def test_before_7200_ascii_attributes_are_floats():
    text = TEXT.replace("7400", "7100").replace("1065353216,-1073741824,218434821,0", "1,-2,0,0")
    document = parse(text.encode())
    attributes = find(document, "KeyAttrDataFloat")
    assert attributes.float_bits().view(np.float32).tolist() == [1, -2, 0, 0]
    attributes.set_float_bits(np.array([0x40400000, 218434821], np.uint32))
    assert b"a: 3,4.09" in document.to_bytes()
    assert find(parse(document.to_bytes()), "KeyAttrDataFloat").float_bits().tolist() == [0x40400000, 218434821]


@either_kind
@settings(derandomize=True, max_examples=30, deadline=None)
@given(numbers=st.lists(st.floats(width=32, allow_nan=False), max_size=20), repeats=st.sampled_from([1, 100]))
def test_floats_read_back_the_same(content, numbers, repeats):
    document = parse(content)
    find(document, "KeyValueFloat").set_array(np.array(numbers * repeats, np.float32))
    assert find(parse(document.to_bytes()), "KeyValueFloat").array(np.float32).tolist() == numbers * repeats


@either_kind
def test_a_new_object_reads_back(content):
    document = parse(content)
    children = [Record.new("Default", [0.5]), Record.new("KeyTime", array=np.array([1, 2**62 + 1]))]
    document.root.child("Objects").append(Record.new("Thing", [Long(9), ObjectName('a "b"', "Kind"), ""], children))
    thing = parse(document.to_bytes()).root.child("Objects").child("Thing")
    assert (thing.values[0], thing.object_name) == (9, 'a "b"')
    assert thing.child("Default").values == [0.5]
    assert thing.child("KeyTime").array(np.int64).tolist() == [1, 2**62 + 1]
