"""Interest rates and factor returns: tables of dates with a column per series."""

import re

import numpy as np
import pandas as pd

from steelyard.errors import ConfigError, DataError
from steelyard.store.importing.canonical.cells import NAT, currencies_of, filled, scaled
from steelyard.store.options import ImportOptions
from steelyard.store.periods import period_ends
from steelyard.store.quality import thresholds
from steelyard.store.reading.advice import RefusalError
from steelyard.store.reading.headers import WORDS
from steelyard.store.reading.table import Parsed
from steelyard.store.vendors.declarations import Headers
from steelyard.text import format_list

_MISSING = (-99.99, -999.0, -999.99)
_FACTORS = Headers(["Mkt-RF", "SMB", "HML", "RMW", "CMA", "Mom", "RF"])


def _long(file: Parsed, kind: str, key: str) -> pd.DataFrame:
    """One row per series and date, with the columns `key` ("" if unnamed) and `value`."""
    frame = file.frame
    numeric = frame.select_dtypes(float).columns
    headers = {n: file.headers.get(n, n).removesuffix(" (%)") for n in numeric}
    headers = {n: h for n, h in headers.items() if not Headers([h]).find("unnamed*|index|level0")}
    fixed = frame.drop(columns=numeric)
    names = "|".join(WORDS["values"][kind])
    known = Headers(headers).find(names) or Headers(headers).find(names.replace("|", "%|") + "%")
    if known and (kind == "rates" or key in frame or len(headers) == 1):
        if others := [header for name, header in headers.items() if name != known]:
            file.notes.append(f"other columns, skipped: {format_list(others, 30)}")
        rows = filled(fixed, **{key: ""}).assign(value=frame[known])
    elif key in frame and len(headers) == 1:
        rows = fixed.assign(value=frame[next(iter(headers))])
    elif (key in frame and frame[key].nunique() > 1) or not headers:
        ours = WORDS["values"][kind][0]
        raise RefusalError(
            f"{file.source}: it is not clear which column holds the {kind}. Name it {ours}.",
            [{"map": {ours: header}} for header in headers.values()],
        )
    else:
        rows = pd.concat(fixed.assign(**{key: h}, value=frame[n]) for n, h in headers.items())
    if (coded := rows["value"].isin(_MISSING)).any():
        file.notes.append(f"{rows['value'][coded].iloc[0]:g} is missing, skipped: {coded.sum():,}")
    return rows[rows["value"].notna() & ~coded]


def rate_rows(file: Parsed, options: ImportOptions) -> pd.DataFrame:
    rows = scaled(_long(file, "rates", "name"), ["value"], options).rename(
        columns={"value": "rate"}
    )
    if (stated := options.get("name")) and len(names := rows["name"].unique()) > 1:
        option, key = ("where", file.headers["name"]) if "name" in file.frame else ("map", "rate")
        raise RefusalError(
            f"{file.source} holds several rates ({format_list(names)}). Choose one, or leave out "
            "the name to store each rate under its own name.",
            [{option: {key: name}} for name in names[:6]],
        )
    rows["name"] = stated or rows["name"].replace("", file.stem or "rate")
    problem = "cannot be a rate in percent per year. Fix the cell."
    bad = ~rows["rate"].between(-100, thresholds.MAX_RATE)
    file.refuse(rows["rate"], bad, problem, [{"scale": "0.01"}] if bad.mean() > 0.5 else [])
    if not options.get("scale") and 0 < rows["rate"].abs().max() < thresholds.SMALL_RATE:
        file.warnings.append(
            f"no rate exceeds {rows['rate'].abs().max():g}% per year. If these are fractions, "
            "import them again with --scale 100"
        )
    file.notes.append("rates are in percent per year")
    rows = filled(rows, available=NAT)[["name", "date", "rate", "available"]]
    if (unstated := rows["available"].isna()).any():
        rows["available"] = np.where(unstated, _known_from(file, rows), rows["available"])
    return rows


def _known_from(file: Parsed, rows: pd.DataFrame) -> np.ndarray:
    """An average that is dated on its period's first day is known when the period ends."""
    known = rows["date"].to_numpy().copy()
    for at in rows.groupby("name").indices.values():
        if (rows["date"].iloc[at].dt.day == 1).all():
            steps = np.diff(np.unique(known[at].astype("datetime64[M]"))).astype(int)
            months = int(steps.min()) if len(steps) and steps.min() in (3, 6, 12) else 1
            known[at] = period_ends(known[at], months)
    if (known != rows["date"]).any():
        file.notes.append(
            "each rate is dated on the first day of a month, so it is treated as its period's "
            "average, which is available when the period ends"
        )
    return known


def factor_rows(file: Parsed, options: ImportOptions) -> pd.DataFrame:
    file.frame["currency"] = currencies_of(file, options)
    if "factor" not in file.frame and "name" in file.frame:
        file.frame = file.frame.rename(columns={"name": "factor"})
    rows = filled(_long(file, "factors", "factor"), name="", frequency="")
    if (stated := options.get("name")) and rows["name"].nunique() > 1:
        raise ConfigError(f"{file.source} holds several sets of factors. Leave out --name.")
    rows["name"] = stated or rows["name"].replace("", file.stem or "factors")
    rows["factor"] = rows["factor"].mask(rows["factor"] == "", rows["name"])
    # One spelling, or a second download would add its factors beside the first's.
    usual = {name: _FACTORS.find(re.sub(r"\W", "", name)) for name in rows["factor"].unique()}
    rows["factor"] = rows["factor"].replace({name: ours for name, ours in usual.items() if ours})
    if rows.empty:
        return rows
    if (rows["currency"] == "").all():
        file.notes.append("no currency is stated: add it, as in --currency USD")
    parts = rows.groupby(["name", "frequency"], sort=False)
    rows = pd.concat(_factor_set(file, part, options) for _, part in parts)
    return rows[["name", "factor", "date", "value", "currency", "frequency"]]


def _factor_set(file: Parsed, rows: pd.DataFrame, options: ImportOptions) -> pd.DataFrame:
    frequency = _frequency(file, rows)
    if frequency == "monthly":
        rows = rows.assign(date=period_ends(rows["date"].to_numpy()))
    if options.get("scale") is not None:
        rows = scaled(rows, ["value"], options)
    elif _in_percent(file, rows, frequency):
        rows = rows.assign(value=(rows["value"] / 100).round(14))
        file.notes.append(f"{frequency} returns in percent, stored as fractions")
    else:
        file.notes.append(f"{frequency} returns as fractions: 0.01 is 1%")
    problem = "cannot be a return as a fraction. Fix the cell, or check the unit."
    file.refuse(rows["value"], rows["value"].abs() > thresholds.MAX_FACTOR_RETURN, problem)
    return rows.assign(frequency=frequency)


def _frequency(file: Parsed, rows: pd.DataFrame) -> str:
    if (stated := str(rows["frequency"].iloc[0]).lower()) in ("daily", "monthly"):
        return stated
    days = np.unique(rows["date"].to_numpy("datetime64[D]"))
    if len(days) == 1 and 1 < days[0].item().day < 26:
        return "daily"
    if len(days) == 1:
        raise DataError(
            f"{file.source} has one date, which may stand for a day or a month. Include a second "
            "date, or add a column `frequency` that says daily or monthly."
        )
    step = int(np.diff(days).astype(int).min())
    if step <= 4 or 25 <= step <= 35:
        return "daily" if step <= 4 else "monthly"
    raise DataError(
        f"{file.source} has dates {step} or more days apart. Factor returns must be daily or "
        "monthly: import that table."
    )


def _in_percent(file: Parsed, rows: pd.DataFrame, frequency: str) -> bool:
    """The two units are a hundred times apart, so the size of the returns nearly always tells."""
    if any("%" in header for header in file.headers.values()):
        return True
    size = rows["value"][rows["factor"] != "RF"].abs().mean()
    low, high = thresholds.FACTOR_SIZE[frequency]
    if size > thresholds.FACTOR_LEVEL:
        raise RefusalError(
            f"{file.source} has values of about {size:.0f}, which look like levels and not "
            "returns. Import returns, unless these are basis points.",
            [{"scale": "0.0001"}],
        )
    if not (size < low or size > high):
        raise RefusalError(
            f"{file.source}: the returns could be in percent or fractions. 1% is stored as 0.01.",
            [{"scale": "0.01"}, {"scale": "1"}],
        )
    return bool(size > high)
