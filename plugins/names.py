"""Tickers, countries and sectors as users write them in a component's parameters."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from steelyard.engine.view import MarketView
from steelyard.errors import ConfigError, suggest

_ISO_3166 = (
    "AD AE AF AG AI AL AM AO AQ AR AS AT AU AW AX AZ BA BB BD BE BF BG BH BI BJ BL BM BN BO BQ "
    "BR BS BT BV BW BY BZ CA CC CD CF CG CH CI CK CL CM CN CO CR CU CV CW CX CY CZ DE DJ DK DM "
    "DO DZ EC EE EG EH ER ES ET FI FJ FK FM FO FR GA GB GD GE GF GG GH GI GL GM GN GP GQ GR GS "
    "GT GU GW GY HK HM HN HR HT HU ID IE IL IM IN IO IQ IR IS IT JE JM JO JP KE KG KH KI KM KN "
    "KP KR KW KY KZ LA LB LC LI LK LR LS LT LU LV LY MA MC MD ME MF MG MH MK ML MM MN MO MP MQ "
    "MR MS MT MU MV MW MX MY MZ NA NC NE NF NG NI NL NO NP NR NU NZ OM PA PE PF PG PH PK PL PM "
    "PN PR PS PT PW PY QA RE RO RS RU RW SA SB SC SD SE SG SH SI SJ SK SL SM SN SO SR SS ST SV "
    "SX SY SZ TC TD TF TG TH TJ TK TL TM TN TO TR TT TV TW TZ UA UG UM US UY UZ VA VC VE VG VI "
    "VN VU WF WS YE YT ZA ZM ZW "
)
COUNTRY_CODES = frozenset(_ISO_3166.split())


def some(names: Iterable[str], most: int = 5) -> str:
    """The first few names, for a message."""
    listed = list(names)
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest


def strangers(view: MarketView, column: str, names: Iterable[str]) -> list[str]:
    """The names that can match nothing. A real country need not have a stock in the store."""
    known, codes = view.vocabulary(column), COUNTRY_CODES if column == "country" else ()
    return [name for name in dict.fromkeys(names) if name not in known and name not in codes]


def stranger_message(view: MarketView, column: str, name: str) -> str:
    remedy = suggest(name, view.vocabulary(column)) or "Check its spelling."
    if column == "country":
        remedy = "Write an ISO 3166 code, such as GB, FR or US."
    return f"no stock in the store has the {column} {name!r}. {remedy}"


def require_known(view: MarketView, column: str, names: Iterable[str]) -> None:
    for name in strangers(view, column, names):
        raise ConfigError(stranger_message(view, column, name))


def undecidable(assets: pd.DataFrame, column: str, names: Iterable[str]) -> np.ndarray:
    """A mask of the stocks of which nobody can say whether they are among these names."""
    if column not in assets:
        return np.zeros(len(assets), dtype=bool)
    if column == "country" and COUNTRY_CODES.intersection(names):
        # A stock filed under "Italy" must not slip past a rule on IT.
        return ~assets[column].isin(COUNTRY_CODES.union(names)).to_numpy()
    return (assets[column] == "").to_numpy()
