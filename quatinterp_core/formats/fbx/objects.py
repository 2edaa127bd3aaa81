"""An FBX file's objects, their properties, and the connections between them."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from math import isfinite

from ..damage import DamageError
from .container import Document
from .records import Long, ObjectName, Record

_FIRST_VALUE = 4  # of a property's record: after its name, two types and flags


def _properties_of(record: Record | None) -> dict[str, Record]:
    table = record and record.child("Properties70")
    return {str(entry.values[0]): entry for entry in table.all("P") if entry.values} if table else {}


class Properties:
    """Those of one record, with a template's for the ones that it lacks."""

    def __init__(self, record: Record | None, template: dict[str, Record]) -> None:
        self._record, self._template = record, template

    @cached_property
    def _own(self) -> dict[str, Record]:
        return _properties_of(self._record)

    def numbers(self, name: str, default: tuple[float, ...]) -> tuple[float, ...]:
        entry = self._own.get(name) or self._template.get(name)
        values = entry.values[_FIRST_VALUE : _FIRST_VALUE + len(default)] if entry else []
        if len(values) < len(default):
            return default
        numbers = tuple(value for value in values if isinstance(value, int | float) and isfinite(value))
        if len(numbers) < len(default):
            raise DamageError(f"the property {name!r} holds something other than finite numbers: the file is damaged")
        return numbers

    def number(self, name: str, default: float = 0) -> float:
        return self.numbers(name, (default,))[0]

    def type_of(self, name: str) -> str:
        entry = self._own.get(name) or self._template.get(name)
        return str(entry.values[1]) if entry and len(entry.values) > 1 else ""

    def is_muted(self, name: str) -> bool:
        """In any component. Its flags, such as "A+L2M2", then have an M and a mask of those."""
        flags = self._own[name].values[_FIRST_VALUE - 1 : _FIRST_VALUE] if name in self._own else []
        return any(re.search("M[1-7]", str(own)) for own in flags)

    def set(self, name: str, types: tuple[str, str], value: float) -> None:
        if name in self._own and len(self._own[name].values) > _FIRST_VALUE:
            self._own[name].set_value(_FIRST_VALUE, value)
            return
        assert self._record
        if self._record.child("Properties70") is None:
            self._record.append(Record.new("Properties70"))
        table = self._record.child("Properties70")
        assert table
        self._own[name] = Record.new("P", (name, *types, "", value))
        table.append(self._own[name])


@dataclass(frozen=True, eq=False)
class Object:
    id: int
    record: Record
    properties: Properties

    @property
    def kind(self) -> str:
        """Such as "Model" or "AnimationCurve"."""
        return self.record.name

    @property
    def name(self) -> str:
        return self.record.object_name


@dataclass(frozen=True, eq=False)
class Connection:
    """From `child` to `parent`, or to one of its properties."""

    child: Object
    parent: Object
    property: str
    record: Record


class Graph:
    def __init__(self, document: Document) -> None:
        self._root = root = document.root
        self._types = {str(own.values[0]): own for own in self._section("Definitions", "ObjectType") if own.values}
        self._templates = templates = {
            kind: _properties_of(own.child("PropertyTemplate")) for kind, own in self._types.items()
        }
        self.settings = Properties(root.child("GlobalSettings"), {})
        self.objects: dict[int, Object] = {}
        for record in self._section("Objects"):
            number = record.values[0] if record.values else None
            if isinstance(number, int):
                self.objects[number] = Object(number, record, Properties(record, templates.get(record.name, {})))
        self._new_ids = count(1 << 40)
        self._to: dict[Object, list[Connection]] = defaultdict(list)
        self._from: dict[Object, list[Connection]] = defaultdict(list)
        self._properties_connected: set[tuple[Object, str]] = set()
        for record in self._section("Connections", "C"):
            self._index(record)

    def _section(self, name: str, kind: str | None = None) -> list[Record]:
        section = self._root.child(name)
        return [record for record in section.children if kind in (None, record.name)] if section else []

    def _index(self, record: Record) -> None:
        values = record.values
        if len(values) < 3 or values[0] not in ("OO", "OP"):
            return
        child = self.objects.get(values[1]) if isinstance(values[1], int) else None
        parent = self.objects.get(values[2]) if isinstance(values[2], int) else None
        if child and parent:
            connection = Connection(child, parent, str(values[3]) if len(values) > 3 else "", record)
            self._to[parent].append(connection)
            self._from[child].append(connection)
            self._properties_connected.add((parent, connection.property))

    def of_kind(self, kind: str) -> list[Object]:
        return [own for own in self.objects.values() if own.kind == kind]

    def children(self, parent: Object, kind: str) -> list[Connection]:
        """In the file's order, which is also the order of a take's layers."""
        return [connection for connection in self._to.get(parent, ()) if connection.child.kind == kind]

    def is_animated(self, owner: Object, name: str) -> bool:
        return (owner, name) in self._properties_connected

    def parents(self, child: Object, kind: str | None = None) -> list[Connection]:
        return [connection for connection in self._from.get(child, ()) if kind in (None, connection.parent.kind)]

    def unused_id(self) -> int:
        documents = {own.values[0] for own in self._section("Documents", "Document") if own.values}
        return next(number for number in self._new_ids if number not in self.objects and number not in documents)

    def add(self, record: Record, number: int) -> Object:
        """A new object, which `Definitions` then counts."""
        objects, definitions = self._root.child("Objects"), self._root.child("Definitions")
        assert objects
        objects.append(record)
        if definitions and record.name not in self._types:
            self._types[record.name] = Record.new("ObjectType", [record.name], [Record.new("Count", [0])])
            definitions.append(self._types[record.name])
        for owner in (definitions, self._types.get(record.name)):
            total = owner and owner.child("Count")
            if total and total.values and isinstance(total.values[0], int):
                total.set_value(0, total.values[0] + 1)
        self.objects[number] = Object(number, record, Properties(record, self._templates.get(record.name, {})))
        return self.objects[number]

    def create(self, kind: str, name: ObjectName, subtype: str, contents: list[Record]) -> Object:
        number = self.unused_id()
        return self.add(Record.new(kind, (Long(number), name, subtype), contents), number)

    def link(self, child: Object, parent: Object | None, name: str = "") -> None:
        """Connect it to `parent`, or to its property of that name. None is the scene."""
        ends = Long(child.id), Long(parent.id if parent else 0)
        record = Record.new("C", ("OP", *ends, name) if name else ("OO", *ends))
        connections = self._root.child("Connections")
        assert connections
        connections.append(record)
        self._index(record)

    def replace_child(self, old: Connection, child: Object) -> None:
        """The connection keeps its place in the order."""
        new, siblings = Connection(child, old.parent, old.property, old.record), self._to[old.parent]
        old.record.set_value(1, Long(child.id))
        siblings[siblings.index(old)] = new
        self._from[old.child].remove(old)
        self._from[child].append(new)

    def connect(self, child: Object, parent: Object, name: str) -> None:
        """Make `child` the one object of its kind that is connected to a property of `parent`."""
        old = [connection for connection in self.children(parent, child.kind) if connection.property == name]
        for connection in old:
            self.replace_child(connection, child)
        if not old:
            self.link(child, parent, name)

    def put_above(self, new: Object, child: Object, parent: Object | None) -> None:
        """`new` takes the child's place under `parent`, or in the scene, and the child hangs from it."""
        place = ["OO", child.id, parent.id if parent else 0]
        records = [record for record in self._section("Connections", "C") if record.values == place]
        for connection in self.parents(child):
            if connection.record in records:
                self.replace_child(connection, new)
        for record in records:
            record.set_value(1, Long(new.id))
        if not records:
            self.link(new, parent)
        self.link(child, new)
