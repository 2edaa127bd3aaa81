"""One seed from start to end: its scene, its jobs, and the promises that they break."""

import traceback
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from tests.addon.scenes import bpy

from . import clip_jobs
from .building import build
from .claims import OF_EVERY_REPORT
from .dice import Dice
from .jobs import JOBS
from .linking import as_overrides
from .promises import OF_EVERY_JOB
from .trial import Trial

_OVERRIDDEN, _REOPENED = 0.1, 0.15  # shares of the scenes; the second includes the first
_WITH_A_CLIP_JOB = 0.5


class Breach(NamedTuple):
    seed: int
    job: str
    promise: str
    detail: str


def _say_nothing(line):
    pass


def _tell_report(report, say):
    say(f"  {report}")
    for heading in ("fixed", "faults", "skipped", "warnings"):
        for entry in getattr(report, heading):
            say(f"    {heading}: {entry}")


def run(seed, say=_say_nothing, most_jobs=None):
    """The breaches of the first job that has any. With `most_jobs=0`, the seed's scene is only built."""
    dice = Dice(seed)
    built, throw = build(dice), dice.apart("files").random()
    say("\n".join(built.story))
    with TemporaryDirectory() as folder:
        if throw < _OVERRIDDEN:
            say("Every object is a library override")
            as_overrides(Path(folder))
        return _run_jobs(seed, dice, built, Path(folder) if throw < _REOPENED else None, say, most_jobs)


def _run_jobs(seed, dice, built, folder, say, most_jobs):
    for _ in range(dice.pick(1, 2, 2, 3))[:most_jobs]:
        (job,) = dice.choices(JOBS, [job.weight for job in JOBS])
        name, options = job.call.__name__, job.options(dice, bpy.context.scene)
        say(f"{name}(scene, **{options})" + ", then saved and reopened" * bool(folder))
        try:
            trial = Trial(built, job.call, options, folder)
        except Exception as error:  # every scene and option here is valid, so no job may refuse one
            say(traceback.format_exc())
            return [Breach(seed, name, "raises_nothing", repr(error))]
        _tell_report(trial.report, say)
        promises = (*job.promises, *OF_EVERY_JOB, *OF_EVERY_REPORT)
        if breaches := [Breach(seed, name, own.__name__, detail) for own in promises for detail in own(trial)]:
            return breaches
        trial.hand_over()
    return _run_clip_job(seed, dice.apart("clips"), built, folder, say) if most_jobs is None else []


def _run_clip_job(seed, dice, built, folder, say):
    """These cut and add tracks, which no later job could be judged by, so one of them comes last."""
    if not dice.chance(_WITH_A_CLIP_JOB):
        return []
    job = dice.choice(clip_jobs.JOBS)
    name, options = job.call.__name__, job.options(dice, bpy.context.scene)
    gait = job.gait(dice, bpy.context.scene) if dice.chance(job.walkers) else None
    say(f"{name}(scene, **{options})" + f", with a character: {gait}" * bool(gait))
    try:
        trial = clip_jobs.ClipTrial(built, job.call, options, gait, folder)
    except Exception as error:
        say(traceback.format_exc())
        return [Breach(seed, name, "raises_nothing", repr(error))]
    if trial.refusal:
        say(f"  refused: {trial.refusal}")
    else:
        _tell_report(trial.report, say)
    promises = (clip_jobs.a_refusal_is_clean,) if trial.refusal else job.promises
    return [Breach(seed, name, own.__name__, detail) for own in promises for detail in own(trial)]
