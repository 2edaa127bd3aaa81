"""What each job needs of a scene. One that only gives tracks new keys needs no row here."""

from __future__ import annotations

from collections.abc import Callable

from quatinterp_core.jobs import check, convert, plant, resample, retime, root
from quatinterp_core.jobs.options import BaseOptions
from quatinterp_core.jobs.running import Outcome

from . import rewriting
from .convert import converting, spares
from .cutting import preparing
from .plant import planting
from .progress import Steps
from .rate import retiming
from .request import Request
from .root import moving
from .tracks import selecting

Procedure = Callable[[Request], Steps[Outcome]]
"""It reads the target, performs the job, writes through `request.edit`, and has the result judged."""


def _rewrite(request: Request) -> Steps[Outcome]:
    if request.job.prepare:
        return (yield from preparing.cut_and_rewrite(request))
    selection = selecting.select(request.target, request.bones, request.options.vectors)
    outcome = yield from rewriting.rewrite(request, selection)
    outcome.report.skipped += selection.skipped
    return outcome


def _check(request: Request) -> Steps[Outcome]:
    """Keys for a rotation mode that is not in use are faults here, where other jobs skip them."""
    selection = selecting.select(request.target, request.bones, request.options.vectors)
    outcome = yield from rewriting.rewrite(request, selection)
    outcome.report.faults += [*selection.unused.values(), *spares.faults(request.target, request.bones)]
    outcome.report.skipped += [
        skip for skip in selection.skipped if skip not in selection.unused and skip.channel != "location"
    ]
    return outcome


def _resample(request: Request) -> Steps[Outcome]:
    assert isinstance(request.options, resample.Options)
    return retiming.retime(request, request.options.fps) if request.options.fps else _rewrite(request)


_PROCEDURES: dict[type[BaseOptions], Procedure] = {
    check.Options: _check,
    convert.Options: converting.convert,
    plant.Options: planting.plant,
    resample.Options: _resample,
    retime.Options: retiming.change_rate,
    root.Options: moving.move,
}


def of(options: BaseOptions) -> Procedure:
    return _PROCEDURES.get(type(options), _rewrite)
