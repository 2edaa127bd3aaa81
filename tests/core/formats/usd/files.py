"""Small USD files, written as text."""

import numpy as np
from pxr import Sdf
from scipy.spatial.transform import Rotation

from tests.usd_reader import Played

FRAMES = np.arange(25)
WRAPPED = (FRAMES * 30 + 170) % 360 - 170  # a spin of 720°
HEADER = "startTimeCode = 0\nendTimeCode = 24\ntimeCodesPerSecond = 24\nmetersPerUnit = 1"


def text(value):
    if isinstance(value, np.ndarray):
        value = tuple(value) if value.ndim else value.item()
    if isinstance(value, tuple | list):
        return ("({})" if isinstance(value, tuple) else "[{}]").format(", ".join(map(text, value)))
    return str(value)


def sampled(declaration, values, codes=FRAMES):
    rows = "".join(f"{code}: {text(value)},\n" for code, value in zip(codes, values, strict=True))
    return f"{declaration}.timeSamples = {{\n{rows}}}\n"


def prim(name, order, *attributes, kind="def Cube", metadata=""):
    names = ", ".join(f'"{"!invert!" * own.startswith("!")}xformOp:{own.lstrip("!")}"' for own in order.split())
    listed = f"uniform token[] xformOpOrder = [{names}]\n" * bool(order)
    return f'{kind} "{name}" ({metadata})\n{{\n{listed}' + "\n".join(attributes) + "\n}\n"


def spinner(name="Spinner", *more, **settings):
    angles = sampled("float3 xformOp:rotateXYZ", [(0, 0, own) for own in WRAPPED])
    return prim(name, "rotateXYZ", angles, *more, **settings)


def matrix(degrees, location=(0, 0, 0), scale=(1, 1, 1)):
    rows = np.eye(4)
    rows[:3, :3] = (Rotation.from_rotvec(np.array([1, 2, 2]) / 3 * degrees, degrees=True).as_matrix() * scale).T
    rows[3, :3] = location
    return rows


def written(path, *prims, header=HEADER):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#usda 1.0\n(\n{header}\n)\n" + "\n".join(prims))
    return path


def travel(path, name="Spinner"):
    """In degrees, as USD plays it between its frames too."""
    played = Played(path)
    turns = Rotation.from_quat(played.rotations(np.linspace(*played.span, 193))[:, played.names.index(name)])
    return np.degrees((turns[:-1].inv() * turns[1:]).magnitude().sum())


def fields(path):
    """All that a layer says, by spec and field."""
    layer, found = Sdf.Layer.OpenAsAnonymous(str(path)), {}

    def note(own):
        spec = layer.GetObjectAtPath(own)
        for key in spec.ListInfoKeys() if spec else ():
            found[str(own), key] = str(layer.subLayerOffsets if key == "subLayerOffsets" else spec.GetInfo(key))

    layer.Traverse("/", note)
    return found


def differences(one, other):
    before, after = fields(one), fields(other)
    return {key for key in before.keys() | after.keys() if before.get(key) != after.get(key)}
