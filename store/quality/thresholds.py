"""Every limit by which data is judged. Those marked "affects results" do more than warn."""

from typing import NamedTuple

import numpy as np

# How old a value may be. These affect results.
MAX_PRICE_AGE = np.timedelta64(10, "D")
"""A price, exchange rate or index level stands in for later days this long, to cover holidays."""
MAX_MONTHLY_PRICE_AGE = np.timedelta64(35, "D")
"""In a store whose prices are all monthly, a stock's price stands in until the next one is due."""
MAX_CAP_AGE = np.timedelta64(550, "D")
"""A market cap is used this long: a year, plus half a year for the next one to be published."""
ESG_MAX_AGE = 400
"""An ESG score is used for this many days: a year, plus a month."""
MAX_SUSPENSION = np.timedelta64(400, "D")
"""A position that was closed as stale comes back if the stock trades again within this time."""
HALT_DAYS = 5
"""A stock that has moved before, and repeats its close and its volume this often, is halted."""

# Telling companies apart. These affect results.
REUSE_GAP = np.timedelta64(30, "D")
"""Prices that begin this long after a ticker was given up are another company's."""
ALIKE_RETURNS, ALIKE_GAP = 3, 0.2
"""Two series are one company's if this many returns typically differ by less than this share."""

# Comparing corporate actions with adj_close. These affect results.
CENT = 0.01
"""Prices are taken to be rounded to no more than a cent. A larger step in adj_close is real."""
PAYOUT_TOLERANCE = 0.05
"""adj_close shows a payout if the two differ by less than this share of it."""
DATE_SLIP, SLIP_TOLERANCE = 5, 0.25
"""A step this many prices from an action, and within this share of its size, is that action."""

# When a series is late. `coverage.is_overdue` applies these.
LATE_FACTOR, LATE_MARGIN = 1.5, 5
"""The typical record is older than this multiple of its usual interval, plus this many days."""
LATE_GRACE = 20
"""Or even the newest record is this many days past the interval. This catches yearly data."""
ASSUMED_INTERVAL = {"esg": 31, "caps": 365, "fx": 1, "index": 1, "attributes": 365}
"""The days between records, for a series that has only one date."""


class MoveLimits(NamedTuple):
    """How the moves of one kind of series are judged. All are in logs.

    Attributes:
        jump: A larger move is doubtful, unless the day's trading confirms it.
        spike: A smaller move is ordinary. A larger one is doubtful if the next value undoes it.
        calm: The least volatility that is assumed.
        assumed: The volatility of a series that is too short to measure it.
    """

    jump: float
    spike: float
    calm: float
    assumed: float


# Moves from one value to the next.
MOVES = {
    "prices": MoveLimits(jump=np.log(1.8), spike=0.14, calm=0.005, assumed=0.01),
    "index": MoveLimits(jump=np.log(1.3), spike=0.07, calm=0.005, assumed=0.01),
    "fx": MoveLimits(jump=np.log(1.25), spike=0.03, calm=0.002, assumed=0.01),
    "caps": MoveLimits(jump=np.log(30), spike=np.log(8), calm=0.01, assumed=0.01),
    "attributes": MoveLimits(jump=np.log(50), spike=np.log(50), calm=0.01, assumed=0.01),
}
VOLATILITY_WINDOW, VOLATILITY_LEAST = 40, 10
"""Volatility is measured on this many earlier moves, and on no fewer than this many."""
SPIKE_SIGMAS, UNDONE, UNDONE_WITHIN = 8, 0.25, 30
"""A spike is this many times the volatility. A later move undoes it if it leaves less than this
share of it. A jump that is undone within this many values is one finding."""
MARKET_SAMPLE, MARKET_LEAST, MARKET_MOST = 64, 8, 0.15
"""The market's move is the median of up to this many stocks, if at least this many have a price.
It explains no more than this, so that a fault in every stock is still found."""
WEAK_CURRENCIES = "CNY CZK DKK HKD HUF IDR INR ISK JPY KRW MXN NOK PHP SEK THB TWD ZAR"
STRONG_CURRENCIES = "AUD CAD CHF EUR GBP USD"
"""One unit of a strong currency has always bought more than one of a weak one."""

# Prices.
JUMP = 1.4
"""A move by less than this factor is never taken for a split or a change of unit."""
SMALL_SPLIT, SPLIT_SIGMAS, SPLIT_MARGIN = 1.5, 2.5, 0.05
"""A move is a missed 3-for-2 split if it is this many volatilities from it, and this near."""
NEVER_CONFIRMED = 8
"""A move by this factor is doubtful whatever the day's trading shows."""
WIDE_RANGE, BUSY, VERY_BUSY = 0.2, 1.25, 3
"""Trading confirms a move if the day's range is this share of it, and the volume this multiple of
the usual. A jump needs the larger multiple. With no range, the value traded needs it."""
UNIT_FACTORS, UNIT_RANGE = (100.0, 0.01, 1000.0, 0.001), (0.7, 1.4)
"""A ratio within this range of one of these factors is a change of unit. Affects --fix-units."""
STALE_PRICES = 10
"""This many equal closes in a row suggest that the vendor filled a gap."""
ADJUSTMENT_STEP = 0.005
"""A larger step in log(adj_close / close) is a corporate action. A smaller one may be rounding."""
VISIBLE_SPLIT = 1.2
"""A split by a smaller factor cannot be told from an ordinary move. Affects results."""
MIN_OFF_CALENDAR = 3
"""This many new prices on days when the exchange is closed are too many to be special sessions."""

# Comparing corporate actions with the price's move.
ACTION_SIGMAS, CONFIRMED_ACTION_SIGMAS = 4, 7
"""An action is doubtful if the return with it is this many volatilities, or this many if adj_close
agrees with it."""
UNPAID_SHARE = 0.35
"""And, for a dividend, if the price fails to fall by at least this share of it."""
ADJUSTED_SHARE, ADJUSTED_SIGMAS = 0.7, 4.5
"""Closes already include the dividends if this share of them is missing from the price's moves,
by this many standard errors."""
SPINOFF_MARGIN, MERGER_MARGIN = 0.1, np.log(1.25)
"""In logs, how far the terms may be from the prices."""
SERIOUS_ERROR = np.log(1.2)
"""In logs. A doubtful action or spike of this size stops a paper account."""

# Comparing two downloads of the same prices. These affect results.
DOWNLOAD_NOISE = 3e-5
"""An import keeps a stored price that differs by less. Downloads differ by about 1e-5."""
DECIMAL_NOISE, MAX_DECIMAL_NOISE = 2e-5, 1e-3
"""Small prices may differ in the last of five decimals, but by no more than this share."""
RESTATEMENT_NOISE = 1e-4
"""A paper account ignores a smaller change in past prices. It is above `DOWNLOAD_NOISE`."""
ORDINARY_MOVE = 0.15
"""In logs. An intraday price or an ordinary dividend cannot explain a larger difference."""
VOLUME_TOLERANCE, DIVIDEND_TOLERANCE = 0.05, 1e-3
"""The relative differences within which a rescaled volume or dividend matches the stored one."""
CENT_ROUNDING = 0.02
"""How far two prices that are rounded to cents may be off together. This one only warns."""

# Scores, attributes, market caps and the benchmark.
SMALL_SCALE = 10
"""Scores that never exceed this are probably not on the scale of 0 to 100."""
SCALE_BREAK, SCALE_BREAK_FACTOR = 10, 4
"""A change of scale moves the median stock by over this many points, and this many times the
usual move. With fewer than three stocks it takes twice the points."""
SCALE_BREAK_STOCKS = 5
"""It must show in this many stocks, or in half of all if that is fewer."""
SCALE_CHANGE_SPREAD = np.timedelta64(366, "D")
"""Each stock changes scale within this time of the typical one. Affects --scale risk@auto."""
STAGGERED_SHARE = 0.3
"""A change on different dates is reported if it shows in over this share of the stocks."""
SCORE_JUMP, SCORE_FACTOR = 45, 8
"""One stock's score is doubtful if it moves by this many points, or by this factor."""
KEPT_ORDER = 0.7
"""The rank correlation between one date's scores or attributes and the next's is usually above
this. Below its negative, they are inverted."""
MISSED_RECORDS, OLD_FACTOR = 3, 2
"""Multiples of the usual interval: the first makes a gap, and the second an old attribute."""
YEARLY = 300
"""Scores this many days apart are for a reporting year, and are published months after its end."""
DIVIDEND_LAG = 0.01
"""An index that trails the typical stock by this much per year may lack the dividends."""
SMALL_CAP = 1e6
"""A median market cap below this is probably stated in millions."""

# Interest rates and factor returns.
SMALL_RATE, MAX_RATE = 0.2, 1000
"""In percent. Rates that never reach the first may be fractions. One over the second is refused."""
RATE_GRACE = np.timedelta64(35, "D")
"""A rate is stale once it is this much older than the longest gap between its earlier values."""
FACTOR_SIZE = {"daily": (0.03, 0.06), "monthly": (0.15, 0.3)}
"""Returns of a mean size below this range are fractions, and above it percent. Affects results."""
FACTOR_LEVEL, MAX_FACTOR_RETURN = 30, 3
"""Values of a larger mean size are levels. A larger return, as a fraction, is refused."""

# Survivorship bias.
MIN_EXIT_RATE = 0.005
"""The share of stocks that should stop trading per year. In real markets it is a few percent."""
EXIT_AGE = np.timedelta64(30, "D")
"""A stock has stopped trading if it is delisted, or has no price this close to the store's end."""
MARKET_STOCK_YEARS = 100
"""A smaller store may have no exit by chance. It is judged only if a run uses it as a market."""
MARKET_STOCKS = 30
"""A replay uses the store as a market if it has this many stocks. A backtest always does."""

# A rebalance date.
MIN_ELIGIBLE_SHARE, ELIGIBLE_DATES = 0.5, 13
"""The eligible stocks should be this share of their highest number on this many latest dates."""
MAX_EMPTY_DAYS = 0.1
"""The share of a window's trading days on which no stock may have a price."""
MIN_BENCHMARK_SHARE = 0.5
"""The share of the universe's stocks that a benchmark built from them should hold."""

# An open that an order is filled at.
OPEN_DAYS, MIN_OPEN_DAYS = 21, 10
"""A stock's opens are compared with its closes on this many latest days, if it has that many."""
RANGE_SLACK = 0.005
"""A price may lie this far outside the day's high and low."""
ODD_OPEN_GAP, MAX_OPEN_GAP = 0.01, 0.1
"""Opens that typically lie this far from the closes on both sides are noted, or else refused."""

# Whether a paper account waits for more data. These affect when it runs.
FILL_DISTANCE = 1.4
"""A broker's price or an open is doubtful if it differs from the close by this factor."""
FEW_STOCKS, FEW_STOCKS_SHARE = 2, 0.05
"""If the stocks without a price exceed both this number and this share, their file is late."""
MAX_MISSING_AT_DECISION = 1 / 3
"""No decision is made with a larger share of the day's prices missing."""
LONG_WEEKEND = np.timedelta64(4, "D")
"""A price may return this long after `MAX_PRICE_AGE` and still show that the stock was untraded."""
FULL_DAY_SHARE, FULL_DAY_WINDOW = 0.5, 10
"""A day is imported if it has over this share of the most prices on this many latest days."""
