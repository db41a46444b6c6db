"""Exchange rates. They are stored as units of a currency per one of the base."""

from collections import Counter

import pandas as pd

from steelyard.errors import DataError
from steelyard.store.codes import currency_code, stated_currency
from steelyard.store.currency_pairs import Pair, currency_pair
from steelyard.store.importing.canonical.cells import scaled
from steelyard.store.options import ImportOptions
from steelyard.store.reading.advice import Candidate, asking, describe_rate
from steelyard.store.reading.table import Parsed
from steelyard.text import format_list


def fx_rows(file: Parsed, options: ImportOptions) -> pd.DataFrame:
    frame = scaled(file.frame, ["rate"], options)
    if "base" in frame:  # each row states its own
        plain = (frame["currency"].str.len() == 3) & (frame["base"] != "")
        frame["currency"] = frame["currency"].mask(plain, frame["base"] + "/" + frame["currency"])
        if frame["base"].nunique() == 1 and (common := currency_code(frame["base"].iloc[0])):
            options = options | ImportOptions(base=options.get("base") or common)
    labels = frame["currency"].unique()
    stated = stated_currency(options.get("currency")) if len(labels) == 1 else ""
    pairs = {label: pair for label in labels if (pair := currency_pair(label))}
    base = stated_currency(options.get("base"), "--base") or _base_of(pairs, stated)
    if stated and pairs and {stated, base} != {*pairs[labels[0]]}:
        raise DataError(
            f"{file.source} holds {' per '.join(pairs[labels[0]])}, as {labels[0]!r} says, and "
            f"not {stated} per {base}. Leave out the currency and the base, or rename it."
        )
    for label in labels:
        if label not in pairs and (code := stated or (len(label) == 3 and currency_code(label))):
            pairs[label] = code, base
    frame = _on_base(file, frame, pairs, base, options)
    own = frame["currency"] == base
    file.refuse(
        frame["rate"],
        own & (frame["rate"] != 1),
        f"is for the base currency, {base}, and is not 1. The file has another base currency.",
        _other_bases(frame),
    )
    firsts = frame[~own].drop_duplicates("currency").to_dict("records")
    file.notes.append(f"rates are units per {base}: {format_list(map(describe_rate, firsts))}")
    return frame[~own]


def _base_of(pairs: dict[str, Pair], stated: str) -> str:
    """The euro, unless no pair has it. Then the currency that most pairs have."""
    counts = Counter(code for pair in pairs.values() for code in pair[::-1] if code != stated)
    if not counts or "EUR" in counts:
        return "EUR"
    return max(counts, key=lambda code: (counts[code], code == "USD"))


def _on_base(
    file: Parsed, frame: pd.DataFrame, pairs: dict[str, Pair], base: str, options: ImportOptions
) -> pd.DataFrame:
    """The rows whose pair has the base, inverted where the file quotes them the other way."""
    usable = {label: pair for label, pair in pairs.items() if base in pair}
    known = frame["currency"].isin(usable)
    if not usable:
        # Both are asked for, so that the advice says which way round the rate is.
        ask = asking("currency") if options.get("base") else asking("currency", "base")
        problem = f"is neither a currency nor a pair with {base}. Name it as in USD or GBP/USD."
        file.refuse(frame["currency"], ~known, problem, [] if pairs else [ask])
    if not known.all():
        others = format_list(frame.loc[~known, "currency"].unique())
        shared = set.intersection(*map(set, pairs.values())) - {base}
        hint = (
            f"; all the pairs have {min(shared)}, so --base {min(shared)} reads them"
            if (shared and len(pairs) > len(usable))
            else ""
        )
        file.notes.append(f"neither a currency nor a pair with {base}, skipped: {others}{hint}")
    frame = frame[known]
    file.refuse(frame["rate"], frame["rate"] <= 0, "is not positive. Fix or empty the cell.")
    inverse = frame["currency"].isin([label for label, pair in usable.items() if pair[1] != base])
    other = {label: units if per == base else per for label, (units, per) in usable.items()}
    return frame.assign(
        rate=frame["rate"].mask(inverse, 1 / frame["rate"]),
        currency=file.recode(frame["currency"], other.get, ""),
        base=base,
    )


def _other_bases(frame: pd.DataFrame) -> list[Candidate]:
    """A currency whose rate is always 1, or else the dollar if only it has no rates."""
    ones = (frame["rate"] == 1).groupby(frame["currency"]).all()
    if ones.any():
        return [{"base": code} for code in ones.index[ones]]
    return [asking("base") if "USD" in ones or len(ones) == 1 else {"base": "USD"}]
