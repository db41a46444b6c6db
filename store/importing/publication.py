"""Deciding whether a score or an attribute is a revision (a new version) or a correction."""

import numpy as np
import pandas as pd

from steelyard.store.keys import last_by_key
from steelyard.store.report import Summary
from steelyard.store.schema import KEYS, ROW_KEYS
from steelyard.store.snapshot import SCORES


def as_versions(kind: str, rows: pd.DataFrame, old: pd.DataFrame, summary: Summary) -> pd.DataFrame:
    """The rows, each with the `revision` of the stored version that it corrects, if any."""
    key, values = KEYS[kind], [name for name in (*SCORES, "value") if name in rows]
    if rows["revision"].notna().any():  # a row that is repeated without its date adds nothing
        rows = rows[~(rows["revision"].isna() & rows.duplicated([*key, *values], keep=False))]
    pairs = rows.reset_index(names="row").merge(
        old.reset_index(names="version"), on=key, suffixes=("", "_old")
    )
    matched = _best_pairs(pairs, values).set_index("row")
    rows = rows.copy()
    rows.loc[matched.index, "revision"] = matched["revision_old"]
    # A lag is a guess, so it never replaces a stated date.
    keeps_date = matched["available"].isna() | matched["revision_old"].notna()
    for name in ("available", "lagged"):
        rows.loc[matched.index[keeps_date], name] = matched[f"{name}_old"][keeps_date]
    further = rows.duplicated(key) | rows.index.isin(pairs["row"])
    if count := int((further & ~rows.index.isin(matched.index)).sum()):
        summary.notes.append(
            f"revisions, each kept beside the original and known from its own date: {count:,}"
        )
    return last_by_key(rows, ROW_KEYS[kind])


def _best_pairs(pairs: pd.DataFrame, values: list[str]) -> pd.DataFrame:
    """The pairs in which the incoming row corrects the stored version."""
    stated, dateless = pairs["revision"].notna(), pairs["available_old"].isna()
    agree = [pairs[name].isna() | (pairs[name] == pairs[f"{name}_old"]) for name in values]
    equal = np.logical_and.reduce(agree)
    rules = [  # the best first
        (pairs["available"] == pairs["available_old"])
        | (pairs["available"].isna() & dateless & equal),
        stated & equal & (dateless | pairs["lagged_old"]),  # it supplies the real date
        pairs["lagged"] & pairs["revision_old"].isna(),  # another --lag
        ~stated & equal,
        ~stated & dateless,
        ~stated,  # the latest version, so that no earlier decision learns of it
    ]
    ranked = pairs.assign(rank=np.select(rules, range(len(rules)), -1)).query("rank >= 0")
    ranked = ranked.sort_values(["rank", "version"], ascending=[True, False])
    return ranked.drop_duplicates("row").drop_duplicates("version")
