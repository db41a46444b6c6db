"""What every kind does with its cells: filling, scaling, and reading tickers and currencies."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from steelyard.errors import ConfigError
from steelyard.store.codes import currency_code, stated_currency
from steelyard.store.options import ImportOptions
from steelyard.store.reading.advice import Candidate, RefusalError, asking
from steelyard.store.reading.candidates import mapping
from steelyard.store.reading.cells import is_missing
from steelyard.store.reading.table import Parsed
from steelyard.store.schema import kind_named
from steelyard.text import format_list

NAT = np.datetime64("NaT", "us")


_GENERIC_NAME = re.compile(r"(?i)|.*(data|prices?|export|download|history|table|stdin|quotes).*")
_GENERIC_WORD = re.compile(
    r"(div|dividend|split|action|delisting|merger|event|cap|marketcap|esg|score|rating|attribute"
    r"|close|stock|corporate|market|cash|all|and|my|daily|monthly|sheet|book|file|out|output)s?"
)


def _is_generic(name: str, kind: str) -> bool:
    """Whether a file's name says what it holds, and not whose. DIV and DATA are stocks."""
    if name.isupper() and len(name) <= 4:
        return kind_named(name) == kind
    words = re.findall(r"[^\W\d_]+", name.lower())
    generic = [bool(_GENERIC_WORD.fullmatch(word) or kind_named(word)) for word in words]
    if any(generic) and (all(generic) or (name.islower() and len(words) > 1)):
        return True
    return (not name.isupper() and bool(_GENERIC_NAME.fullmatch(name))) or name == "PRICES"


def check_tickers(kind: str, file: Parsed, options: ImportOptions) -> None:
    tickers = file.frame["ticker"]
    names = tickers.unique()
    if file.named_by_file:
        if _is_generic(names[0], kind):
            raise RefusalError(
                f"{file.source} has no ticker column, and is not named after a stock. Add the "
                "column, or rename the file.",
                [*other_columns(file, "ticker", "text"), asking("ticker")],
            )
        file.notes.append("the ticker is the file's name; --ticker gives another")
    if stated := options.get("ticker"):
        if len(names) > 1:
            shown = format_list(names)
            raise ConfigError(f"{file.source} names its tickers ({shown}). Leave out --ticker.")
        file.frame["ticker"] = stated
    odd = [name for name in names if len(name) > 200 or re.search(r"[\x00-\x1f\x7f]", name)]
    if odd:
        problem = "holds a control character, or is over 200 characters long. Fix the cell."
        file.refuse(tickers.str[:60], tickers.isin(odd), problem)


def other_columns(file: Parsed, name: str, holding: str) -> list[Candidate]:
    """--map `name` for each column that was not read, and that holds dates, text or numbers."""
    return mapping(name, holding, file.top, file.headers.values())


def filled(frame: pd.DataFrame, **blanks: Any) -> pd.DataFrame:
    return frame.assign(**{name: blank for name, blank in blanks.items() if name not in frame})


def scaled(frame: pd.DataFrame, names: list[str], options: ImportOptions) -> pd.DataFrame:
    if (scale := options.get("scale")) is None:
        return frame
    try:
        factor = float(scale)
    except ValueError:
        factor = math.nan
    if not 0 < factor < math.inf:
        raise ConfigError(f"--scale must be a positive multiplier such as 1e6, not {scale!r}.")
    return frame.assign(**{name: frame[name] * factor for name in names})


def without_marks(cells: pd.Series) -> pd.Series:
    """Blank out missing-value markers, except NA and NC, which are also countries and names."""
    marks = [w for w in cells.unique() if is_missing(w) and not (len(w) == 2 and w.isalpha())]
    return cells.mask(cells.isin(marks), "")


def currencies_of(file: Parsed, options: ImportOptions) -> pd.Series:
    """The file's own, or else --currency, or else one in the header, as in `Market Cap (USD)`."""
    title = " ".join(file.headers.get(name, "") for name in ("market_cap", "close"))
    in_title = re.search(r"[(\[].*\b(USD|EUR|GBP|GBp|CHF|JPY|CAD|AUD|SEK|NOK|DKK|PLN)\b", title)
    default = stated_currency(options.get("currency")) or (in_title[1] if in_title else "")
    cells = filled(file.frame, currency="")["currency"]
    unknown = [word for word in cells.unique() if not (is_missing(word) or currency_code(word))]
    if len(unknown) == 1 and options.get("currency"):  # a vendor's own sign
        file.notes.append(f"the currency {unknown[0]!r} is taken as {default}, as --currency says")
    else:
        problem = "is not a currency. Use an ISO code such as USD, or GBp for pence."
        file.refuse(cells, cells.isin(unknown), problem, [asking("currency")])
    return file.recode(
        cells, lambda w: default if is_missing(w) else currency_code(w) or default, ""
    )
