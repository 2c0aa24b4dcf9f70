"""The README, the manual, the docstrings, the example and the notebooks all run."""

import doctest
import importlib
import inspect
import os
import pkgutil
import re
import runpy
import sys
from pathlib import Path

import nbformat
import numpy as np
import polars as pl
import pytest
from helpers import ROOT
from nbclient import NotebookClient

import tsframe as ts
from scripts import write_reference

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
WITH_CODE = [page for page in PAGES if "```python" in page.read_text(encoding="utf-8")]
WITH_EXAMPLES = [
    module.name
    for module in pkgutil.walk_packages(ts.__path__, "tsframe.")
    if ">>>" in Path(importlib.util.find_spec(module.name).origin).read_text(encoding="utf-8")
    and module.name != "tsframe.cluster.spark"  # its example runs where there is a Spark
]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", WITH_CODE, ids=lambda page: page.name)
def test_code_runs_and_prints_what_the_page_shows(page, capsys):
    text, names = page.read_text(encoding="utf-8"), {}
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(compile(block, str(page), "exec"), names)
    printed = capsys.readouterr().out
    for output in re.findall(r"```text\n(.*?)```", text, re.DOTALL):
        assert output in printed


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(
            r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
        ):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                assert f"#-{anchor}\n" in path.read_text(encoding="utf-8").lower().replace(" ", "-")


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_docstring_examples(name):
    names = {"ts": ts, "pl": pl, "np": np, "Path": Path}
    failed, attempted = doctest.testmod(importlib.import_module(name), globs=names)
    assert (failed, attempted > 0) == (0, True)


def test_the_reference_records_the_public_surface():
    assert write_reference.TARGET.read_text(encoding="utf-8") == write_reference.reference()
    listed = " ".join(write_reference.GROUPS.values()).split()
    assert sorted(listed) == sorted([*ts.__all__, *write_reference.RETURNED])
    assert set(dir(ts)) == {*ts.__all__, "__version__"}


@pytest.mark.parametrize("group", write_reference.GROUPS)
def test_help_covers_each_argument_the_result_and_an_example(group):
    for name, item in write_reference.entries(group):
        sections = write_reference.sections(item)
        described = re.findall(
            r"(?m)^\*{0,2}(\w+): ", sections.get("Args", sections.get("Attributes", ""))
        )
        assert described == [p.name for p in write_reference.parameters(item) or ()], name
        assert ">>> " in sections.get("Examples", ""), name
        if inspect.isfunction(item) and item.__annotations__["return"] != "None":
            assert "Returns" in sections or sections[""].startswith("Return "), name


def test_quickstart(capsys):
    runpy.run_path(str(ROOT / "examples" / "quickstart.py"))
    assert "# Fable: 24 × 8 [1q]" in capsys.readouterr().out


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.name)
def test_notebook_runs_and_shows_each_figure_once(path, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=300, kernel_name="python3").execute()
    for cell in notebook.cells:
        if cell.cell_type == "code":
            pictures = sum("image/png" in output.get("data", {}) for output in cell.outputs)
            assert pictures == bool(re.search(r"\.plot\w*\(", cell.source)), cell.source
