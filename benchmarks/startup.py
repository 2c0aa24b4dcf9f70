"""Import time, and the quickstart in a new process with the kernel cache warm and cold."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import timed

PACKAGE = Path(__file__).parents[1] / "tsframe"
QUICKSTART = str(PACKAGE.parent / "examples" / "quickstart.py")


def python(*arguments: str, cwd: str | None = None) -> float:
    command = [sys.executable, *arguments]
    return timed(lambda: subprocess.run(command, check=True, capture_output=True, cwd=cwd))[0]


def cold(*arguments: str) -> float:
    """Time a run against a copy of the package that has never compiled anything."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(
            PACKAGE, Path(folder, "tsframe"), ignore=shutil.ignore_patterns("kernels-*")
        )
        return python(*arguments, cwd=folder)


if __name__ == "__main__":
    pairs = [
        (python("-c", "import tsframe"), python("-c", "import polars, numpy")) for _ in range(15)
    ]
    ours, base = np.median(pairs, axis=0)
    print(f"import tsframe: {ours:.3f} s, {ours / base:.2f}× import polars, numpy (target 1.5×)")
    print(
        f"Quickstart, warm: {np.median([python(QUICKSTART) for _ in range(5)]):.2f} s (target 2.5 s)"
    )
    print(f"Quickstart, first time: {cold('-c', Path(QUICKSTART).read_text()):.1f} s (target 20 s)")
    print(f"precompile(), first time: {cold('-c', 'import tsframe; tsframe.precompile()'):.1f} s")
