"""Draw the docs' pictures: each is the figure that ends the code block before it."""

import ast
import contextlib
import io
import re
import tempfile
from pathlib import Path
from typing import Any

import matplotlib
from PIL import Image

ROOT = Path(__file__).parent.parent


def with_palette(png: bytes) -> bytes:
    """Re-encode a picture with few colours, which makes it a fraction of the size."""
    picture, smaller = Image.open(io.BytesIO(png)).convert("RGB"), io.BytesIO()
    picture.quantize(128, Image.Quantize.MAXCOVERAGE).save(smaller, "png", optimize=True)
    return smaller.getvalue()


def draw(page: Path) -> None:
    names: dict[str, Any] = {}
    blocks = r"(?s:```python\n(.*?)```)|^!\[.*\]\((.*)\)"
    for code, target in re.findall(blocks, page.read_text(encoding="utf-8"), re.MULTILINE):
        if code:
            *statements, last = ast.parse(code).body
            exec(ast.unparse(ast.Module(statements, [])), names)
            exec("figure = " * isinstance(last, ast.Expr) + ast.unparse(last), names)
        else:
            names["figure"].savefig(png := io.BytesIO(), format="png", dpi=100)
            (page.parent / target).write_bytes(with_palette(png.getvalue()))


if __name__ == "__main__":
    matplotlib.use("agg")
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))):
        if "\n![" in page.read_text(encoding="utf-8"):
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                draw(page)
