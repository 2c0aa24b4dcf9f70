"""Hooks for mkdocs, which add the pages that are made from the README, notebooks and docstrings."""

import re
import sys
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files
from nbconvert import MarkdownExporter

ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT))

from scripts import write_reference  # noqa: E402

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
FROM_ROOT = {
    "README.md": "index.md",
    "CHANGELOG.md": "changelog.md",
    "CONTRIBUTING.md": "contributing.md",
}
# A cell's text output is fenced, so that it cannot run into a list above it.
_NOTEBOOK_TEMPLATE = """{% extends 'markdown/index.md.j2' %}
{% block stream %}
```text
{{ output.text.rstrip() }}
```
{% endblock stream %}
{% block data_text scoped %}
```text
{{ output.data['text/plain'] }}
```
{% endblock data_text %}
{% block data_html scoped %}
<div class="output">{{ output.data['text/html'] }}</div>
{% endblock data_html %}
"""


def on_config(config: Any) -> None:
    sections = {name: pages for item in config.nav for name, pages in item.items()}
    sections["Notebooks"][:] = [f"notebooks/{path.stem}.md" for path in NOTEBOOKS]
    sections["Reference"][1:] = map(write_reference.page_name, write_reference.GROUPS)


def _from_root(name: str) -> str:
    """Return a page of the repository's root, with its links leading to the site's pages."""
    text = (ROOT / name).read_text(encoding="utf-8").replace("](docs/", "](")
    targets = FROM_ROOT | {"notebooks": f"notebooks/{NOTEBOOKS[0].stem}.md"}
    return re.sub(r"\]\(([^)]*)\)", lambda link: f"]({targets.get(link[1], link[1])})", text)


def on_files(files: Files, config: Any) -> None:
    pages: dict[str, str | bytes] = {page: _from_root(name) for name, page in FROM_ROOT.items()}
    pages["LICENSE"] = (ROOT / "LICENSE").read_bytes()
    for path in NOTEBOOKS:
        text, made = MarkdownExporter(raw_template=_NOTEBOOK_TEMPLATE).from_filename(
            str(path), {"output_files_dir": path.stem}
        )
        text = text.replace("](../docs/", "](../").replace(".ipynb)", ".md)")
        pages[f"notebooks/{path.stem}.md"] = text.replace("![png]", "![The plot of the code above]")
        pages |= {f"notebooks/{name}": picture for name, picture in made["outputs"].items()}
    files.remove(files.src_uris["reference.md"])
    pages["reference.md"] = write_reference.reference(linked=True)
    for group in write_reference.GROUPS:
        pages[write_reference.page_name(group)] = write_reference.group_page(group)
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))
