"""What Show Speed costs on a track of 10,000 keyed frames, in a real Blender: `python scripts/benchmark_overlay.py`.

The playhead is dragged across the Graph Editor with the switch off and on in turn, and each step is timed from one
pointer event to the next, redraw included. It needs what the window tests need: see docs/contributing.md.
"""

import sys
from pathlib import Path

import numpy as np
from real_blender import finding
from real_blender.installation import installed
from real_blender.session import session

from .measuring import heading, print_machine, row

ROUNDS = 8
FRAMES_IN_VIEW = (10_000, 250)


def main(data: Path) -> None:
    program = finding.find() or sys.exit(f"This {finding.NO_BLENDER}")
    with installed(program) as blender, session(blender, 1400, 760) as window:
        print_machine("numpy")
        print(f"Blender {window.ask('bpy.app.version_string')}, drawing in software")
        window.run("from real_blender import long_track")
        window.call("desk.arrange")
        window.ask("desk.start_with(long_track.build)")
        heading("frames in view", "a step, off", "a step, on", "ratio")
        for count in FRAMES_IN_VIEW:
            window.call("long_track.show_frames", count)
            steps: dict[bool, list[float]] = {False: [], True: []}
            for is_on in [False, True] * ROUNDS:
                steps[is_on] += window.call("long_track.timed_scrub", is_on)
            off, on = (float(np.median(own)) for own in steps.values())
            row(f"{count:,}", f"{1e3 * off:.1f} ms", f"{1e3 * on:.1f} ms", f"{on / off:.2f}")
        after_an_edit = min(window.call("long_track.timed_measurement") for _ in range(ROUNDS))
        print(f"\nMeasuring again after an edit takes {1e3 * after_an_edit:.0f} ms")
