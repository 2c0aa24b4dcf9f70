"""AUTO's speed on hourly data, beside that of an earlier commit, named by `RELEASE`."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.real_panels import FOLDER

ROOT = Path(__file__).parents[1]
RELEASE = os.environ.get("RELEASE", "ba53b2b")
WORK = """
import tsframe as ts
from benchmarks.measure import timed
from benchmarks.real_panels import PANELS
work = lambda: PANELS["m4_hourly"].forecast(ts.AUTO("y"))
timed(work)
print(timed(work)[0])
"""


@contextmanager
def released() -> Iterator[Path]:
    """Yield a folder with the earlier commit's package, which has never compiled anything."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(
            ["git", "archive", RELEASE, "tsframe", "benchmarks"], cwd=ROOT
        )
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def seconds_in(folder: Path) -> float:
    """Time the package that lies in a folder."""
    environment = os.environ | {"PANELS": str(FOLDER.resolve())}
    done = subprocess.run(
        [sys.executable, "-c", WORK],
        cwd=folder,
        env=environment,
        stdout=subprocess.PIPE,
        check=True,
    )
    return float(done.stdout)


if __name__ == "__main__":
    if not FOLDER.exists():
        print(f"Skipped: set PANELS to the folder of the panels, which {FOLDER} is not.")
        sys.exit()
    with released() as folder:
        then, now = seconds_in(folder), seconds_in(ROOT)
    print(
        f"AUTO on m4_hourly: {now:.2f} s, {then / now:.1f}× as fast as {RELEASE}'s {then:.1f} s "
        f"(target 10×)"
    )
