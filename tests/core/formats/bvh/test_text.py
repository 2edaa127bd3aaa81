"""BVH text, as people save it."""

import numpy as np
import pytest

from quatinterp_core.formats.bvh import text

from .files import SMALL_BVH

CLEAN = text.text(text.parse(SMALL_BVH.encode()))


def test_the_text_reads_back():
    read = text.parse(CLEAN.encode())
    assert ([joint.name for joint in read.joints], read.fps) == (["Hips", "Chest", ""], 30)
    assert np.array_equal(read.motion, np.loadtxt(SMALL_BVH.splitlines()[-4:]))


@pytest.mark.parametrize(
    "data",
    [
        SMALL_BVH.replace("\n", "\r\n").encode(),
        SMALL_BVH.replace("\n", "\r").encode(),
        SMALL_BVH.encode("utf-8-sig"),
        SMALL_BVH.encode("utf-16"),
        SMALL_BVH.replace(" ", "\t").encode(),
        (SMALL_BVH.replace("\n", " \n\n") + "\n \n\x1a").encode(),
        SMALL_BVH.rstrip().encode(),
        SMALL_BVH.replace("Chest\n  {", "Chest {").replace("rotation", "ROTATION").encode(),
    ],
    ids=["crlf", "cr", "bom", "utf-16", "tabs", "blank lines", "no last newline", "other style"],
)
def test_variants_read_as_the_clean_file(data):
    assert text.text(text.parse(data)) == CLEAN


@pytest.mark.parametrize(
    ("name", "encoding"), [("Épaule gauche", "cp1252"), ("上半身", "shift_jis"), ("Грудь", "cp1251")]
)
def test_names_in_other_scripts_and_code_pages(name, encoding):
    named = SMALL_BVH.replace("Chest", name)
    assert (
        text.parse(named.encode()).joints[1].name == text.parse(named.encode(encoding), encoding).joints[1].name == name
    )
    with pytest.raises(ValueError, match=r"line 6 is not utf-8 text.*--encoding"):
        text.parse(named.encode(encoding))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Frames: 4", "Frames: 4000000000000", "claims 4,000,000,000,000 frames, and there are 4"),
        ("Frames: 4", "Frames: 3.5", "must be a whole number"),
        (" 16 24\n", "", "line 22 has 7 values where 9 belong"),
        ("0.0333333", "0", "Frame Time must be above zero"),
        ("5.5", "5,5", "decimal point"),
        ("178", "nan", "line 20 has a value that is not finite"),
        ("CHANNELS 3", "CHANNELS 4", "line 9 must count"),
        ("  }\n}", "}", "check the braces"),
        ("HIERARCHY", "<html>", "not a BVH file"),
    ],
)
def test_damage_is_named(old, new, message):
    with pytest.raises(ValueError, match=message):
        text.parse(SMALL_BVH.replace(old, new).encode())
