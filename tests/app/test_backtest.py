import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import steelyard
from steelyard import ConfigError, DataError, Store
from steelyard.api import run_backtest
from steelyard.engine.config.settings import Settings
from steelyard.runs.caveats import data_caveats
from steelyard.runs.schema import TABLES
from steelyard.synthetic import synthetic_tables
from support.cli import steelyard as cli
from support.markets import days, snapshot_of
from support.runs import EVENTFUL, SMALL, assert_same_tables, set_flags

DECISIONS = ("weights", "rebalances", "screening", "criterion_weights", "details", "nav", "trades")


@pytest.fixture(scope="module")
def tables():
    return synthetic_tables(60, "2018-01-02", "2020-09-15")


@pytest.fixture(scope="module")
def run(small_store):
    return steelyard.backtest("esg", small_store, SMALL)


def stored(path, tables):
    for kind, frame in tables.items():
        Store(path).add(kind, frame, synthetic=True)
    return path


def until(frame, last):
    return frame[frame["date"] <= last] if "date" in frame else frame


def test_budgets_hold_and_the_ban_is_long_only(run):
    legs = run.weights.groupby("date")["weight"].agg(lambda w: w[w < 0].sum())
    banned = legs.index.strftime("%Y-%m").isin(["2020-03", "2020-04", "2020-05"])
    assert legs.tolist() == approx(np.where(banned, 0, -0.3), abs=1e-9)
    assert run.weights.groupby("date")["weight"].sum().tolist() == approx([1] * len(legs), abs=1e-9)
    assert run.rebalances["long_only"].tolist() == banned.tolist()
    assert run.rebalances["date"].iloc[-1] == pd.Timestamp("2020-08-31")
    assert run.nav["date"].iloc[-1] == pd.Timestamp("2020-09-15")


@pytest.mark.parametrize("fate", ["deleted", "changed"])
@pytest.mark.parametrize(
    ("strategy", "more"),
    [("esg", {}), ("esg_neutral", {}), ("esg", EVENTFUL)],  # the second has a risk model
    ids=["esg", "esg_neutral", "eventful"],
)
def test_nothing_after_a_date_changes_anything_up_to_it(
    small_store, tables, tmp_path, strategy, more, fate
):
    run = steelyard.backtest(strategy, small_store, SMALL | more)
    last, altered = "2019-11-29", {}
    for kind, frame in tables.items():
        altered[kind] = until(frame, last)
        if fate == "changed" and "date" in frame:
            later = frame[frame["date"] > last].copy()
            numbers = later.select_dtypes("number").columns
            later[numbers] = later[numbers].mul(
                np.random.default_rng(0).uniform(0.9, 1, len(later)), axis=0
            )
            newcomer = (
                later[later["ticker"] == "SYN001"].assign(ticker="NEW")
                if kind == "prices"
                else None
            )
            altered[kind] = pd.concat([altered[kind], later, newcomer])
    other = steelyard.backtest(strategy, stored(tmp_path / "s.duckdb", altered), SMALL | more)
    assert not more or until(run.rebalances, last)["trigger"].nunique() > 3
    for name in (*DECISIONS, "limits", "nav", "orders", "trades"):
        expected = until(getattr(run, name), last)
        pd.testing.assert_frame_equal(until(getattr(other, name), last), expected, check_exact=True)


def test_moving_the_start_changes_no_classification(run, small_store):
    later = steelyard.backtest("esg", small_store, {**SMALL, "start": "2020-01-15"})
    for name in ("screening", "weights"):
        table = getattr(run, name)
        expected = table[table["date"] >= "2020-01-31"].reset_index(drop=True)
        pd.testing.assert_frame_equal(getattr(later, name), expected, check_exact=True)


def test_processes_hash_seeds_row_orders_and_threads_change_nothing(tables, small_store, tmp_path):
    shuffled = {kind: frame.sample(frac=1, random_state=0) for kind, frame in tables.items()}
    stores = {"1": small_store, "2": stored(tmp_path / "s.duckdb", shuffled)}
    flags = set_flags({**SMALL, "solver.use": "ampso", "solver.evaluations": 300})
    for n, store in stores.items():
        arguments = ["--store", store, "--out", tmp_path / n, "--threads", n, *flags]
        cli("backtest", "esg", *arguments, env={"PYTHONHASHSEED": n})
    for path in (tmp_path / "1").iterdir():
        assert path.read_bytes() == (tmp_path / "2" / path.name).read_bytes(), path.name


@pytest.mark.parametrize(("schedule", "count"), [("weekly", 26), ("quarterly", 2)])
def test_other_schedules(small_store, schedule, count):
    span = {"schedule": schedule, "start": "2020-01-01", "end": "2020-06-30"}
    found = steelyard.backtest("esg", small_store, {**SMALL, **span})
    assert len(found.rebalances) == count


def test_when_scores_run_out_a_run_stops_and_says_why_or_fails_if_it_has_an_end(tables, tmp_path):
    store = stored(tmp_path / "s.duckdb", {**tables, "esg": until(tables["esg"], "2019-03-31")})
    seen = []
    stopped = run_backtest("esg", store, SMALL, None, [seen.append])
    assert [type(event).__name__ for event in seen[-3:]] == ["Noted", "DayClosed", "Finished"]
    assert seen[-3].kind == "stopped"
    assert stopped.rebalances["date"].iloc[-1] == pd.Timestamp("2020-05-29")
    assert "ESG data has stopped arriving" in stopped.rebalances["note"].iloc[-1]
    assert "no stock has a value for esg_momentum" in stopped.caveats[-1]
    with pytest.raises(DataError, match=r"no rebalance on 2020-06-30.*esg_momentum.*ESG data"):
        steelyard.backtest("esg", store, {**SMALL, "end": "2020-08-31"})


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        ("esg", "import esg"),
        ("caps", "equal_weighted"),
        ("fx", "import fx"),
        ("prices", "import prices"),
    ],
)
def test_a_missing_kind_of_data_says_what_to_import(tables, tmp_path, kind, message):
    store = stored(tmp_path / "s.duckdb", {k: frame for k, frame in tables.items() if k != kind})
    with pytest.raises(DataError, match=message):
        steelyard.backtest("esg", store, SMALL)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"screening.window": 756}, "Too little history.*the window needs 756"),
        ({"screening.warmup": 30}, "Too little history.*30 must come before"),
        ({"criteria.nmi.days": 900}, "Too little history.*'nmi'.*901 trading days"),
        ({"start": "2018-06-01"}, "too little history to decide before 2019-05-31"),
        ({"end": "2021-01-29"}, "prices stop on 2020-09-15"),
    ],
)
def test_too_little_history_is_explained(small_store, settings, message):
    with pytest.raises(DataError, match=message):
        steelyard.backtest("esg", small_store, {**SMALL, **settings})


def test_replaying_a_runs_weights_gives_its_nav(run, small_store, tmp_path):
    run.write(tmp_path / "run", report=False)
    cli(
        "simulate",
        tmp_path / "run/weights.csv",
        "--store",
        small_store,
        "--out",
        tmp_path / "again",
    )
    again = steelyard.open_run(tmp_path / "again")
    assert_same_tables(again, run, ["trades", "positions"])
    assert set(again.metrics["benchmark"].values()) == {None}
    compared = steelyard.simulate(run.weights, small_store, {"benchmark": "cap_weighted"})
    assert compared.metrics == run.metrics
    with pytest.raises(ConfigError, match="no effect on a replay"):
        steelyard.simulate(run.weights, small_store, {"rules.turnover.max": 0.1})


def test_a_folder_reads_back_whole(run, tmp_path):
    run.write(tmp_path)
    run.write(tmp_path)
    back = steelyard.open_run(tmp_path)
    assert_same_tables(run, back)
    assert (back.info, back.metrics) == (run.info, run.metrics)


def test_a_newer_or_damaged_folder_is_refused(run, tmp_path):
    run.write(tmp_path, report=False)
    for name in ("details.parquet", "metrics.json"):
        (tmp_path / name).write_text("{")
        with pytest.raises(DataError, match=f"{name} is damaged"):
            steelyard.open_run(tmp_path)
    (tmp_path / "trades.csv").unlink()
    with pytest.raises(DataError, match=r"trades\.csv is missing"):
        steelyard.open_run(tmp_path)
    (tmp_path / "run.json").write_text(json.dumps({**run.info, "format": 3}))
    with pytest.raises(DataError, match="Upgrade"):
        steelyard.open_run(tmp_path)


def test_a_users_own_files_are_not_overwritten(run, tmp_path):
    (tmp_path / "weights.csv").write_text("mine")
    with pytest.raises(ConfigError, match=r"weights\.csv would be overwritten"):
        run.write(tmp_path)
    assert (tmp_path / "weights.csv").read_text() == "mine"


def test_a_mistake_exits_with_2_and_writes_nothing(small_store, tmp_path):
    done = cli("backtest", "egs", "--store", small_store, "--out", tmp_path / "run", code=2)
    assert "Did you mean 'esg'" in done.stderr
    assert (done.stdout, list(tmp_path.iterdir())) == ("", [])


def test_a_gap_in_the_benchmark_is_named(tables, tmp_path):
    prices = tables["prices"]
    holed = prices[~prices["date"].between("2019-10-05", "2019-10-24")]
    store = stored(tmp_path / "s.duckdb", {**tables, "prices": holed})
    with pytest.raises(DataError, match="lacks 8, between 2019-10-15 and 2019-10-24"):
        steelyard.backtest("esg", store, {**SMALL, "end": "2019-12-31"})
    with pytest.raises(DataError, match=r"12 must come before.*After them.*lacks 8"):
        steelyard.backtest("esg", store, {**SMALL, "screening.warmup": 12})


def test_data_that_runs_out_for_most_stocks_is_a_caveat(run, tables, tmp_path):
    def cut(kind, last):
        frame = tables[kind]
        return frame[(frame["ticker"] <= "SYN010") | (frame["date"] <= last)]

    ragged = {"caps": cut("caps", "2018-06-01"), "prices": cut("prices", "2020-08-05")}
    thin = steelyard.backtest("esg", stored(tmp_path / "s.duckdb", {**tables, **ragged}), SMALL)
    caveats = " ".join(thin.caveats)
    assert "2019-07-31: The benchmark holds only 10 of 60 stocks" in caveats
    assert "2020-08-31: Only 10 stocks are eligible, down from 60" in caveats
    assert not run.notes["kind"].isin(["thin_benchmark", "few_eligible"]).any()


def test_a_guessed_currency_is_a_caveat(run, tables, tmp_path):
    vague = {"assets": tables["assets"].iloc[5:], "caps": tables["caps"].drop(columns="currency")}
    store = stored(tmp_path / "s.duckdb", {**tables, **vague})
    levels = tables["prices"].groupby("date")["close"].mean().reset_index().assign(name="mean")
    Store(store).add("index", levels, synthetic=True)
    _, stocks, caps = steelyard.backtest("esg", store, SMALL).info["caveats"]
    assert "5 of 60 stocks, such as SYN001" in stocks
    assert "Market caps with no currency" in caps
    indexed = steelyard.backtest("esg", store, {**SMALL, "benchmark": "mean"})
    assert "mean has no currency, and is assumed to be in EUR" in indexed.info["caveats"][-1]
    assert len(run.info["caveats"]) == 1


@pytest.mark.parametrize(("exits", "warned"), [(0, True), (1, True), (10, False)])
def test_one_exit_does_not_lift_the_survivorship_caveat(exits, warned):
    close = pd.DataFrame(1.0, days(800), [f"S{i:03}" for i in range(100)])
    close.iloc[400:, :exits] = np.nan
    caveats = data_caveats("backtest", Settings(), snapshot_of(close))
    assert any("survivors" in caveat for caveat in caveats) == warned


@pytest.mark.parametrize("kind", ["esg", "caps"])
def test_tickers_that_join_to_no_prices_are_named(tables, tmp_path, kind):
    renamed = tables[kind].assign(ticker=tables[kind]["ticker"] + ".X")
    store = stored(tmp_path / "s.duckdb", {**tables, kind: renamed})
    with pytest.raises(DataError, match=r"'SYN001'.*'SYN001\.X'.*import aliases"):
        steelyard.backtest("esg", store, SMALL)


def test_prices_that_are_not_daily_are_a_caveat(tables, tmp_path):
    prices = tables["prices"]
    sparse = prices[prices["date"].isin(prices["date"].unique()[::2])]
    found = steelyard.backtest(
        "esg", stored(tmp_path / "s.duckdb", {**tables, "prices": sparse}), SMALL
    )
    assert "No stock has a price on 130 of the window's 260 trading days" in " ".join(found.caveats)


def test_a_messy_weights_file_takes_the_readers_options_and_says_what_was_skipped(
    small_store, tmp_path
):
    (tmp_path / "w.csv").write_text("Tag;Titel;weight;desk\n02/01/2020;SYN001;0,5;a\n")
    options = ["--map", "date=Tag", "--map", "ticker=Titel", "--date-format", "DD/MM/YYYY"]
    done = cli("simulate", "w.csv", "--store", small_store, "--out", "run", *options, cwd=tmp_path)
    assert (tmp_path / "run/weights.csv").read_text().splitlines()[1] == "2020-01-02,SYN001,0.5"
    assert "desk" in done.stdout
    assert "are held until the prices stop on 2020-09-15" in done.stdout


def test_caveats_count_repeated_notes_and_keep_different_ones_apart(run):
    rows = [
        ("cost", "A", "A has no volume, so it pays 50 bps."),
        ("cost", "BB", "BB has no volume, so it pays 60 bps."),
        ("cost", "A", "A has no country."),
        ("ban", "", "Long-only under a ban."),
    ]
    notes = pd.DataFrame(rows, columns=["kind", "ticker", "message"])
    noted = replace(run, notes=notes.assign(date=pd.Timestamp("2020-01-31")))
    assert noted.caveats[1:] == [
        "2020-01-31: A has no volume, so it pays 50 bps. (And 1 more like it, in notes.csv.)",
        "2020-01-31: A has no country.",
    ]


def test_members_without_prices_and_an_empty_universe_are_told(tables, tmp_path):
    members = pd.DataFrame({"ticker": [*tables["assets"]["ticker"], "GONE"], "start": "2018-01-02"})
    store = stored(tmp_path / "s.duckdb", tables)
    Store(store).add("members", members, name="x")
    found = steelyard.backtest(
        "esg", store, {**SMALL, "universe.members": "x", "rules.turnover.max": 0.1}
    )
    assert "leaves out 1 of 61 stocks, such as GONE" in found.caveats[1]
    assert "in stocks that had left their class" in found.caveats[-1]
    with pytest.raises(DataError, match="the universe is empty"):
        steelyard.backtest("esg", store, {**SMALL, "universe.min_size": 5e15})


def test_every_table_has_the_columns_of_its_schema(small_store):
    run = steelyard.backtest("esg_fund", small_store, SMALL | {"rules.position_limit": False})
    criteria = set(run.info["strategy"]["criteria"])
    tables = {name: table for name, table in vars(run).items() if isinstance(table, pd.DataFrame)}
    assert tables.keys() == TABLES.keys()
    for name, table in tables.items():
        own = [column for column in table if column.rpartition(".")[2] not in criteria]
        assert own == ["date"] * TABLES[name].dated + list(TABLES[name].columns), name
