"""What a file format provides."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from copy import copy
from pathlib import Path
from typing import Protocol

from ..animation.clip import Clip
from ..animation.names import Place
from ..animation.reshaping import Reshaping
from ..animation.track import Track
from ..jobs.progress import Progress, unwatched
from ..jobs.running import Outcome
from .key_times import Mended

Patterns = tuple[str, ...] | None


class Source(Protocol):
    """A file in memory."""

    @property
    def fps(self) -> float: ...

    def read(
        self, actions: Patterns, bones: Patterns, whole: bool, points: bool = False, progress: Progress = unwatched
    ) -> list[Clip]:
        """The clips that match `actions`, with the tracks that match `bones` free to change.

        Only a `whole` clip needs its skeleton, its locations and scales, and the tracks that do not match.
        Only with `points` need its joints have the bounds of their meshes.
        """
        ...

    def with_sound_times(self, actions: Patterns, bones: Patterns) -> Mended[Source] | None:
        """A copy without repeated or negative key times in what matches, or None if there are none."""
        return None

    def numbers(self, clip: Clip) -> tuple[list[Track], list[tuple[Place, str]]]:
        """A clip's tracks of `modes.NUMBERS`, which `write` then takes too; and the others, with the reason."""
        return [], []

    def reshaped(self, reshapings: Mapping[Hashable, Reshaping]) -> tuple[Source, list[str]]:
        """A copy in which the clips at these addresses are reshaped, and warnings. Raises if that cannot be done."""
        ...

    def settle(self, repaired: Track) -> Track:
        """A repaired track, with the automatic tangents that a reader of the format would now work out."""
        return repaired

    def write(self, outcome: Outcome) -> None:
        """Take in what a job changed, all of it or nothing. It may add to the outcome's report."""
        ...

    def snapshot(self) -> Callable[[], Source]:
        """What gives it back as it is now, after a `write`. A copy will do if that only replaces attributes."""
        saved = copy(self)
        return lambda: saved

    def reopened(self) -> Source:
        """As it would be read if it were saved now. Not to be changed."""
        return self

    def size(self) -> int | None:
        """The bytes that `save` would write, if the number of keys has a part in that."""
        return None

    def save(self, path: Path) -> list[str]:
        """Write the file whole or not at all. Returns warnings."""
        ...
