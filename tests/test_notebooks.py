import ast
import re
import shutil

import nbclient
import nbformat
import pytest
from helpers import EXAMPLE, ROOT

import coralfit

NOTEBOOKS = {path.stem: path for path in sorted((ROOT / "notebooks").glob("*.ipynb"))}
OFFLINE = ("first-look", "messy-spreadsheet")
CUT_SHORT = f"""
import sys
sys.path.append({str(ROOT / "tests")!r})
import reports, short_runs
for _context in (_kept := [short_runs.cut_short(), reports.in_runs(False)]):
    _context.__enter__()
"""


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def figures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


@pytest.mark.slow
@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_runs(name, tmp_path, monkeypatch, request):
    if name in OFFLINE:  # with this set, nothing is downloaded
        monkeypatch.setenv("CORALFIT_DATA", str(tmp_path))
    else:
        request.getfixturevalue("real_data")
    shutil.copytree(EXAMPLE, tmp_path / "data" / "example")
    folder = tmp_path / "notebooks"
    shutil.copytree(ROOT / "notebooks", folder, ignore=shutil.ignore_patterns("results"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(NOTEBOOKS[name], as_version=4)
    kept = figures(notebook)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(CUT_SHORT))
    place = {"metadata": {"path": folder}}
    nbclient.NotebookClient(notebook, timeout=1200, resources=place).execute()
    assert figures(notebook) == kept
    assert list(folder.glob("results/*/*"))


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_keeps_its_figures_and_uses_only_public_names(name):
    notebook = nbformat.read(NOTEBOOKS[name], as_version=4)
    assert figures(notebook)
    texts = [output.get("text", "") for output in outputs(notebook)]
    texts += [output.get("data", {}).get("text/plain", "") for output in outputs(notebook)]
    assert not re.search(r"(?<![\w/.])/\w+/\w+/", " ".join(texts))  # its author's paths
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    assert "from coralfit" not in code
    assert set(re.findall(r"\bcoralfit\.(\w+)", code)) <= set(coralfit.__all__)
    attributes = (node for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Attribute))
    assert not any(node.attr.startswith("_") for node in attributes)
