"""Run the named benchmarks, or all, each in a new process with the libraries on one thread."""

import os
import platform
import subprocess
import sys
from importlib.metadata import version

BENCHMARKS = (
    "competition",
    "ceiling",
    "panels",
    "calibration",
    "plain_futures",
    "arena",
    "regressors",
    "joint",
    "planning",
    "living",
    "toolbox",
    "cross_validation",
    "comparison",
    "reading",
    "long_seasons",
    "scale",
    "million",
    "spark",
    "threads",
    "startup",
)
ONE_THREAD = dict.fromkeys(
    ("POLARS_MAX_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)

chosen = sys.argv[1:] or BENCHMARKS
if not set(chosen) <= set(BENCHMARKS):
    sys.exit(f"The benchmarks are: {', '.join(BENCHMARKS)}")
libraries = ", ".join(f"{name} {version(name)}" for name in ("polars", "numba", "statsforecast"))
print(
    f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {libraries}"
)
subprocess.run([sys.executable, "-c", "import tsframe; tsframe.precompile()"], check=True)
for name in chosen:
    print(f"\n== {name}", flush=True)
    subprocess.run(
        [sys.executable, "-m", f"benchmarks.{name}"], env=os.environ | ONE_THREAD, check=True
    )
