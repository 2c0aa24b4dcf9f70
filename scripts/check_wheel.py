"""Install the built wheel with the oldest dependencies that it allows, and test it there.

The arguments are the tests to run. They run on a copy, away from the checkout's own package.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).parent.parent
INSTALLED = "import sys, tsframe; assert tsframe.__file__.startswith(sys.prefix), tsframe.__file__"


def oldest_dependencies() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    for requirement in project["dependencies"]:
        if ">=" not in requirement:
            sys.exit(f"{requirement!r} has no lowest version. Give it one in pyproject.toml.")
    return [requirement.replace(">=", "==") for requirement in project["dependencies"]]


def check(folder: Path, tests: list[str]) -> None:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def python(*arguments: str | Path) -> None:
        command = [folder / "venv" / "bin" / "python", *arguments]
        subprocess.run(command, cwd=folder, env=environment, check=True)

    venv.create(folder / "venv", with_pip=True)
    python("-m", "pip", "wheel", "--quiet", "--no-deps", ROOT)
    (wheel,) = folder.glob("*.whl")
    python("-m", "pip", "install", "--quiet", wheel, *oldest_dependencies())
    for name in ("docs", "examples", "tests"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", folder)
    python("-c", INSTALLED)
    python("examples/quickstart.py")
    python("-m", "pip", "install", "--quiet", "hypothesis", "pytest")
    python("-m", "pytest", "--quiet", *tests)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        check(Path(scratch).resolve(), sys.argv[1:])
