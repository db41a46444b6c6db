"""Applying a layout's filters, codes and units to the table that was read."""

from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from steelyard.errors import ConfigError
from steelyard.store.options import ImportOptions
from steelyard.store.periods import is_monthly, period_ends
from steelyard.store.reading.numbers import looks_like_number
from steelyard.store.reading.sheet import Sheet
from steelyard.store.reading.table import Parsed, describe_rows
from steelyard.store.vendors.declarations import Headers, Layout
from steelyard.text import format_list


def as_date(text: str) -> np.datetime64:
    return np.datetime64(pd.Timestamp(text), "us")


def apply(layout: Layout, file: Parsed, options: ImportOptions) -> ImportOptions:
    """Change the file's frame. Gives the options that still apply to it."""
    _filter(layout, file)
    _clear_codes(layout, file)
    frame = file.frame
    for name in set(layout.unsigned) & set(frame):
        if (negative := frame[name] < 0).any() and name == "close":
            rows = describe_rows(frame.index[negative])
            file.notes.append(f"a negative price is a bid-ask midpoint, stored as positive: {rows}")
        frame[name] = frame[name].abs()
    _add_months(file)
    _warn_of_monthly_bars(file)
    _convert_units(layout, file)
    if layout.headers and "ticker" in frame:
        _clean_tickers(file)
    if layout.currency and "currency" not in frame and not options.get("currency"):
        file.frame["currency"] = layout.currency
    if layout.note and not options.get("scale") and not options.get("split_adjusted"):
        file.notes.append(layout.note)
    return _translate(layout, file, options)


def _filter(layout: Layout, file: Parsed) -> None:
    for names, wanted in layout.keep.items():
        for ours, theirs in file.headers.items():
            if Headers([theirs]).find(names) and file.frame[ours].dtype == "str":
                kept = file.frame[ours].str.casefold().isin([word.casefold() for word in wanted])
                if not kept.all():
                    others = format_list(w or "blank" for w in file.frame[ours][~kept].unique())
                    rows = describe_rows(file.frame.index[~kept])
                    channel = file.warnings if "value" in file.frame else file.notes
                    channel.append(f"skipped, since their {theirs} is {others}: {rows}")
                    file.frame = file.frame[kept]
    file.frame = file.frame.drop(columns=[name for name in file.frame if str(name)[0] == "_"])
    file.headers = {ours: theirs for ours, theirs in file.headers.items() if ours[0] != "_"}


def _clear_codes(layout: Layout, file: Parsed) -> None:
    """Unlike `missing`, a code holds for one column: -99 is no return, but it is a price."""
    frame = file.frame
    for name in layout.codes.keys() & set(frame):
        cells, codes = frame[name], layout.codes[name]
        if cells.dtype == "str":
            coded = [w for w in cells.unique() if any(fnmatchcase(w, str(c)) for c in codes)]
            frame[name] = cells.mask(cells.isin(coded), "")
        else:
            frame[name] = cells.mask(cells.isin(codes))


def _clean_tickers(file: Parsed) -> None:
    """An apostrophe keeps a code's zeros in Excel, and pandas writes a whole number as 10001.0."""
    tickers = file.frame["ticker"]
    names = pd.Series(tickers.unique(), dtype="str")
    clean = names.str.replace(r"^'?(\d+)(\.0)?$", r"\1", regex=True)
    if "label" in file.frame:  # a spreadsheet may group the digits of a permanent number
        clean = clean.str.replace(r"^(\d+)\W(\d{3})$", r"\1\2", regex=True)
    if not clean.equals(names):
        file.frame["ticker"] = tickers.map(dict(zip(names, clean, strict=True))).astype("str")
    if (blank := tickers == "").any():
        file.notes.append(f"without a ticker, skipped: {describe_rows(tickers.index[blank])}")
        file.frame = file.frame[~blank]


def _add_months(file: Parsed) -> None:
    """A year alone was read as 31 December."""
    if "month" not in file.frame or "month" not in file.headers:
        return
    months, dates = file.frame.pop("month"), file.frame["date"]
    del file.headers["month"]
    if Headers([file.headers.get("date", "")]).find("*year*"):
        file.refuse(months, ~months.isin(range(1, 13)), "is not from 1 to 12. Fix the cell.")
        first = dates.to_numpy("datetime64[Y]").astype("datetime64[M]") + months.to_numpy(int) - 1
        file.frame = file.frame.assign(date=period_ends(first), frequency="monthly")


def _warn_of_monthly_bars(file: Parsed) -> None:
    """Yahoo and Investing.com date a month's bar on its first day, long before its close."""
    frame, names = file.frame, Headers([*file.headers, *file.skipped])
    if {"close", "rate"} & set(frame) and "date" in frame and names.find("high"):
        dates = pd.DatetimeIndex(frame["date"].unique())
        if len(dates) > 2 and (dates.day == 1).all():
            file.warnings.append(
                "every date is the first of a month. If each row is that month's bar, its close is "
                "from the month's end, and a strategy would see it a month early. Undo this "
                "import, and download daily data or date each row at its month's end"
            )


def _convert_units(layout: Layout, file: Parsed) -> None:
    frame, units = file.frame, layout.units
    if layout.monthly_units and "date" in frame and is_monthly(frame["date"]):
        units = units | layout.monthly_units
    for ours, theirs in file.headers.items():
        unit = next((u for names, u in units.items() if Headers([theirs]).find(names)), None)
        if unit and ours in frame and frame[ours].dtype.kind == "f":
            frame[ours] *= unit
            file.notes.append(f"{theirs} is in units of {unit:,.12g}, and was multiplied by that")


def _translate(layout: Layout, file: Parsed, options: ImportOptions) -> ImportOptions:
    frame = file.frame
    for name in layout.words.keys() & set(frame):
        meanings = {
            word: meaning
            for word in frame[name].unique()
            for names, meaning in layout.words[name].items()
            if Headers([word]).find(names)
        }
        frame[name] = frame[name].replace(meanings)
        if name == "currency" and "rate" in frame and meanings:
            return _with_known_pairs(file, meanings, options)
    return options


def _with_known_pairs(file: Parsed, pairs: dict[str, str], options: ImportOptions) -> ImportOptions:
    """A series whose direction is known must not be inverted by --currency."""
    stated = (options.get("currency") or "").upper()
    if stated and not any(stated in pair for pair in pairs.values()):
        known = format_list(f"{series} is {pair}" for series, pair in pairs.items())
        raise ConfigError(f"{file.source}: {known}, and not {stated}. Leave out --currency.")
    dates = file.frame["date"]
    if (dates.dt.day == 1).all() and dates.nunique() > 1:
        file.frame["date"] = period_ends(dates.to_numpy())
        file.notes.append("monthly averages: each is dated at its month's end, when it is known")
    return options | ImportOptions(currency=None)


def percent_columns(sheets: list[Sheet]) -> set[str]:
    """The cells of the columns whose numbers are written as 5%, among them the header."""
    columns = (column for sheet in sheets for column in zip(*sheet.top, strict=True))
    signed = (c for c in columns if any(w.endswith("%") and looks_like_number(w) for w in c))
    return {cell for column in signed for cell in column}


def restore_percent(file: Parsed, columns: set[str]) -> None:
    """The reader takes 5% as 0.05. Rates and factors need to see the 5, and its unit."""
    for ours, theirs in file.headers.items():
        if theirs in columns and file.frame[ours].dtype.kind == "f":
            file.frame[ours] = (file.frame[ours] * 100).round(12)
            file.headers[ours] = theirs if "%" in theirs else f"{theirs} (%)"
