"""Runs the benchmarks, and prints the tables of docs/speed.md.

python scripts/benchmark.py [NAME ...] --data FOLDER
"""

import argparse
import importlib
import subprocess
import sys
from pathlib import Path

from benchmarks.measuring import data_folder

FOLDER = Path(__file__).with_name("benchmarks")
NAMES = sorted(path.stem for path in FOLDER.glob("*.py") if "\ndef main(" in path.read_text("utf-8"))

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(NAMES)}; default: all")
    parser.add_argument("--data", help="the folder with the real files; default: QUATINTERP_TEST_DATA")
    given = parser.parse_args()
    if unknown := set(given.names) - set(NAMES):
        parser.error(f"there is no benchmark {unknown.pop()}: choose from {', '.join(NAMES)}")
    data = data_folder(given.data).resolve()
    if len(given.names) == 1:
        importlib.import_module(f"benchmarks.{given.names[0]}").main(data)
    else:
        for name in given.names or NAMES:  # each in a new process, so that none is slowed by what another left
            print(f"\n## {name}\n", flush=True)
            subprocess.run([sys.executable, __file__, name, "--data", data], check=True)
