"""A report in a few lines."""

from math import radians

import pytest

from quatinterp_core.animation.names import length_text
from quatinterp_core.jobs import digest
from quatinterp_core.jobs.report import KINDS, Fault, Report, Skipped


def fault(kind, clip="Walk", bone="Hips", degrees=0):
    return Fault(clip, bone, "rotation", "", kind, 3, radians(degrees))


def texts(report, **options):
    return [line.text for line in digest.lines(report, **options)]


def test_the_worst_comes_first():
    report = Report(
        faults=[fault("spin"), fault("jump"), fault("sign_flip")],
        fixed=[fault("spike")],
        skipped=[Skipped("Walk", reason="it is muted")],
        warnings=["its comments are lost"],
        notes=["found 2 contacts"],
    )
    order = ["error", "warning", "warning", "skipped", "fixed", "allowed", "note"]
    for found in (digest.lines(report, allowed=["spin"]), digest.every_line(report, ["spin"])):
        assert [line.severity for line in found] == order
        assert found[1].text == "its comments are lost"


def test_a_harmless_repair_is_told_by_the_summary_alone():
    report = Report(1, 1, fixed=[fault("sign_flip"), fault("euler_wrap")] * 50)
    assert digest.lines(report) == [] and "fixed 50 sign flips, 50 Euler wraps" in report.summary
    assert len(digest.every_line(report)) == 100


def test_faults_of_a_kind_are_counted_and_the_worst_is_named():
    report = Report(faults=[fault("jump", degrees=50), fault("jump", "Run", "Head", 80), fault("jump", degrees=60)])
    counted, hint = texts(report)
    assert counted.startswith("3 jumps in 2 clips, up to 80.0° at Run / Head / rotation, frame 3")
    assert hint == "--verbose lists all 3"


@pytest.mark.parametrize(
    ("template", "names"),
    [
        ("{}: its rigid body keeps its old timing", ["Cube.001", "left door", "lid"]),
        ("Walk / {} / rotation: it passes near gimbal lock", ["upper left arm of the giant", "mixamorig:Hips", "tail"]),
        ("{} plays in place: move it at 2 m a second", ["Run_Fast", "walk", "Take 001"]),
        ("the action {} is left out", ["Idle", "run.001", "jump_2"]),
        ("a bone turns ({}, frame 3): look at it there", ["hips", "left arm", "Head"]),
    ],
)
def test_warnings_that_differ_in_names_are_one_line(template, names):
    warnings = [template.format(name) for name in names]
    assert texts(Report(warnings=warnings))[:-1] == [f"{warnings[0]} (and 2 more like it)"]


def test_fix_is_advised_unless_it_has_just_declined():
    faults = [fault("sign_flip")]
    assert texts(Report(faults=faults))[0].endswith("Fix repairs this")
    assert "Fix" not in texts(Report(faults=faults, skipped=[Skipped("Walk", reason="a driver uses it")]))[0]


def test_the_example_is_the_largest():
    warnings = [f"Walk: a foot is off by {length}" for length in ("9 mm", "1.2 m", "30 cm")]
    assert texts(Report(warnings=warnings))[0] == f"{warnings[1]} (and 2 more like it)"


def test_different_losses_stay_apart():
    warnings = [f"Cube: its {part} keeps its old timing" for part in ("cloth", "rigid body", "sound")]
    warnings += ["its comments are lost: keep the input", "its textures are lost: keep the input"]
    warnings += ["comments are lost", "textures are lost"]
    assert texts(Report(warnings=warnings)) == warnings


@pytest.mark.parametrize("most", [1, 4, 9])
def test_what_does_not_fit_is_counted(most):
    errors = [fault(kind) for kind, row in KINDS.items() if row.severity == "error"]
    found = digest.lines(Report(faults=errors, warnings=["the sound is lost"] * 2, notes=["it is late"]), most)
    rest = f"not shown: {len(errors) - most + 1} errors, 2 warnings, 1 note; --verbose lists all {len(errors) + 3}"
    assert len(found) == most and found[-1] == ("more", rest)


def test_no_line_grows_without_bound():
    report = Report(warnings=[f"left out {'Bone, ' * 999}: export again"], notes=["Walk plays in place"] * 76)
    assert texts(report)[0].endswith(": export again") and max(map(len, texts(report))) <= 400
    assert str(report).endswith("; 72 more notes")
    assert digest.every_line(report)[0].text == report.warnings[0]


def test_what_is_skipped_is_called_what_it_is():
    skipped = [Skipped("Walk", reason="it is short"), Skipped("Run", reason="it is short")]
    report = Report(skipped=[*skipped, Skipped("Run", "Hips", "rotation", reason="it is muted")])
    assert "skipped all 2 clips and 1 curve" in report.summary
    assert texts(report)[0] == "2 clips, such as Walk: it is short"


@pytest.mark.parametrize(
    ("length", "unit", "text"),
    [
        (0.0042, 1, "4.2 mm"),
        (82.24, 0.01, "82.2 cm"),
        (0.99999, 1, "1 m"),
        (1234, 1, "1230 m"),
        (3, None, "3 units"),
        (2364, None, "2,360 units"),
    ],
)
def test_lengths_have_a_unit_if_the_file_has(length, unit, text):
    assert length_text(length, unit) == text
