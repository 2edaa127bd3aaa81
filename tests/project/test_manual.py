"""The README and the manual: examples run, links lead somewhere, and no flag or fault is left out."""

import json
import re
import shlex
import sys

import numpy as np
import pytest
from quatinterp_blender.cli import arguments
from quatinterp_blender.files.suffixes import FORMATS

from quatinterp_core.jobs.report import KINDS
from quatinterp_core.jobs.table import JOBS
from tests import node
from tests.addon.cli.command import run
from tests.motion import ROOT, degrees_apart

PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_python_examples(project, page):
    code = "\n".join(blocks(page, "python"))
    if "import bpy" in code:
        pytest.importorskip("bpy", exc_type=ImportError)
    assert "assert " in code
    run("-c", code, program=[sys.executable], cwd=project)


def examples(page):
    """Each command, as words, and what the page says that it prints."""
    typed = (example for block in blocks(page, "console") for example in re.split(r"^\$ ", block, flags=re.M)[1:])
    return [(shlex.split(command), shown) for command, _, shown in (example.partition("\n") for example in typed)]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "console")])
def test_console_examples(project, page):
    """In their order, since each may use the files of those before it."""
    for (program, *words), shown in examples(page):
        if any(word.endswith(".blend") for word in words):
            pytest.importorskip("bpy", exc_type=ImportError)
        if program == "gltfpack":
            if not node.INSTALLED:
                pytest.skip("needs gltfpack: npm install --prefix tests/node --no-package-lock")
            run(*words, program=["node", ROOT / "tests/node/node_modules/gltfpack/cli.js"], cwd=project)
            continue
        assert program == "quatinterp"
        printed = run(*words, status=int("error:" in shown), cwd=project).stdout.replace("\\", "/")
        if "--jobs" in words:  # files finish in any order
            assert sorted(printed.splitlines()) == sorted(shown.splitlines())
        else:
            assert printed == shown if shown else json.loads(printed)["files"][0]["status"] == "done"


def test_no_command_is_shown_without_being_run():
    shown = [(page, block) for page in PAGES for block in blocks(page, "sh") if re.search(r"quatinterp \w", block)]
    assert shown == [("README.md", blocks("README.md", "sh")[0])]


def test_the_pre_commit_hook_checks_every_format(project):
    hook = dict(re.findall(r"^[- ] (\w+): (.*)", (ROOT / ".pre-commit-hooks.yaml").read_text("utf-8"), re.M))
    assert f"id: {hook['id']}" in blocks("farm.md", "yaml")[0]
    assert all(re.search(hook["files"], f"Walk{suffix.upper()}") for suffix in FORMATS)
    assert not re.search(hook["files"], "walk.bvh.txt")
    run(*hook["entry"].split()[1:], "example/walk.glb", cwd=project)
    run(*hook["entry"].split()[1:], "example/walk.glb", "example/arm.glb", status=1, cwd=project)


def test_what_the_readme_says_its_first_command_prints(project):
    command = blocks("README.md", "sh")[0].rpartition("quatinterp ")[2]
    assert run(*command.split(), cwd=project).stdout.replace("\\", "/") == blocks("README.md", "text")[0]


def test_the_example_whips_round_in_a_player_until_the_first_command(project):
    command = blocks("README.md", "sh")[0].rpartition("quatinterp ")[2].split()
    run(*command, cwd=project)
    before, after = (node.play(project / name, 24)["Wave", "Forearm"] for name in (command[1], command[-1]))
    travel_before, travel_after = (degrees_apart(poses[32:42], poses[33:43]).sum() for poses in (before, after))
    assert travel_before > 270 and travel_after < 90
    assert degrees_apart(np.delete(before, np.s_[33:42], 0), np.delete(after, np.s_[33:42], 0)).max() < 1e-3


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[page].read_text("utf-8")):
        target = PAGES[page].parent / name if name else PAGES[page]
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_every_flag_and_fault_is_described(capsys):
    for command in (name for name, job in JOBS.items() if job.command):
        with pytest.raises(SystemExit):
            arguments.parser().parse_args([command, "--help"])
    flags = set(re.findall(r"--[a-z][a-z-]+", capsys.readouterr().out)) - {"--help", "--output"}
    assert flags == set(re.findall(r"--[a-z][a-z-]+", PAGES["reference.md"].read_text("utf-8")))
    assert [kind for kind in KINDS if f"`{kind}`" not in PAGES["reference.md"].read_text("utf-8")] == []
