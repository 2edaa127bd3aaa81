"""The map from a scene's old frames to its new ones."""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil
from typing import TYPE_CHECKING

from quatinterp_core.algebra.checks import Array

if TYPE_CHECKING:
    from bpy.types import ID, bpy_struct

    from ..fcurves.edit import Edit

ON_FRAME = 1e-4  # Blender plays a key that is this near to a frame as if it were on it


@dataclass(frozen=True)
class Stretch:
    ratio: float
    anchor: float  # the frame that stays where it is

    def __call__(self, frame: float) -> float:
        return self.anchor + (frame - self.anchor) * self.ratio

    def before(self, frames: Array) -> Array:
        """The old frames that these new ones show."""
        return self.anchor + (frames - self.anchor) / self.ratio

    def edge(self, frame: float) -> float:
        """The new frame of something that starts or stops, which rounding must not push off a whole frame."""
        exact = self(frame)
        return round(exact) if abs(exact - round(exact)) < ON_FRAME else exact

    def cut(self, frame: float) -> int:
        """The first whole frame that shows what happens on `frame`."""
        return ceil(self.edge(frame))


UNCHANGED = Stretch(1, 0)


def is_read_only(block: ID) -> bool:
    """Whether it is linked, or an override that has not been made editable. Blender may drop any edit of those."""
    return bool(block.library or (block.override_library and block.override_library.is_system_override))


def set_range(
    edit: Edit, owner: bpy_struct, first: float, last: float, names: tuple[str, str] = ("frame_start", "frame_end")
) -> None:
    """Each end of a range is clamped to the other, so set one of them twice."""
    start, end = names
    edit.set(owner, start, min(first, getattr(owner, start)))
    edit.set(owner, end, last)
    edit.set(owner, start, first)
