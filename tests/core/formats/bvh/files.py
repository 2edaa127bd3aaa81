"""A small BVH, and others made from it; and reading one with SciPy alone."""

import numpy as np
from scipy.spatial.transform import Rotation

SMALL_BVH = """HIERARCHY
ROOT Hips
{
  OFFSET 0 0 0
  CHANNELS 6 Xposition Yposition Zposition Zrotation Xrotation Yrotation
  JOINT Chest
  {
    OFFSET 0 5.5 0
    CHANNELS 3 Yrotation Xrotation Zrotation
    End Site
    {
      OFFSET 0 4 1
    }
  }
}
MOTION
Frames: 4
Frame Time: 0.0333333
0 10 0 0 0 170 5 10 15
1 10 0 1 2 178 6 12 18
2 11 0 2 4 -174 7 14 21
3 11 1 3 6 -166 8 16 24
"""


def channels_of(path):
    """Each joint's channel names."""
    lines = map(str.split, path.read_text().partition("MOTION")[0].splitlines())
    return [words[2:] for words in lines if words[:1] == ["CHANNELS"]]


def rows_of(path):
    return np.loadtxt(path.read_text().partition("MOTION")[2].strip().splitlines()[2:], ndmin=2)


def rotations_of(path):
    """Each joint's, on every frame."""
    columns, found = iter(rows_of(path).T), []
    for names in channels_of(path):
        angles = {name[0].upper(): column for name, column in zip(names, columns, strict=False) if "rot" in name}
        found.append(Rotation.from_euler("".join(angles), np.transpose(list(angles.values())), degrees=True))
    return found


def with_rows(rows, fps=30, header=SMALL_BVH):
    lines = "".join(" ".join(map(str, row)) + "\n" for row in rows)
    return f"{header.partition('Frames')[0]}Frames: {len(rows)}\nFrame Time: {1 / fps:.8f}\n{lines}"
