"""The example notebook, in a real kernel."""

from pathlib import Path

import nbformat
import pandas as pd
from nbclient import NotebookClient

import steelyard

NOTEBOOK = Path(__file__).parents[1] / "examples" / "idea_to_verdict.ipynb"


def test_the_notebook_finds_the_effect_that_it_plants(tmp_path, monkeypatch):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells), "clear its outputs"
    for name in ("TMPDIR", "IPYTHONDIR", "JUPYTER_DATA_DIR"):  # not the user's kernels or settings
        monkeypatch.setenv(name, str(tmp_path))
    NotebookClient(notebook, timeout=300).execute(cwd=tmp_path)

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    shown = [output.data for output in outputs if "data" in output]
    assert sum("application/vnd.plotly.v1+json" in data for data in shown) == 3
    html = "".join(data.get("text/html", "") for data in shown)
    assert "The stocks preferred by calm" in html and "on synthetic data" in html

    summary = pd.read_csv(tmp_path / "results/analysis/summary.csv").set_index("criterion")
    assert (summary.loc["calm", "added_p"] < 0.05).all()
    assert (summary.loc["momentum", "ic"] > 0).all()  # as the text says
    assert (summary.loc["momentum", "added"] < 0.01).all()
    totals = steelyard.open_run(tmp_path / "results/backtest").attribution_total
    stages = totals.query("method == 'stage'").set_index("source")["per_year"]
    assert stages["screen"] > 5 * stages.drop("screen").abs().max()
