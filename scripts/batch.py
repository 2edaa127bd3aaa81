"""The command line inside an installed Blender: `blender -b -P scripts/batch.py -- check walk.fbx`."""

import os
import runpy
import sys
from pathlib import Path

if __name__ == "__main__":
    runpy.run_path(str(Path(__file__).with_name("checkout.py")))["load"]()
    from quatinterp_blender.cli.main import main

    status = main(sys.argv[sys.argv.index("--") + 1 :] if "--" in sys.argv else ["--help"])
    sys.stdout.flush()
    os._exit(status)  # or Blender would go on, and replace the status with its own
