"""Making and reading glTF files by the specification alone, without the code under test."""

import base64
import json
import struct
from urllib.parse import unquote

import numpy as np

DTYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}


class Builder:
    def __init__(self):
        self.data = bytearray()
        self.json = {"asset": {"version": "2.0"}, "scene": 0, "scenes": [{"nodes": []}], "nodes": []}
        self.json |= {
            "accessors": [],
            "bufferViews": [],
            "animations": [{"name": "Clip", "samplers": [], "channels": []}],
        }

    def view(self, data, **more):
        self.data += bytes(-len(self.data) % 4)
        self.json["bufferViews"].append({"buffer": 0, "byteOffset": len(self.data), "byteLength": len(data), **more})
        self.data += data
        return len(self.json["bufferViews"]) - 1

    def accessor(self, **fields):
        self.json["accessors"].append({"componentType": 5126, "type": "VEC4", **fields})
        return len(self.json["accessors"]) - 1

    def times(self, times):
        times = np.asarray(times, "<f4")
        bounds = {"min": [float(times[0])], "max": [float(times[-1])]}
        return self.accessor(bufferView=self.view(times.tobytes()), count=len(times), type="SCALAR", **bounds)

    def quats(self, quats, component=5126):
        more = {} if component == 5126 else {"normalized": True}
        return self.accessor(
            bufferView=self.view(encoded(quats, component)), count=len(quats), componentType=component, **more
        )

    def channel(self, sampler, path="rotation"):
        """Animate a new node, by a sampler or the index of one."""
        animation, index = self.json["animations"][0], len(self.json["nodes"])
        if isinstance(sampler, dict):
            animation["samplers"].append(sampler)
            sampler = len(animation["samplers"]) - 1
        self.json["nodes"].append({"name": f"Node{index}"})
        self.json["scenes"][0]["nodes"].append(index)
        animation["channels"].append({"sampler": sampler, "target": {"node": index, "path": path}})
        return self

    def track(self, times, quats, interpolation="LINEAR", component=5126):
        sampler = {"input": self.times(times), "output": self.quats(quats, component), "interpolation": interpolation}
        return self.channel(sampler)

    def write(self, path, uri=None):
        """A .gltf embeds its buffer unless given a `uri`."""
        root = {"buffers": [{"byteLength": len(self.data)}], **self.json}
        if path.suffix == ".glb":
            path.write_bytes(glb(root, bytes(self.data)))
            return path
        root["buffers"][0]["uri"] = (
            uri or "data:application/octet-stream;base64," + base64.b64encode(self.data).decode()
        )
        if uri and ":" not in uri:
            (path.parent / unquote(uri)).write_bytes(self.data)
        path.write_text(json.dumps(root))
        return path


def encoded(quats, component=5126):
    values, dtype = np.roll(quats, -1, axis=-1), np.dtype(DTYPES[component])
    return (values if component == 5126 else np.round(values * np.iinfo(dtype).max)).astype(dtype).tobytes()


def glb(root, data):
    text = json.dumps(root).encode()
    text, data = text + b" " * (-len(text) % 4), data + bytes(-len(data) % 4)
    body = struct.pack("<I4s", len(text), b"JSON") + text + struct.pack("<I4s", len(data), b"BIN\0") + data
    return struct.pack("<4sII", b"glTF", 2, len(body) + 12) + body


class File:
    def __init__(self, path):
        raw = path.read_bytes()
        if raw[:4] == b"glTF":
            (size,) = struct.unpack_from("<I", raw, 12)
            self.json, self.data = json.loads(raw[20 : 20 + size]), raw[28 + size :]
        else:
            self.json = json.loads(raw)
            uri = self.json["buffers"][0]["uri"]
            embedded = uri.startswith("data:")
            self.data = base64.b64decode(uri.split(",")[1]) if embedded else (path.parent / unquote(uri)).read_bytes()

    def view(self, index):
        view = self.json["bufferViews"][index]
        return self.data[view.get("byteOffset", 0) :][: view["byteLength"]]

    def array(self, index):
        accessor = self.json["accessors"][index]
        dtype, width = np.dtype(DTYPES[accessor["componentType"]]), WIDTHS[accessor["type"]]
        view = self.json["bufferViews"][accessor["bufferView"]]
        strides = (view.get("byteStride", width * dtype.itemsize), dtype.itemsize)
        start = view.get("byteOffset", 0) + accessor.get("byteOffset", 0)
        return np.ndarray((accessor["count"], width), dtype, self.data, start, strides)

    def rotations(self):
        """Each rotation channel's interpolation, times and scalar-first outputs."""
        samplers = [
            animation["samplers"][channel["sampler"]]
            for animation in self.json["animations"]
            for channel in animation["channels"]
            if channel["target"]["path"] == "rotation"
        ]
        return [
            (
                s.get("interpolation", "LINEAR"),
                self.array(s["input"])[:, 0],
                np.roll(self.array(s["output"]), 1, axis=1),
            )
            for s in samplers
        ]

    def all_but_rotations(self):
        """The JSON and the bytes of everything else."""
        root = self.json
        used = [skin["inverseBindMatrices"] for skin in root.get("skins", [])]
        for primitive in (p for mesh in root.get("meshes", []) for p in mesh["primitives"]):
            used += [*primitive["attributes"].values(), *([primitive["indices"]] if "indices" in primitive else [])]
        for animation in root["animations"]:
            for channel in animation["channels"]:
                if channel["target"]["path"] != "rotation":
                    used += [animation["samplers"][channel["sampler"]][key] for key in ("input", "output")]
        return (
            {
                key: value
                for key, value in root.items()
                if key not in ("accessors", "bufferViews", "buffers", "animations")
            },
            [(animation.get("name"), [c["target"] for c in animation["channels"]]) for animation in root["animations"]],
            [self.array(index).tobytes() for index in used],
            [self.view(image["bufferView"]) for image in root.get("images", []) if "bufferView" in image],
        )


def flipped(path):
    """A small file with one sign flip."""
    half = np.radians([5, 10, 15])
    quats = np.stack([np.cos(half), 0 * half, 0 * half, np.sin(half)], axis=1) * [[1], [-1], [-1]]
    return Builder().track(np.array([0, 2, 4]) / 30, quats).write(path)
