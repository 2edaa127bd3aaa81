"""Progress on standard error: one line that is redrawn on a terminal, or plain lines for a log."""

from __future__ import annotations

import os
import signal
import sys
import time
import unicodedata
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from quatinterp_core.animation.names import printable

_QUIET_SECONDS = 1.0
_REDRAW_SECONDS = 0.2
_LOG_SECONDS = 0.7
_TICK_SECONDS = 0.1
_BAR = 20
_BEFORE_WRITING = 0.99  # a file is not done when its job is


def _columns() -> int:
    with suppress(OSError, ValueError):
        return os.get_terminal_size(sys.stderr.fileno()).columns or 80
    return 80


def _fitted(text: str, columns: int) -> str:
    """Cut or padded to that width: a line that wraps cannot be redrawn."""
    encoding = sys.stderr.encoding or "utf-8"
    kept = ""
    for letter in text.encode(encoding, "backslashreplace").decode(encoding):
        width = 2 if unicodedata.east_asian_width(letter) in "WF" else 1
        if width > columns:
            break
        kept, columns = kept + letter, columns - width
    return kept + " " * columns


class Meter:
    """It shows the seconds too, which go on while a file is read or written and the share stands still."""

    def __init__(self, total: int, plain: bool) -> None:
        self._total, self._done, self._plain = total, 0, plain
        self.is_shown = plain or sys.stderr.isatty()
        self._shares: dict[Path, float] = {}  # of the files at work
        self._start = time.monotonic()
        self._due = self._start + _QUIET_SECONDS
        self._is_drawn = False

    def note(self, source: Path, share: float) -> None:
        self._shares[source] = max(min(share, _BEFORE_WRITING), self._shares.get(source, 0.0))
        self.tick()

    def note_done(self, source: Path) -> None:
        self._shares.pop(source, None)
        self._done += 1

    def tick(self, *_: object) -> None:
        now = time.monotonic()
        if self.is_shown and now >= self._due:
            self._due = now + (_LOG_SECONDS if self._plain else _REDRAW_SECONDS)
            self._show()

    def _show(self) -> None:
        share = (self._done + sum(self._shares.values())) / self._total
        names = [printable(source.name) for source in self._shares]
        seconds = time.monotonic() - self._start
        text = ", ".join([f"{int(100 * share)}%", f"{seconds:.0f} s", f"{self._done}/{self._total} files", *names])
        with suppress(RuntimeError):  # the alarm came in the middle of another write
            if self._plain:
                print(f"progress: {text}", file=sys.stderr, flush=True)
            else:
                self._is_drawn = True
                self._draw(f"[{'#' * int(_BAR * share):<{_BAR}}] {text}")

    def _draw(self, text: str) -> None:
        """With spaces, since cmd.exe prints escape codes as they are."""
        print(f"{_fitted(text, _columns() - 1)}\r", end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        """Make room for other output."""
        if self._is_drawn:
            self._draw("")
            self._is_drawn = False

    @contextmanager
    def ticking(self) -> Iterator[None]:
        """For work in this process: tick by an alarm too, where the system has one. Extensions may not use threads."""
        with ExitStack() as stack:
            if self.is_shown and sys.platform != "win32":
                with suppress(ValueError):  # only the main thread may
                    stack.callback(signal.signal, signal.SIGALRM, signal.signal(signal.SIGALRM, self.tick))
                    before = signal.setitimer(signal.ITIMER_REAL, _TICK_SECONDS, _TICK_SECONDS)
                    stack.callback(signal.setitimer, signal.ITIMER_REAL, *before)
            yield
