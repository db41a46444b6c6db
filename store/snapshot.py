"""A store's data, read once into memory. It holds no connection, so it can travel to a worker."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class PriceGrid:
    """Prices as quoted: float64, a row a ticker and a column a date, NaN where there is no bar.

    A ticker with split or dividend actions has its prices and volumes as traded, even if they
    were imported split-adjusted. An optional field is None when no ticker has it.
    """

    tickers: tuple[str, ...]  # sorted
    dates: np.ndarray  # datetime64[D], sorted, every date on which some ticker has a bar
    close: np.ndarray
    adj_close: np.ndarray | None = None
    high: np.ndarray | None = None
    low: np.ndarray | None = None
    volume: np.ndarray | None = None


@dataclass(frozen=True)
class Snapshot:
    """Every kind of data as a plain table, or None where the store has none of that kind.

    Dates are datetime64 without a zone. Rows are sorted by their key, and a missing text is "".
    """

    prices: PriceGrid | None = None
    # ticker, name, country (ISO 3166 alpha-2), currency (ISO 4217, or a minor unit such as GBp),
    # sector
    assets: pd.DataFrame | None = None
    # provider, ticker, date, available (NaT if not stated), esg, environmental, social, governance
    esg: pd.DataFrame | None = None
    # ticker, date, market_cap, currency
    caps: pd.DataFrame | None = None
    # currency, date, rate: units of `currency` per unit of `fx_base`
    fx: pd.DataFrame | None = None
    fx_base: str = "EUR"
    # name, date, close, high, low, currency
    index: pd.DataFrame | None = None
    # ticker, date, action (split, dividend, delisting), value. Dividends are per share as traded,
    # in the quote's unit. A delisting's value may be NaN.
    actions: pd.DataFrame | None = None
    # name, ticker, date, available, value
    attributes: pd.DataFrame | None = None
    # name (of the index), ticker, start, end (inclusive; NaT while still a member)
    members: pd.DataFrame | None = None
    # True if any of the data was imported as synthetic.
    synthetic: bool = False
    # The last import that this snapshot includes.
    import_id: int = 0
    # A digest of each kind's content. Equal data gives equal digests, however it was imported.
    digests: Mapping[str, str] = field(default_factory=dict)
