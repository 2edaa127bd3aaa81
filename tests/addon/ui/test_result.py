"""What the panel, the status bar and the Info log say of a job."""

import importlib
import re
from pathlib import Path

import numpy as np
import pytest
from quatinterp_blender import api

import quatinterp_core
from tests.addon.scenes import bpy, curves, frames_of, keyed
from tests.addon.ui.test_drawing import drawn_by, ui
from tests.addon.ui.test_operators import FLIP, ops, select
from tests.motion import Z

wording = importlib.import_module("quatinterp_blender.ui.wording")


def result_rows():
    drawn = drawn_by(bpy.types.QUATINTERP_PT_graph.draw)
    return [row for row in drawn[drawn.index("Advanced") + 1 :] if row]


def test_many_like_notes_are_a_few_lines_and_all_are_kept(capfd):
    locked = [keyed([1, 3], FLIP) for _ in range(40)]
    for obj in locked:
        curves(obj)[0].lock = True
    select(*locked, keyed([1, 3], FLIP))
    ops.fix_flips()
    assert len(capfd.readouterr().out.splitlines()) <= 4
    heading, *rows, button = result_rows()
    assert heading == "Result of Fix Flips"
    assert len(rows) <= 10
    assert max(map(len, rows)) <= wording.letters_across(bpy.context)
    assert "40 " in " ".join(rows)
    everything = [line.name for line in bpy.context.window_manager.quatinterp.result.everything]
    assert sum(line.startswith("Skipped") and "unlock it" in line for line in everything) == 40
    assert button == f"Show All ({len(everything) - 1})..."


def test_a_warning_comes_before_a_note_and_is_not_crowded_out():
    report = api.Report(tracks=1, notes=[f"note {'of ' * n}it" for n in range(20)], warnings=["the leg is short"])
    bpy.context.window_manager.quatinterp.result.keep_report("Job", report, ui.result.brief(report))
    assert result_rows()[2] == "The leg is short"
    assert len(result_rows()) <= 12


def test_an_error_stays_in_the_panel_until_undo():
    select(keyed([1, 3], FLIP))
    bpy.ops.ed.undo_push(message="before")
    bpy.ops.ed.undo_push(message="after")
    with pytest.raises(RuntimeError):
        ops.trim(frame_range=(5, 2))
    assert "must come after the first" in " ".join(result_rows())
    bpy.ops.ed.undo()
    assert result_rows() == []


def test_rigid_bodies_are_counted_in_one_warning(scene):
    keyed([1, 25], Z([0, 40]))
    for _ in range(5):
        bpy.ops.mesh.primitive_cube_add()
        bpy.ops.rigidbody.object_add()
    (warning,) = (own for own in api.change_fps(scene, 48).warnings if "rigid" in own)
    assert "5 objects" in warning


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("let the body follow (--follow)", "let the body follow (Body Follows Feet)"),
        ("give a cutoff (--cutoff)", "give a cutoff"),
        ("closer keys (--step 0.5) or tangents (--cubic)", "closer keys (Step) or tangents"),
        ("let --find pick them", "let Find Cycle pick them"),
        ("run Remove Spikes (fix --spikes)", "run Remove Spikes"),
        ("Shorten Spins Too, or fix --spins, repairs it", "Shorten Spins Too repairs it"),
        ("have Fix shorten spins (--spins)", "have Fix Flips shorten spins (Shorten Spins Too)"),
        ("Arm--find (frame 3)", "Arm--find (frame 3)"),
    ],
)
def test_a_flag_is_shown_as_its_option(message, shown):
    assert wording.on_screen(message) == shown


def test_a_sentence_gets_a_capital_and_a_name_does_not():
    assert wording.sentence("it has no keys") == "It has no keys"
    for message in ("walk / hip: it pops", "rig has constraints", "foot.L slides", "walk: it loops"):
        assert wording.sentence(message) == message


def test_each_flag_stands_for_a_label_on_the_screen():
    operators = [getattr(ops, name).get_rna_type() for name in dir(ops)]
    labels = {own.name for operator in operators for own in (operator, *operator.properties)}
    labels |= {"Feet", "Cutoff", "Cycles"}  # a heading, a label without its unit, and Blender's own modifier
    for label in wording.LABELS.values():
        assert set(re.findall(r"[A-Z][\w']*(?: [A-Z][\w']*)*", label)) <= labels


def test_every_flag_that_a_job_names_is_known():
    only_for_files = {"--action", "--cubic", "--quantize", "--no-clamp"}
    sources = (Path(quatinterp_core.__file__).parent / "jobs").rglob("*.py")
    named = {flag for path in sources for flag in re.findall(r"--[a-z][a-z-]+", path.read_text(encoding="utf-8"))}
    assert named - only_for_files <= set(wording.LABELS)


def test_a_script_still_gets_a_key_on_every_frame():
    obj = select(keyed([1, 11, 21], Z([0, 20, 40])))
    ops.resample()
    assert frames_of(obj) == list(np.arange(1, 22))
