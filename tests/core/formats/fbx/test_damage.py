"""A damaged file is refused with a ValueError that names the cause, at once and in little memory."""

import contextlib
import os
import random
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest

import quatinterp_core as qi
from quatinterp_core.formats.fbx.container import parse

from . import raw
from .raw import TEXT, find, mutated, walk

GOOD = raw.curve_file(raw.array("f", [1, 2, 3], deflated=True))

READ_UNDER_A_CAP = """
import resource, sys
from pathlib import Path
from quatinterp_core.formats.fbx.container import parse

held = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (held + 64 * 2**20,) * 2)
for path in sys.argv[1:]:
    try:
        root = parse(Path(path).read_bytes()).root
        root.child("Objects").child("AnimationCurve").child("KeyValueFloat").array(float)
        print("accepted")
    except ValueError as error:
        print(error)
"""


def patched(content, position, number):
    return content[:position] + struct.pack("<I", number) + content[position + 4 :]


def deflated_zeros(megabytes):
    deflater = zlib.compressobj(1)
    return b"".join(deflater.compress(bytes(2**20)) for _ in range(megabytes)) + deflater.flush()


def with_array(length, content, encoding=1):
    return raw.curve_file(b"f" + struct.pack("<III", length, encoding, len(content)) + content)


def damaged_files():
    """Each file, with the words that must be in its error."""
    zeros = deflated_zeros(128)
    return [
        (GOOD[:20], "truncated in its header"),
        (GOOD[:100], "truncated"),
        (GOOD[:-3], "truncated or damaged in its footer"),
        (patched(GOOD, 27, 2**32 - 1), "false offset"),
        (patched(GOOD, 27, 27), "false length or end offset"),
        (patched(GOOD, 31, 2**32 - 1), "false property count"),
        (patched(GOOD, 35, 2**32 - 1), "false length"),
        (patched(GOOD, GOOD.index(b"Hip") - 4, 2**32 - 1), "false property count or length"),
        (with_array(2**32 - 1, bytes(12), encoding=0), "false length"),
        (with_array(2**32 - 1, zlib.compress(bytes(12))), "false length"),
        (with_array(3, zeros), "inflates past its stated size"),
        (with_array(2**25, zeros), "claims 33554432 numbers"),
        (with_array(4, zlib.compress(bytes(12))), "ends short"),
        (with_array(3, b"not deflated"), "cannot be inflated"),
        (with_array(3, bytes(12), encoding=2), "unknown encoding"),
        (raw.nested_binary(100_000), "nested"),
        (b"FBXVersion: 7400\n" + b"N: {" * 100_000, "nested"),
        (TEXT[: TEXT.index("1.5,\n")].encode(), "truncated"),
        (TEXT.replace("*3", "*99999999999").encode(), "false length"),
        (TEXT.replace("0,1.5,", "0,x,").encode(), "not a number"),
        (b"", "not an FBX file"),
    ]


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is set as Linux sets it")
def test_damage_is_named_under_a_memory_cap(tmp_path):
    contents, causes = zip(*damaged_files(), strict=True)
    paths = [tmp_path / f"{number}.fbx" for number in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content)
    environment = {**os.environ, "PYTHONPATH": str(Path(qi.__file__).parent.parent)}
    command = [sys.executable, "-c", READ_UNDER_A_CAP, *paths]
    result = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=60, check=False)
    assert result.returncode == 0, result.stderr
    for message, cause in zip(result.stdout.splitlines(), causes, strict=True):
        assert cause in message


@pytest.mark.parametrize("version", [7400, 7500])
def test_a_binary_file_cut_anywhere_in_its_records_is_refused(version):
    content = raw.curve_file(raw.array("f", [1, 2, 3]), version, footer=b"")
    for length in range(len(content)):
        with pytest.raises(ValueError, match="truncated"):
            parse(content[:length])


def test_an_ascii_file_cut_anywhere_in_its_objects_is_refused():
    for length in range(TEXT.index("Objects") + 1, TEXT.rindex("}")):
        with pytest.raises(ValueError, match="truncated"):
            parse(TEXT[:length].encode())


def test_numbers_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="KeyValueFloat has numbers that do not fit int64"):
        find(parse(TEXT.encode()), "KeyValueFloat").array(np.int64)


@pytest.mark.parametrize("content", [GOOD, TEXT.encode()], ids=["binary", "ascii"])
def test_a_mutated_file_is_refused_or_comes_back_as_it_is(content):
    rng = random.Random(0)
    accepted = 0
    for _ in range(1500):
        changed = mutated(content, rng)
        try:
            document = parse(changed)
        except ValueError:
            continue
        accepted += 1
        for record in walk(document.root):
            assert isinstance(record.object_name, str)
            with contextlib.suppress(ValueError):
                record.float_bits()
        assert document.to_bytes() == changed
    assert 100 < accepted < 1400
