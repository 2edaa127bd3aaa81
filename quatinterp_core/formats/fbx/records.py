"""The tree of records that binary and ASCII FBX share. A record decodes on demand, and remembers what was changed."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..damage import DamageError

MAX_DEPTH = 64  # real files nest less than ten deep
MAX_ARRAY_LENGTH = 2**24  # of an array that is decoded: three days of keys at 60 fps


class Long(int):
    """An integer that takes 64 bits however small it is: an object's id, or a time."""


class ObjectName(NamedTuple):
    """An object's name and class, which binary and ASCII files join in different ways."""

    name: str
    cls: str


Value = int | float | str | bytes
NewValue = Value | ObjectName


class Stored(Protocol):
    """A record as its file has it."""

    def values(self) -> list[Value]: ...

    def array(self) -> NDArray[Any]: ...

    def float_bits(self) -> NDArray[np.uint32]: ...

    def object_name(self, joined: str) -> str: ...


def check_version(version: int) -> None:
    """Refuses the versions that keep their animation in another form."""
    if version < 7000:
        raise ValueError(
            f"this is FBX {version // 1000}.{version % 1000 // 100} (version {version}), and only FBX 7 is supported: "
            "save it as FBX 2011 or later, from the program that made it or with Autodesk's FBX Converter"
        )


def check_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise DamageError(f"the FBX file's records are nested more than {MAX_DEPTH} deep")


def check_array_length(name: str, length: int) -> None:
    if length > MAX_ARRAY_LENGTH:
        raise ValueError(f"the FBX array {name} claims {length} numbers, and at most {MAX_ARRAY_LENGTH} can be read")


def cast(name: str, array: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    """A copy of the array as another type. Floats may round; integers must keep their values."""
    if array.dtype == dtype:
        return array.copy()
    with np.errstate(invalid="ignore", over="ignore"):
        converted = array.astype(dtype)
        if converted.dtype.kind in "iu" and not np.array_equal(converted, array):
            raise ValueError(f"the FBX array {name} has numbers that do not fit {converted.dtype.name}")
    return converted


class Record:
    """A name, some values or one array, and children.

    Attributes:
        stored: what the file has, or None for a new record.
        new_values, new_array: what is to be written in its place; the values by their index.
        holds_bits: whether `new_array` came from `set_float_bits`, which ASCII files write in a form of their own.
    """

    __slots__ = ("_values", "children", "holds_bits", "name", "new_array", "new_values", "stored")

    def __init__(self, name: str, children: list[Record], stored: Stored | None = None) -> None:
        self.name = name
        self.children = children
        self.stored = stored
        self.new_values: dict[int, NewValue] = {}
        self.new_array: NDArray[Any] | None = None
        self.holds_bits = False
        self._values: list[Value] | None = None

    @classmethod
    def new(
        cls,
        name: str,
        values: Iterable[NewValue] = (),
        children: Iterable[Record] = (),
        array: NDArray[Any] | None = None,
    ) -> Record:
        """A record that either kind of file can take. An array is written as the type that it has."""
        record = cls(name, list(children))
        record.new_values = dict(enumerate(values))
        if array is not None:
            record.set_array(array)
        return record

    def copy(self) -> Record:
        """One that can be changed by itself, children and all."""
        twin = Record(self.name, [child.copy() for child in self.children], self.stored)
        twin.new_values, twin.new_array, twin.holds_bits = dict(self.new_values), self.new_array, self.holds_bits
        twin._values = self._values
        return twin

    def __repr__(self) -> str:
        return f"<Record {self.name}: {len(self.children)} children>"

    @property
    def values(self) -> list[Value]:
        """Its numbers, strings and raw bytes. An array is not among them."""
        if self._values is None and self.stored and not self.new_values:
            self._values = self.stored.values()
        if self._values is None:
            by_index = dict(enumerate(self.stored.values() if self.stored else ()))
            for index, value in self.new_values.items():
                by_index[index] = f"{value.cls}::{value.name}" if isinstance(value, ObjectName) else value
            self._values = list(by_index.values())
        return self._values

    @property
    def object_name(self) -> str:
        """The name of the object that this record is, without its class."""
        given = self.new_values.get(1)
        if isinstance(given, ObjectName):
            return given.name
        joined = next((value for value in self.values if isinstance(value, str)), "")
        return self.stored.object_name(joined) if self.stored else joined

    def child(self, name: str) -> Record | None:
        """The first child of that name."""
        for child in self.children:
            if child.name == name:
                return child
        return None

    def all(self, name: str) -> list[Record]:
        """Every child of that name."""
        return [child for child in self.children if child.name == name]

    def numbers(self) -> NDArray[Any]:
        """Its array, in the type that it has. Not to be changed."""
        if self.new_array is not None:
            return self.new_array
        if self.stored is None:
            raise DamageError(f"the FBX record {self.name} holds no array")
        return self.stored.array()

    def array(self, dtype: DTypeLike) -> NDArray[Any]:
        """A copy of its array, as that type."""
        return cast(self.name, self.numbers(), dtype)

    def float_bits(self) -> NDArray[np.uint32]:
        """The bits of an array of 32-bit floats, some of which are really packed integers."""
        if self.stored and self.new_array is None:
            return self.stored.float_bits()
        return self.array(np.float32).view(np.uint32)

    def set_array(self, array: NDArray[Any]) -> None:
        """Replaces its array. A binary file keeps the type and the compression that the old one had."""
        self.new_array = np.array(array).ravel()
        self.holds_bits = False

    def set_float_bits(self, bits: NDArray[Any]) -> None:
        self.set_array(np.asarray(bits).astype(np.uint32).view(np.float32))
        self.holds_bits = True

    def set_value(self, index: int, value: NewValue) -> None:
        """Replaces one value. A binary file keeps the old one's type where the new one fits it."""
        count = len(self.values)
        if not -count <= index < count:
            raise DamageError(f"the FBX record {self.name} has {count} values, which is too few")
        self.new_values[index % count] = value
        self._values = None

    def append(self, record: Record) -> None:
        self.children.append(record)
