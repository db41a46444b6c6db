"""`steelyard demo`."""

import sys
from pathlib import Path

import typer

from steelyard.cli.options import OutOption
from steelyard.errors import ConfigError

app = typer.Typer()
_STRATEGIES = ("esg", "no_esg")


@app.command()
def demo(out: OutOption = Path("demo")) -> None:
    """Run both of the paper's strategies on a synthetic market."""
    from steelyard.cli.display import print_notes, print_table
    from steelyard.cli.progress import Watcher
    from steelyard.engine.config.strategy import load_strategy
    from steelyard.runs import wording
    from steelyard.runs.folder import staged
    from steelyard.store import Store
    from steelyard.synthetic import synthetic_store
    from steelyard.workspace import Workspace, components_of

    store = out / "store.duckdb"
    if not store.exists():
        print("Making a synthetic market of 421 stocks, 2013 to 2023.", file=sys.stderr)
        with Watcher("demo"), staged(out, store.name) as staging:
            synthetic_store(staging / store.name)
    snapshot = Store(store).snapshot()
    if not snapshot.synthetic:
        raise ConfigError(f"{store} is not the demo's store. Name another folder with --out.")
    workspace, runs = Workspace(snapshot), {}
    for name in _STRATEGIES:
        strategy = load_strategy(name, {"solver.use": "exact", "start": "2017-07-31"})
        with Watcher(name, announce=True):
            runs[name] = workspace.backtest(strategy, components_of(strategy))
            runs[name].write(out / name)
    columns = {name: run.metrics["strategy"] for name, run in runs.items()}
    columns["benchmark"] = runs["esg"].metrics["benchmark"]
    print(*map(wording.headline, runs.values()), "", sep="\n")
    print_table(["Synthetic data", *columns], wording.measure_rows(runs["esg"], columns))
    print()
    print_notes(runs["esg"].description.caveats)
    print(f"\nThe synthetic store is {store}. Open {out / 'esg' / 'report.html'} for a report.")
