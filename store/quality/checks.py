"""The list of checks. A check takes a `CheckedData` and yields `Finding`s."""

from collections.abc import Callable, Iterable, Iterator

from steelyard.store.periods import max_price_age
from steelyard.store.quality import (
    actions,
    benchmarks,
    calendar,
    coverage,
    deals,
    markets,
    moves,
    prices,
    records,
    scores,
)
from steelyard.store.quality.finding import CheckedData, Finding
from steelyard.store.quality.returns import Prices

Check = Callable[[CheckedData], Iterable[Finding]]


def stocks(data: CheckedData) -> Iterator[Finding]:
    """Every check on prices and actions. They share the work of finding the returns."""
    if data.snapshot.prices is None:
        return
    series = Prices(data)
    on_actions, explained = actions.doubtful_actions(series)
    yield from prices.jumps(series, explained)
    yield from on_actions
    yield from deals.doubtful_deals(series)
    yield from prices.doubtful_rescalings(data)
    yield from calendar.wrong_dates(series)
    yield from moves.gaps(series, max_price_age(data.grid.dates).astype(int))
    yield from prices.stale_prices(series)
    yield from actions.missing_actions(series)
    yield from prices.missing_delistings(series)


VALUE_CHECKS: tuple[Check, ...] = (
    stocks,
    markets.exchange_rates,
    markets.indices,
    markets.market_caps,
)
"""The checks on the values from which a run's NAV and benchmark are computed."""

RECORD_CHECKS: tuple[Check, ...] = (
    scores.doubtful_scores,
    scores.months_without_scores,
    scores.no_lag,
    records.attributes,
)
"""The checks on what decisions read."""

STORE_CHECKS: tuple[Check, ...] = (
    *VALUE_CHECKS,
    *RECORD_CHECKS,
    coverage.unmatched_tickers,
    coverage.missing_rates,
    coverage.late_series,
    coverage.survivorship,
)
"""What `steelyard check` lists."""

RUN_CHECKS = (
    coverage.survivorship,
    coverage.left_out_of_universe,
    coverage.unstated_currencies,
    benchmarks.partial_benchmark,
    benchmarks.price_index,
)
"""What a backtest, a replay or a paper account reports as its caveats."""

REMARKS = {"missing_esg", "missing_caps", "missing_assets", "unmatched_ticker"}
"""These only say what the files cover, and no two vendors cover the same stocks. They are listed,
but do not fail `check --strict`."""

HEADINGS = {
    "scale_change": "Changes of ESG scale",
    "score_gap": "Months with no ESG scores",
    "unit_change": "Changes of unit",
    "jump": "Jumps that nothing explains",
    "inverted_rate": "Inverted exchange rates",
    "action_amount": "Actions whose amounts do not fit the prices",
    "action_date": "Actions whose dates do not fit the prices",
    "adjustment": "Steps in adj_close that the close does not show",
    "unpriced_shares": "Mergers and spin-offs into stocks with no prices",
    "second_ending": "Mergers and delistings of stocks that were already taken over or delisted",
    "still_trading": "Stocks that trade after a delisting or merger",
    "wrong_dates": "Dates that do not fit the exchange's calendar",
    "rescaling": "Doubtful joins of two downloads",
    "reversal": "Scores or attributes that reverse their order",
    "no_publication_lag": "Scores with no publication lag",
    "gap": "Gaps",
    "stale_price": "Stale prices",
    "stale_value": "Stale values",
    "early_end": "Series that end early",
    "unmatched_ticker": "Tickers that have no prices (an aliases file can match them to prices)",
    "missing_action": "Missing corporate actions",
    "missing_delisting": "Stocks whose prices stop early, with no delisting",
    "missing_rate": "Currencies without exchange rates",
    "survivorship_bias": "Signs of survivorship bias",
    "missing_esg": "Stocks with prices and without ESG scores",
    "missing_caps": "Stocks with prices and without market caps",
    "missing_assets": "Stocks with prices and without a row in assets",
}
"""The heading of each kind of finding. A kind that is not listed is its own heading."""


def findings(data: CheckedData, checks: Iterable[Check] = STORE_CHECKS) -> list[Finding]:
    """Run the checks in order."""
    if data.snapshot.prices is None:
        message = "The store has no prices. Import them with `steelyard import`."
        alone = [check for check in checks if check in (*VALUE_CHECKS, *RECORD_CHECKS)]
        return [*(found for check in alone for found in check(data)), Finding("no_prices", message)]
    return [finding for check in checks for finding in check(data)]
