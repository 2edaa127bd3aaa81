"""Changing Blender's data all together or not at all."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, cast

from quatinterp_core.animation.channel import Channel

from . import actions, keys, saved_changes

if TYPE_CHECKING:
    from bpy.types import ID, Action, FCurve, Object, bpy_struct

_SET_ASIDE = "quatinterp: to be removed"


def _set_custom(action: Action, name: str, text: str) -> None:
    if text:
        action[name] = text
    elif action.get(name):
        del action[name]


class Edit:
    """A `with` block whose changes are all taken back if it does not finish.

    A change that Blender would not save raises `saving.UnsavedError`. To go on without it, ask `saving` first.
    """

    def __init__(self) -> None:
        self._undo: list[Callable[[], object]] = []
        self._touched: set[Action] = set()
        self._set_aside: list[tuple[Any, bpy_struct]] = []  # to remove in the end, from their collections
        self._copies: list[Action] = []
        self._settled = 0  # how many of the changes only a failure takes back

    def __enter__(self) -> Edit:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure:
            self._settled = 0
            self.take_back()
        for collection, item in self._set_aside:
            collection.remove(item)
        self.publish()

    def publish(self) -> None:
        """Have Blender play what has been written so far."""
        for action in self._touched:
            with suppress(ReferenceError):  # a copy that was taken back
                action.update_tag()

    def settle(self) -> None:
        """From now on, `take_back` returns to this point. A failure still takes back everything."""
        self._settled = len(self._undo)

    def take_back(self) -> None:
        while len(self._undo) > self._settled:
            self._undo.pop()()

    def on_failure(self, undo: Callable[..., object], *arguments: object) -> None:
        self._undo.append(partial(undo, *arguments))

    def set(self, owner: bpy_struct, name: str, value: object) -> None:
        saved_changes.refuse_unless_saved(owner, name)
        self.on_failure(setattr, owner, name, getattr(owner, name))
        setattr(owner, name, value)

    def set_custom(self, action: Action, name: str, text: str) -> None:
        """Set a custom property, or with no text remove it."""
        self.on_failure(_set_custom, action, name, action.get(name, ""))
        _set_custom(action, name, text)

    def assign(self, use: actions.Use, action: Action) -> None:
        """Put an action in the place of the one in use, with the same slot."""
        saved_changes.refuse_unless_saved(use.holder, "action")
        self.on_failure(actions.assign, use.holder, use.action, use.slot)
        actions.assign(use.holder, action, use.slot)

    def remove(self, curves: actions.Curves, curve: FCurve) -> None:
        """A removed curve cannot be put back, so until the block ends it is only moved off its property."""
        self.set(curve, "mute", True)
        self.set(curve, "data_path", f'["{_SET_ASIDE} {len(self._set_aside)}"]')
        self.remove_in_the_end(curves, curve)
        self._touched.add(cast("Action", curve.id_data))

    def remove_in_the_end(self, collection: object, item: bpy_struct) -> None:
        self._set_aside.append((collection, item))
        self.on_failure(self._set_aside.pop)

    def write(self, curve: FCurve, channel: Channel, exact: bool = True, was: Channel | None = None) -> None:
        """`was` is what the curve holds now, if that has been read already."""
        saved_changes.refuse_unless_saved(curve, "extrapolation")
        was = keys.read(curve) if was is None else was
        old = keys.settings(curve, was, channel)
        self.on_failure(keys.restore, curve, was, old)
        self._touched.add(cast("Action", curve.id_data))
        keys.write(curve, channel, old, exact)

    def copy(self, action: Action, objects: Sequence[ID], in_constraints: bool = False) -> Action:
        """A copy that takes the action's place on the objects. The original is kept, with a fake user.

        A copy that this edit has made is not copied again.
        """
        import bpy

        if action in self._copies:
            return action
        copy = action.copy()
        assert copy
        self.on_failure(bpy.data.actions.remove, copy)
        self._copies.append(copy)
        self.on_failure(self._copies.pop)
        self.set(action, "use_fake_user", True)
        uses = [use for obj in objects for use in actions.uses_by(obj)]
        uses += [use for obj in objects if in_constraints for use in actions.constraint_uses_by(cast("Object", obj))]
        uses = [use for use in uses if use.action == action]
        copy.use_fake_user = not uses
        for use in uses:
            if not use.in_constraint and use.owner.animation_data.use_tweak_mode:
                raise ValueError(
                    f"{use.owner.name} is in NLA tweak mode, where its action cannot be swapped: leave it first"
                )
            self.assign(use, copy)
        return copy
