"""The engine's own keys in a strategy file. Components validate theirs separately."""

import datetime
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationInfo,
    field_validator,
)

from steelyard.strategies import IMPLIED

Entry = dict[str, Any]  # a component's table: `use`, and its parameters
# An entry that is recorded as its bare name if it has no parameters, as in `schedule = "weekly"`.
Named = Annotated[
    Entry,
    BeforeValidator(lambda given: {"use": given} if isinstance(given, str) else given),
    PlainSerializer(lambda entry: entry["use"] if entry.keys() == {"use"} else entry),
]
_SYNONYMS = {"winsorise": "winsorize", "cost": "lower_is_better"}
_SYNONYMS |= {other: name for name, other in _SYNONYMS.items()}
MAX_LEG = 5  # times NAV. A larger value is probably a percentage, given by mistake
REPLACED = " (replaced)"  # the suffix of a key that a later layer has set under its other name


def synonym(section: str, name: str) -> str:
    """The other name of a criterion's or an objective's key, or else the same name."""
    return _SYNONYMS.get(name, name) if section in ("criteria", "objective") else name


def mark_replaced(section: str, inherited: Entry, layer: Entry) -> Entry:
    """The inherited entry, with `REPLACED` on each key that the layer sets under its other name.

    The value is kept, since the component may turn out to take the two names as two settings.
    """
    replaced = {synonym(section, name) for name in layer} - layer.keys()
    set_again = {name + REPLACED for name in layer}
    return {
        k + REPLACED if k in replaced else k: v for k, v in inherited.items() if k not in set_again
    }


class Section(BaseModel):
    """A table of a strategy file. docs/strategy.md describes each key."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True
    )


class Universe(Section):
    """`[universe]`: which stocks exist for the strategy and its benchmark."""

    members: str | None = None
    countries: tuple[str, ...] | None = None
    sectors: tuple[str, ...] | None = None
    min_size: float | None = Field(default=None, gt=0)


class Screening(Section):
    """`[screening]`: the daily returns that a stock needs, the warm-up dates and the buffer."""

    window: int = Field(default=756, ge=2, le=25_000)
    warmup: int = Field(default=12, ge=0)
    buffer: float = Field(default=0.0, ge=0, lt=1)


class Portfolio(Section):
    """`[portfolio]`: the sizes of the legs, as shares of NAV, and the stocks that they may hold."""

    long: float | None = Field(default=None, ge=0, le=MAX_LEG)
    short: float = Field(default=0.3, ge=0)
    budgets: Literal["exact", "at_most", "free"] = "exact"
    candidates: Literal["classes", "all"] = "classes"

    @property
    def net_exposure(self) -> float:
        """Long less short. It is rounded, so that 1.3 less 0.3 is exactly 1."""
        return 1.0 if self.long is None else round(self.long - self.short, 12)

    @field_validator("short")
    @classmethod
    def _check_leverage(cls, short: float, info: ValidationInfo) -> float:
        if info.data.get("long", 0) is None and short > 1:
            raise ValueError(
                "It should be less than or equal to 1, since 0.3 is 30% of NAV. For more "
                "leverage, set portfolio.long too"
            )
        if short > MAX_LEG:
            raise ValueError(f"It should be less than or equal to {MAX_LEG}")
        if short == 0 and info.data.get("long") == 0:
            raise ValueError("So is portfolio.long, and one leg must be above 0")
        return short

    @field_validator("candidates")
    @classmethod
    def _check_sides(cls, candidates: str, info: ValidationInfo) -> str:
        both_legs = info.data.get("short") and info.data.get("long") != 0
        if candidates == "all" and both_legs and info.data.get("budgets") == "exact":
            raise ValueError(
                'With shorts, that needs portfolio.budgets = "at_most" or "free", because a '
                "solver could fill exact budgets by holding both sides of one stock"
            )
        return candidates


class Conflicts(Section):
    """`[conflicts]`: what to do when no portfolio meets every rule."""

    relax: tuple[str, ...] = ()
    hold: bool = False


class Execution(Section):
    """`[execution]`: when and how orders fill, whether shares are whole, and the smallest order."""

    lag: int = Field(default=0, ge=0, le=250)
    whole_shares: bool = False
    min_order: float = Field(default=0.0, ge=0)
    fill: Entry | None = None


class Preprocessing(Section):
    """The keys that any criterion's entry may have, whatever its component."""

    weigh: bool = True
    winsorise: float = Field(default=0.0, ge=0, lt=0.5)
    rank: bool = False
    within: Literal["sector", "country"] | None = None
    missing: Literal["exclude", "neutral"] = "exclude"
    lower_is_better: bool | None = None  # None leaves it to the component


class Settings(Section):
    """A whole strategy file, with its defaults."""

    plugins: tuple[str, ...] = ()
    start: datetime.date | None = None
    end: datetime.date | None = None
    currency: Annotated[str, Field(pattern="^[A-Z]{2}[A-Za-z]$")] = "EUR"
    calendar: str = "XPAR"
    schedule: Named = Field(default_factory=lambda: {"use": IMPLIED["schedule"]})
    benchmark: str = "cap_weighted"
    capital: float = Field(default=1_000_000.0, gt=0)
    flows: str | None = None
    risk_free: str | float | None = None
    factors: str | None = None
    seed: int = Field(default=0, ge=0)
    esg_provider: str | None = None
    as_of: int | None = Field(default=None, ge=1)
    universe: Universe = Field(default_factory=Universe)
    screening: Screening = Field(default_factory=Screening)
    portfolio: Portfolio = Field(default_factory=Portfolio)
    conflicts: Conflicts = Field(default_factory=Conflicts)
    execution: Execution = Field(default_factory=Execution)
    regime: Entry | None = None
    weighting: Entry | None = None
    classifier: Entry | None = None
    risk: Entry | None = None
    objective: Entry | None = None
    solver: Entry | None = None
    measures: dict[str, Entry | Literal[False]] = Field(default_factory=dict)  # false drops one
    criteria: dict[str, Entry] = Field(default_factory=dict)
    rules: dict[str, Entry] = Field(default_factory=dict)
    costs: dict[str, Entry] = Field(default_factory=dict)
    triggers: dict[str, Entry] = Field(default_factory=dict)

    @field_validator("risk_free", mode="before")
    @classmethod
    def _check_rate(cls, rate: object) -> object:
        number = isinstance(rate, int | float) and not isinstance(rate, bool) and abs(rate) < 1
        if not (number or isinstance(rate, str | None)):
            raise ValueError("Name an imported rate, or give a decimal: 0.02 is 2% per year")
        return rate

    @field_validator("measures", mode="before")
    @classmethod
    def _check_measures(cls, group: object) -> object:
        entries = group.values() if isinstance(group, dict) else ()
        if not all(entry is False or isinstance(entry, dict) for entry in entries):
            raise ValueError("Each entry should be a table of parameters, or false")
        return group
