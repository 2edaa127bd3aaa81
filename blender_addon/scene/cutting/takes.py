"""A take is all that a clip's cut applies to: a slot of an action, and the slots that play with it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from quatinterp_core.animation import modes
from quatinterp_core.animation.clip import Clip
from quatinterp_core.animation.names import Place, printable
from quatinterp_core.animation.reshaping import Cut
from quatinterp_core.animation.track import Track
from quatinterp_core.jobs.report import Skipped

from ..fcurves import actions, keys, saved_changes
from ..fcurves.actions import Key, Use
from ..fcurves.edit import Edit
from ..rate.setting import set_range
from ..rig.bones_as_joints import Rigs
from ..tracks import as_clips, numbers
from ..tracks.selecting import Selection
from . import curves, strips

if TYPE_CHECKING:
    from bpy.types import Action, FCurve, Object, Scene


def _curves(key: Key) -> list[FCurve]:
    own = actions.curves_by_slot(key[0]).get(key[1])
    return actions.looked_up(own) if own else []


@dataclass(frozen=True)
class Take:
    lead: Key
    uses: dict[Key, list[Use]]  # of each of its slots

    def on(self, copies: dict[Action, Action]) -> Take:
        """The same slots of the copies, with the uses that those have taken over."""
        uses = {}
        for (action, slot), own in self.uses.items():
            new = copies.get(action, action)
            uses[new, slot] = [replace(use, action=new) for use in own if use.holder.action == new]
        return Take((copies.get(self.lead[0], self.lead[0]), self.lead[1]), uses)

    def plain_tracks(self, but: frozenset[object] = frozenset()) -> Iterator[Track]:
        """Each keyed property as mere numbers, but for those with these addresses."""
        for key, uses in self.uses.items():
            for place, source in numbers.sources_in(key, uses):
                if (*key, source.path) not in but:
                    channels = tuple(keys.read_together(source.curves.values()))
                    yield Track(place, modes.NUMBERS, channels, (0.0,) * len(channels), (*key, source.path))


def of(selection: Selection) -> list[Take]:
    found: dict[Key, dict[Key, list[Use]]] = {}
    for key, uses in selection.uses.items():
        if _curves(key):
            found.setdefault(selection.leads.get(key, key), {})[key] = uses
    return [Take(lead, uses) for lead, uses in found.items()]


def _fitting_rigs(action: Action) -> list[Object]:
    import bpy

    rigs = saved_changes.without_references([obj for obj in bpy.data.objects if obj.pose])
    return [obj for obj in rigs if actions.suits(action, obj)][:1]


def whole_clip(take: Take, tracks: tuple[Track, ...], scene: Scene, rigs: Rigs) -> Clip:
    """With all else that the take keys among its fixed tracks. A spare action is read on a rig that it fits."""
    action, owners = take.lead[0], [use.owner for use in take.uses.get(take.lead, ())]
    owners = owners or (_fitting_rigs(action) if take.lead in take.uses else [])
    clip = as_clips.clip_on(take.lead, owners, tracks, scene, rigs)
    others = take.plain_tracks(frozenset(track.address for track in (*clip.tracks, *clip.fixed)))
    clip = replace(clip, fixed=(*clip.fixed, *others))
    ends = [frame for key in take.uses for curve in _curves(key) if _has_points(curve) for frame in curve.range()[:]]
    return clip if action.use_frame_range or not ends else replace(clip, start=min(ends), end=max(ends))


def _has_points(curve: FCurve) -> bool:
    return bool(len(curve.keyframe_points) or len(curve.sampled_points))


def _is_read_outside(use: Use, cut: Cut) -> bool:
    """Whether it is an Action constraint that would give other poses."""
    if not use.in_constraint:
        return False
    ends = use.holder.frame_start, use.holder.frame_end
    return bool(cut.shift) or min(ends) < cut.first or max(ends) > cut.last


def _obstacles(take: Take, cut: Cut, copy: bool) -> Iterator[tuple[Place, str]]:
    for (action, slot), uses in take.uses.items():
        if reason := actions.why_read_only(action, []):
            yield Place(action.name), reason
            continue
        for use in uses:
            if not copy and _is_read_outside(use, cut):
                name = printable(use.owner.name)
                yield Place(action.name), f"an Action constraint of {name} reads its frames: work on a copy"
        for curve in _curves((action, slot)):
            if reason := curves.why_uncut(curve, cut):
                yield Place(action.name, "", curve.data_path), reason


def refusal(take: Take, cut: Cut, copy: bool) -> Skipped | None:
    """The first thing in the take that cannot be cut."""
    for place, reason in _obstacles(take, cut, copy):
        return Skipped.at(place, f"none of {printable(take.lead[0].name)} was cut, since {reason}")
    return None


def cut_keys_and_strips(edit: Edit, take: Take, cut: Cut, old_end: float) -> list[str]:
    """Returns warnings."""
    warnings = []
    for key, uses in take.uses.items():
        split = [curve for curve in _curves(key) if curves.cut_curve(edit, curve, cut)]
        if split:
            place = Place(key[0].name, "", split[0].data_path)
            more = f" (and {len(split) - 1:,} more curves)" * (len(split) > 1)
            warnings.append(f"{place}{more}: the cut splits an easing, which now has a key on every quarter frame")
        for use in uses:
            if not use.in_constraint and use.holder != use.owner.animation_data:
                warnings += strips.follow(edit, use, cut, old_end)
    return warnings


def cut_markers_and_range(edit: Edit, action: Action, cuts: dict[Key, Cut]) -> list[str]:
    """All slots of an action share these, so they follow only if all are cut in step. Returns warnings."""
    slots = [(action, slot) for slot, own in actions.curves_by_slot(action).items() if len(own)]
    own = [cuts[key] for key in slots if key in cuts]
    if len(own) < len(slots) or len({round(cut.shift, 3) for cut in own}) > 1:
        warning = (
            f"{printable(action.name)}: its markers and frame range stay, since its slots were not all cut alike: "
            "move them by hand"
        )
        return [warning] if action.use_frame_range or len(action.pose_markers) else []
    first, last, shift = min(cut.first for cut in own), max(cut.last for cut in own), own[0].shift
    if action.use_frame_range:
        set_range(edit, action, first + shift, last + shift)
    for marker in action.pose_markers:
        if first <= marker.frame <= last:
            edit.set(marker, "frame", round(marker.frame + shift))
        else:
            edit.remove_in_the_end(action.pose_markers, marker)
    return []
