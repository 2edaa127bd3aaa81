"""A prim's stack of transform ops as a chain of joints, each with at most one location, rotation and scale."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...algebra.checks import Array
from ...algebra.conversions import to_matrix
from ...algebra.euler import ORDERS
from ...animation import modes
from ...animation.names import Place
from . import samples
from .feeds import PARTS, Feed

ORDER, RESET, _INVERT = "xformOpOrder", "!resetXformStack!", "!invert!"
LOCATION, ROTATION, SCALE = range(3)
_NAME = re.compile(r"xformOp:(translate|scale|rotate|orient|transform)([XYZ]{3}|[XYZ]|)(?::(.+))?")
_ROOT = re.compile(r"root(_\d+)?")  # the suffix of ops that make a joint by themselves
_MODES = {"translate": modes.LOCATION, "scale": modes.SCALE, "orient": modes.QUATERNION}


@dataclass
class Op:
    kind: str
    axes: str
    suffix: str
    inverted: bool
    attribute: samples.Attribute
    index: int  # in the prim's order


@dataclass
class Link:
    """One joint of the chain."""

    name: str = ""  # if it is not the prim's
    feeds: dict[int, Feed] = field(default_factory=dict)  # by LOCATION, ROTATION and SCALE
    # The ops that never move, as matrices: before each of those three, and after the last.
    fixed: list[Array] = field(default_factory=lambda: [np.eye(4)] * 4)
    indices: dict[int, int] = field(default_factory=dict)  # of each feed's first op, in the prim's order
    start: int = 0  # the index of its first op
    end: int = 0  # and that after its last

    @property
    def next_slot(self) -> int:
        return max(self.feeds, default=-1) + 1


def order_of(prim: Any) -> list[str]:
    order = prim.GetAttribute(ORDER)
    return list(order.Get() or ()) if order else []


def ops_of(prim: Any, names: list[str], root: Any) -> list[Op]:
    """Those after the last reset, and that have a value."""
    found: list[Op] = []
    for index, name in enumerate(names):
        usd, parts = prim.GetAttribute(name.removeprefix(_INVERT)), _NAME.fullmatch(name.removeprefix(_INVERT))
        if name == RESET:
            found = []
        elif parts and usd and usd.HasValue() and not usd.GetTypeName().isArray:
            found.append(Op(parts[1], parts[2], parts[3] or "", name[0] == "!", samples.attribute(usd, root), index))
    return found


def _runs(ops: list[Op]) -> Iterator[list[Op]]:
    """Successive ops on different single axes go together, as the three angles of a rotation do."""
    run: list[Op] = []
    for op in ops:
        alike = run and (run[0].kind, run[0].suffix, run[0].inverted) == (op.kind, op.suffix, op.inverted)
        if run and not (alike and len(op.axes) == len(run[0].axes) == 1 and all(own.axes != op.axes for own in run)):
            yield run
            run = []
        run.append(op)
    yield from [run] * bool(run)


def _feeds(run: list[Op], place: Place) -> dict[int, Feed]:
    op, attributes = run[0], tuple[samples.Attribute | None, ...]([run[0].attribute])
    channel = ", ".join(own.attribute.usd.GetName() for own in run)
    place = Place(place.action, place.bone, channel)
    if op.kind == "transform":
        return {n: Feed(place, mode, attributes, in_matrix=True, inverted=op.inverted) for n, mode in enumerate(PARTS)}
    order = op.axes[::-1] if op.inverted else op.axes
    if len(op.axes) == 1:  # the last op of a stack turns a point first
        attributes = tuple(next((own.attribute for own in run if own.axes == axis), None) for axis in "XYZ")
        order = "".join(dict.fromkeys([*(own.axes for own in reversed(run)), *"XYZ"]))
    feed = Feed(place, _MODES.get(op.kind) or (order if order in ORDERS else "XYZ"), attributes, inverted=op.inverted)
    if feed.by_axis and not feed.is_rotation:
        feed.read_only = "it has an op for each axis: export it with one op for all three"
    return {ROTATION if feed.is_rotation else LOCATION if feed.mode == modes.LOCATION else SCALE: feed}


def at_rest(feed: Feed) -> tuple[float, ...]:
    """Its components at its earliest time."""
    held = [samples.constant(own) if own else None for own in feed.attributes]
    values = [None if own is None else feed.decoded(own[None])[:, 0].tolist() for own in held]
    if feed.by_axis:
        return tuple(own[0] if own else neutral for own, neutral in zip(values, feed.neutral, strict=True))
    return tuple(values[0] or feed.neutral)


def _matrix(feed: Feed) -> Array:
    matrix, values = np.eye(4), np.array(at_rest(feed))
    if feed.in_matrix:
        assert feed.attributes[0]
        stored = samples.constant(feed.attributes[0])
        matrix = matrix if stored is None else np.linalg.pinv(stored.T) if feed.inverted else stored.T
    elif feed.is_rotation:
        matrix[:3, :3] = to_matrix(modes.to_quats(feed.mode, values[:, None]).T)[0]
    elif feed.mode == modes.SCALE:
        matrix[:3, :3] *= values
    else:
        matrix[:3, 3] = values
    return matrix


def _could_move(op: Op, feed: Feed) -> bool:
    """Of one that has no samples. A pivot stays, and so does a matrix that has no location, rotation and scale."""
    if op.inverted or (op.suffix and not _ROOT.fullmatch(op.suffix)):
        return False
    stored = samples.constant(op.attribute)
    return stored is not None and (not feed.in_matrix or feed.parts_of(stored[None]).exact)


def chain(ops: list[Op], place: Place) -> list[Link]:
    """At least one is the prim's own, and has no name."""
    links, undone = [Link()], {op.attribute for op in ops if op.inverted}
    for run in _runs(ops):
        op, feeds = run[0], _feeds(run, place)
        first, name = feeds[min(feeds)], op.suffix if _ROOT.fullmatch(op.suffix) else ""
        takes_a_slot = first.varies or _could_move(op, first)
        if (takes_a_slot and min(feeds) < links[-1].next_slot) or (name != links[-1].name and links[-1].end):
            links.append(Link())
        link = links[-1]
        link.name, link.start, link.end = name, link.start if link.end else op.index, run[-1].index + 1
        if not takes_a_slot:
            link.fixed[link.next_slot] = link.fixed[link.next_slot] @ _matrix(first)
            continue
        link.feeds |= feeds
        link.indices |= dict.fromkeys(feeds, op.index)
        for feed in feeds.values() if undone.intersection(own.attribute for own in run) else ():
            feed.read_only = "its inverse is in the stack too, as a moving pivot's is: bake the pivot and export again"
    return [Link()] * all(link.name for link in links) + links
