"""An exchange rate is never stored the wrong way round, and is always echoed in words."""

import pytest

from steelyard.errors import DataError
from steelyard.store.currency_pairs import currency_pair

DAY = "2021-03-15"
QUOTES = '"Date","Price","Open","Change %"\n"03/15/2021","1.2500","1.2600","-0.79%"'


@pytest.mark.parametrize(
    ("label", "pair"),
    [
        *((label, "USD GBP") for label in ("GBP_USD", "gbpusd", "GBPUSD=X", "GBPUSD BGN Curncy")),
        *((label, "USD GBP") for label in ("GBPUSD1440", "FXGBPUSD", "GBP/USD Exchange Rate")),
        *((label, "USD GBP") for label in ("USD per GBP", "£1=US$", "Rate: 1 GBP = ... USD")),
        ("XX.D.USD.EUR.A", "USD EUR"),
        ("A$1=JPY", "JPY AUD"),
        ("JAPAN -- SPOT RATE, YEN/US$", "JPY USD"),
        ("UNITED KINGDOM -- SPOT RATE, US$/POUND", "USD GBP"),
        ("EURHRK", "HRK EUR"),
        *((label, None) for label in ("FXREUR", "DEXUSUK", "USD", "€/$", "Index 1970 = 100")),
    ],
)
def test_units_and_base_in_a_label(label, pair):
    assert currency_pair(label) == (pair and tuple(pair.split()))


@pytest.mark.parametrize("options", [{}, {"currency": "GBP"}, {"base": "USD"}])
def test_a_pair_in_the_files_name_decides_the_direction(desk, options):
    report = desk.load("fx", QUOTES, "GBP_USD Historical Data.csv", **options)
    assert f"0.80 GBP per USD on {DAY}" in str(report)
    assert desk.column("fx", "GBP") == [0.8]


@pytest.mark.parametrize("options", [{"currency": "GBP", "base": "EUR"}, {"currency": "JPY"}])
def test_options_cannot_make_it_another_pair(desk, options):
    with pytest.raises(DataError, match="holds USD per GBP"):
        desk.load("fx", QUOTES, "GBP_USD Historical Data.csv", **options)


@pytest.mark.parametrize("head", ["date,base,currency,rate\n{},USD,GBP", "date,base,GBP\n{},USD"])
def test_a_column_may_state_the_base(desk, head):
    assert "0.80 GBP per USD" in str(desk.load("fx", f"{head.format(DAY)},0.8"))


def test_files_on_different_bases_are_not_mixed(desk):
    paths = [desk.write(QUOTES, f"{pair}.csv") for pair in ("EUR_USD", "GBP_USD")]
    with pytest.raises(
        DataError, match=r"different base currencies.*Adding --base USD reads"
    ) as error:
        desk.store.import_files("fx", paths)
    assert "--base EUR" not in str(error.value)
    desk.store.import_files("fx", paths, base="USD")
    assert desk.rows("fx", "EUR GBP") == [(0.8, 0.8)]


@pytest.mark.parametrize(
    ("text", "base", "rates"),
    [
        (
            f"Series,AUSTRALIA-AU$/US$,EURO_AREA-EUR/US$,UNITED_KINGDOM-POUND/US$\n{DAY},1.5,0.9,0.8",
            "USD",
            {"AUD": 1.5, "EUR": 0.9, "GBP": 0.8},
        ),
        (
            '"SERIES"\n"id","label","description"\n"FXAUDCAD","AUD/CAD","a"\n"FXUSDCAD","USD/CAD",'
            f'"b"\n\n"OBSERVATIONS"\n"date","FXAUDCAD","FXUSDCAD"\n"{DAY}","0.8","1.25"',
            None,
            {"AUD": 1.25, "USD": 0.8},
        ),
        (
            "Rates,,,\nTitle,A$1=USD,An index,A$1=EUR\nUnits,USD,Index,EUR\n,,,\n"
            "Series ID,FXRUSD,FXRTWI,FXREUR\n15-Mar-2021,0.75,61.4,0.64",
            "AUD",
            {"EUR": 0.64, "USD": 0.75},
        ),
        (
            '"";XX.D.USD.EUR.A;XX.D.USD.EUR.A_FLAGS\nEinheit;USD;\nStand;08.01.2022 16:00 Uhr;\n'
            f"2021-03-14;.;Kein Wert\n{DAY};1,25;",
            None,
            {"USD": 1.25},
        ),
        (f"DATE,TIME PERIOD,Dollar (X.D.USD.EUR.A)\n{DAY},15 Mar 2021,1.25", None, {"USD": 1.25}),
    ],
)
def test_central_banks_tables(desk, text, base, rates):
    desk.load("fx", text, base=base)
    assert desk.store.export("fx").drop(columns="date").to_dict("records") == [rates]
