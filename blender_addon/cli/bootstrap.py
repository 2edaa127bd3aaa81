"""A worker process starts here, as a script: `... -- CORE_FOLDER TASK_FOLDER`.

It loads both packages from the folders that the parent process has them in. An extension's are on no search path.
"""

import importlib
import importlib.util
import sys
from pathlib import Path


def load_package(name: str, folder: Path) -> None:
    spec = importlib.util.spec_from_file_location(
        name, folder / "__init__.py", submodule_search_locations=[str(folder)]
    )
    assert spec and spec.loader
    sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[name])


if __name__ == "__main__":
    load_package("quatinterp_core", Path(sys.argv[-2]))
    load_package("quatinterp_blender", Path(__file__).resolve().parents[1])
    importlib.import_module("quatinterp_blender.cli.worker").serve(Path(sys.argv[-1]))
