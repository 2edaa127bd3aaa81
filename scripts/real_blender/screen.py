"""A virtual X screen whose pixels can be read."""

import os
import struct
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

_COLOUR_ENTRY_BYTES = 12


@dataclass(frozen=True)
class Screen:
    display: str
    dump: Path  # which the server keeps up to date, in the XWD format

    def pixels(self) -> np.ndarray:
        """`(rows, columns, 3)` bytes of red, green and blue, from the top."""
        data = self.dump.read_bytes()
        header = struct.unpack_from(">20I", data)
        header_size, width, height, colours = header[0], header[4], header[5], header[19]
        image = np.frombuffer(data, np.uint8, 4 * width * height, header_size + _COLOUR_ENTRY_BYTES * colours)
        return image.reshape(height, width, 4)[..., 2::-1]


@contextmanager
def virtual_screen(folder: Path, width: int, height: int) -> Iterator[Screen]:
    """The server picks a free display number, and writes it out once it is ready."""
    read, write = os.pipe()
    command = f"Xvfb -displayfd {write} -nolisten tcp -noreset -nocursor -screen 0 {width}x{height}x24 -fbdir".split()
    log = folder / "xvfb.log"
    with log.open("w") as output, subprocess.Popen([*command, folder], pass_fds=[write], stderr=output) as server:
        try:
            os.close(write)
            with os.fdopen(read) as ready:
                number = ready.readline().strip()
            if not number:
                raise RuntimeError(f"Xvfb did not start:\n{log.read_text()}")
            yield Screen(f":{number}", folder / "Xvfb_screen0")
        finally:
            server.terminate()
