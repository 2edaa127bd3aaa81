"""`python -m quatinterp_blender` is the `quatinterp` command."""

import sys

from .batch.cli import main

if __name__ == "__main__":
    sys.exit(main())
