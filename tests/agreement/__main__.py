"""`python -m tests.agreement [FILE or FOLDER]... [--job JOB]...`: a line for each job on each file, and a count."""

import argparse
import os
import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.agreement.judge import JOBS, RefusedError, jobs_for, judge
from tests.agreement.readers import READERS, UnreadableError


def _files(paths):
    found = [own for path in paths for own in (path.rglob("*") if path.is_dir() else [path])]
    return sorted((own for own in found if own.suffix.lower() in READERS), key=lambda own: own.stat().st_size)


def _outcome(path, job):
    with tempfile.TemporaryDirectory() as folder:
        try:
            verdict = judge(path, job, Path(folder))
        except RefusedError as refusal:
            return "refused", str(refusal)
        except UnreadableError as reason:
            return "unjudged", str(reason)
    wrong = verdict.disagreements
    return ("DISAGREES", f"on {' and '.join(wrong)}: {verdict}") if wrong else ("agrees", str(verdict))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, help="default: the folder that QUATINTERP_TEST_DATA names")
    parser.add_argument("--job", action="append", choices=list(JOBS), help="default: all")
    given = parser.parse_args()
    files = _files(given.paths or map(Path, filter(None, [os.environ.get("QUATINTERP_TEST_DATA")])))
    if not files:
        parser.error("no BVH, FBX, glTF or USD files: name some, or set QUATINTERP_TEST_DATA")
    counts = Counter()
    for path in files:
        for job in (own for own in jobs_for(path.suffix) if own in (given.job or JOBS)):
            word, details = _outcome(path, job)
            counts[word] += 1
            print(f"{path.name} {job} {word} {details}", flush=True)
    print(f"{len(files)} files: " + ", ".join(f"{count} {word}" for word, count in counts.items()))
    return int("DISAGREES" in counts)


if __name__ == "__main__":
    sys.exit(main())
