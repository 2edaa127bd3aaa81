"""`quatinterp COMMAND ...` starts here. This process never imports Blender: workers do."""

from __future__ import annotations

import gc
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress

_INTERRUPTED = 130
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


@contextmanager
def _tuned_for_one_command() -> Iterator[None]:
    """For a process that ends with the command. Starting and ending are most of the time that a small file takes."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are too small to pay for starting threads
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    yield
    gc.freeze()  # or Python would search every module for garbage on its way out


def main(argv: list[str] | None = None) -> int:
    """Returns the exit status. Without `argv`, the process is taken to be the command's own."""
    previous = None
    with suppress(ValueError):  # only the main thread may
        previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with _tuned_for_one_command() if argv is None else nullcontext():
            from . import command

            return command.run(sys.argv[1:] if argv is None else argv)
    except KeyboardInterrupt:
        print("\nquatinterp: stopped. Finished outputs are whole; --skip-existing resumes.", file=sys.stderr)
        return _INTERRUPTED
    finally:
        if previous is not None:
            signal.signal(signal.SIGTERM, previous)
