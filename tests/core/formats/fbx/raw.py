"""Small FBX files put together byte by byte, without the writer that is being tested."""

import struct
import zlib

import numpy as np

FOOTER_ID = bytes(range(1, 17))
FOOTER_MARK = bytes.fromhex("f85a8c6adef5d97eece90ce3758f290b")
ARRAY_TYPES = {"i": "<i4", "l": "<i8", "f": "<f4", "d": "<f8"}

TEXT = """; FBX 7.4.0 project file
FBXHeaderExtension:  {
\tFBXVersion: 7400
}
; Object properties { with a brace
Objects:  {
\tModel: 7, "Model::rig::Hip; {left}", "Null" {
\t\tShading: Y ; a remark
\t\tP: "Size", 1.50,-2
\t\tContent: ,
 "QUJD"
\t}
\tAnimationCurve: 8, "AnimCurve::", "" {
\t\tKeyValueFloat: *3 {
\t\t\ta: 0,1.5,
-2
\t\t}\x20
\t\t;KeyAttrDataFloat: RightSlope:1, NextLeftSlope:-2
\t\tKeyAttrDataFloat: *4 {
\t\t\ta: 1065353216,-1073741824,218434821,0
\t\t}\x20
\t}
}
Connections:  {
}
"""


def string(text):
    return b"S" + struct.pack("<I", len(text)) + text


def array(code, numbers, deflated=False, length=None):
    content = np.asarray(numbers, ARRAY_TYPES[code]).tobytes()
    if deflated:
        content = zlib.compress(content, 1)
    length = len(numbers) if length is None else length
    return code.encode() + struct.pack("<III", length, deflated, len(content)) + content


def _header(version):
    return struct.Struct("<QQQB" if version >= 7500 else "<IIIB")


def _records(records, position, header):
    """A list of `(name, properties, children or None)`, and the null record that ends it."""
    output = b""
    for name, properties, children in records:
        body = name + b"".join(properties)
        size = len(body) - len(name)
        if children is not None:
            body += _records(children, position + len(output) + header.size + len(body), header)
        end = position + len(output) + header.size + len(body)
        output += header.pack(end, len(properties), size, len(name)) + body
    return output + bytes(header.size)


def binary(records, version=7400, footer=None):
    data = b"Kaydara FBX Binary  \0\x1a\0" + struct.pack("<I", version)
    data += _records(records, len(data), _header(version))
    if footer is not None:
        return data + footer
    data += FOOTER_ID + bytes(5)
    while len(data) % 16 != 4:
        data += b"\0"
    return data + struct.pack("<I", version) + bytes(120) + FOOTER_MARK


def curve_file(values, version=7400, footer=None, name=b"Hip"):
    """A model and a curve whose KeyValueFloat has the given property."""
    model = (b"Model", [b"L" + struct.pack("<q", 7), string(name + b"\0\1Model")], [])
    curve = (b"AnimationCurve", [], [(b"KeyValueFloat", [values], None)])
    return binary([(b"Objects", [], [model, curve]), (b"Connections", [], [])], version, footer)


def nested_binary(depth):
    header = _header(7400)
    end = 27 + depth * (header.size + 1)
    return binary([], footer=b"")[:27] + (header.pack(end, 0, 0, 1) + b"N") * depth + bytes(header.size)


def walk(record):
    yield record
    for child in record.children:
        yield from walk(child)


def find(document, name):
    return next(record for record in walk(document.root) if record.name == name)


def mutated(content, rng):
    """The file with a few bytes changed, dropped or repeated."""
    content = bytearray(content)
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(content))
        length = rng.choice([1, 1, 1, 4, 8])
        old = content[start : start + length]
        choices = [rng.randbytes(length), bytes(length), b"\xff" * length, b"9" * length, b"", old * 2]
        content[start : start + length] = rng.choices(choices, weights=[4, 2, 2, 2, 1, 1])[0]
    return bytes(content)
