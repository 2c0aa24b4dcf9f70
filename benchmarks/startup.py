"""Import time, and the quickstart in a new process with the kernel cache warm and cold."""

import compileall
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
    compileall.compile_dir(PACKAGE, quiet=1)  # as pip does when it installs
    statements = ("import polars, numpy", "import tsframe", "from tsframe import *")
    base, *ours = np.median(
        [[python("-c", line) for line in statements] for _ in range(15)], axis=0
    )
    for statement, seconds in zip(statements[1:], ours, strict=True):
        print(f"{statement}: {seconds:.3f} s, {seconds / base:.2f}× {statements[0]} (target 1.5×)")
    print(
        f"Quickstart, warm: {np.median([python(QUICKSTART) for _ in range(5)]):.2f} s (target 2.5 "
        "s)"
    )
    print(f"Quickstart, first time: {cold('-c', Path(QUICKSTART).read_text()):.1f} s (target 20 s)")
    first = "import tsframe as ts; ts.datasets.visitor_nights().model(ts.{}('Nights')).forecast(4)"
    for name in ("AUTO", "EXPERTS"):
        print(f"The first {name}: {cold('-c', first.format(name)):.1f} s")
    print(f"precompile(), first time: {cold('-c', 'import tsframe; tsframe.precompile()'):.1f} s")
