"""A selection of Blender's tracks as clips: one for each slot of an action."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

from quatinterp_core.algebra.euler import ORDERS
from quatinterp_core.animation import modes
from quatinterp_core.animation.clip import Clip, Style
from quatinterp_core.animation.rates import exact_rate
from quatinterp_core.animation.track import Track
from quatinterp_core.jobs.faults.blending import Blend
from quatinterp_core.jobs.running import Context, Progress

from ..fcurves import units
from ..fcurves.actions import Key
from ..rig.bones_as_joints import Rigs
from .selecting import Binding, Selection
from .to_curves import with_settled_handles

if TYPE_CHECKING:
    from bpy.types import Action, Scene

_STYLE = Style(rotation_modes=(modes.QUATERNION, *ORDERS, modes.AXIS_ANGLE))


def rate_of(scene: Scene) -> float:
    """fps_base is a float32, so 1.001 has to be recognised. Any other rate, however odd, is what the scene plays at."""
    rate = units.rate_of(scene)
    return exact_rate(rate) if abs(exact_rate(rate) - rate) < 2e-5 * rate else rate


def clip_of(bindings: list[Binding], scene: Scene, rigs: Rigs | None = None) -> Clip:
    """With `rigs` it is read whole: with its skeleton, and the other tracks that pose that."""
    owners = [use.owner for use in bindings[0].uses]
    return clip_on(bindings[0].key, owners, tuple(own.track for own in bindings), scene, rigs)


def clip_on(key: Key, owners: list[Any], tracks: tuple[Track, ...], scene: Scene, rigs: Rigs | None) -> Clip:
    """The clip of a slot, as these data-blocks play it. Its transforms, if it has any, say where it starts and ends."""
    action, objects = key[0], tuple(dict.fromkeys(owner for owner in owners if owner.id_type == "OBJECT"))
    fixed: tuple[Track, ...] = ()
    skeleton = None
    if rigs and objects:
        addresses = [cast("tuple[Action, int, str]", track.address) for track in tracks]
        paths = {path for action, slot, path in addresses if (action, slot) == key}
        fixed = tuple(rigs.other_tracks(objects[0], *key, paths))
        skeleton = rigs.skeleton(objects)
    timed = [track for track in (*tracks, *fixed) if track.mode != modes.NUMBERS] or tracks
    keys = [float(frame) for track in timed for frame in track.times[[0, -1]]] or [0.0]
    start, end = (action.frame_start, action.frame_end) if rigs and action.use_frame_range else (min(keys), max(keys))
    return Clip(
        action.name,
        rate_of(scene),
        start,
        end,
        _STYLE,
        tracks,
        fixed,
        skeleton,
        loop=action.use_cyclic,
        origin=scene.frame_start,
        up=2,
        metres_per_unit=units.metres_per_unit(scene),
        address=key,
    )


def by_lead(selection: Selection) -> dict[Key, list[Binding]]:
    """The bindings of each clip: those of its own slot, and of the slots that join it."""
    found: dict[Key, list[Binding]] = {}
    for binding in selection.bindings:
        found.setdefault(selection.leads.get(binding.key, binding.key), []).append(binding)
    return found


def read(selection: Selection, scene: Scene, whole: bool, loop: bool = False) -> list[Clip]:
    """With `loop`, all are taken as loops. A loop is always read whole, since only the body tells a pop from a turn."""
    rigs, clips = Rigs(), []
    for key, bindings in by_lead(selection).items():
        uses, tracks = selection.uses.get(key, bindings[0].uses), tuple(own.track for own in bindings)
        repeats = loop or any(track.loop or track.seams for track in tracks)
        clip = clip_on(key, [use.owner for use in uses], tracks, scene, rigs if whole or repeats else None)
        start, end = selection.spans.get(key, (clip.start, clip.end))
        clip = replace(clip, start=start, end=end)
        clips.append(clip.as_loop() if loop else clip)
    return clips


def _blends(selection: Selection) -> tuple[list[Blend], frozenset[Hashable]]:
    """The cross-fades between the selection's tracks; and the tracks that fade to or from one outside it."""
    mixed = [b for b in selection.bindings if b.track.is_rotation and b.track.readings]
    valid = {b.track.address: b for b in mixed if not len(b.track.invalid_keys())}
    blends, held = [], set[Hashable]()
    for obj, path in dict.fromkeys((use.owner, b.path) for b in valid.values() for use in b.uses):
        stack = selection.around.in_seconds.stack(obj)
        for fade in selection.around.in_seconds.mix(obj, path).fades if stack else ():
            assert stack
            layers = [layer for layer in (fade.lower, fade.upper) if layer]
            addresses = [(*layer.key, path) for layer in layers]
            if not all(address in valid for address in addresses):
                held.update(addresses)
                continue
            lower, upper = addresses[0] if fade.lower else None, addresses[-1]
            lower_frames, upper_frames = (layers[n].action_frames[fade.samples] for n in (0, -1))
            middle = round(2 * float(stack.frames[fade.samples].mean())) / 2
            blends.append(Blend(lower, upper, lower_frames, upper_frames, middle, obj.name, obj in selection.objects))
    return blends, frozenset(held)


def settler(selection: Selection) -> Callable[[Track], Track]:
    return lambda repaired: with_settled_handles(selection.by_address[repaired.address], repaired)


def context(selection: Selection, progress: Progress | None = None) -> Context:
    blends, held = _blends(selection)
    return Context(progress, blends, held, settler(selection))
