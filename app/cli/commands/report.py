"""`steelyard report`."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(help="A run's or a study's folder.", metavar="DIR")],
) -> None:
    """Write a folder's report.html again, from its tables."""
    import os
    import tempfile

    from steelyard.report import run_report, study_report
    from steelyard.result import open_run

    is_study = (folder / "study.json").exists()
    page = study_report(folder) if is_study else run_report(open_run(folder))
    with tempfile.TemporaryDirectory(dir=folder, prefix=".staging-") as staging:
        Path(staging, "report.html").write_text(page, encoding="utf-8")
        os.replace(Path(staging, "report.html"), folder / "report.html")
    print(f"Open {folder / 'report.html'} for the report.")
