"""Running strategies on one snapshot, sharing whatever their settings allow."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from steelyard.attribution import require_references, with_attribution
from steelyard.engine.accounting.flows import read_flows
from steelyard.engine.config.settings import Settings
from steelyard.engine.config.strategy import Strategy
from steelyard.engine.data.market import Market, market_key
from steelyard.engine.data.span import span_caveats
from steelyard.engine.data.view import Note
from steelyard.engine.decisions.planner import Planner
from steelyard.engine.decisions.replay import Replay, security_ids
from steelyard.engine.decisions.threads import thread_count
from steelyard.engine.events import Emit, broadcast
from steelyard.engine.forecaster import Forecaster
from steelyard.engine.loop import Loop
from steelyard.engine.registry.instances import StrategyComponents
from steelyard.errors import DataError, suggest
from steelyard.plugins import load_registry
from steelyard.result import Result
from steelyard.runs.assemble import assemble, assets_of
from steelyard.runs.findings import RunFinding, check_market, findings_in
from steelyard.runs.info import RunInfo, describe_run
from steelyard.runs.recorder import Recorder
from steelyard.store.snapshot import Snapshot, as_days


def components_of(strategy: Strategy) -> StrategyComponents:
    return StrategyComponents(strategy, load_registry(strategy))


class Workspace:
    def __init__(self, snapshot: Snapshot, threads: int | None = None) -> None:
        self.snapshot, self.threads = snapshot, threads
        self._markets: dict[str, tuple[Market, dict[Any, Any]]] = {}

    def market(self, settings: Settings) -> tuple[Market, dict[Any, Any]]:
        """The market for these settings, and the screening's results on it."""
        key = market_key(settings)
        if key not in self._markets:
            if len(self._markets) > 1:  # a market is large, and a grid may ask for many
                del self._markets[next(iter(self._markets))]
            self._markets[key] = (Market(self.snapshot, settings), {})
        return self._markets[key]

    def planner(self, strategy: Strategy, components: StrategyComponents) -> Planner:
        market, memo = self.market(settings := strategy.settings)
        return Planner(market, components, settings, self.threads, memo)

    def backtest(
        self,
        strategy: Strategy,
        components: StrategyComponents,
        observers: Sequence[Emit] = (),
    ) -> Result:
        settings, recorder = strategy.settings, Recorder()
        flows = read_flows(settings.flows)
        emit = broadcast([recorder, *observers, *components.registry.observers()])
        planner = self.planner(strategy, components)
        with self._checking(planner.market), planner:
            market, dates = planner.market, planner.dates
            last, days, note = len(market.days) - 1, dates.decision_days(), None
            if (stop := next((day for day in days if day in dates.skipped), None)) is not None:
                if settings.end is not None or stop == days[0]:
                    raise dates.undecidable(stop)
                last, days = stop, days[: days.index(stop)]
                note = Note("stopped", f"The run stops here, since {dates.skipped[stop]}.")
            require_references(self.snapshot, settings, market.days[days[0] :])
            planner.work_ahead(days)
            loop = Loop(market, components, settings, emit, days[0], flows=flows)
            loop.run(last, days, planner.decide, final_note=note)
        info = describe_run("backtest", strategy, components, self.snapshot)
        info.caveats[:0] = planner.caveats()
        findings = findings_in(market, days[0], loop.ledger.day)
        return _result(recorder, info, market, findings, settings, components, planner.forecaster)

    def simulate(
        self,
        weights: pd.DataFrame,
        source: str,
        strategy: Strategy,
        components: StrategyComponents,
        observers: Sequence[Emit] = (),
    ) -> Result:
        settings, recorder = strategy.settings, Recorder()
        flows = read_flows(settings.flows)
        remarks = [f"{Path(source).name}: {note}" for note in weights.attrs.get("notes", ())]
        weights = _within(weights, source, settings)
        self._require_tickers(weights, source)
        benchmarked = "benchmark" in settings.model_fields_set
        if benchmarked or settings.risk is not None:  # a risk model needs the whole universe
            market = Market(self.snapshot, settings)
        else:
            # A year before the first date leaves the daily components their look-backs.
            looks_back = components.costs or components.triggers or settings.execution.fill
            since = as_days(weights["date"]).min() - (400 if looks_back else 0)
            market = Market(
                self.snapshot, settings, set(security_ids(self.snapshot, weights)), since
            )
        replay = Replay(market, weights, source)
        require_references(self.snapshot, settings, market.days[replay.days[0] :])
        emit = broadcast([recorder, *observers, *components.registry.observers()])
        first = replay.days[0]
        loop = Loop(market, components, settings, emit, first, benchmarked, flows, screens=False)
        with self._checking(market):
            loop.run(len(market.days) - 1, replay.days, replay.decide)
        info = describe_run("simulate", strategy, components, self.snapshot)
        info.caveats.extend(remarks)
        if (
            settings.end is None
            and len(market.days) - replay.days[-1] > 70
            and len(loop.ledger.held)
        ):
            info.caveats.append(
                f"The last weights, of {market.days[replay.days[-1]]}, are held until the prices "
                f"stop on {market.days[-1]}. Set `end` to stop sooner."
            )
        findings = findings_in(market, replay.days[0], loop.ledger.day, benchmarked)
        forecaster = Forecaster(market, components.risk, settings.screening.window, {})
        return _result(recorder, info, market, findings, settings, components, forecaster)

    @contextmanager
    def _checking(self, market: Market) -> Iterator[None]:
        """Check the market's data beside the run, if a second thread is allowed."""
        with ThreadPoolExecutor(1) as pool:
            if thread_count(self.threads) > 1:
                pool.submit(check_market, market)  # an error comes again when the result is needed
            yield

    def _require_tickers(self, weights: pd.DataFrame, source: str) -> None:
        if self.snapshot.prices is None:
            return  # the market says so
        known = self.snapshot.prices.tickers
        unknown = ~pd.Index(security_ids(self.snapshot, weights)).isin(known)
        for row, ticker in weights["ticker"][unknown].items():
            raise DataError(
                f"{source}, row {row}: the store has no prices for {ticker!r}. Import them, or "
                f"remove the row. {suggest(str(ticker), known, most=0)}"
            )


def _result(
    recorder: Recorder,
    info: RunInfo,
    market: Market,
    findings: list[RunFinding],
    settings: Settings,
    components: StrategyComponents,
    forecaster: Forecaster,
) -> Result:
    info.caveats.extend(span_caveats(market.snapshot, market.settings, market.days))
    month_ends = market.dates[market.month_ends]
    assets, snapshot = assets_of(market), market.snapshot
    tables = assemble(recorder, info, month_ends, assets, findings, components.measures, snapshot)
    result = Result(**tables, securities=snapshot.securities.table())
    return with_attribution(result, recorder.pnl, market, settings, forecaster)


def _within(weights: pd.DataFrame, source: str, settings: Settings) -> pd.DataFrame:
    if settings.start:
        weights = weights[weights["date"] >= pd.Timestamp(settings.start)]
    if settings.end:
        weights = weights[weights["date"] <= pd.Timestamp(settings.end)]
    if weights.empty:
        raise DataError(f"{source} has no weights to replay. Check its rows, `start` and `end`.")
    return weights
