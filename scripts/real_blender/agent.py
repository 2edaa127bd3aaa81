"""Runs inside Blender, and executes the Python that `session.py` sends it, between turns of the event loop.

An expression that gives a generator is stepped once a turn, and its return value is the answer. By the next turn,
Blender has handled the events that were sent in this one, and has redrawn.
The code can use `bpy`, `pointer` and `desk`.
"""

import importlib
import json
import os
import select
import sys
import traceback
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

import bpy

_IDLE_SECONDS = 0.005


def _serve(requests: Any, answers: Any) -> Iterator[None]:
    sys.path.append(str(Path(__file__).parents[1]))
    names: dict[str, Any] = {"bpy": bpy}
    names |= {name: importlib.import_module(f"real_blender.{name}") for name in ("pointer", "desk")}
    while True:
        while not select.select([requests], [], [], 0)[0]:
            yield
        line = requests.readline()
        if not line:
            bpy.ops.wm.quit_blender()
            return
        code, is_expression = json.loads(line)
        try:
            value = (eval if is_expression else exec)(code, names)
            if isinstance(value, Generator):
                value = yield from value
            answer = json.dumps([value, ""], default=list)
        except Exception:
            answer = json.dumps([None, traceback.format_exc()])
        print(answer, file=answers, flush=True)
        yield


def main() -> None:
    requests, answers = map(int, sys.argv[-2:])
    steps = _serve(os.fdopen(requests), os.fdopen(answers, "w"))

    def step() -> float | None:
        return None if next(steps, "ended") else _IDLE_SECONDS

    bpy.app.timers.register(step, persistent=True)


if __name__ == "__main__":
    main()
