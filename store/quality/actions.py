"""Each dividend, split and spin-off, compared with the price's move and with adj_close."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from steelyard.store.quality import moves, thresholds
from steelyard.store.quality.finding import Finding
from steelyard.store.quality.returns import Prices


class _Bars:
    """The bars with a dividend, a split or a spin-off. Each array has one entry per bar.

    Attributes:
        paid: What the payout adds to the return, in logs.
        unpaid: The part of the actions that adj_close does not show, in logs.
        unmatched: Whether the price's move contradicts the actions.
        disagrees: Whether adj_close contradicts the actions.
    """

    def __init__(self, prices: Prices) -> None:
        table = prices.compared
        split, payout, before = table[["split", "payout", "before"]].to_numpy().T
        self.rows = rows = table[((split != 1) | (payout > 0)) & (before > 0) & (payout >= 0)]
        at, stock, shown = (rows[name].to_numpy() for name in ("place", "stock", "shown"))
        split, payout, after, step = rows[["split", "payout", "after", "step"]].to_numpy().T
        self.at, self.stock, self.shown, self.sigma = at, stock, shown, prices.volatility(at)
        self.paid, split, step = np.log1p(payout / (after * split)), np.log(split), np.log(step)
        spinoff = np.isin(at, prices.place(prices.actions)[prices.actions["action"] == "spinoff"])
        self.is_dividend = (split == 0) & ~spinoff
        self.unmatched = self._is_unmatched(prices.own_moves(at), np.abs(split), spinoff)
        # adj_close may leave out splits or dividends altogether, but not state another amount.
        shows = np.where(np.abs(step) < np.abs(split) / 2, step, step - split)
        self.unpaid = self.paid - shows
        adjusts = np.isin(stock, stock[shown & (self.paid > 0) & (step != 0)])
        differs = np.abs(self.unpaid) > thresholds.ADJUSTMENT_STEP
        self.disagrees = differs & (adjusts | (np.abs(shows) > thresholds.ADJUSTMENT_STEP))
        self.disagrees &= ~shown & ~spinoff & (rows["unexplained"].to_numpy() == 1)

    def _is_unmatched(self, own: np.ndarray, split: np.ndarray, spinoff: np.ndarray) -> np.ndarray:
        """`own` is the return with the actions, as far as the market's move does not explain it."""
        paid, size, share = self.paid, np.abs(own), thresholds.UNPAID_SHARE
        too_large = (own > share * paid) & (own < 1.1 * paid + 2 * self.sigma)
        too_small = np.abs(own + 99 * paid) < -share * own  # pounds taken as pence
        wrong_split = (split > 0) & (size > np.minimum(split / 2, thresholds.SERIOUS_ERROR))
        wrong = np.where(
            spinoff, size > thresholds.SPINOFF_MARGIN, too_large | too_small | wrong_split
        )
        sigmas = np.where(self.shown, thresholds.CONFIRMED_ACTION_SIGMAS, thresholds.ACTION_SIGMAS)
        return np.asarray(wrong & (size > sigmas * self.sigma))


def doubtful_actions(prices: Prices) -> tuple[list[Finding], set[int]]:
    """The findings, and the places of the moves that they account for."""
    found: list[Finding] = []
    places: set[int] = set()
    if prices.has_actions and len((bars := _Bars(prices)).at):
        twice = _is_in_close(prices, bars)
        for stock in np.unique(bars.stock[twice]):
            own = twice & (bars.stock == stock)
            found.append(_counted_twice(prices, bars.at[own], bars.paid[own]))
        for i in np.flatnonzero((bars.disagrees | bars.unmatched | bars.rows["moved"]) & ~twice):
            partner = _opposite_move(prices, at := int(bars.at[i]))
            found.append(_describe(prices, bars, int(i), partner))
            places |= {at, at if partner is None else partner}
    return [*found, *_false_steps(prices, places)], places


def _is_in_close(prices: Prices, bars: _Bars) -> np.ndarray:
    """The dividends of stocks whose closes do not fall on ex-dates, being adjusted already.

    Most dividends are too small to tell alone. So the day's return is regressed on the dividend,
    for each stock and for all together: the slope is 0 for closes as traded, and 1 for adjusted.
    """
    tested = bars.is_dividend & ~bars.shown & ~bars.disagrees
    # Scaled and cut, so that one huge dividend or one day's news does not decide.
    scale, excess = (
        np.maximum(bars.sigma, bars.paid / 3),
        prices.logs[bars.at] - prices.market(bars.at),
    )
    x, y = tested * bars.paid / scale, (excess / scale).clip(-3, 6)

    def is_adjusted(groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether each bar's group is surely adjusted, and whether it surely is not."""
        xy, xx, count = (np.bincount(groups, terms)[groups] for terms in (x * y, x * x, tested))
        least = np.maximum(thresholds.ADJUSTED_SHARE * xx, thresholds.ADJUSTED_SIGMAS * xx**0.5)
        return (xy > least) & (count > 2), xx - xy > 3 * xx**0.5

    own, as_traded = is_adjusted(bars.stock)
    return np.asarray(tested & (own | (is_adjusted(0 * bars.stock)[0] & ~as_traded)))


def _counted_twice(prices: Prices, at: np.ndarray, paid: np.ndarray) -> Finding:
    days, ratios = prices.dates[at].astype(str).tolist(), np.exp(prices.logs[at])
    when = f"{len(at)} dividends from {days[0]} to " if len(at) > 1 else "dividend of "
    message = (
        f"The close of {prices.label(at[0])} does not fall with its {when}{days[-1]}. If it is "
        "already adjusted for dividends, they count twice: import closes as traded, or undo the "
        "import of the dividends"
    )
    pairs = zip(ratios.tolist(), (ratios / np.exp(paid)).tolist(), strict=True)
    last, each = pd.Timestamp(days[-1]), dict(zip(days, pairs, strict=True))
    return prices.finding("action_amount", message, at[0], series="actions", last=last, moves=each)


def _opposite_move(prices: Prices, at: int) -> int | None:
    """A move nearby that cancels this one, as when an action has the wrong date."""
    own, slip = prices.span(at), thresholds.DATE_SLIP
    near = range(max(at - slip, own.start + 1), min(at + slip + 1, own.stop))
    best = min(near, key=lambda place: abs(prices.logs[place] + prices.logs[at]))
    return best if moves.undoes(prices.logs[best], prices.logs[at]) else None


def _describe(prices: Prices, bars: _Bars, i: int, partner: int | None) -> Finding:
    row, at, day = bars.rows.iloc[i], int(bars.at[i]), str(prices.dates[bars.at[i]])
    parts = [f"a split of {row.split:g}"] * bool(row.split != 1)
    noun = "dividend" if bars.is_dividend[i] else "payout"
    parts += [f"a {noun} of {row.payout:g}"] * bool(row.payout > 0)
    has = f"{prices.label(at)} has {' and '.join(parts)} on {day}"
    ratio = math.exp(prices.logs[at])
    error = bars.unpaid[i] if bars.disagrees[i] else prices.logs[at]
    common: dict[str, Any] = {
        "series": "actions",
        "serious": bool(abs(error) > thresholds.SERIOUS_ERROR),
    }
    if partner is not None and not bars.disagrees[i]:
        first, end = sorted((at, partner))
        message = f"{has}, but its close shows that on {prices.dates[partner]}. Check the date"
        levels = {str(prices.dates[first]): math.exp(prices.logs[first])}
        return prices.finding("action_date", message, first, end, levels=levels, **common)
    if row.moved:
        message = f"{has}, but its adj_close shows that on another day. Check the date"
        return prices.finding("action_date", message, at, **common)
    against = f"its close goes from {row.before:g} to {row.after:g}"
    if bars.disagrees[i]:
        against = f"its adj_close shows an adjustment of {row.step - 1:+.1%}, and {against}"
    message = (
        f"{has}, but {against}. That makes a return of {ratio - 1:+.1%}. Check the amount, its "
        "unit and its date, and that the close is not already adjusted for it"
    )
    each = {day: (ratio, ratio / math.exp(error))}
    return prices.finding("action_amount", message, at, moves=each, **common)


def _false_steps(prices: Prices, explained: set[int]) -> Iterator[Finding]:
    """Steps in adj_close that count as return, and that the close does not mirror.

    A dividend raises adj_close against close, and so does a split. Only a reverse split lowers it.
    """
    if (steps := prices.steps) is None:
        return
    places = np.flatnonzero(np.abs(steps) > thresholds.ADJUSTMENT_STEP)
    step, own = steps[places], prices.own_moves(places)
    least = np.fmin(prices.values[places], prices.field("adj_close", places))
    falls = (step < -thresholds.CENT_ROUNDING / least) & (
        step > -math.log(thresholds.VISIBLE_SPLIT)
    )
    unusual = np.abs(own) > thresholds.CONFIRMED_ACTION_SIGMAS * prices.volatility(places)
    shares = own / step
    for at in places[falls | (unusual & (shares > thresholds.UNPAID_SHARE) & (shares < 1.5))]:
        if at in explained:
            continue
        ratio, day = math.exp(prices.logs[at]), str(prices.dates[at])
        message = (
            f"The adj_close of {prices.label(at)} moves by {ratio - 1:+.1%} on {day}, and its "
            f"close by {prices.values[at] / prices.values[at - 1] - 1:+.1%}. No dividend or split "
            "would do that. If two downloads join here, download the whole history again"
        )
        explained.add(int(at))
        each = {day: (ratio, ratio / math.exp(steps[at]))}
        serious = bool(abs(steps[at]) > thresholds.SERIOUS_ERROR)
        yield prices.finding("adjustment", message, at, serious=serious, moves=each)


def missing_actions(prices: Prices) -> Iterator[Finding]:
    """Steps in adj_close that a stock's actions lack. Runs count them, so no return is in doubt."""
    if prices.has_actions:
        rows = prices.compared
        for at in rows["place"][np.abs(np.log(rows["unexplained"])) > thresholds.ADJUSTMENT_STEP]:
            message = (
                f"The adj_close of {prices.label(at)} shows an action on {prices.dates[at]} that "
                "is not stored"
            )
            yield prices.finding("missing_action", message, at, series="")
