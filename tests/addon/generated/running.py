"""One seed from start to end: its scene, its jobs, and the promises that they break."""

import traceback
from typing import NamedTuple

from tests.addon.scenes import bpy

from .building import build
from .dice import Dice
from .jobs import JOBS
from .promises import OF_EVERY_JOB
from .trial import Trial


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
    built = build(dice)
    say("\n".join(built.story))
    for _ in range(dice.pick(1, 2, 2, 3))[:most_jobs]:
        (job,) = dice.choices(JOBS, [job.weight for job in JOBS])
        name, options = job.call.__name__, job.options(dice, bpy.context.scene)
        say(f"{name}(scene, **{options})")
        try:
            trial = Trial(built, job.call, options)
        except Exception as error:  # every scene and option here is valid, so no job may refuse one
            say(traceback.format_exc())
            return [Breach(seed, name, "raises_nothing", repr(error))]
        _tell_report(trial.report, say)
        promises = (*job.promises, *OF_EVERY_JOB)
        if breaches := [Breach(seed, name, own.__name__, detail) for own in promises for detail in own(trial)]:
            return breaches
        trial.hand_over()
    return []
