"""Getting data into a store and out of it."""

import sys
from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()


@app.command("import")
def import_(kind: str, files: list[Path], store: Annotated[Path, typer.Option()]) -> None:
    """Import files into a store."""
    from steelyard.store import Store

    if kind == "folder":
        Store(store).import_folder(files[0])
    else:
        Store(store).import_files(kind, files)


@app.command()
def export(kind: str, store: Annotated[Path, typer.Option()]) -> None:
    """Write one kind of data as canonical CSV."""
    from steelyard.store import Store
    from steelyard.store.csv_files import write_csv

    write_csv(Store(store).export(kind), sys.stdout.buffer)
