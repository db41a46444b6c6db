"""Each kind of advice is typed as a user would type it, and must give the right values."""

import ast
import io
import re
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import steelyard.store
from steelyard.cli.main import build
from steelyard.errors import DataError
from steelyard.store.importing.batches import from_frames
from steelyard.store.options import FILE_OPTIONS
from steelyard.store.reading import Column, read_table
from support.advice import FLAG

DAY = "2021-03-15"
LONG = "date,ticker,close\n"
FILLED_IN = {"NAME": "A", "YYYY-MM-DD": DAY, "CODE": "IDR", "BASE": "USD"}
VALUES = {
    "prices": "ticker date close",
    "caps": "ticker date market_cap currency",
    "esg": "ticker date esg",
    "actions": "ticker date action value",
    "members": "ticker start",
    "aliases": "alias ticker",
    "attributes": "ticker date a",
}


def sheets(**closes):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, close in closes.items():
        sheet = book.create_sheet(name)
        sheet.append(["date", "ticker", "close"])
        sheet.append([DAY, "A", close])
    book.save(content := io.BytesIO())
    return content.getvalue()


# The command, the file, and the first stored row for each piece of advice in turn.
CASES = {
    "a file named after an action": (
        "actions dividends.csv",
        f"caldt,dividend\n{DAY},0.5",
        {"--ticker NAME": ("A", DAY, "dividend", 0.5)},
    ),
    "amounts of an unknown action": (
        "actions A.csv",
        f"date,amount\n{DAY},2",
        {f"--map {name}=amount": ("A", DAY, name, 2) for name in ("dividend", "split")},
    ),
    "an unknown column of actions": (
        "actions x.csv",
        f"date,ticker,what,value\n{DAY},A,split,2",
        {"--map action=what": ("A", DAY, "split", 2)},
    ),
    "two classes of one stock": (
        "prices x.csv",
        f"Symbol,Board,Date,Close,Trades\nB, EQ,{DAY},910,5\nB, N2,{DAY},30,5\nC, EQ,{DAY},7,1\n"
        f"D, EQ,{DAY},8,2",
        {"--where Board=EQ": ("B", DAY, 910)},
    ),
    "an unknown column of tickers": (
        "prices Helsinki.csv",
        f"Date,Osake,Close\n{DAY},A,5\n{DAY},B,6",
        {"--map ticker=Osake": ("A", DAY, 5)},
    ),
    "no known header": (
        "prices x.csv",
        f"Päivä,Osake,Hinta\n{DAY},A,5.5\n{DAY},B,6.5",
        {"--map date=Päivä --map ticker=Osake --map close=Hinta": ("A", DAY, 5.5)},
    ),
    "no header": (
        "prices A.csv",
        f"{DAY},5.5\n2021-03-16,6",
        {"--map date=1 --map close=2": ("A", DAY, 5.5)},
    ),
    "a header far down": (
        "prices x.csv",
        "remark\n" * 120 + f"{LONG}{DAY},A,5",
        {"--header-row 121": ("A", DAY, 5)},
    ),
    "two columns of one name": (
        "prices x.csv",
        f"date,ticker,close,close\n{DAY},A,5,6",
        {"--map close=3": ("A", DAY, 5), "--map close=4": ("A", DAY, 6)},
    ),
    "another field": (
        "prices x.csv",
        f"Code,A(PX),B(PX)\n{DAY},5,6",
        {"--map close=PX": ("A", DAY, 5)},
    ),
    "a series without dates": (
        "caps x.csv --currency USD",
        ",market_cap\nA,1000000000.0\nB,2000000000.0",
        {"--date YYYY-MM-DD": ("A", DAY, 1e9, "USD")},
    ),
    "a date above the table": (
        "members x.csv",
        'Made-up list\nValid on,"Mar 15, 2021"\n\nTicker,Name,Share\nA,Alpha,60\nB,Beta,40',
        {f"--date {DAY}": ("A", DAY)},
    ),
    "an unknown column of starts": (
        "members x.csv",
        f"Ticker,Seit\nA,{DAY}",
        {"--map start=Seit": ("A", DAY)},
    ),
    "a vendor's sign for a currency": (
        "caps x.csv --scale 1e6",
        f"Name,Code,CURRENCY,{DAY}\nA - P/B,X1(PTBV),RI,1.1\nA - MARKET VALUE,X1(MV),RI,1000",
        {"--currency CODE": ("X1", DAY, 1e9, "IDR")},
    ),
    "a blank ticker beside an ISIN": (
        "esg x.csv --scale 0-10",
        "FIRM_NAME,FIRM_TICKER,FIRM_ISIN,AS_OF_DATE,SCORE\nA PLC,,GB01,20210315,4.1\n"
        "B PLC,B,GB02,20210315,6.2",
        {"--map ticker=FIRM_ISIN": ("GB01", DAY, 41)},
    ),
    "scores up to 1,000": (
        "esg x.csv",
        f"date,ticker,esg\n{DAY},A,650\n{DAY},B,900",
        {"--scale 0-1000": ("A", DAY, 65)},
    ),
    "grades of either provider": (
        "esg x.csv",
        f"date,ticker,esg\n{DAY},A,A",
        {"--scale msci": ("A", DAY, 450 / 7), "--scale refinitiv": ("A", DAY, 87.5)},
    ),
    "a mark among grades": (
        "esg x.csv",
        f"date,ticker,esg\n{DAY},A,BBB\n{DAY},B,AA\n{DAY},C,NR",
        {"--missing NR": ("A", DAY, 50)},
    ),
    "day or month first": (
        "prices x.csv",
        f"{LONG}01/02/2021,A,5",
        {
            "--date-format '%d/%m/%Y'": ("A", "2021-02-01", 5),
            "--date-format '%m/%d/%Y'": ("A", "2021-01-02", 5),
        },
    ),
    "a month as Excel writes it": (
        "prices x.csv",
        f"{LONG}Feb-21,A,5",
        {"--date-format '%b-%y'": ("A", "2021-02-28", 5)},
    ),
    "local midnights": (
        "prices x.csv",
        f"{LONG}2021-03-14T15:00:00Z,A,5",
        {"--timezone Asia/Tokyo": ("A", DAY, 5), "--timezone UTC": ("A", "2021-03-14", 5)},
    ),
    "either decimal mark": (
        "prices x.csv",
        f'{LONG}{DAY},A,"1,234"',
        {"--decimal .": ("A", DAY, 1234), "--decimal ,": ("A", DAY, 1.234)},
    ),
    "two marks for a missing price": (
        "prices x.csv",
        f"{LONG}{DAY},A,5\n{DAY},B,halted\n{DAY},C,0",
        {"--missing halted --missing 0": ("A", DAY, 5)},
    ),
    "a code page": (
        "prices x.csv",
        f"ticker,日付,close\nA,{DAY},5".encode("cp932"),
        {"--encoding cp932": ("A", DAY, 5)},
    ),
    "two sheets": (
        "prices x.xlsx",
        sheets(Bid=5, Ask=6),
        {"--sheet Bid": ("A", DAY, 5), "--sheet Ask": ("A", DAY, 6)},
    ),
    "an unknown column of aliases": (
        "aliases x.csv",
        "ticker,former\nA,B",
        {"--map alias=former": ("B", "A")},
    ),
    "a wide attribute": (
        "attributes x.csv",
        f"date,B,C\n{DAY},1,2",
        {"--name NAME": ("B", DAY, 1)},
    ),
    "a rate with no name": (
        "fx x.csv",
        f"Date,XQ7\n{DAY},14000",
        {"--currency CODE --base BASE": "14000.00 IDR per USD"},
    ),
    "rates that include the euro": (
        "fx x.csv",
        f"Date,EUR,JPY\n{DAY},0.9,150",
        {"--base USD": "0.90 EUR per USD"},
    ),
}


def advice_in(error):
    return dict(re.findall(r"[Aa]dding (--.*?) reads (.*)\.$", str(error), re.MULTILINE))


def run(desk, command):
    kind, file, *options = shlex.split(command)
    arguments = ["import", kind, str(desk.folder / file), "--store", str(desk.store.path), *options]
    return CliRunner().invoke(build(), arguments, catch_exceptions=False).stdout


@pytest.mark.parametrize("case", CASES)
def test_following_the_advice_gives_the_right_values(desk, case):
    command, content, expected = CASES[case]
    kind, file = command.split()[:2]
    desk.write(content, file)
    with pytest.raises(DataError) as refusal:
        run(desk, command)
    advice = advice_in(refusal.value)
    assert list(advice) == list(expected), refusal.value
    for options, row in expected.items():
        desk.store.path.unlink(missing_ok=True)
        typed, shown = options, advice[options]
        for placeholder, value in FILLED_IN.items():
            typed, shown = typed.replace(placeholder, value), shown.replace(placeholder, value)
        report = run(desk, f"{command} {typed}")
        if kind == "fx":
            assert f"{row} on {DAY}" == shown and shown in report
        else:
            assert desk.rows(kind, VALUES[kind])[0] == pytest.approx(row)
            for cell in row:
                assert (cell if isinstance(cell, str) else f"{cell:.12g}") in shown


def test_every_option_that_a_refusal_can_advise_has_a_case():
    covered = {f for _, _, advice in CASES.values() for text in advice for f in FLAG.findall(text)}
    assert {name.replace("_", "-") for name in FILE_OPTIONS} <= covered


def test_no_error_about_data_names_an_option_in_its_text():
    """It may mention one that was given. Any other has to be a candidate, to be tried."""
    given = "which --\\w+ names|fit --date-format|Check --header-row"
    # This one needs another import first, so no dry run of the file alone can try it.
    allowed = re.compile(f"{given}|and then these prices with --split-adjusted")
    for path in Path(steelyard.store.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            called = ast.unparse(node.func) if isinstance(node, ast.Call) else ""
            if re.search(r"(Data|Refusal|Layout|Cell)Error$|\.refuse$", called):
                assert not FLAG.search(allowed.sub("", ast.unparse(node))), f"{path}:{node.lineno}"


def test_every_command_that_reads_a_file_has_the_options_that_may_be_advised():
    def commands(group):
        for command in group.commands.values():
            yield from commands(command) if hasattr(command, "commands") else [command]

    for command in commands(typer.main.get_command(build())):
        flags = {flag[2:].replace("-", "_") for option in command.params for flag in option.opts}
        undated = {"date_format", "timezone"} if command.name == "open" else set()
        assert "map" not in flags or FILE_OPTIONS - undated <= flags, command.name


@pytest.mark.parametrize(
    ("kind", "content", "options"),
    [
        ("prices", f"{LONG}{DAY},A,5\n{DAY},B,12.5p", {}),
        ("prices", f"{LONG}{DAY},A,5\n{DAY},B,-3.2", {}),
        ("prices", f"{LONG}{DAY},A,5\n2021-02-30,A,6", {}),
        ("prices", f"{LONG}{DAY},A,5\n{DAY},A,6", {}),
        ("prices", f"{LONG}{DAY},A,halted", {}),
        ("prices", f"{LONG}{DAY},A,1.5", {"decimal": ","}),
        ("esg", f"date,ticker,esg\n{DAY},A,50\n{DAY},B,60\n{DAY},C,700", {}),
        ("fx", f"Date,EUR,JPY\n{DAY},0.9,150", {"base": "EUR"}),
        ("fx", f"Date,XQ7,XQ8\n{DAY},1.5,2", {"base": "USD"}),
    ],
)
def test_no_advice_that_would_fail_lose_a_value_or_repeat_an_option(desk, kind, content, options):
    with pytest.raises(DataError) as refusal:
        desk.load(kind, content, **options)
    assert "--" not in str(refusal.value).replace(str(desk.folder), "")


def test_a_problem_that_no_option_solves_is_named_too(desk):
    with pytest.raises(DataError, match=r"ambiguous.*second problem: .*row 3: close '5x5'"):
        desk.load("prices", f"{LONG}01/02/2021,A,5\n01/03/2021,A,5x5")


def test_advice_keeps_to_what_the_caller_can_set(desk):
    columns = [Column("date", "date"), Column("ticker", "text"), Column("weight", "number")]
    ambiguous = desk.write("date,ticker,weight\n01/02/2021,A,1")
    frame = pd.DataFrame({"date": ["01/02/2021"], "ticker": "A", "close": 5})
    undated = desk.write("ticker,weight\nA,1", "undated.csv")
    desk.write(f"{LONG}01/02/2021,A,5", "all/prices.csv")
    for name in ("dividends", "splits"):
        desk.write(f"date,{name}\n{DAY},2", f"each/{name}.csv")
    for refused in (
        lambda: read_table(ambiguous, columns, settable=()),
        lambda: read_table(undated, columns),
        lambda: from_frames("prices", {"a source": frame}, {}, "a source", settable=()),
        lambda: desk.store.import_files("actions", desk.folder / "each"),
    ):
        with pytest.raises(DataError) as refusal:
            refused()
        assert " --" not in str(refusal.value)
    with pytest.raises(DataError, match=r"by itself\. Adding --date-format"):
        desk.store.import_folder(desk.folder / "all")


def test_a_large_file_is_tried_on_a_sample_with_the_refused_row(desk):
    days = pd.bdate_range("2020-01-01", periods=100).strftime("%d/%m/%Y")
    frame = pd.DataFrame({"date": np.repeat(days, 800), "ticker": np.tile(range(800), 100)})
    frame["close"] = ["halted" if row == 54_321 else "5" for row in range(len(frame))]
    with pytest.raises(DataError, match="row 54323") as refusal:
        desk.load("prices", frame.to_csv(index=False))
    assert list(advice_in(refusal.value)) == ["--missing halted"]


def test_attributes_with_unnamed_dates_are_not_said_to_lack_numbers():
    frame = pd.DataFrame({"Ticker": ["A"], "Period End": [DAY], "Book Value": [5.0]})
    with pytest.raises(DataError, match="has no date column"):
        from_frames("attributes", {"a source": frame}, {}, "a source")
