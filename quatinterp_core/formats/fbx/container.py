"""An FBX file of either kind, as records that can be read, changed and written back."""

from __future__ import annotations

from copy import copy

from .ascii import AsciiDocument
from .binary import MAGIC, BinaryDocument

Document = BinaryDocument | AsciiDocument


def parse(data: bytes) -> Document:
    """The file's `version` and `root` record. Its `to_bytes()` gives every untouched record the bytes that it had.

    Raises:
        ValueError: the file is damaged, or older than FBX 7. An array's content is checked when it is read.
    """
    return BinaryDocument(data) if data.startswith(MAGIC) else AsciiDocument(data)


def copy_of(document: Document) -> Document:
    twin = copy(document)
    twin.root = document.root.copy()
    return twin
