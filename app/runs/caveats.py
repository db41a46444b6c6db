"""What a run assumed about its data, and what that data cannot show."""

import numpy as np
import pandas as pd

from steelyard.engine.config.settings import Settings
from steelyard.engine.data.benchmark import CAP_WEIGHTED
from steelyard.engine.data.currency import major_currency
from steelyard.engine.data.universe import left_out
from steelyard.store.snapshot import PriceGrid, Snapshot

_SYNTHETIC = "The data is synthetic. These figures show how the software works, and nothing else."
_FEW_EXITS = 0.005  # a year. A few in a hundred listed companies leave the market each year


def data_caveats(kind: str, settings: Settings, snapshot: Snapshot) -> list[str]:
    grid = snapshot.prices
    assert grid is not None
    caveats = [_SYNTHETIC] if snapshot.synthetic else []
    # A replay of a few stocks makes no claim about a market, and a paper account looks forward.
    broad = kind == "backtest" or (kind == "simulate" and len(grid.tickers) >= 30)
    if broad and not snapshot.synthetic:
        caveats += _survivors(grid, snapshot.actions)
    caveats += left_out(snapshot, settings.universe)
    benchmarked = kind != "simulate" or "benchmark" in settings.model_fields_set
    return caveats + _currencies(grid, snapshot, settings, benchmarked)


def _survivors(grid: PriceGrid, actions: pd.DataFrame | None) -> list[str]:
    gone = np.isnan(grid.close[:, grid.dates > grid.dates[-1] - 30]).all(axis=1)
    if actions is not None:
        gone |= pd.Index(grid.tickers).isin(actions["ticker"][actions["action"] == "delisting"])
    years = (grid.dates[-1] - grid.dates[0]) / np.timedelta64(365, "D")
    if gone.mean() > _FEW_EXITS * years:
        return []
    few = f"Only {gone.sum()} in {len(gone)} of the store's stocks stop trading"
    return [
        f"{few if gone.any() else 'No stock in the store ever stops trading'}, so it probably "
        "holds only survivors, which flatters every return. Import dated index members and the "
        "stocks that left, and set universe.members."
    ]


def _currencies(
    grid: PriceGrid, snapshot: Snapshot, settings: Settings, benchmarked: bool
) -> list[str]:
    """An unstated currency is a guess only where some stock is in a foreign one."""
    if snapshot.assets is None:
        return []
    own = snapshot.assets.set_index("ticker")["currency"].reindex(grid.tickers).fillna("")
    target, caveats = settings.currency, []
    if own.isin(["", target]).all():
        return []
    if len(blank := own.index[own == ""]):
        caveats.append(
            f"No currency is stated for {len(blank)} of {len(own)} stocks, such as {blank[0]}, so "
            f"their prices are taken to be in {target}. State it with `steelyard import assets`."
        )
    caps, indexes = snapshot.caps, snapshot.index
    if benchmarked and settings.benchmark == CAP_WEIGHTED and caps is not None:
        unstated = own[own.index.isin(caps["ticker"][caps["currency"] == ""])]
        if not {major_currency(code) for code in unstated.unique()} <= {"", target}:
            caveats.append(
                "Market caps with no currency are taken to be in each stock's own, in pounds "
                "where that is pence. If all are in one, import them again with --currency."
            )
    if benchmarked and indexes is not None:
        stated = indexes["currency"][indexes["name"] == settings.benchmark]
        if len(stated) and not stated.iloc[-1]:
            caveats.append(
                f"The index {settings.benchmark} has no currency, and is taken to be in {target}. "
                "If it is not, import it again with --currency."
            )
    return caveats
