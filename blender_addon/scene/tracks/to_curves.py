"""Tracks written back to their F-curves."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from quatinterp_core.animation.channel import BEZIER
from quatinterp_core.animation.track import Track

from ..fcurves import actions, keys
from ..fcurves.edit import Edit
from .selecting import Binding, Selection

if TYPE_CHECKING:
    from bpy.types import Action

_HANDLES = ("left_times", "left_values", "right_times", "right_values")


def write_track(edit: Edit, binding: Binding, track: Track, exact: bool = True, action: Action | None = None) -> None:
    """Put `track` in the place of the binding's, in its own action or in a copy of that."""
    curves = actions.curves_by_slot(action or binding.action)[binding.slot]
    own = [curves.find(binding.path, index=i) for i in range(len(track.channels))]
    for i, (curve, channel, old) in enumerate(zip(own, track.channels, binding.track.channels, strict=True)):
        if channel is None or channel is old:
            continue
        if curve is None:
            curve = actions.new_curve(curves, binding.path, i, next(c for c in own if c is not None))
            edit.on_failure(curves.remove, curve)
        edit.write(curve, channel, exact, old)


def write_tracks(edit: Edit, selection: Selection, tracks: list[Track], *, copy: bool = False) -> dict[Action, Action]:
    """Write the tracks that changed. Returns the copy of each action, if copies are asked for."""
    changed = [(b, track) for b, track in zip(selection.bindings, tracks, strict=True) if track is not b.track]
    originals = dict.fromkeys(binding.action for binding, _ in changed) if copy else {}
    copies = {action: edit.copy(action, selection.owners) for action in originals}
    for binding, track in changed:
        write_track(edit, binding, track, action=copies.get(binding.action))
    edit.publish()
    return copies


def with_settled_handles(binding: Binding, repaired: Track) -> Track:
    """A repaired track with its automatic handles worked out anew, since the fault had bent them.

    They stay as they are where that would move the pose at another component's key.
    """
    if not repaired.aligned or not any((channel.interpolation == BEZIER).any() for channel in repaired.keyed):
        return repaired
    curves, channels = actions.curves_by_slot(binding.action)[binding.slot], list(repaired.channels)
    with Edit() as trial:
        write_track(trial, binding, repaired, exact=False)
        for i, (channel, old) in enumerate(zip(channels, binding.track.channels, strict=True)):
            if channel is not None and channel is not old:
                curve = curves.find(binding.path, index=i)
                assert curve
                settled = keys.read(curve)
                channels[i] = replace(channel, **{name: getattr(settled, name) for name in _HANDLES})
        trial.take_back()
    return repaired.with_channels(channels)
