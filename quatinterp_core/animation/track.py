"""A track: the channels of one rotation, location or scale, seen together."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from math import cos
from typing import Any

import numpy as np

from ..algebra import planar
from ..algebra.checks import Array
from ..algebra.signs import odd_so_far
from ..curves import sphere
from . import modes
from .channel import CONSTANT, HEIGHTS, LINEAR, Channel, stacked
from .editing import cover, spliced
from .names import Place

FrameRange = tuple[float, float]
Wrapping = tuple[tuple[float, ...], tuple[float, ...]]  # quaternions that multiply a rotation from left and right

_LONG = 10_000  # keys
SEAM_WITHIN = np.radians(0.1)  # a loop whose ends are further apart pops
WIDEST_MATRIX_STEP = np.radians(8)  # a blend of two matrices is then 0.24% too small halfway


class UnsafeError(Exception):
    """A job cannot be done to a track without harm. The message is the reason that it is skipped."""


@dataclass(frozen=True)
class Reading:
    """Frames over which something takes a track's components as numbers, so that their spelling shows in the pose."""

    reason: str
    first: float = -np.inf
    last: float = np.inf
    whole_turns: bool = True  # whether an angle's whole turns show too, or only the twin spelling
    cross_fade: float | None = None  # its frame in the scene, if it only mixes poses, and so can be aligned


def _kept_if_short(compute: Callable[[Track], Array]) -> property:
    """A cached property, but for a long baked track, whose copies of its keys would double the memory in use."""
    name = f"_{compute.__name__}"

    def get(track: Track) -> Array:
        if name in vars(track):
            return vars(track)[name]
        result = compute(track)
        if len(track.times) < _LONG or not track.aligned:
            vars(track)[name] = result
        return result

    return property(get, doc=compute.__doc__)


@dataclass(frozen=True)
class Track:
    place: Place
    mode: str  # a name in `modes`, or an Euler order
    channels: tuple[Channel | None, ...]
    rest: tuple[float, ...]  # what each component is where it has no channel
    address: Hashable = None  # where its source keeps it
    joint: Hashable = None  # the key of the joint that it moves
    loop: str = ""  # or "repeat", "offset", "mirror"
    spherical: bool = False  # as in glTF: it has one interpolation throughout, and LINEAR is slerp
    readings: tuple[Reading, ...] = ()
    beyond: tuple[tuple[str, str], ...] = ()  # for each channel, what it plays before and after its keys: see `laps`
    quantized: bool = False  # its values are to be stored as normalised 16-bit integers
    seams: tuple[FrameRange, ...] = ()  # frames, other than its own ends, between which a strip repeats it
    keeps_length: bool = False  # its components are mixed with others before they are normalised
    between_frames: bool = False  # the scene's whole frames play it between its own, as in a scaled strip
    owner_order: str = ""  # for Euler angles that are worked on one by one: the order that they are played in
    sampled_by_modifier: bool = False  # a keyed frame may show a value from between the keys
    only_stretches: bool = False  # at a new rate, moving its keys to whole frames would change what plays on those
    object_wrapping: Wrapping | None = None  # if Blender imports it as an object: what makes it the object's rotation
    take_ends: tuple[float, ...] = ()  # frames within its keys that need one: some readers drop those outside a take
    guessed: tuple[float, ...] = ()  # the frames of keys that only stand in for a gap or a glitch
    read_only: str = ""  # why it can be checked, but not changed
    shares_times: Hashable = None  # the tracks that have the same value here are stored with one list of times
    in_matrix: bool = False  # it is stored with those as a matrix, which players blend number by number

    @staticmethod
    def of_stack(stack: Channel, **fields: Any) -> Track:
        """A track whose channels are the rows of `stack`. They are built only if something asks for them."""
        track = object.__new__(_StackedTrack)
        is_polyline = bool(fields.get("spherical") and stack.interpolation[0] == LINEAR)
        vars(track).update(
            fields, _stack=stack, aligned=True, times=stack.times, _values=stack.values, is_polyline=is_polyline
        )
        return track

    @property
    def stack(self) -> Channel | None:
        """All its components as one channel, if they differ only in height."""
        if "_stack" in vars(self):
            return vars(self)["_stack"]
        return stacked(self.keyed) if len(self.keyed) == len(self.channels) else None

    @cached_property
    def keyed(self) -> list[Channel]:
        return [channel for channel in self.channels if channel is not None]

    @property
    def key_count(self) -> int:
        return sum(map(len, self.keyed))

    @property
    def stored_keys(self) -> int:
        """As its source counts them: a sampler has one key for all components."""
        return len(self.times) if self.spherical else self.key_count

    @property
    def is_rotation(self) -> bool:
        return self.mode not in modes.VECTORS

    @property
    def played_mode(self) -> str:
        """Its mode; for Euler angles that are worked on one by one, their order if that is known."""
        return self.owner_order or self.mode

    @cached_property
    def is_polyline(self) -> bool:
        """Whether it is a linear sampler, which plays straight lines or great arcs from key to key."""
        return self.spherical and self.keyed[0].interpolation[0] == LINEAR

    @cached_property
    def is_still(self) -> bool:
        """Whether its keys are valid, and it plays the very same values at all times. `together.survey` is quicker."""
        for channel in self.keyed:
            heights = (channel.values,) if self.is_polyline else (getattr(channel, name) for name in HEIGHTS)
            if channel.easings or any((own != channel.values[0]).any() for own in heights):
                return False
        return not len(self.invalid_keys())

    @cached_property
    def aligned(self) -> bool:
        """Whether all channels are keyed on the same frames."""
        first = self.keyed[0].times
        return all(c.times is first or _same_frames(c.times, first) for c in self.keyed[1:])

    @cached_property
    def times(self) -> Array:
        """Every frame on which any channel has a key."""
        return self.keyed[0].times if self.aligned else np.unique(np.concatenate([c.times for c in self.keyed]))

    @_kept_if_short
    def values(self) -> Array:
        """What plays at `times`, shape `(components, keys)`."""
        if not self.aligned:
            return self.play(self.times)
        return np.array([np.full(len(self.times), r) if c is None else c.values for c, r in self._components()])

    @_kept_if_short
    def quats(self) -> Array:
        return modes.to_quats(self.mode, self.values)

    @cached_property
    def _least_agreement(self) -> float:
        """The smallest dot product of successive `quats`."""
        return float(planar.dot(self.quats[:, :-1], self.quats[:, 1:]).min(initial=1))

    @cached_property
    def shortest_step(self) -> float:
        """In frames. Infinite for a single key."""
        return float((self.times[1:] - self.times[:-1]).min(initial=np.inf))

    @cached_property
    def usual_step(self) -> float:
        """The median of its steps, in frames."""
        widths = np.sort(self.times[1:] - self.times[:-1])
        return float(widths[(len(widths) - 1) // 2] + widths[len(widths) // 2]) / 2

    def steps_within(self, angle: float) -> bool:
        """Whether these are quaternions that turn by less than `angle` from each key to the next, signs included."""
        return self.mode == modes.QUATERNION and self._least_agreement > cos(angle / 2)

    @cached_property
    def cuts(self) -> Array:
        """Which segments between `times` are stepped: in every channel, or in one that then jumps."""
        if self.is_polyline or all(channel.interpolation.min() > CONSTANT for channel in self.keyed):
            return np.zeros(len(self.times) - 1, bool)
        every, jumps = np.ones(len(self.times) - 1, bool), np.zeros(len(self.times) - 1, bool)
        for channel, values in zip(self.channels, self.values, strict=True):
            if channel is not None:
                kinds = channel.interpolation[:-1]
                if not self.aligned:
                    kinds = channel.interpolation[np.maximum(channel.segments(self.times[:-1]), 0)]
                stepped = kinds == CONSTANT
                every &= stepped
                jumps |= stepped & (values[1:] != values[:-1])
        return every | jumps

    @cached_property
    def closed(self) -> bool:
        """Whether it ends in the pose that it starts in."""
        return bool(modes.distance(self.mode, self.values[:, :1], self.values[:, -1:])[0] <= SEAM_WITHIN)

    @property
    def periodic(self) -> bool:
        """Whether motion flows on from its last key into its first."""
        return len(self.times) > 1 and (self.loop == "offset" or (self.loop == "repeat" and self.closed))

    @property
    def lap_sign(self) -> float:
        """-1 for a repeating quaternion track that ends on the negative of its first key."""
        repeats = self.mode == modes.QUATERNION and self.loop == "repeat"
        return -1.0 if repeats and self.values[:, 0] @ self.values[:, -1] < 0 else 1.0

    def _components(self) -> list[tuple[Channel | None, float]]:
        return list(zip(self.channels, self.rest, strict=True))

    def play(self, t: Array) -> Array:
        """The components at the frames `t`, within one lap."""
        if self.is_polyline and self.mode == modes.QUATERNION and len(self.times) > 1:
            key = self.times[1:-1].searchsorted(t, "right")
            u = np.clip((t - self.times[key]) / (self.times[1:] - self.times[:-1])[key], 0, 1)
            # Players go by the sign of the dot product, however near to half a turn the step is.
            long_way = planar.dot(self.values[:, :-1], self.values[:, 1:]) < 0
            quats = np.where(odd_so_far(long_way), -self.quats, self.quats)
            arcs = sphere.arcs(quats[:, :-1], quats[:, 1:])
            return sphere.along(arcs.take(key, axis=1), u, None)[0]
        if (stack := self.stack) is not None:
            return stack(t)
        return np.array([np.full(len(t), r) if c is None else c(t) for c, r in self._components()])

    def overlaps(self, frame_range: FrameRange | None) -> Array:
        """Which segments between `times` lie at least partly in the range."""
        low, high = frame_range or (-np.inf, np.inf)
        return (self.times[1:] > low) & (self.times[:-1] < high)

    def invalid_keys(self) -> Array:
        """The frames of keys that are no rotation: not finite, a zero quaternion, or an angle about no axis."""
        return self._invalid_keys

    @cached_property
    def _invalid_keys(self) -> Array:
        # Values come first, since a bad one spoils the automatic handles around it too.
        parts = (("values",), ("left_values", "right_values"))
        for names in parts[:1] if self.is_polyline else parts:
            finite = np.isfinite(np.concatenate([getattr(c, name) for name in names for c in self.keyed]))
            if not finite.all():
                return np.unique(np.concatenate([c.times for c in self.keyed] * len(names))[~finite])
        if not self.rest[modes.direction_rows(self.mode)]:
            return np.zeros(0)
        empty = ~(planar.length(self.values[modes.direction_rows(self.mode)]) >= 1e-12)
        return self.times[empty & (self.values[0] != 0) if self.mode == modes.AXIS_ANGLE else empty]

    def _settings(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name in _SETTINGS}

    def with_channels(self, channels: list[Channel | None]) -> Track:
        return Track(channels=tuple(channels), **self._settings())

    def with_stack(self, stack: Channel) -> Track:
        """With the rows of `stack` as its channels."""
        return Track.of_stack(stack, **self._settings())

    def channel_or_rest(self, index: int) -> Channel:
        """A component's channel; for one that has none, a flat channel that is stepped wherever the track is."""
        channel = self.channels[index]
        if channel is not None:
            return channel
        flat = Channel.through(self.times, np.full(len(self.times), self.rest[index]), *np.zeros((2, len(self.times))))
        flat.interpolation[:-1][self.cuts] = CONSTANT
        return replace(flat, extrapolates=self.keyed[0].extrapolates)

    def with_pieces(self, pieces: list[Piece], kind: int) -> Track:
        """The track with the part under each piece replaced. A component gains a channel only if it has to move."""
        pieces = [part for piece in pieces for part in piece.parts()]
        if not pieces:
            return self
        channels: list[Channel | None] = []
        stacks = [Channel.through(p.times, p.values, p.arriving, p.leaving, kind).stored() for p in pieces]
        stack = self.stack
        if stack is not None and cover(stacks, stack):
            return self.with_stack(spliced(stack, stacks))
        for i, (channel, rest) in enumerate(self._components()):
            if channel is None and not any(piece.moves(i, rest) for piece in pieces):
                channels.append(None)
                continue
            channels.append(spliced(self.channel_or_rest(i), [stack.row(i) for stack in stacks]))
        return self.with_channels(channels)


_SETTINGS = Track.__dataclass_fields__.keys() - {"channels"}


class _StackedTrack(Track):
    @cached_property
    def channels(self) -> tuple[Channel | None, ...]:
        return tuple(map(vars(self)["_stack"].row, range(len(self.rest))))


@dataclass(frozen=True)
class Piece:
    """New keys for part of a track. All but `times` have shape `(components, keys)`."""

    times: Array
    values: Array
    arriving: Array  # slopes
    leaving: Array
    gaps: Array | None = None  # which segments are to stay as the track has them

    def parts(self) -> list[Piece]:
        """Those between its gaps."""
        if self.gaps is None or not self.gaps.any():
            return [self]
        arrays = self.times, self.values, self.arriving, self.leaving
        return [Piece(*(own[..., first : last + 1] for own in arrays)) for first, last in runs(~self.gaps)]

    def moves(self, index: int, rest: float) -> bool:
        parts = (self.values[index] - rest, self.arriving[index], self.leaving[index])
        return any(np.abs(part).max() > 1e-7 for part in parts)


def _same_frames(one: Array, other: Array) -> bool:
    return len(one) == len(other) and bool((one == other).all())


def runs(mask: Array) -> list[tuple[int, int]]:
    """The first and last key of each run of true segments."""
    padded = np.concatenate([[False], mask, [False]])
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))
