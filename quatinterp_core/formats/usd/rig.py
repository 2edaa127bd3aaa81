"""A stage as joints, and the feeds that move them: the ops of its prims, and the joints of its skeletons."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...animation import modes
from ...animation.boxes import Boxes
from ...animation.names import Place
from ...animation.skeleton import Joint, Pivots, Skeleton
from . import matrices, meshes, ops, samples
from .feeds import PARTS, Feed
from .library import Usd, UsdGeom, UsdSkel

ARRAYS = ("translations", "rotations", "scales")  # of a SkelAnimation, in the order of a joint's slots


@dataclass
class Node:
    """A joint, which is a link in a prim's chain of ops, or else one of a skeleton's."""

    name: str
    parent: int
    prim: Any
    link: ops.Link
    joint: str = ""  # its path in the skeleton
    animation: Any = None  # the prim that plays that skeleton
    is_the_prim: bool = False  # whether the prim's mesh and children hang on it
    rest: matrices.Parts | None = None  # a skeleton joint's
    key: Hashable = None


def prims_of(stage: Any) -> list[Any]:
    """Overs too, since a layer of animation often has nothing else."""
    return list(stage.Traverse(Usd.TraverseInstanceProxies(Usd.PrimIsActive & ~Usd.PrimIsAbstract)))


def is_animation(prim: Any) -> bool:
    return prim.IsA(UsdSkel.Animation) or (not prim.GetTypeName() and prim.HasAttribute("rotations"))


def joints_of(prim: Any) -> list[str]:
    joints = prim.GetAttribute("joints")
    return list(joints.Get() or ()) if joints else []


def animation_of(skeleton: Any) -> Any:
    found = UsdSkel.BindingAPI(skeleton).GetInheritedAnimationSource()
    return found if found and is_animation(found) else None


@dataclass
class Rig:
    """One clip's."""

    name: str
    root: Any  # the stage's root layer
    nodes: list[Node] = field(default_factory=list)
    feeds: list[Feed] = field(default_factory=list)  # those that have samples, once each

    def add_prim(self, prim: Any, name: str, parent: int) -> int:
        """Returns the index of the joint that is the prim."""
        order = ops.order_of(prim)
        links = ops.chain(ops.ops_of(prim, order, self.root), Place(self.name, name))
        parent = -1 if ops.RESET in order else parent
        names = iter([*(f"{name} ({n})" for n in range(1, sum(not link.name for link in links))), name])
        for link in links:
            own = link.name or next(names)
            self.nodes.append(Node(own, parent, prim, link, is_the_prim=link is links[-1]))
            parent = len(self.nodes) - 1
        return parent

    def add_skeleton(self, prim: Any, animation: Any, parent: int) -> None:
        """`prim` is the animation itself, if it has no skeleton."""
        found = [animation and animation.GetAttribute(name) for name in ARRAYS]
        arrays = [samples.attribute(own, self.root) if own and own.HasValue() else None for own in found]
        held = [samples.constant(own) if own else None for own in arrays]
        widths = [0 if own is None else len(own) for own in held]
        played = joints_of(animation) if animation else []
        played = played or [f"joint_{n}" for n in range(widths[ops.ROTATION])]
        columns, joints = {joint: n for n, joint in enumerate(played)}, joints_of(prim) or played
        given = prim.GetAttribute("restTransforms")
        rests = np.array(given.Get() or () if given else ()).reshape(-1, 4, 4).swapaxes(1, 2)
        indices, names = dict[str, int](), Counter(joint.rpartition("/")[2] for joint in joints)
        for n, joint in sorted(enumerate(joints), key=lambda pair: pair[1].count("/")):
            above, name = joint.rpartition("/")[::2]
            while above and above not in indices:
                above = above.rpartition("/")[0]
            name, link = name if names[name] == 1 else joint, ops.Link()
            for slot, own in enumerate(arrays):
                if own and joint in columns and columns[joint] < widths[slot]:
                    link.feeds[slot] = Feed(
                        Place(self.name, name, ARRAYS[slot]), PARTS[slot], (own,), column=columns[joint]
                    )
            rest = matrices.split(rests[n : n + 1]) if n < len(rests) and len(link.feeds) < len(ARRAYS) else None
            self.nodes.append(Node(name, indices.get(above, parent), prim, link, joint, animation, rest=rest))
            indices[joint] = len(self.nodes) - 1

    def add_loose_ops(self, prim: Any, name: str) -> None:
        """Of an over, whose order of ops is in a layer that is not on this stage. They move no joint here."""
        names = [own for own in prim.GetAuthoredPropertyNames() if own.startswith("xformOp:")]
        for op in ops.ops_of(prim, names, self.root):
            self.feeds += [
                own for link in ops.chain([op], Place(self.name, name)) for own in link.feeds.values() if own.varies
            ]

    def gather_feeds(self) -> None:
        """Joints that play the very same samples share a key, and so their tracks."""
        keys: dict[Hashable, Hashable] = {}
        for index, node in enumerate(self.nodes):
            own = [feed for feed in node.link.feeds.values() if feed.varies]
            node.key = keys.setdefault(tuple((f.attributes, f.mode, f.column, f.inverted) for f in own) or index, index)
            for feed in own if node.key == index else ():
                feed.joint = index
                self.feeds.append(feed)
        users = defaultdict[Hashable, list[Feed]](list)
        for feed in self.feeds:
            for attribute in filter(None, feed.attributes):
                users[attribute.layer, attribute.home, feed.mode, feed.column].append(feed)
        for feed in (feed for sharing in users.values() if len(sharing) > 1 for feed in sharing):
            feed.read_only = (
                feed.read_only or "several prims play its samples, each in a way of its own: flatten the file first"
            )

    def skeleton(self, boxes: Boxes | None) -> Skeleton:
        return Skeleton(tuple(_joint(node, boxes) for node in self.nodes))


def _joint(node: Node, boxes: Boxes | None) -> Joint:
    link, held = node.link, [(0.0, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0), (1.0, 1.0, 1.0)]
    if node.rest:
        held = [tuple(own[0]) for own in (node.rest.locations, node.rest.quats, node.rest.scales)]
    for slot, feed in link.feeds.items():
        values = np.nan_to_num(ops.at_rest(feed))
        values = modes.to_quats(feed.mode, values[:, None])[:, 0] if feed.is_rotation else values
        held[slot] = tuple(values) if values.any() or not feed.is_rotation else held[slot]
    rest, *between = link.fixed
    has_points = boxes and (node.is_the_prim or node.joint)
    return Joint(
        node.name,
        node.parent,
        node.key,
        held[0],
        held[1],
        held[2],
        rest=None if (rest == np.eye(4)).all() else rest,
        points=boxes.corners((node.prim.GetPath(), node.joint)) if boxes and has_points else None,
        pivots=None if (np.array(between) == np.eye(4)).all() else Pivots(*between),
        lens=meshes.lens_of(node.prim) if node.is_the_prim else None,
    )


def _names(prims: list[Any]) -> dict[Any, str]:
    """By path. A prim goes by its name, unless another with ops has that too, and then by its path."""
    counts = Counter(prim.GetName() for prim in prims if prim.HasAttribute(ops.ORDER))
    counts.update({name.rpartition("/")[2] for prim in prims for name in joints_of(prim)})
    alone = (counts[prim.GetName()] <= prim.HasAttribute(ops.ORDER) for prim in prims)
    return {own.GetPath(): own.GetName() if it else str(own.GetPath()) for own, it in zip(prims, alone, strict=True)}


def _of_the_stage(prims: list[Any], name: str, root: Any) -> Rig:
    rig, names, indices = Rig(name, root), _names(prims), dict[Any, int]()
    for prim in prims:
        path = prim.GetPath()
        indices[path] = indices.get(path.GetParentPath(), -1)
        if prim.IsA(UsdGeom.Xformable) or prim.HasAttribute(ops.ORDER):
            indices[path] = rig.add_prim(prim, names[path], indices[path])
        elif not prim.GetTypeName():
            rig.add_loose_ops(prim, names[path])
        if prim.IsA(UsdSkel.Skeleton):
            rig.add_skeleton(prim, animation_of(prim), indices[path])
    rig.gather_feeds()
    return rig


def _of_a_spare(animation: Any, stage: Rig, name: str) -> Rig:
    """On the first skeleton that has its joints, under that one's parents as they begin."""
    rig, wanted = Rig(name, stage.root), set(joints_of(animation))
    fitting = (node for node in stage.nodes if node.is_the_prim and wanted and wanted <= set(joints_of(node.prim)))
    above = list(filter(None, [next(fitting, None)]))
    while above and above[0].parent >= 0:
        above.insert(0, stage.nodes[above[0].parent])
    for node in above:
        alone = Skeleton((_joint(node, None),))
        link = ops.Link(fixed=[alone.local(alone.rest_poses(1))[0, 0], *[np.eye(4)] * 3])
        rig.nodes.append(Node(node.name, len(rig.nodes) - 1, node.prim, link))
    rig.add_skeleton(above[-1].prim if above else animation, animation, len(above) - 1)
    rig.gather_feeds()
    return rig


def rigs_of(prims: list[Any], name: str, root: Any) -> Iterator[tuple[str, Rig]]:
    """By their clips' addresses: the stage, whose is empty; and each animation that no skeleton plays."""
    stage = _of_the_stage(prims, name, root)
    yield "", stage
    bound = {node.animation.GetPath() for node in stage.nodes if node.animation}
    for prim in prims:
        if is_animation(prim) and prim.GetPath() not in bound:
            yield str(prim.GetPath()), _of_a_spare(prim, stage, prim.GetName())
