"""`--preview`: the page in a real browser, judged by other people's readers."""

import json
import re
import runpy
import zipfile

import numpy as np
import pytest
from quatinterp_blender.cli.main import main
from quatinterp_blender.cli.preview import page, recording

from tests import node
from tests.addon.cli.command import WITHOUT_EXTRAS, rows_of_bvh, run, small_bvh
from tests.motion import ROOT
from tests.node.browser import drive

TAG = "</script><script>alert(1)</script><img/src=x/onerror=alert(2)><!--$data"


def preview(tmp_path, *arguments, status=0, name="page"):
    path = tmp_path / f"{name}.html"
    assert main([*map(str, arguments), "--preview", str(path)]) == status
    return str(path)


def files_in(path):
    with open(path, encoding="utf-8") as file:  # noqa: PTH123
        return json.loads(re.search(r'id="data">(.*?)</script>', file.read())[1])["files"]


def look(bone, frame):
    """Three steps, of which the last gives what `places` reads."""
    return ("choose", "#bone", bone), ("type", "#frame", frame), ("texts", "#places")


def places(answer):
    """Of the chosen bone, as the page shows them: before, and then after."""
    return np.array([line.split(": ")[1].split(", ") for line in answer[0].splitlines()], float)


def in_three_js(path, name, seconds, clip=0):
    none = np.zeros(0)
    times = [[none, np.array(seconds) if n == clip else none] for n in range(len(node.key_times([path])[0]))]
    scene, numbers = node.poses([path], times)
    return numbers.reshape(len(seconds), -1, 4, 4)[:, scene["names"].index(name), 3, :3]


@pytest.fixture(scope="module")
def example():
    return runpy.run_path(str(ROOT / "scripts" / "make_example.py"))


@pytest.fixture
def arm(example, tmp_path):
    example["write_glb"](tmp_path / "arm.glb")
    return tmp_path / "arm.glb"


@pytest.mark.long
def test_it_plays_scrubs_orbits_and_goes_to_a_mark(arm, tmp_path):
    fixed = tmp_path / "fixed.glb"
    frame, picture = ("value", "#frame"), ("pixels", "#stage")
    steps = {
        "open": [("open", preview(tmp_path, "fix", arm, "-o", fixed)), frame],
        "play": [("click", "#play"), ("until", "document.getElementById('frame').value > 5"), ("click", "#play")],
        "scrub": [("drag", "#timeline", [0.2, 0.7], [0.999, 0.7]), frame],
        "step": [("press", "ArrowLeft"), ("press", "Shift+ArrowLeft"), frame],
        "list": [("texts", "#events button")],
        "fault": [("click", "#events .fixed"), frame],
        "mark": [("drag", "#timeline", [0.545, 0.18], [0.545, 0.18]), frame],
        "overlaid": [picture],
        "orbit": [("drag", "#stage", [0.5, 0.5], [0.7, 0.5]), picture],
        "zoom": [("scroll", "#stage", -200), picture],
        "beside": [("choose", "#view", "beside"), picture],
        **{at: look("Hand", at) for at in (12, 36.5, 37.25)},
    }
    answers = drive(*(step for own in steps.values() for step in own))
    got = dict(zip(steps, (answers[n - 1] for n in np.cumsum([len(own) for own in steps.values()])), strict=True))
    assert [got[name] for name in ("open", "scrub", "step", "fault", "mark")] == ["1", "72", "70.9", "42", "37"]
    assert got["list"] == ["Largest change: 1.45 m (Hand, frame 37)", "Fixed: sign flip (Forearm, frame 42)"]
    assert len({got[name] for name in ("overlaid", "orbit", "zoom", "beside")}) == 4
    played = np.stack([in_three_js(path, "Hand", np.array([12, 36.5, 37.25]) / 24) for path in (arm, fixed)], axis=1)
    assert np.abs(places(got[12]) - played[0]).max() < 0.001
    assert np.abs([places(got[36.5]), places(got[37.25])] - played[1:]).max() < 0.01  # a degree of the forearm


def test_names_stay_text_and_failed_files_are_listed(tmp_path):
    named, broken = small_bvh(tmp_path / "named.bvh"), tmp_path / "broken.bvh"
    named.write_text(re.sub(r"ROOT \S+", lambda _: f"ROOT {TAG}", named.read_text()))
    broken.write_text("HIERARCHY")
    path = tmp_path / "page.html"
    inputs = broken, named, tmp_path / "missing.glb"
    run("fix", *inputs, "-o", tmp_path / "out", "--dry-run", "-j", 2, "--preview", path, status=2)
    assert not (tmp_path / "out").exists()
    _, bones, events, elements, _, summary = drive(
        ("open", str(path)),
        ("texts", "#bone option"),
        ("texts", "#events button"),
        ("evaluate", "[document.scripts.length, document.images.length]"),
        ("choose", "#file", str(broken)),
        ("texts", "#summary"),
    )
    assert TAG in bones
    assert any("Euler wrap" in event and f"({TAG}, frame 3)" in event for event in events)
    assert elements == [2, 0]
    assert summary[0].startswith("Failed: ")
    assert [len(file["clips"]) for file in files_in(path)] == [1, 0, 0]


@pytest.mark.long
def test_a_wrap_whips_between_its_frames_even_when_the_input_is_overwritten(tmp_path):
    source = tmp_path / "wrap.bvh"
    source.write_text(rows_of_bvh([170, 175, -180, -175]))
    path = preview(tmp_path, "fix", source, "--in-place")
    joint = files_in(path)[0]["clips"][0]["before"]["names"][1]
    answers = drive(("open", path), *look(joint, 2), *look(joint, 2.5))
    (before, after), (whipped, mended) = places(answers[3]), places(answers[6])
    assert np.allclose(before, after)
    assert files_in(path)[0]["clips"][0]["change"]["frame"] == pytest.approx(2.5)
    assert np.allclose(whipped[:2], -mended[:2], atol=0.01 * np.linalg.norm(mended))


@pytest.mark.long
def test_cuts_rates_and_a_new_root_stay_in_step(tmp_path, data):
    walk, out = data / "cmu_12_01.bvh", tmp_path / "out"
    jobs = {
        "trim": ["trim", "--range", "100:300"],
        "rate": ["resample", "--fps", 30],
        "root": ["root", "--mode", "extract"],
        "loop": ["loop", "--find", "--blend", 5, "--range", "190:400"],
    }
    pages = {name: preview(tmp_path, *job, walk, "-o", out, name=name) for name, job in jobs.items()}
    frame = 4 * ((int(files_in(pages["loop"])[0]["clips"][0]["after"]["start"]) + 20) // 4) + 1
    answers = drive(*(step for path in pages.values() for step in [("open", path), *look("LeftFoot", frame)]))
    (joints,) = node._run("bvh_joints.js", walk)
    for name, answer in zip(pages, answers[3::4], strict=True):
        before, after = places(answer)
        assert np.abs(before - joints["LeftFoot"][frame - 1]).max() < 0.02, name
        assert np.abs(after - before).max() < 0.02, name
    assert [files_in(pages[name])[0]["clips"][0]["change"] for name in ("trim", "root")] == [None, None]
    assert {own["foot"] for own in files_in(pages["trim"])[0]["clips"][0]["contacts"]} == {"LeftFoot", "RightFoot"}


@pytest.mark.long
def test_it_changes_clip_and_starts_on_the_largest_change(tmp_path, data):
    fox, out = data / "game" / "Fox.glb", tmp_path / "fox.glb"
    path = preview(tmp_path, "reduce", fox, "-o", out, "--tolerance", 3)
    clips = files_in(path)[0]["clips"]
    shares = [clip["change"]["share"] for clip in clips]
    assert len(clips) > 1
    assert shares == sorted(shares, reverse=True)
    clip, text = clips[-1], fox.read_bytes()
    order = [own["name"] for own in json.loads(text[20 : 20 + int.from_bytes(text[12:16], "little")])["animations"]]
    answers = drive(("open", path), ("choose", "#clip", {"index": len(clips) - 1}), *look("Head", 7))
    played = [in_three_js(own, "Head", [7 / clip["fps"]], order.index(clip["name"]))[0] for own in (fox, out)]
    assert np.abs(places(answers[-1]) - played).max() < 0.001 * clip["size"]


@pytest.mark.long
def test_check_has_one_skeleton_and_a_long_take_is_light(tmp_path, data):
    path = tmp_path / "page.html"
    run("check", data / "cmu_05_20.bvh", "--preview", path, status=1, program=WITHOUT_EXTRAS)
    (clip,) = files_in(path)[0]["clips"]
    assert (clip["after"], clip["change"], clip["losses"]) == (None, None, [])
    assert "error" in {fault["state"] for fault in clip["faults"]}
    preview(tmp_path, "fix", data / "cmu_05_20.bvh", "-o", tmp_path / "out")
    assert path.stat().st_size < 2_000_000


@pytest.mark.long
def test_what_is_left_out_is_said_in_the_run_and_on_the_page(tmp_path, monkeypatch, capsys):
    angles = np.linspace(0, 90, 2000)
    angles[1003:] -= 360
    for name, own in (("long", angles), ("short", [0, 1, 2])):
        (tmp_path / f"{name}.bvh").write_text(rows_of_bvh(own))
    monkeypatch.setattr(recording, "MOST_POSES", 900)
    (clip,) = files_in(preview(tmp_path, "fix", tmp_path / "long.bvh", "-o", tmp_path / "out"))[0]["clips"]
    assert 1003 < clip["change"]["frame"] < 1004  # the wrap survives the thinning
    monkeypatch.setattr(page, "MOST_BYTES", len(json.dumps(clip)))
    capsys.readouterr()
    path = preview(tmp_path, "fix", tmp_path / "short.bvh", tmp_path / "long.bvh", "-o", tmp_path / "out")
    said = capsys.readouterr().err
    assert "leaves out the 1 clip that changed least" in said
    assert "only one frame in 9 is shown" in said
    notice = "texts", "#notice"
    _, thinned, _, lost = drive(("open", path), notice, ("choose", "#file", {"index": 1}), notice)
    assert "only one frame in 9 is shown" in thinned[0]
    assert "leaves out 1 of this file's 1 clips" in lost[0]


@pytest.mark.parametrize("name", ["page.txt", "folder.html", "walk.bvh/page.html", "walk.bvh"])
def test_a_bad_path_is_refused_before_any_work(tmp_path, name, capsys):
    source = small_bvh(tmp_path / "walk.bvh")
    (tmp_path / "folder.html").mkdir()
    assert main(["fix", str(source), "-o", str(tmp_path / "out"), "--preview", str(tmp_path / name)]) == 2
    assert f"--preview {tmp_path / name}" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_blend_shows_what_blender_evaluates_and_an_export_lines_up(example, tmp_path):
    bpy = pytest.importorskip("bpy")
    bpy.ops.wm.read_factory_settings(use_empty=True)
    rig, scene, source = example["build_scene"](), bpy.context.scene, tmp_path / "arm.blend"
    goal = bpy.data.objects.new("Goal", None)
    scene.collection.objects.link(goal)
    for frame, goal.location in ((1, (0.6, 0, 0.5)), (72, (-0.3, 0.5, 0.6))):
        goal.keyframe_insert("location", frame=frame)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "keyed.blend"), copy=True)
    rig.pose.bones["Hand"].constraints.new("IK").target = goal
    bpy.ops.wm.save_as_mainfile(filepath=str(source), copy=True)
    scene.frame_set(20)
    checked, exported = tmp_path / "checked.html", tmp_path / "exported.html"
    run("check", source, "--preview", checked, status=1)
    run("fix", tmp_path / "keyed.blend", "-o", tmp_path / "arm.fbx", "--dry-run", "--preview", exported)
    answers = drive(("open", str(checked)), *look("Hand", 20), ("open", str(exported)), *look("Hand", 20))
    assert np.abs(places(answers[3]) - rig.pose.bones["Hand"].head).max() < 0.001
    before, after = places(answers[7])
    assert np.abs(before - after).max() < 0.002  # though the FBX has Y up, centimetres and a first frame of 0


@pytest.mark.long
def test_an_import_lines_up_wherever_its_keys_begin(tmp_path, data):
    pytest.importorskip("bpy")
    sources = data / "cases" / "offset_keys.gltf", data / "cases" / "late_start.fbx"
    run("fix", *sources, "--format", "blend", "-o", tmp_path / "out", "--preview", tmp_path / "page.html")
    timings = {file["name"]: file["clips"][0] for file in files_in(tmp_path / "page.html")}
    shifts = [timings[str(own)]["timing"]["first"] - timings[str(own)]["after"]["start"] for own in sources]
    assert shifts == [0, 1]


def test_the_extension_holds_the_player(tmp_path):
    built = runpy.run_path(str(ROOT / "scripts" / "build_extension.py"))["build"](tmp_path)
    own = {f"cli/preview/{path.name}" for path in (ROOT / "blender_addon/cli/preview").iterdir() if path.is_file()}
    with zipfile.ZipFile(built) as archive:
        assert own <= set(archive.namelist())
