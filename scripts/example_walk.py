"""The example's walk: as an exporter bakes it, and as a cheap capture would see it."""

from pathlib import Path

import numpy as np

import quatinterp_core as qi

FPS, SECONDS = 60, 4
STRIDE, STRIDE_SECONDS, STANCE = 1.15, 1.1, 0.6  # metres; and the share of a stride for which a foot is down
THIGH, SHIN, ANKLE_HEIGHT = 0.45, 0.43, 0.08
# Each joint's parent and offset. The body faces along Z.
JOINTS: dict[str, tuple[str, tuple[float, float, float]]] = {
    "Hips": ("", (0, 0, 0)),
    "Spine": ("Hips", (0, 0.15, 0)),
    "Neck": ("Spine", (0, 0.42, 0)),
    "Head": ("Neck", (0, 0.25, 0)),
}
for side, x in (("Left", 1), ("Right", -1)):
    JOINTS[f"{side}Thigh"] = "Hips", (0.1 * x, 0, 0)
    JOINTS[f"{side}Shin"] = f"{side}Thigh", (0, -THIGH, 0)
    JOINTS[f"{side}Foot"] = f"{side}Shin", (0, -SHIN, 0)
    JOINTS[f"{side}Toe"] = f"{side}Foot", (0, -0.06, 0.15)
    JOINTS[f"{side}Arm"] = "Spine", (0.2 * x, 0.36, 0)
    JOINTS[f"{side}Forearm"] = f"{side}Arm", (0, -0.3, 0)
    JOINTS[f"{side}Hand"] = f"{side}Forearm", (0, -0.26, 0)
NAMES = list(JOINTS)


def _leg(strides: np.ndarray, hips_height: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The angles of thigh, shin and foot, each forwards from its parent."""
    swing = np.clip((strides % 1 - STANCE) / (1 - STANCE), 0, 1)
    ahead = STRIDE * (np.floor(strides) + swing**2 * (3 - 2 * swing) + STANCE / 2 - strides)
    below = hips_height - ANKLE_HEIGHT - 0.11 * np.sin(np.pi * swing) ** 2
    reach = np.hypot(ahead, below)
    thigh = np.arctan2(ahead, below) + np.arccos((THIGH**2 + reach**2 - SHIN**2) / (2 * THIGH * reach))
    shin = -np.arccos((reach**2 - THIGH**2 - SHIN**2) / (2 * THIGH * SHIN))
    return thigh, shin, -thigh - shin - 0.35 * np.sin(2 * np.pi * swing) * np.sin(np.pi * swing)


def _walk() -> tuple[np.ndarray, np.ndarray]:
    """Each joint's rotation vectors, and the path of the hips."""
    strides = np.arange(FPS * SECONDS) / FPS / STRIDE_SECONDS
    height = 0.89 + 0.035 * np.cos(4 * np.pi * (strides - STANCE / 2))
    turns = np.zeros((len(strides), len(NAMES), 3))
    turns[:, NAMES.index("Spine"), 1] = 0.1 * np.cos(2 * np.pi * strides)
    for side, own in (("Left", strides), ("Right", strides + 0.5)):
        arm = -0.4 * np.cos(2 * np.pi * own)
        angles = (*_leg(own, height), arm, 0.5 + arm / 2)
        for part, angle in zip(("Thigh", "Shin", "Foot", "Arm", "Forearm"), angles, strict=True):
            turns[:, NAMES.index(side + part), 0] = -angle
    return turns, np.column_stack([0 * strides, height, STRIDE * strides])


def _save(path: Path, turns: np.ndarray, hips: np.ndarray) -> None:
    parents = [NAMES.index(parent) if parent else -1 for parent, _ in JOINTS.values()]
    offsets = [offset for _, offset in JOINTS.values()]
    qi.from_arrays(turns, hips, fps=FPS, parents=parents, offsets=offsets, names=NAMES).save(path)
    print(f"Wrote {path}")


def write(folder: Path) -> None:
    """The take jitters, has a glitch in one forearm, and travels further than its feet do."""
    turns, hips = _walk()
    _save(folder / "walk.glb", turns, hips)
    turns += np.random.default_rng(0).normal(0, np.radians(0.5), turns.shape)
    turns[99, NAMES.index("LeftForearm"), 0] -= 1
    _save(folder / "take.bvh", turns, hips * (1, 1, 1.06))
