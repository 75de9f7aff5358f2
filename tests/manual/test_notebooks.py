import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import simbed

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_has_its_figures_uses_public_names_and_runs(path, tmp_path):
    notebook = nbformat.read(path, 4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert any("image/png" in output.get("data", {}) for cell in code for output in cell.outputs)
    assert set(re.findall(r"\bsimbed\.(\w+)", "\n".join(cell.source for cell in code))) <= set(simbed.__all__)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
