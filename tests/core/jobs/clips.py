"""Building clips by hand, and running a job on them through the table."""

import numpy as np

from quatinterp_core.animation import modes
from quatinterp_core.animation.channel import LINEAR, Channel
from quatinterp_core.animation.clip import Clip, Style
from quatinterp_core.animation.names import Place
from quatinterp_core.animation.track import Track
from quatinterp_core.jobs import measuring
from quatinterp_core.jobs.table import JOBS, perform

_RESTS = {modes.QUATERNION: (1.0, 0.0, 0.0, 0.0), modes.AXIS_ANGLE: (0.0, 0.0, 1.0, 0.0)}


def track(frames, values, mode=modes.QUATERNION, name="Bone", kind=LINEAR, **more):
    """`values` has a row for each key. Euler angles are in degrees."""
    frames, values = np.asarray(frames, float), np.asarray(values, float)
    values = np.radians(values) if len(mode) == 3 else values
    flat = np.zeros(len(frames))
    channels = tuple(Channel.through(frames, own, flat, flat, kind) for own in values.T)
    return Track(Place("Clip", name), mode, channels, _RESTS.get(mode, (0.0,) * 3), name, name, **more)


def clip(*tracks, style=None, **more):
    first, last = min(own.times[0] for own in tracks), max(own.times[-1] for own in tracks)
    return Clip("Clip", 24.0, first, last, style or Style(), tracks, **more)


def run(job, given, context=None, **options):
    """The tracks and the report."""
    options = JOBS[job].options(**options)
    outcome = perform(JOBS[job], [given], options, context)
    measuring.measure(outcome, options.reports_tips)
    return outcome.clips[0].tracks, outcome.report


def poses(own, frames):
    return modes.to_quats(own.mode, own.play(np.asarray(frames, float))).T


def kinds(faults):
    return [(fault.kind, fault.frame) for fault in faults]
