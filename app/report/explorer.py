"""The rebalance explorer's data. The browser only looks text up: see static/explorer.js."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from steelyard.explain import reasons
from steelyard.explain.columns import binding_limits, date_facts, explanation_columns, stock_notes
from steelyard.explain.positions import PositionHistory
from steelyard.explain.screen import ScreeningArrays
from steelyard.explain.text_columns import TextColumn
from steelyard.report.charts import Json, days
from steelyard.report.markup import Html, json_block, tag
from steelyard.runs.decisions import rebalanced

# Codes are written in these digits, which need no escape in JSON or HTML. The last ten take two
# bytes each, and are there so that a percentile or a blank takes one digit.
_DIGITS = bytes(code for code in (*range(32, 127), *range(192, 202)) if chr(code) not in '"\\<')
_MAX_NOTES = 2000  # on single stocks; notes.csv has them all
_HOLDINGS_SHARE = 0.4  # the most that the holdings take of the explorer's size
_GLOSSARY = (
    "A percentile ranks the stock among the date's eligible stocks, with 100 for the highest "
    "value. The contributions add up to the dominance, and the score is the dominance on the "
    "classifier's scale. A profile is a hypothetical stock on the border between two classes."
)
_TRUNCATED = (
    "To keep this file small, the report leaves out {what} before {date}. `steelyard explain` "
    "has them all."
)


def explorer(screen: ScreeningArrays, history: PositionHistory, max_bytes: int) -> list[Html]:
    """The explorer. If not everything fits, the latest dates and the stocks held come first."""
    run, stocks = screen.run, history.index.assets
    assets = {name: stocks[name].tolist() for name in ("ticker", "name", "sector", "country")}
    noted = list(stock_notes(screen).items())[-_MAX_NOTES:]
    common = {
        "digits": _DIGITS.decode("latin-1"),
        "dates": days(history.index.dates),
        "facts": _pack(date_facts(screen)),
        "limits": binding_limits(screen),
        "notes": run.rebalances["note"].tolist(),
        "stockNotes": {f"{day} {stock}": note for (day, stock), note in noted},
        "assets": assets,
        "tickers": history.index.tickers(),
        "outside": np.flatnonzero(~stocks["in_universe"].to_numpy(bool)).tolist(),
        "closing": np.flatnonzero(~rebalanced(run.rebalances)).tolist(),
        "closingReason": reasons.ONLY_CLOSED,
        "unscreened": [reasons.unscreened_reason(run, inside) for inside in (False, True)],
    }
    blocks = [json_block(common, id="explorer-common")]
    max_bytes -= _size(blocks[0])
    share = _HOLDINGS_SHARE if screen.criteria else 1
    held, held_cut = _holdings(history, int(max_bytes * share))
    screened, screened_cut = _screened(screen, history, max_bytes - _size(held))
    remarks = (_GLOSSARY * bool(screen.criteria), held_cut, screened_cut)
    notes = [tag("p.note", remark) for remark in remarks if remark]
    return [tag("div.wide", tag("div", id="explorer-app"), *notes, *blocks, held, screened)]


def _holdings(history: PositionHistory, max_bytes: int) -> tuple[Html, str]:
    dates, stocks = np.nonzero(history.active)
    target, before = history.target[dates, stocks], history.before[dates, stocks]
    # Longs, shorts and then closed positions, each from the largest down.
    order = np.lexsort((-np.abs(before), -np.abs(target), target < 0, target == 0, dates))
    dates, stocks = dates[order], stocks[order]

    def first_complete_day(count: int) -> int:
        return 0 if count >= len(dates) else min(dates[-count - 1] + 1, dates[-1])

    def block(count: int) -> Html:
        first = first_complete_day(count)
        rows = dates[dates >= first], stocks[dates >= first]
        columns = _pack(history.format(*rows, 2))
        content = {**_index(history, *rows), "first": int(first), "columns": columns}
        return json_block(content, id="explorer-book")

    html, count = _largest_block(block, len(dates), max_bytes, 8)
    first = days(history.index.dates)[first_complete_day(count)]
    return html, _TRUNCATED.format(what="the holdings", date=first) * (count < len(dates))


def _screened(
    screen: ScreeningArrays, history: PositionHistory, max_bytes: int
) -> tuple[Html, str]:
    if not screen.criteria:
        return Html(), ""
    is_last = screen.days == len(history.index.dates) - 1
    held = history.target[screen.days, screen.stocks] != 0
    # In order of priority: the last date, every position, and the rest, each latest first.
    wanted = np.argsort(-(screen.days + len(history.index.dates) * (held | is_last)), kind="stable")

    def first_complete_day(count: int) -> int:
        return int(screen.days[wanted[count:]].max(initial=-1)) + 1

    def block(count: int) -> Html:
        rows = np.sort(wanted[:count])
        content = {
            **_index(history, screen.days[rows], screen.stocks[rows]),
            "first": first_complete_day(count),
            "names": screen.criteria,
            **dict(_pack(vars(explanation_columns(screen, history, rows)))),
        }
        return json_block(content, id="explorer-screen")

    html, count = _largest_block(block, len(wanted), max_bytes, 16 + 5 * len(screen.criteria))
    first = days(history.index.dates)[min(first_complete_day(count), len(history.index.dates) - 1)]
    return html, _TRUNCATED.format(what="some explanations", date=first) * (count < len(wanted))


def _largest_block(
    block: Callable[[int], Html], rows: int, max_bytes: int, min_row_bytes: int
) -> tuple[Html, int]:
    """The block with as many rows as fit in `max_bytes`, and the number of those rows."""
    count = min(rows, max(max_bytes, 0) // min_row_bytes)
    while (size := _size(html := block(count))) > max_bytes and count:
        count = int(0.97 * count * max(max_bytes, 0) / size)
    return html, count


def _size(html: Html) -> int:
    return len(html.encode())


def _index(history: PositionHistory, dates: np.ndarray, stocks: np.ndarray) -> Json:
    """Where each date's rows start, and each row's stock."""
    starts = np.searchsorted(dates, np.arange(len(history.index.dates) + 1))
    return {"starts": starts.tolist(), "stocks": _digits(stocks)}


def _pack(content: Any) -> Any:
    if isinstance(content, TextColumn):
        return {**_digits(content.codes), "texts": content.texts, "byDate": content.by_date}
    if isinstance(content, dict):
        return [[label, _pack(item)] for label, item in content.items()]
    return [_pack(item) for item in content]


def _digits(codes: np.ndarray) -> Json:
    """Write the codes with a fixed number of digits, in the smallest base that is enough."""
    largest = int(codes.max(initial=0))
    width = next(width for width in itertools.count() if len(_DIGITS) ** width > largest)
    base = next(base for base in itertools.count(1) if base**width > largest)
    written, rest = np.empty((len(codes), width), np.uint8), codes.astype(np.int32)
    for place in reversed(range(width)):
        higher = rest // base
        written[:, place], rest = rest - higher * base, higher
    text = written.tobytes().translate(_DIGITS.ljust(256)).decode("latin-1")
    return {"base": base, "width": width, "codes": text}
