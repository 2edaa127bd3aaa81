"""What jobs promise. Each takes a `Trial`, and yields a line for every breach. Angles here are degrees."""

import re
from collections import Counter

import numpy as np

from tests.addon.scenes import bpy
from tests.motion import degrees_apart

from . import recording, tracks
from .trial import is_whole

SAME = 0.01  # float32 keys, times and matrices; a tenth of a pixel at a thousand pixels to the radian is 0.006°
ROUNDING = 0.001
BAKED = 1.5  # frames between keys

frames_held = Counter()  # by promise, to show that none of them is met by judging nothing


def label(subject):
    return " / ".join(filter(None, subject))


def held(promise, subject, take, other, where, limit, turns_only=False):
    """A breach, if the take is further than `limit` from the other at any of the frames that `where` marks."""
    where = np.broadcast_to(where, take.frames.shape)
    frames_held[promise.__name__] += int(where.sum())
    moved = np.where(where, take.turned_from(other) if turns_only else take.moved_from(other), 0)
    if not moved.max() <= limit:
        what = "location, in radians," if take.turned_from(other)[moved.argmax()] <= limit else take.kind
        yield f"{label(subject)}: {what} is {moved.max():.4g}° off at f{take.frames[moved.argmax()]:g}"


def _everywhere(conditions):
    return np.all(list(conditions), axis=0)


def check_changes_nothing(trial):
    if trial.keys_after_check != trial.old_keys:
        yield "check changed a curve"


def the_rest_is_untouched(trial):
    """Skipped tracks and other channels stay bit for bit, and what no changed track feeds plays as it did."""
    spiked = {tracks.name_of(fault) for fault in trial.report.fixed if fault.kind == "spike"}
    for track in sorted(trial.changed):
        if track in trial.skipped or track not in trial.built.modes.keys() | spiked:
            yield f"{label(track)} was changed, though it is {'skipped' if track in trial.skipped else 'no rotation'}"
    for subject, old in trial.before.items():
        if not trial.changed_layers(old):
            may_move = any(action in old.names and name == "location" for action, _, name in spiked)
            yield from held(the_rest_is_untouched, subject, trial.after[subject], old, True, ROUNDING, may_move)


def fix_moves_no_keyed_pose(trial):
    clashes = [fault for fault in trial.report.fixed if fault.kind == "strip_clash"]
    for subject, old in trial.before.items():
        if layers := trial.changed_layers(old):
            # Outside its strip, where its frames stand still, a track has no key.
            where = np.any([trial.on_key(track, own) & (np.gradient(own) != 0) for track, own in layers], axis=0)
            # Another layer that is between the keys of a fault has to move: that is the repair. Blender smooths
            # automatic handles along the whole curve, so between its other keys it may move a little too.
            where &= _everywhere(~trial.in_repair(*layer, beside=np.inf) for layer in layers)
            # So has a blend that went the long way round, and is listed as fixed.
            if any(fault.object in old.names and tracks.name_of(fault) in dict(old.layers) for fault in clashes):
                where &= np.logical_not(old.blending)
            yield from held(fix_moves_no_keyed_pose, subject, trial.after[subject], old, where, SAME)


def reduce_stays_in_tolerance(trial):
    if "tolerance" not in trial.options:
        return
    limit = np.degrees(trial.options["tolerance"]) + ROUNDING
    for subject, meant in trial.repaired.items():
        if trial.changed_layers(meant):
            where = is_whole(meant.frames) & meant.in_range
            yield from held(
                reduce_stays_in_tolerance,
                subject,
                trial.after[subject],
                meant,
                where,
                limit,
                turns_only="distance" in trial.options,
            )


def skipped_tracks_are_untouched(trial):
    for track in sorted(trial.changed & trial.skipped):
        yield f"{label(track)} was changed, though it is skipped"


def movements(trial, meant):
    """For each object and bone: its take, and how far its origin, head or tail has moved in the world at each frame."""
    owners = {subject: take for subject, take in meant.items() if take.points is not None}
    # Constraints carry a pose that only rounding decides to other objects.
    undefined = np.any([own.undefined | trial.after[subject].undefined for subject, own in owners.items()], axis=0)
    for subject, take in owners.items():
        yield subject, take, np.linalg.norm(trial.after[subject].points - take.points, axis=2).max(axis=1) * ~undefined


def reduce_stays_in_distance(trial):
    """In the world, unless a warning names something other than constraints as not measured.

    Between frames it is twice the distance. What a constraint carries is held on whole frames alone.
    """
    if any(own.startswith("not measured") and "constraints" not in own for own in trial.report.warnings):
        return
    for subject, meant, moved in movements(trial, trial.repaired):
        frames_held[reduce_stays_in_distance.__name__] += int(meant.in_range.sum())
        between = 0 if recording.is_carried(subject[0]) else 0.5
        moved = moved * meant.in_range * np.where(is_whole(meant.frames), 1, between)
        if not moved.max() <= trial.options["distance"] + np.radians(ROUNDING):
            yield f"{label(subject)} is {moved.max():.4g} units off at f{meant.frames[moved.argmax()]:g}"


def resample_keeps_keyed_poses(trial):
    if trial.options.get("step", 1) != 1:
        return  # the user asked for keys elsewhere
    for subject, old in trial.before.items():
        if layers := trial.changed_layers(old):
            # Between its keys a layer follows the new spline, which is what was asked for.
            where = _everywhere(trial.on_key(*layer) for layer in layers)
            # Keys between frames that are closer together than the step are what a step of one frame thins out.
            where &= _everywhere(is_whole(own) | ~trial.is_crowded(track, own) for track, own in layers)
            yield from held(resample_keeps_keyed_poses, subject, trial.after[subject], old, where, SAME)


def outside_the_range_stays(trial):
    if not trial.options.get("frame_range"):
        return
    first, last = trial.options["frame_range"]

    def is_outside(track, frames):
        own = trial.in_first_cycle(track, frames)  # a loop repeats whatever was changed in the range
        # A faulty step that reaches into the range cannot be repaired by halves.
        outside = ((own < first) | (own > last)) & ~trial.in_repair(track, frames, beside=0)
        for held in recording.frames_stepped_to(track, own):  # a Stepped modifier shows an earlier frame
            outside &= (held <= first) | (held >= last)
        return outside

    for subject, old in trial.before.items():
        if layers := trial.changed_layers(old):
            where = _everywhere(is_outside(*layer) for layer in layers)
            yield from held(outside_the_range_stays, subject, trial.after[subject], old, where, SAME)


def _is_named(trial, take):
    # The warning that restates `max_change` would excuse any damage at all, so it does not count.
    causes = [warning for warning in trial.report.warnings if not warning.startswith("the motion differs")]
    words = set(re.findall(r"\w+", " ".join(causes)))
    return take.names & words or trial.skipped & {track for track, _ in take.layers}


def _survives_a_new_rate(trial, track, old_frames, new_frames):
    """Baked keys are samples: a spline through them gives the new ones, and is bound only where the two coincide."""
    widths = np.diff(trial.keys(track), prepend=-np.inf, append=np.inf)
    baked = widths[trial.step_of(track, old_frames)] <= BAKED
    coincides = trial.on_key(track, old_frames) & is_whole(new_frames)
    return (coincides | ~baked) & ~trial.in_repair(track, old_frames)


def new_rate_plays_the_same(trial):
    """But for its repair, after which Blender smooths automatic handles along the whole curve."""
    for subject, old in (trial.baseline or trial.before).items():
        new = trial.after[subject]
        if _is_named(trial, old):
            continue
        if [track for track, _ in old.layers] != [track for track, _ in new.layers]:
            yield f"{label(subject)}: its strips are no longer the same"
            continue
        where = is_whole(new.frames) & new.in_range
        for (track, old_frames), (_, new_frames) in zip(old.layers, new.layers, strict=True):
            if track in trial.changed:
                where &= _survives_a_new_rate(trial, track, old_frames, new_frames)
        yield from held(new_rate_plays_the_same, subject, new, old, where, SAME)


def new_rate_keeps_locations(trial):
    """Also at the frames where baked rotations are free to differ."""
    for subject, old in trial.before.items():
        new = trial.after[subject]
        # Y is where drivers put a rotation's value, so it is judged with the rotations.
        moved = np.abs(new.places - old.places)[:, 0] * (is_whole(new.frames) & new.in_range & ~np.array(old.undefined))
        if moved.max() > np.radians(SAME) and not _is_named(trial, old):
            yield f"{label(subject)} is {moved.max():.4g} units off at f{new.frames[moved.argmax()]:g}"


def convert_plays_the_same(trial):
    """But for what it repairs, and the fades that it warns of. A driver that it names may enlarge the error."""
    limit = np.degrees(trial.options["tolerance"]) + ROUNDING
    repaired = set(map(tracks.name_of, trial.report.fixed))
    fades = " ".join(warning for warning in trial.report.warnings if "a different path" in warning)
    for subject, old in trial.before.items():
        if not repaired & {track for track, _ in old.layers}:
            where = np.logical_not(old.blending & any(name in fades for name in old.names)) & old.in_range
            gain = 3 if any(f"the driver of {subject[0]}" in warning for warning in trial.report.warnings) else 1
            yield from held(convert_plays_the_same, subject, trial.after[subject], old, where, gain * limit)
    for track, (successor, mode) in trial.now.items():
        if track not in trial.skipped and trial.options["mode"] not in (mode, "BEST_EULER"):
            yield f"{label(successor)} is in {mode} mode, and is not skipped"


def loops_are_closed_or_named(trial):
    """A track that nothing repeats must meet itself over the keys of its action."""
    said, curves = " ".join(trial.report.warnings), tracks.all_curves()
    pops = {tracks.name_of(fault) for fault in trial.new_check.errors if fault.kind == "seam_pop"}
    constraints = [own for obj in bpy.context.scene.objects for own in tracks.action_constraints(obj)]
    by_constraints = {own.action.name for own in constraints}  # no part of a scene
    for track, mode in trial.built.modes.items():
        if track in trial.skipped or f"{track[2]}: it keeps its turn" in said or track[0] in by_constraints:
            continue
        if track in pops:
            yield f"{label(track)} still pops"
        if not any(state["modifiers"] for state in trial.old_keys[track].values()) and not recording.is_in_a_strip(
            track[0]
        ):
            together = [own for own in trial.old_keys if own[0] == track[0] and (own in trial.now or "loc" in own[2])]
            keys = np.concatenate([tracks.keyed_frames(trial.new_keys[own]) for own in together])
            gap = degrees_apart(*tracks.own_poses(curves[track], mode, np.array([keys.min(), keys.max()])))
            frames_held[loops_are_closed_or_named.__name__] += 1
            if not gap <= SAME:
                yield f"{label(track)} ends {gap:.4g}° from its start"


def no_new_error(trial):
    renamed = {track: successor for track, (successor, _) in trial.now.items()}  # only rotations get other names
    old = [(fault.kind, tracks.name_of(fault)) for fault in trial.old_check.errors]
    known = {(kind, renamed.get(track, track)) for kind, track in old}
    for fault in trial.new_check.errors:
        if (fault.kind, tracks.name_of(fault)) not in known:
            yield str(fault)


def spins_survive(trial):
    """Faults unwind a spin, so a job may bring its angle nearer to the one meant, but never a half turn further."""
    for track, spin in trial.built.spins.items():
        meant, old, new = np.degrees([spin.angle, trial.old_turns[track], trial.new_turns[track]])
        frames_held[spins_survive.__name__] += 1
        if abs(new - meant) > abs(old - meant) + 180:
            yield f"{label(track)}: a spin of {meant:.0f}° played {old:.0f}°, and now plays {new:.0f}°"


OF_EVERY_JOB = (check_changes_nothing, no_new_error, spins_survive)
