"""`quatinterp plant`, and the file of contacts."""

import json

import numpy as np
import pytest
from quatinterp_blender.cli.main import main

import quatinterp_core as qi


def test_contacts_are_saved_edited_and_used(data, tmp_path, capsys):
    walk, planted, contacts = str(data / "cmu_12_01.bvh"), tmp_path / "planted.bvh", tmp_path / "contacts.json"
    assert main(["plant", walk, "-o", str(planted), "--dry-run", "--save-contacts", str(contacts)]) == 0
    found = json.loads(contacts.read_text())
    assert list(found) == ["LeftFoot", "RightFoot"] and not planted.exists()

    edited = {"LeftFoot": found["LeftFoot"][1:2], "RightFoot": []}
    contacts.write_text(json.dumps(edited))
    capsys.readouterr()
    assert main(["plant", walk, "-o", str(planted), "--contacts", str(contacts), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["files"][0]["report"]["contacts"] == edited
    before, after = (qi.load(path).clips[0].sample(np.arange(524) / 120).positions for path in (walk, planted))
    moved = 1 + np.flatnonzero(np.abs(after - before).max(axis=(1, 2)) > 0.01)
    ((first, last),) = edited["LeftFoot"]
    assert first - 60 < moved[0] < moved[-1] < last + 60


@pytest.mark.parametrize(("inputs", "name"), [(["a.bvh", "b.bvh"], "contacts.json"), (["a.bvh"], "a.bvh")])
def test_contacts_are_not_saved_over_anything_else(inputs, name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["plant", *inputs, "-o", "out/", "--save-contacts", name]) == 2
    assert "one input, and a name that ends in .json" in capsys.readouterr().err
