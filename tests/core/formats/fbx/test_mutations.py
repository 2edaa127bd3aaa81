"""Whatever is wrong with a file, the jobs either work or raise a ValueError."""

import random

import numpy as np
import pytest

import quatinterp_core as qi
from quatinterp_core.formats.fbx.container import parse
from quatinterp_core.formats.fbx.records import Long

from .raw import mutated, walk

ROUNDS = 40
REAL_FILES = [
    "cases/wrap_bone.fbx",
    "cases/eased.fbx",
    "cases/layers.fbx",
    "fbx/maya_transform_animation_7500_ascii.fbx",
    "fbx/maya_anim_extrapolation_7700_binary.fbx",
]
ODD_NUMBERS = [0, -1, 1, 7, 2**31 - 1]
ODD_VALUES = [*ODD_NUMBERS, Long(2**63 - 1), 0.5, 1e300, 1e-300, float("nan"), "", "text", b"bytes"]

SMALL_FILE = b"""; FBX 7.4.0 project file
GlobalSettings: { Properties70: { P: "TimeMode", "enum", "", "",6 } }
Objects: {
    Model: 1, "Model::Hip", "LimbNode" { Properties70: {
        P: "RotationActive", "bool", "", "",1
        P: "RotationOrder", "enum", "", "",2
    } }
    AnimationStack: 2, "AnimStack::Take", "" { Properties70: { P: "LocalStop", "KTime", "Time", "",4618615800 } }
    AnimationLayer: 3, "AnimLayer::Base", "" { }
    AnimationCurveNode: 4, "AnimCurveNode::R", "" { Properties70: { P: "d|Y", "Number", "", "A",10 } }
    AnimationCurve: 5, "AnimCurve::", "" {
        KeyTime: *4 { a: 0,1539538600,3079077200,4618615800 }
        KeyValueFloat: *4 { a: 171,175,179,-177 }
        KeyAttrFlags: *2 { a: 4,24840 }
        KeyAttrDataFloat: *8 { a: 0,0,218434821,0,0,0,218434821,0 }
        KeyAttrRefCount: *2 { a: 3,1 }
    }
}
Connections: {
    C: "OO",1,0
    C: "OO",3,2
    C: "OO",4,3
    C: "OP",4,1, "Lcl Rotation"
    C: "OP",5,4, "d|X"
}
"""


def change_array(record, rng):
    numbers = record.array(np.float32 if "Float" in record.name else np.int64)
    odd = [*ODD_NUMBERS, 3e38, np.nan, np.inf] if numbers.dtype.kind == "f" else ODD_NUMBERS
    if record.name == "KeyTime":
        odd = [*odd, 2**63 - 1, -(2**63), 2**40]
    if rng.random() < 0.3 or not len(numbers):
        numbers = rng.choice([numbers[:0], numbers[:1], numbers[1:], numbers[::-1], np.tile(numbers, 2)])
    else:
        numbers[rng.choice([0, -1, rng.randrange(len(numbers))])] = rng.choice(odd)
    record.set_array(numbers)


def with_odd_record(content, rng):
    """A file that is still a sound tree, with one record dropped or given something that makes no sense."""
    document = parse(content)
    sections = [document.root.child(name) for name in ("GlobalSettings", "Objects", "Connections")]
    records = [record for section in sections if section for record in walk(section)]
    arrays = [record for record in records if record.name.startswith("Key") and not record.values]
    kind = rng.choice(["array", "value", "drop"])
    if kind == "array":
        change_array(rng.choice(arrays), rng)
    elif kind == "value":
        record = rng.choice([record for record in records if record.values])
        ids = [other.values[0] for other in document.root.child("Objects").children]
        record.set_value(rng.randrange(len(record.values)), rng.choice(rng.choice([ODD_VALUES, ODD_VALUES, ids])))
    else:
        parent = rng.choice([record for record in [document.root, *records] if record.children])
        parent.children.pop(rng.randrange(len(parent.children)))
    return document.to_bytes()


def run_jobs(content, path):
    """Whether the file was accepted. What is saved must then load."""
    path.write_bytes(content)
    try:
        asset = qi.load(path)
        asset.check()
        asset.fix_flips()
        asset.reduce(0.01)
        asset.save(path)
    except ValueError:
        return False
    qi.load(path)
    return True


def run_mutations(content, path, rounds):
    assert run_jobs(content, path)
    accepted = 0
    for seed in range(rounds):
        mutate = with_odd_record if seed % 2 else mutated
        accepted += run_jobs(mutate(content, random.Random(seed)), path)
    assert 0 < accepted < rounds


def test_mutations_of_a_small_file(tmp_path):
    run_mutations(SMALL_FILE, tmp_path / "mutated.fbx", 10 * ROUNDS)


@pytest.mark.parametrize("name", REAL_FILES)
def test_mutations_of_a_real_file(name, data, tmp_path):
    run_mutations((data / name).read_bytes(), tmp_path / "mutated.fbx", ROUNDS)
