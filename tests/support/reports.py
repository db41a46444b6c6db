"""A run whose names are all markup, and a reader of the figures in a report."""

import json
import re
from functools import cache
from html import unescape
from pathlib import Path
from tempfile import TemporaryDirectory

import steelyard
from steelyard.synthetic import synthetic_tables
from support.runs import SMALL

SCRIPT = "<script>"
CLOSER = "</script><img src=x onerror=alert(1)>"
SECTOR = "<b>Banks</b> & %{x}"
CRITERION = "<i>vol"
LATE, UNSCORED, OUTSIDE, BARRED = "SYN010", "SYN011", "SYN012", "SYN013"
FUND = {
    **SMALL,
    f'criteria."{CRITERION}"': {"use": "volatility", "days": 100, "rank": True},
    "universe.countries": ["DE", "FR", "IT", "ES", "NL", "GB", "CH", "SE"],
    "rules.position_limit": {"long": 0.2, "short": 0.1},
    "rules.exclude": {"tickers": [BARRED]},
    "rules.turnover": {"max": 0.5},
    "costs.commission": {"bps": 10},
}


def awkward_store(path):
    tables = synthetic_tables(40, "2018-01-02", "2020-09-15")
    assets, prices, esg = (tables[kind] for kind in ("assets", "prices", "esg"))
    assets.loc[0, "name"] = CLOSER
    assets["sector"] = assets["sector"].replace("Financials", SECTOR)
    assets.loc[assets["ticker"] == OUTSIDE, "country"] = "US"
    tables["prices"] = prices[(prices["ticker"] != LATE) | (prices["date"] >= "2020-01-15")]
    tables["esg"] = esg[esg["ticker"] != UNSCORED]
    store = steelyard.Store(path)
    for kind, table in tables.items():
        renamed = table.replace({"ticker": {"SYN001": SCRIPT, "SYN002": CLOSER}})
        store.add(kind, renamed, synthetic=True)
    return store


@cache
def awkward_run():
    """With costs, rules, a ban, and a stock left out for each kind of reason."""
    with TemporaryDirectory() as folder:
        return steelyard.backtest("esg", awkward_store(Path(folder, "s.duckdb")), FUND)


def figures(page):
    """Each chart's traces by name, and its layout, by the chart's title."""
    pattern = r'aria-label="([^"]*)" class="plot"></div><script type="application/json">(.*?)</scr'
    found = {}
    for title, text in re.findall(pattern, page):
        figure = json.loads(text)
        traces = {t.get("name", ""): {"x": figure.get("dates"), **t} for t in figure["data"]}
        found[unescape(title)] = {**traces, "layout": figure["layout"]}
    return found


def words(page):
    """What a reader without JavaScript sees."""
    bare = re.sub(r"<(script|style)\b.*?</\1>", "", page[: page.index("</footer>")], flags=re.S)
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", bare)).split())
