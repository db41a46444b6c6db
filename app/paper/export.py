"""An account's journal as a run."""

from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pandas as pd

from steelyard.attribution import with_attribution
from steelyard.calendars.trading import month_ends
from steelyard.engine.config.strategy import load_strategy
from steelyard.engine.data.market import Market
from steelyard.engine.events import DayClosed
from steelyard.engine.forecaster import Forecaster
from steelyard.engine.registry.instances import StrategyComponents
from steelyard.errors import ConfigError, DataError, SteelyardError
from steelyard.paper import journal
from steelyard.paper.account_loop import market_to
from steelyard.paper.doubts import recorded_findings
from steelyard.paper.setup import Setup, recorded_settings
from steelyard.paper.state import AccountRepository
from steelyard.plugins.measures import MEASURES
from steelyard.result import Result
from steelyard.runs.assemble import assemble
from steelyard.runs.info import RunInfo
from steelyard.runs.measures import describe_measures
from steelyard.runs.recorder import Recorder
from steelyard.runs.schema import TABLES
from steelyard.store.snapshot import Snapshot
from steelyard.text import format_count
from steelyard.workspace import components_of


def result_of(repository: AccountRepository, before_rewind: int | None) -> Result:
    state, settings, path = repository.state, recorded_settings(repository), repository.file.path
    if before_rewind is not None:
        rewinds = repository.file.rewinds()
        if not 1 <= before_rewind <= len(rewinds):
            raise ConfigError(
                f"There is no rewind {before_rewind}: the account has had "
                f"{format_count(len(rewinds), 'rewind')}. `steelyard paper status` lists them."
            )
        repository.length = rewinds[before_rewind - 1][0] - 1
    events, recorder = repository.events(tables=True), Recorder()
    closes = [event.date for event in events if isinstance(event, DayClosed)]
    if state.info is None or not closes:
        raise DataError(
            f"{path} has run no day yet: its first is {state.first}. Run `steelyard paper run "
            f"{path}` once the store has that day's prices."
        )
    for event in events:
        recorder(event)
    span = np.array([closes[0], closes[-1]], "datetime64[D]")
    ends = month_ends(settings.calendar, *span).astype("datetime64[us]")
    begun = {"start": str(settings.start or state.first), "capital": state.capital}
    # These change no trade, so an update to them applies to the past too, and at once.
    latest = settings.model_dump(mode="json", include={"risk_free", "factors", "measures"})
    info = replace(state.info, strategy=state.info.strategy | latest | begun)
    found = recorded_findings(event for event in events if isinstance(event, journal.Found))
    assets = _table(repository, state.assets)
    with ExitStack() as stack:
        components, info, whole = _components(repository, info, stack)

        def assembled(info: RunInfo, snapshot: Snapshot | None) -> Result:
            months, measures = pd.DatetimeIndex(ends, name="date"), components.measures
            tables = assemble(recorder, info, months, assets, found, measures, snapshot)
            if state.securities:
                names = dict.fromkeys(TABLES["securities"].of_type(str), "str")
                tables["securities"] = _table(repository, state.securities).astype(names)
            return Result(**tables)

        try:
            market = _market(repository, closes)
            forecaster = Forecaster(market, components.risk, settings.screening.window, {})
            result = assembled(info, market.snapshot)
            return with_attribution(
                result, recorder.pnl, market, settings, forecaster if whole else None
            )
        except DataError as error:  # the journal must be readable whatever has become of the store
            rate = ", and no measure that needs `risk_free`" * isinstance(settings.risk_free, str)
            caveat = f"There is no attribution{rate}, since that needs the store's data. {error}"
            return assembled(replace(info, caveats=[*info.caveats, caveat]), None)


def _components(
    repository: AccountRepository, info: RunInfo, stack: ExitStack
) -> tuple[StrategyComponents, RunInfo, bool]:
    """The account's components and True, or the defaults if its plugins no longer load.

    The description that comes with them has their measures.
    """
    setup, caveats, whole = Setup.recorded(repository), [], True
    try:
        components = stack.enter_context(setup.built(repository.file.path)).components
    except SteelyardError as error:
        components, whole = components_of(load_strategy(None)), False
        if info.measures.keys() - MEASURES.keys() or setup.strategy.settings.risk is not None:
            caveats = [f"Plugins' measures, and the attribution by factor, are left out. {error}"]
    measures = describe_measures(components.measures, setup.strategy.settings.measures)
    return components, replace(info, measures=measures, caveats=info.caveats + caveats), whole


def _market(repository: AccountRepository, closes: list[pd.Timestamp]) -> Market:
    days, state = np.array(closes, "datetime64[D]"), repository.state
    market = market_to(repository.snapshot(), recorded_settings(repository), days[-1], state)
    if not np.array_equal(market.days[market.days >= days[0]], days):
        raise DataError(f"The store's prices no longer cover {days[0]} to {days[-1]}.")
    return market


def _table(repository: AccountRepository, digest: str) -> pd.DataFrame:
    return pd.DataFrame(journal.loads(repository.file.documents([digest])[0]))
