"""Speed and memory beside SciPy, numpy-quaternion and Blender, in one process. Construction is included."""

import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import RotationSpline, Slerp

import quatinterp_core as qi

from .measuring import (
    CLIPS,
    best_times,
    blender,
    heading,
    load_clip,
    object_with_keys,
    played,
    print_machine,
    quiet,
    rotation_curves,
    row,
)
from .peers import scipys, their_slerp, their_squad

Array = np.ndarray
OURS = ("slerp", "squad", "sider", "hermite")


def motion(keys: int, tracks: int, seed: int = 0) -> Array:
    """Tracks that turn a few degrees from key to key, about wandering axes."""
    rng = np.random.default_rng(seed)
    phase = np.arange(keys)[:, None, None] * rng.uniform(0.02, 0.15, (tracks, 3)) + rng.uniform(0, 7, (tracks, 3))
    return qi.fix_flips(qi.from_rotvec(np.sin(phase) + rng.normal(0, 0.005, phase.shape)))


def ours(method: str, times: Array, quats: Array, t: Array) -> Array:
    return qi.interpolate(times, quats, method)(t)


PEERS: dict[str, tuple[str, Callable[..., Array]]] = {
    "slerp": ("numpy-quaternion `slerp_vectorized`", their_slerp),
    "squad": ("numpy-quaternion `squad`", their_squad),
    "sider": ("numpy-quaternion `squad`", their_squad),
    "hermite": ("SciPy `RotationSpline`", partial(scipys, RotationSpline)),
}


def each(call: Callable[..., Array], *arguments: list[Any]) -> list[Array]:
    return list(map(call, *arguments))


def compare(
    case: str, method: str, peer: str, mine: Callable[[], object], theirs: Callable[[], object], rounds: int
) -> None:
    a, b = best_times(mine, theirs, rounds=rounds)
    row(case, method, peer, f"{a * 1e3:.3g}", f"{b * 1e3:.4g}", f"{b / a:.1f}×")


def peers() -> None:
    heading("case", "ours", "peer", "ours, ms", "peer, ms", "ratio")
    for case, keys, tracks, samples in (
        ("100 × 700 keys", 700, 100, 10_000),
        ("1 × 100,000 keys", 100_000, 1, 1_000_000),
    ):
        times, quats, t = np.arange(float(keys)), motion(keys, tracks), np.linspace(0, keys - 1, samples)
        quats = quats if tracks > 1 else quats[:, 0].copy()
        inner = (t >= 1) & (t <= keys - 2)  # squad's end conditions differ
        for method in OURS:
            mine, theirs = partial(ours, method, times, quats, t), partial(PEERS[method][1], times, quats, t)
            if method in ("slerp", "squad"):
                assert np.degrees(qi.angle_between(mine()[inner], theirs()[inner])).max() < 1e-9, method
            compare(case, method, PEERS[method][0], mine, theirs, 3 if method == "hermite" else 7)

    rng = np.random.default_rng(1)
    own_times = [np.cumsum(rng.integers(1, 4, n)) / 30 for n in rng.integers(15, 26, 3000)]
    own_quats = [motion(len(own), 1, seed)[:, 0] for seed, own in enumerate(own_times)]
    own_samples = [np.linspace(own[0], own[-1], 60) for own in own_times]
    own = own_times, own_quats, own_samples
    for method in OURS:
        name, peer = PEERS[method]
        compare("3,000 × 20 keys", method, name, partial(qi.resample_many, *own, method), partial(each, peer, *own), 3)

    small = [[part] * 100 for part in (np.arange(10.0), motion(10, 1)[:, 0], np.linspace(0, 9, 100))]
    for method in OURS:
        kind = Slerp if method == "slerp" else RotationSpline
        calls = (partial(each, call, *small) for call in (partial(ours, method), partial(scipys, kind)))
        compare("10 keys, 100 calls", method, f"SciPy `{kind.__name__}`", next(calls), next(calls), 5)


def scaling() -> None:
    heading("10 million rotations", "ours", "time, over a tenth's", "peak, MB", "allowed, MB")
    for case, sizes in (
        ("100 × 7,000 keys", [(700, 100, 10_000), (7000, 100, 100_000)]),
        ("1 × 1,000,000 keys", [(100_000, 1, 1_000_000), (1_000_000, 1, 10_000_000)]),
    ):
        inputs = [(np.arange(float(k)), motion(k, n), np.linspace(0, k - 1, s)) for k, n, s in sizes]
        for method in OURS:
            # Ten small calls are timed as one, or the shorter run would more often fall in a quiet moment.
            tenfold = partial(each, lambda *given: ours(*given)[:1].copy(), *([x] * 10 for x in (method, *inputs[0])))
            small, large = best_times(tenfold, partial(ours, method, *inputs[1]), rounds=5)
            tracemalloc.start()
            size = ours(method, *inputs[1]).nbytes + (given_size := sum(array.nbytes for array in inputs[1]))
            peak = tracemalloc.get_traced_memory()[1] + given_size
            tracemalloc.stop()
            row(case, method, f"{10 * large / small:.1f}×", f"{peak / 1e6:.0f}", f"{1.5 * size / 1e6 + 50:.0f}")


def solver() -> None:
    heading("least acceleration", "1,000 keys, s", "time, over 100 keys'")
    quats = motion(10_000, 1)[::10, 0]
    for name, solve, given in (
        ("`min_acceleration`", partial(qi.interpolate, method="min_acceleration"), quats),
        ("`aim_curve`", qi.aim_curve, qi.rotate(quats, [1, 0, 0])),
    ):
        small, large = best_times(*(partial(solve, np.arange(n), given[:n]) for n in (100, 1000)), rounds=2)
        row(name, f"{large:.2f}", f"{large / small:.1f}×")


def start() -> None:
    heading("after NumPy's import", "ms")
    for statement in ("import quatinterp_core", "from quatinterp_core import *"):
        code = f"import time, numpy; t = time.perf_counter(); {statement}; print(time.perf_counter() - t)"
        added = min(float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(7))
        row(f"`{statement}`", f"{added * 1e3:.0f}")


def bare_calls(curves: list[Any]) -> None:
    """The least that any resampler must do: read the keys, and write them back with their handles."""
    for curve in curves:
        points = curve.keyframe_points
        place, kinds = np.empty(2 * len(points), np.float32), np.full(len(points), 2, np.uint8)
        points.foreach_get("co", place)
        for name in ("co", "handle_left", "handle_right"):
            points.foreach_set(name, place)
        for name in ("interpolation", "handle_left_type", "handle_right_type"):
            points.foreach_set(name, kinds)


def resample() -> None:
    from quatinterp_blender import api

    api.resample(blender().context.object)


def bake() -> None:
    bpy = blender()
    first, last = map(int, bpy.context.object.animation_data.action.frame_range)
    with quiet():
        bpy.ops.nla.bake(
            frame_start=first,
            frame_end=last,
            only_selected=False,
            use_current_action=True,
            bake_types={"POSE"},
            channel_types={"ROTATION"},
        )


def print_first_call(name: str) -> None:
    """The seconds that `resample` or `bake` takes on 31 bones of 3,000 frames. Run it in a process of its own."""
    object_with_keys(np.arange(3000), motion(3000, 31))
    start = time.process_time()
    {"resample": resample, "bake": bake}[name]()
    print("seconds", time.process_time() - start, flush=True)


def first_call(name: str) -> float:
    code = f"from benchmarks import library; library.print_first_call({name!r})"
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parents[1], text=True)
    return float(printed.partition("seconds")[2].split()[0])


def in_blender(data: Path) -> None:
    bpy = blender()
    heading("clip", "`api.resample`, ms", "Bake Action, ms", "ratio", "ours, over the bare bulk calls")
    for name in CLIPS:
        before = played(load_clip(data / name), range(1, 500))
        resample()
        assert np.degrees(qi.angle_between(played(bpy.context.object, range(1, 500)), before)).max() < 0.01
        mine, theirs, bare = best_times(
            resample,
            bake,
            lambda: bare_calls(rotation_curves(bpy.context.object)),
            before=partial(load_clip, data / name),
            rounds=7,
        )
        row(name, f"{mine * 1e3:.0f}", f"{theirs * 1e3:.0f}", f"{theirs / mine:.1f}×", f"{mine / bare:.1f}×")

    mine, theirs = (min(first_call(name) for _ in range(3)) for name in ("resample", "bake"))
    row("3,000 frames, first call", f"{mine * 1e3:.0f}", f"{theirs * 1e3:.0f}", f"{theirs / mine:.1f}×", "")

    def seconds(frames: int) -> float:
        object_with_keys(np.arange(frames), motion(frames, 100))
        return best_times(resample, rounds=1)[0]

    # As in `scaling`, ten small runs count as one.
    small, large = np.min([(np.mean([seconds(3000) for _ in range(10)]), seconds(30_000)) for _ in range(3)], axis=0)
    print(f"\n100 bones × 30,000 frames take {large:.1f} s: {large / small:.1f} times as long as 3,000 frames.")


def main(data: Path) -> None:
    print_machine("numpy", "scipy", "numpy-quaternion", "bpy")
    peers()
    scaling()
    solver()
    start()
    in_blender(data)
