import numpy as np
import pandas as pd

from steelyard.check import findings, readiness
from steelyard.engine.config.strategy import load_strategy
from steelyard.store import Store
from support.stores import Desk


def found_in(store):
    return {finding.title: finding.details for finding in findings(store.snapshot())}


def test_each_planted_fault_is_found_and_nothing_else(tmp_path):
    desk, days = Desk(tmp_path), pd.bdate_range("2024-01-01", periods=100)
    names = ["GAP", "JUMP", "PENCE", "SAP GR", "SPLIT4", "STALE", "STOP"]
    closes = pd.DataFrame(dict.fromkeys(names, 100 + np.arange(100.0)), days.rename("date"))
    desk.load("prices", closes.to_csv())
    assert found_in(desk.store) == {}
    desk.store.undo()
    closes.loc[days[10:20], "GAP"] = closes.loc[days[50:], "STOP"] = np.nan
    closes.loc[days[30:45], "STALE"] = 130
    closes.loc[days[60:], ["JUMP", "PENCE", "SPLIT4"]] *= [2, 0.01, 0.25]
    desk.load("prices", closes.to_csv())
    desk.load("actions", f"date,ticker,action,value\n{days[60]},SPLIT4,split,4\n")
    desk.load("esg", "date,ticker,esg\n2024-01-31,SAP.DE,7\n")
    desk.load("assets", "ticker,currency\n" + "".join(f"{n},EUR\n" for n in names[1:]) + "GAP,GBp")
    found = found_in(desk.store)
    expected = {
        "Changes of ESG scale: 1": "--scale 0-10",
        "Jumps of over 50%: 1": "JUMP goes from 159 to 320 on 2024-03-25",
        "Changes of unit: 1": "PENCE",
        "Gaps of over 10 days: 1": "GAP has no price between 2024-01-12 and 2024-01-29",
        "Stale prices, the same 10 times or more: 1": "STALE stays at 130 for 15",
        "Stocks with prices and without ESG scores: 7": "GAP",
        "Tickers in esg that join to no prices (an aliases file can join them): 1": "is it SAP GR?",
        "Currencies without exchange rates: 1": "GBp",
        "Stocks whose prices stop early, with no delisting: 1": "STOP, on 2024-03-08",
    }
    assert found.pop("The ESG data ends on 2024-01-31, and the prices go on to 2024-05-17.") == []
    assert found.keys() == expected.keys()
    for title, text in expected.items():
        assert text in found[title][0]


def test_adj_close_shows_a_missing_dividend(tmp_path):
    desk = Desk(tmp_path)
    desk.closes(["100,96", "100,98", "100,100"], column="close,adj_close")
    desk.actions((2, "dividend", 2))
    assert list(found_in(desk.store).values()) == [["A, on 2024-01-03"]]


def test_a_strategy_that_cannot_start_says_why(tmp_path):
    desk = Desk(tmp_path)
    desk.closes([10, 11, 12], first=2)
    strategy = load_strategy("no_esg", {"benchmark": "equal_weighted"})
    (line,) = readiness(desk.store.snapshot(), strategy)
    assert line.startswith("no_esg cannot start. Too little history")


def test_stoxx(tmp_path, real_data):
    store = Store(tmp_path / "s.duckdb")
    store.import_folder(real_data / "stoxx600")
    titles = "\n".join(found_in(store))
    for text in ("over 50%: 9\n", "without ESG scores: 175\n", "ESG data ends on 2020-12-31"):
        assert text in titles
    assert "survivorship" in titles
    assert "can start on 2018-01-31" in readiness(store.snapshot(), load_strategy("esg"))[0]
