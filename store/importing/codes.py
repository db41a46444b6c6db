"""Codes of countries and currencies."""

import csv
import re
from functools import cache
from importlib.resources import files

from steelyard.store.reading.headers import plain

# The case matters: GBp is a hundredth of GBP.
_MINOR_UNITS = {"GBp": "GBp", "ZAc": "ZAc", "ZAC": "ZAc", "ILa": "ILA", "ILs": "ILA", "USd": "USX"}
_SIGNS = {  # Datastream's, and the common ones
    "U$": "USD",
    "US$": "USD",
    "E": "EUR",
    "€": "EUR",
    "£": "GBP",
    "Y": "JPY",
    "SF": "CHF",
    "SK": "SEK",
    "DK": "DKK",
    "NK": "NOK",
    "PZ": "PLN",
    "C$": "CAD",
    "A$": "AUD",
    "K$": "HKD",
    "KW": "KRW",
    "EURO": "EUR",
    "PENCE": "GBp",
}


def currency_code(text: str) -> str | None:
    code = _MINOR_UNITS.get(text) or _SIGNS.get(text.upper()) or text.upper()
    return code if re.fullmatch("[A-Za-z]{3}", code) else None


def country_code(text: str) -> str | None:
    """The ISO 3166 alpha-2 code for a code or a name."""
    return _countries().get(plain(text))


@cache
def _countries() -> dict[str, str]:
    lines = files(__package__).joinpath("countries.csv").read_text("utf-8").splitlines()
    return {
        plain(name): row["code"]
        for row in csv.DictReader(lines)
        for name in (row["code"], *row["names"].split("|"))
    }
