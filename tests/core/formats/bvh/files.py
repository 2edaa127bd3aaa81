"""A small BVH, and others made from it."""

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


def with_rows(rows, fps=30, header=SMALL_BVH):
    lines = "".join(" ".join(map(str, row)) + "\n" for row in rows)
    return f"{header.partition('Frames')[0]}Frames: {len(rows)}\nFrame Time: {1 / fps:.8f}\n{lines}"
