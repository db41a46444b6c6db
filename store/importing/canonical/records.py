"""ESG scores and attributes, which have a date and a publication date."""

from typing import Any

import numpy as np
import pandas as pd

from steelyard.errors import ConfigError
from steelyard.store.importing import scores
from steelyard.store.importing.canonical.cells import NAT, filled, scaled
from steelyard.store.options import ImportOptions
from steelyard.store.reading.headers import own_name
from steelyard.store.reading.table import Parsed
from steelyard.store.snapshot import SCORES


def _published(file: Parsed, options: ImportOptions) -> pd.DataFrame:
    """`available`, whether that came from --lag, and else the same date as the `revision`."""
    stated, lag = filled(file.frame, available=NAT)["available"], options.get("lag")
    if lag is not None and not (isinstance(lag, int) and 0 <= lag <= 3660):
        raise ConfigError(f"--lag must be a number of days from 0 to 3660, not {lag!r}.")
    dates = stated if lag is None else stated.fillna(file.frame["date"] + np.timedelta64(lag, "D"))
    columns = {"available": dates, "revision": stated, "lagged": stated.isna() & dates.notna()}
    return pd.DataFrame(columns)


def esg_rows(file: Parsed, options: ImportOptions) -> pd.DataFrame:
    frame = scores.standardise(file, options.get("scale"))
    frame = filled(frame, provider="", **dict.fromkeys(SCORES, np.nan))
    frame["provider"] = frame["provider"].replace("", options.get("provider") or "")
    return frame.assign(**dict(_published(file, options)))


def attribute_rows(file: Parsed, options: ImportOptions) -> pd.DataFrame:
    frame, fixed = (
        file.frame,
        file.frame[["ticker", "date"]].assign(**dict(_published(file, options))),
    )
    names: dict[str, Any] = {
        name: own_name(options.get("name") or name)
        for name in frame.columns.drop(["ticker", "date", "available"], errors="ignore")
    }
    if names.pop("attribute", None) and "value" in names:  # each row names its own
        file.refuse(frame["attribute"], frame["attribute"] == "", "is empty. Fill it in.")
        names["value"] = frame["attribute"].map(own_name)
    rows = pd.concat(fixed.assign(name=names[n], value=frame[n]) for n in names)
    return scaled(rows[rows["value"].notna()], ["value"], options)
