"""What a report says has changed, held to what Blender plays. Angles here are degrees."""

import numpy as np

from tests.addon.scenes import bpy

from .promises import SAME, frames_held, label, movements
from .trial import is_whole

_SAME_PLACE = 2e-4  # units: `SAME` at the end of an arm of one unit
_NOWHERE = (0.0, "nowhere")


def _largest_change(trial, meant, in_range_only):
    changes = [_NOWHERE]
    for subject, new in trial.after.items():
        if new.kind != "constraint":  # its action counts as an unplayed track
            is_seen = new.in_range & is_whole(4 * new.frames) & ~trial.awaits_a_cut(new.frames)
            angles = new.turned_from(meant[subject]) * (is_seen if in_range_only else True)
            changes.append((angles.max(), f"{label(subject)}, f{new.frames[angles.argmax()]:g}"))
    return max(changes)


def _claim(trial, name):
    claimed = np.degrees(getattr(trial.report, name))
    return claimed, SAME + claimed / 1000, f"reports {claimed:.4g}° ({getattr(trial.report, name + '_at')})"


def _is_ever_undefined(trial, meant):
    return any(np.any(take.undefined) for take in (*meant.values(), *trial.after.values()))


def _hidden_turns(trial, name, meant):
    (claimed, slack, words), (moved, where) = _claim(trial, name), _largest_change(trial, meant, in_range_only=True)
    if not claimed >= moved - slack:
        yield f"{words}, but {moved:.4g}° moved ({where})"


def _invented_turns(trial, name, meant):
    """A movement just beyond the owner's own keys and strips is real too, so the report may count it."""
    (claimed, slack, words), (moved, where) = _claim(trial, name), _largest_change(trial, meant, in_range_only=False)
    if not claimed <= (180 if _is_ever_undefined(trial, meant) else moved) + slack:
        yield f"{words}, but only {moved:.4g}° moved ({where})"


def max_change_hides_nothing(trial):
    yield from _hidden_turns(trial, "max_change", trial.before)


def max_change_invents_nothing(trial):
    yield from _invented_turns(trial, "max_change", trial.before)


def max_job_change_hides_nothing(trial):
    if trial.baseline:
        yield from _hidden_turns(trial, "max_job_change", trial.baseline)


def max_job_change_invents_nothing(trial):
    if trial.baseline:
        yield from _invented_turns(trial, "max_job_change", trial.baseline)


def _largest_movement(trial, where):
    found = [_NOWHERE]
    for subject, take, moved in movements(trial, trial.baseline):
        found.append(((moved * where).max(), f"{label(subject)}, f{take.frames[(moved * where).argmax()]:g}"))
    return max(found)


def _movement_claim(trial):
    return f"reports {trial.report.max_movement:.4g} units ({trial.report.max_movement_at})"


def max_movement_hides_nothing(trial):
    """Of any origin, head or tail, on the whole frames of the scene's range."""
    if not trial.baseline:
        return
    scene, frames = bpy.context.scene, trial.frames
    rendered = is_whole(frames) & (frames >= scene.frame_start) & (frames <= scene.frame_end)
    frames_held[max_movement_hides_nothing.__name__] += int(rendered.sum())
    moved, where = _largest_movement(trial, rendered)
    if not trial.report.max_movement >= moved * 0.999 - _SAME_PLACE:
        yield f"{_movement_claim(trial)}, but {moved:.4g} moved ({where})"


def max_movement_invents_nothing(trial):
    """A track that nothing plays now would move something if it were played, so the report may count it."""
    if not trial.baseline or trial.changed_what_is_unplayed() or _is_ever_undefined(trial, trial.baseline):
        return
    frames_held[max_movement_invents_nothing.__name__] += len(trial.frames)
    moved, where = _largest_movement(trial, True)
    if not trial.report.max_movement <= moved * 1.02 + _SAME_PLACE:
        yield f"{_movement_claim(trial)}, but only {moved:.4g} moved ({where})"


OF_EVERY_REPORT = (
    max_change_hides_nothing,
    max_change_invents_nothing,
    max_job_change_hides_nothing,
    max_job_change_invents_nothing,
    max_movement_hides_nothing,
    max_movement_invents_nothing,
)
