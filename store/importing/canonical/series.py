"""Prices, index levels and market caps."""

import re

import numpy as np
import pandas as pd

from steelyard.errors import ConfigError
from steelyard.store.importing.canonical.cells import currencies_of, filled, scaled
from steelyard.store.options import ImportOptions
from steelyard.store.quality.thresholds import SMALL_CAP
from steelyard.store.reading.table import Parsed, describe_rows
from steelyard.text import format_list, format_value, normalise_name


def _quotes(file: Parsed, options: ImportOptions) -> pd.DataFrame:
    fields = ["close", "adj_close", "open", "high", "low"]
    frame = filled(file.frame, **dict.fromkeys(fields, np.nan))
    for name in ("close", "adj_close"):
        if (bad := frame[name] <= 0).any():
            values = frame.loc[bad, name].unique()
            is_mark = len(values) == 1 and re.fullmatch(r"0|-1|-9+(\.9+)?", format_value(values[0]))
            marks = [{"missing": [is_mark[0]]}] if is_mark else []
            file.refuse(frame[name], bad, "is not positive. Fix or empty the cell.", marks)
    if frame["close"].isna().any():  # a series may have nothing but adjusted closes
        series = frame["ticker" if "ticker" in frame else "name"]
        quoted = series.isin(series[frame["close"].notna()].unique())
        frame["close"] = frame["close"].where(quoted, frame["adj_close"])
    if (absent := frame["close"].isna()).any():
        file.notes.append(f"without close, skipped: {describe_rows(frame.index[absent])}")
        frame = frame[~absent]
    for name in ("open", "high", "low"):
        file.refuse(frame[name], frame[name] < 0, "is negative. Fix or empty the cell.")
        if (zero := frame[name] == 0).any():
            file.notes.append(f"{name} of 0 taken as missing: {describe_rows(frame.index[zero])}")
            frame[name] = frame[name].mask(zero)
    if (crossed := frame["high"] < frame["low"]).any():
        file.notes.append(f"high is below low: {describe_rows(frame.index[crossed])}")
    return scaled(frame, fields, options)


def price_rows(file: Parsed, options: ImportOptions) -> pd.DataFrame:
    frame = filled(_quotes(file, options), volume=np.nan)
    file.refuse(frame["volume"], frame["volume"] < 0, "is negative. Fix or empty the cell.")
    return frame.assign(split_adjusted=options.get("split_adjusted", False))


def index_rows(file: Parsed, options: ImportOptions) -> pd.DataFrame:
    file.frame["currency"] = currencies_of(file, options)
    frame = _quotes(file, options)
    if "close" not in file.frame:  # its only level is stored as the close
        frame["adj_close"] = np.nan
    names, stated = frame["name"].unique(), options.get("name")
    if len(names) > 1 and stated:
        shown = format_list(names)
        raise ConfigError(f"{file.source} holds several indices ({shown}): drop --name.")
    if len(names) == 1 and (stated or normalise_name(file.headers.get("name", "")) != "name"):
        frame["name"] = stated or file.stem or "index"
    return frame


def cap_rows(file: Parsed, options: ImportOptions) -> pd.DataFrame:
    frame = scaled(file.frame, ["market_cap"], options)
    file.refuse(frame["market_cap"], frame["market_cap"] < 0, "is negative. Fix the cell.")
    if options.get("scale") is None and frame["market_cap"].median() < SMALL_CAP:
        file.notes.append("stored as written, but these look like millions: if so, add --scale 1e6")
    currencies = currencies_of(file, options)
    if (currencies == "").all():
        file.notes.append(
            "no currency is stated; if all are in one currency, add it as in --currency USD"
        )
    return frame.assign(currency=currencies)
