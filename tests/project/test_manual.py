"""The README and the manual: examples run, links lead somewhere, and no flag or fault is left out."""

import re
import shlex
import sys

import numpy as np
import pytest
from quatinterp_blender.cli import arguments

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


@pytest.mark.parametrize(
    "example",
    [example for page in PAGES for block in blocks(page, "console") for example in block.split("$ quatinterp ")[1:]],
    ids=lambda example: example.splitlines()[0],
)
def test_console_examples(project, example):
    command, _, shown = example.partition("\n")
    if ".blend" in command:
        pytest.importorskip("bpy", exc_type=ImportError)
    printed = run(*shlex.split(command), status=int("error:" in shown), cwd=project).stdout
    assert printed.replace("\\", "/") == shown if shown else "failed" not in printed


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
    assert flags == set(re.findall(r"--[a-z][a-z-]+", PAGES["command-line.md"].read_text("utf-8")))
    assert [kind for kind in KINDS if f"`{kind}`" not in PAGES["jobs.md"].read_text("utf-8")] == []
