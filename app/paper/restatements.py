"""Restated history. The journal is never changed: the next day's entries correct the value."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from steelyard.engine.accounting.corporate_actions import split
from steelyard.engine.events import Noted
from steelyard.engine.loop import Loop
from steelyard.paper.booked_actions import Ending, Step, actions_between
from steelyard.paper.checksums import DataChecksums, PriceWindow, window
from steelyard.paper.corrections import Corrections
from steelyard.paper.state import AccountRepository
from steelyard.store.quality.thresholds import PAYOUT_TOLERANCE, RESTATEMENT_NOISE

READJUSTED = "were restated by a factor"
_SPLIT_NOISE = 1e-9
_SAME_BASIS = 0.01  # a recorded price this near to the store's is in the same shares


class Restatements:
    """How the store differs from what the account ran on, and the postings that this calls for."""

    def __init__(self, loop: Loop, checksums: DataChecksums, repository: AccountRepository) -> None:
        self._loop, self._market, state = loop, loop.market, repository.state
        market, old = loop.market, state.checksums
        self._day = day = market.day_of(state.date)
        self._corrections, self._names = Corrections(loop, repository, day), market.tickers.on(day)
        self._found: list[tuple[int, str, Callable[[], None] | None]] = []
        if old.digests == dict(market.snapshot.digests):
            return
        tickers = list(old.prices | old.steps)
        stocks = dict(zip(market.tickers.stocks_of(tickers, day).tolist(), tickers, strict=True))
        stocks.pop(-1, None)
        steps, endings = actions_between(market, stocks, market.day_of(state.first), day)
        for stock, ticker in stocks.items():
            then = old.prices.get(ticker)
            rebased = then is not None and self._compare_currency(stock, then)
            known = self._compare_steps(stock, old.steps.get(ticker), steps[stock], rebased)
            ending = old.endings.get(ticker)
            if ticker not in old.steps and ticker not in state.holdings:  # format 1 kept no endings
                ending = endings.get(stock) or self._corrections.posted_ending(stock)
            if then is not None and not rebased:
                self._compare_prices(stock, then, known, ending)
            self._compare_endings(stock, ending, endings.get(stock))
        explained = {self._names[stock] for stock in self.stocks}
        self._found += [
            (-1, text, None) for text in checksums.differences(old, state.date, explained)
        ]

    @property
    def pending(self) -> list[str]:
        return [f"To be recorded with the next day: {message}" for _, message, _ in self._found]

    @property
    def stocks(self) -> set[int]:
        return {stock for stock, _, _ in self._found if stock >= 0}

    def book(self) -> None:
        """At the open of the account's next day, so that every day balances."""
        ledger = self._loop.ledger
        for stock, message, posting in self._found:
            ticker = "" if stock < 0 else ledger.names[stock]
            self._loop.emit(Noted(ledger.date, "restated", message, ticker))
            if posting is not None:
                posting()

    def _add(self, stock: int, message: str, posting: Callable[[], None] | None = None) -> None:
        self._found.append((stock, message.replace("{name}", self._names[stock]), posting))

    def _compare_currency(self, stock: int, then: PriceWindow) -> bool:
        """Under another currency the shares stay, whatever that does to their value."""
        market, ledger = self._market, self._loop.ledger
        code, rate = (
            market.currencies.name(stock, self._day),
            market.fx[market.currency_of[stock], self._day],
        )
        if (code or market.settings.currency) == (then.currency or market.settings.currency):
            return False
        quote = market.quotes.close[stock, self._day]
        quote, message = (
            then.close[-1] if np.isnan(quote) else quote,
            f"{{name}} is now quoted in {code}.",
        )
        if abs((change := quote * rate / (then.close[-1] * then.rate)) - 1) > RESTATEMENT_NOISE:
            message += (
                f" Its shares and open orders stay, and their value changes by {change - 1:+.1%}. "
                "To decide and trade again at the right prices, rewind."
            )
        held = ledger.shares[stock] and not np.isnan(change)
        self._add(stock, message, partial(ledger.revalue, stock, quote, rate) if held else None)
        return True

    def _compare_steps(
        self, stock: int, old: dict[str, Step] | None, new: dict[str, Step], rebased: bool
    ) -> set[int]:
        """Splits, dividends and spin-offs. Returns the days on which they tell all that changed."""
        market, known = self._market, set[int]()
        for date in sorted(old | new) if old is not None else ():
            then, now, day = (
                (old or {}).get(date, Step()),
                new.get(date, Step()),
                market.day_of(date),
            )
            if not (then.listed or now.listed) or then == now:
                known |= {day} if then.listed and then.shares == 1 else set()
                continue
            held, price = self._corrections.position_before(stock, day)
            stored = (
                market.quotes.close[stock, day - 1] * market.fx[market.currency_of[stock], day - 1]
            )
            if held and not rebased and not abs(price / stored - 1) < _SAME_BASIS:
                continue  # the prices were re-adjusted too, so only they can tell what is owed
            known.add(day)
            if _differs(then, now, market.quotes.close[stock, day]):
                what = (
                    "was withdrawn"
                    if not now.listed
                    else "was corrected"
                    if then.listed
                    else "came late"
                )
                message = (
                    f"A {_describe(now if now.listed else then)} of {{name}} on {date} {what}. On "
                    "the shares that were held then, any earlier posting is reversed and the right "
                    "one is booked."
                )
                posting = partial(self._corrections.change_step, stock, date, then, new)
                self._add(stock, message, partial(self._corrections.post_once, date, posting))
        return known

    def _compare_endings(self, stock: int, old: Ending | None, new: Ending | None) -> None:
        if old == new or (old and new and _same_terms(old, new)):
            return
        if old is not None:
            what = "withdrawn" if new is None else "corrected"
            message = (
                f"The {old.kind} of {{name}} on {old.date} was {what}, and its posting is reversed."
            )
            self._add(stock, message, partial(self._corrections.reverse_ending, stock, old))
        if new is not None and (old or self._loop.ledger.shares[stock]):
            message = f"The {new.kind} of {{name}} on {new.date} came late, and is booked now."
            self._add(stock, message, partial(self._corrections.book_ending, stock, new))

    def _compare_prices(
        self, stock: int, then: PriceWindow, known: set[int], ending: Ending | None
    ) -> None:
        close, factor = window(self._market, stock, self._day)
        count = min(len(close), len(then.close))
        price = close[-count:] / np.array(then.close[-count:])
        with np.errstate(all="ignore"):  # a delisting may lose everything
            adjustment = factor[-count:] / np.array(then.factor or [1.0])[-count:]
        days = np.arange(self._day + 1 - count, self._day + 1)
        end = self._market.day_of(ending.date) if ending else self._day + 1
        if (
            both := np.isfinite(price) & (days < min(self._market.quotes.delisted[stock], end))
        ).any():
            self._explain(stock, days[both], price[both], adjustment[both], known)

    def _explain(
        self,
        stock: int,
        days: np.ndarray,
        price: np.ndarray,
        adjustment: np.ndarray,
        known: set[int],
    ) -> None:
        """`price` and `adjustment` are each day's new close and factor over the old."""
        loop, dates = self._loop, self._market.days
        basis, noise = _basis(price, adjustment)
        if abs(np.log(basis[-1])) > RESTATEMENT_NOISE:
            ratio = _round_ratio(1 / basis[-1])
            message = (
                f"The prices of {{name}} {READJUSTED} of {basis[-1]:.6g}, as after a "
                f"split or dividend. Shares and open orders are multiplied by {ratio:.6g}."
            )
            arrays = np.array([stock]), np.array([ratio])
            self._add(
                stock, message, partial(split, loop.ledger, loop.orders, *arrays, "restatement")
            )
        total = basis * adjustment
        for i in np.flatnonzero(np.abs(np.diff(np.log(total))) > noise) + 1:
            if (day := int(days[i])) not in known:
                missed = _round_ratio(total[i] / total[i - 1])
                message = (
                    f"A split or dividend of {{name}} on {dates[day]} came late or has changed, "
                    f"worth {missed - 1:+.3%}. It is booked on the shares that were held then."
                )
                posting = partial(self._corrections.make_up_return, stock, day, missed)
                once = partial(self._corrections.post_once, str(dates[day]), posting)
                self._add(stock, message, once)
        if len(corrected := np.flatnonzero(np.abs(np.log(price / basis)) > noise)):
            last, more = corrected[-1], len(corrected) - 1
            others = f", and {more} earlier closes too" if more else ""
            self._add(
                stock,
                f"The close of {{name}} on {dates[days[last]]} was restated by "
                f"{price[last] / basis[last] - 1:+.3%}{others}. Recorded fills are unchanged "
                "unless you rewind, and the next day's profit includes any difference.",
            )


def _differs(old: Step, new: Step, close: float) -> bool:
    """An action that only names a step which adj_close has already paid changes nothing."""
    if old.listed == new.listed or old.spun_off != new.spun_off:
        return True
    then, now = (math.log(step.shares + step.cash / close) for step in (old, new))
    return not abs(then - now) <= PAYOUT_TOLERANCE * min(abs(now), 0.1)


def _same_terms(old: Ending, new: Ending) -> bool:
    """A merger's return follows from prices, which may be revised without changing the deal."""
    return old.kind == "merger" and replace(old, final=0.0) == replace(new, final=0.0)


def _describe(step: Step) -> str:
    return "spin-off" if step.spun_off else "dividend" if step.shares == 1 else "split"


def _basis(price: np.ndarray, adjustment: np.ndarray) -> tuple[np.ndarray, float]:
    """The part of each close's change that is a re-adjustment, and the size of mere noise."""
    steps = np.abs(np.diff(np.log(price * adjustment)))
    # Prices that were rounded after they were re-adjusted are noisier than downloads are.
    noise = (
        max(RESTATEMENT_NOISE, 6 * float(np.median(steps)))
        if len(steps) >= 10
        else RESTATEMENT_NOISE
    )
    if np.ptp(np.log(price * adjustment)) <= noise:
        return (price if abs(np.log(price[-1])) > noise / 6 else price / price[-1]), noise
    # A re-adjustment reaches back to the oldest prices, and a correction does not.
    oldest = np.sort(price[:5])[len(price[:5]) // 2] if len(price) > 2 else price[0]
    if abs(np.log(oldest)) <= noise:
        return np.ones(len(price)), noise
    basis = np.full(len(price), oldest)
    if abs(np.log(price[-1])) <= noise:  # it stops at an ex-date that the account has passed
        basis[np.flatnonzero(np.abs(np.log(price / oldest)) <= noise)[-1] + 1 :] = 1.0
    return basis, noise


def _round_ratio(ratio: float) -> float:
    """A split's ratio without the error of dividing one price by another."""
    rounded = round(float(ratio), 4)
    return rounded if abs(rounded - ratio) < _SPLIT_NOISE else float(ratio)
