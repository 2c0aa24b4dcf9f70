"""Run the notebooks in place, keeping their outputs small and free of machine details."""

import base64
from pathlib import Path

import nbformat
from nbclient import NotebookClient

import tsframe as ts
from scripts.pictures import with_palette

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
                    smaller = with_palette(base64.b64decode(data["image/png"]))
                    data["image/png"] = base64.b64encode(smaller).decode()
        nbformat.write(notebook, path)
