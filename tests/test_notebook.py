"""The example notebook, on a real Jupyter kernel."""

import json
from pathlib import Path

import pytest

NOTEBOOK = Path(__file__).parent.parent / "examples" / "feedback.ipynb"


def test_the_notebook_stores_no_outputs():
    cells = json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]
    assert [
        cell["id"] for cell in cells if cell.get("outputs") or cell.get("execution_count")
    ] == []


def test_the_notebook_runs_and_shows_each_result_once(tmp_path, monkeypatch):
    nbclient, nbformat, _ = map(pytest.importorskip, ("nbclient", "nbformat", "ipykernel"))
    # Keep the user's own kernels, profiles and choice of back end out of it.
    for name in ("JUPYTER_DATA_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=300)

    cells = [cell.outputs for cell in notebook.cells if cell.cell_type == "code"]
    assert [each for outputs in cells for each in outputs if each.get("name") == "stderr"] == []
    (circuit,), (analysis,), (moments, frame), (plot,), (best,), (course,) = cells
    for shown in (circuit, analysis, course):
        assert "<img" in shown.data["text/html"]
    assert "<table" in frame.data["text/html"]
    assert "image/png" in plot.data
    # At 20 molecules of each the loop gain is 1, and the Lyapunov equation gives 13/22.
    assert moments.text.startswith(f"linear {13 / 22:.3f}, exact 0.")
    assert best.text.endswith(f"the optimum is {2 / (1 + 11**0.5):.3f}\n")
