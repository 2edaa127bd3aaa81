"""The same BVH in the only form that pybvh reads: an exact count of rows, and locations on the root alone."""

import numpy as np

from tests.core.formats.bvh.files import rows_of


def plain(path):
    """Its text, with each other joint's location as that joint's offset. Raises `ValueError` if one of those moves."""
    header, _, motion = path.read_text().partition("MOTION")
    lines, rows = header.splitlines(), rows_of(path)
    kept, column = [], 0
    for index, line in enumerate(lines):
        if line.split()[:1] != ["CHANNELS"]:
            continue
        columns = dict(zip(line.split()[2:], range(column, rows.shape[1]), strict=False))
        is_root, column = column == 0, column + len(columns)
        if not is_root and "Xposition" in columns:
            locations = rows[:, [columns.pop(f"{axis}position") for axis in "XYZ"]]
            if np.ptp(locations, axis=0).max() > 1e-5 * np.abs(rows[:, :3]).max():
                raise ValueError("a joint other than the root has a location that moves")
            lines[index - 1] = "OFFSET " + " ".join(map(str, locations[0]))
            lines[index] = f"CHANNELS {len(columns)} " + " ".join(columns)
        kept += columns.values()
    frame_time = motion.strip().splitlines()[1]
    numbers = (" ".join(map(str, row)) for row in rows[:, kept].tolist())
    return "\n".join([*lines, "MOTION", f"Frames: {len(rows)}", frame_time, *numbers, ""])
