"""A Blender with a window, and a line to the Python inside it."""

import json
import os
import select
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from .installation import TIMEOUT, Installation
from .screen import Screen, virtual_screen


class Session:
    def __init__(self, requests: IO[str], answers: IO[str], log: IO[str], screen: Screen) -> None:
        self._requests, self._answers, self._log = requests, answers, log
        self.screen = screen

    def _send(self, code: str, is_expression: bool) -> Any:
        print(json.dumps([code, is_expression]), file=self._requests, flush=True)
        answered = select.select([self._answers], [], [], TIMEOUT)[0]
        line = self._answers.readline() if answered else ""
        if not line:
            raise RuntimeError(f"Blender {'ended' if answered else 'hangs'} at {code}\n{self._log.read()}")
        value, failure = json.loads(line)
        if failure:
            raise RuntimeError(f"In Blender, {code} failed:\n{failure}{self._log.read()}")
        return value

    def run(self, statements: str) -> None:
        self._send(statements, False)

    def ask(self, expression: str) -> Any:
        return self._send(expression, True)

    def call(self, function: str, *arguments: object, **options: object) -> Any:
        return self.ask(f"{function}(*{arguments!r}, **{options!r})")

    def load(self, path: Path) -> None:
        """Run a file in Blender, so that what it defines can be called."""
        self.run(f"exec(compile({path.read_text('utf-8')!r}, {path.name!r}, 'exec'))")

    def check_output(self) -> None:
        """Blender only prints an exception in a `draw`, a handler or a timer. This raises if there is a new one."""
        printed = self._log.read()
        if "Traceback" in printed:
            raise RuntimeError(f"Blender printed a traceback:\n{printed}")


@contextmanager
def session(blender: Installation, width: int, height: int) -> Iterator[Session]:
    """Blender must quit cleanly at the end of the block."""
    folder = Path(tempfile.mkdtemp(dir=blender.folder))
    agent = blender.checkout / "scripts" / "real_blender" / "agent.py"
    (their_requests, our_requests), (our_answers, their_answers) = os.pipe(), os.pipe()
    options = f"-noaudio --enable-event-simulate --window-geometry 0 0 {width} {height} --python".split()
    with ExitStack() as stack:
        screen = stack.enter_context(virtual_screen(folder, width, height))
        process = subprocess.Popen(
            [str(blender.program), *options, str(agent), "--", str(their_requests), str(their_answers)],
            cwd=folder,
            env={**blender.environment, "DISPLAY": screen.display},
            stdin=subprocess.DEVNULL,
            stdout=stack.enter_context((folder / "log").open("w")),
            stderr=subprocess.STDOUT,
            pass_fds=[their_requests, their_answers],
        )
        stack.callback(process.wait)
        stack.callback(process.kill)
        os.close(their_requests)
        os.close(their_answers)
        requests = stack.enter_context(os.fdopen(our_requests, "w"))
        answers = stack.enter_context(os.fdopen(our_answers))
        opened = Session(requests, answers, stack.enter_context((folder / "log").open(errors="replace")), screen)
        yield opened
        requests.close()
        status = process.wait(TIMEOUT)
        opened.check_output()
        if status:
            raise RuntimeError(
                f"Blender quit with the status {status}:\n{(folder / 'log').read_text(errors='replace')}"
            )
