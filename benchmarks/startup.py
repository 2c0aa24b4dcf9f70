"""Import time, and the quickstart in a new process with the kernel cache warm and cold."""

import compileall
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.last_release import RELEASE, released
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
    with released() as folder:
        compileall.compile_dir(folder, quiet=1)
        then = python("-c", first.format("AUTO"), cwd=str(folder))
    for name, target in (("AUTO", 0.7), ("EXPERTS", 0.35)):
        now = cold("-c", first.format(name))
        print(
            f"The first {name}: {now:.1f} s, {now / then:.2f}× the {then:.1f} s of {RELEASE}'s "
            f"first AUTO (target {target}×)"
        )
    print(f"precompile(), first time: {cold('-c', 'import tsframe; tsframe.precompile()'):.1f} s")
