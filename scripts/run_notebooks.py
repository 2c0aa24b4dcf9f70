"""Run the notebooks in place, keeping their outputs small and free of machine details."""

import base64
import io
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

import tsframe as ts


def with_palette(encoded: str) -> str:
    """Re-encode a picture with few colours, which makes it a fraction of the size."""
    picture, smaller = Image.open(io.BytesIO(base64.b64decode(encoded))), io.BytesIO()
    picture.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(
        smaller, "png", optimize=True
    )
    return base64.b64encode(smaller.getvalue()).decode()


if __name__ == "__main__":
    ts.precompile()
    for path in sorted((Path(__file__).parent.parent / "notebooks").glob("*.ipynb")):
        notebook = nbformat.read(path, as_version=4)
        with_code = [cell for cell in notebook.cells if cell.cell_type == "code"]
        NotebookClient(notebook, record_timing=False).execute()
        for cell in with_code:
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
            for data in (output.get("data", {}) for output in cell.outputs):
                if "image/png" in data:
                    data["image/png"] = with_palette(data["image/png"])
        nbformat.write(notebook, path)
