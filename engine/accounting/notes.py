"""The notes of the components that run every day."""

from dataclasses import dataclass, field

from steelyard.engine.accounting.ledger import Ledger
from steelyard.engine.data.view import MarketView, Note, notes_of
from steelyard.engine.events import Emit, Noted


@dataclass
class MonthlyNotes:
    """A condition that persists is noted once per month."""

    ledger: Ledger
    emit: Emit
    months: dict[Note, str] = field(default_factory=dict)  # when each note was last emitted

    def emit_from(self, view: MarketView, kind: str) -> None:
        for note in notes_of(view, kind):
            if self.months.get(note) != (month := f"{self.ledger.date:%Y-%m}"):
                self.months[note] = month
                self.emit(Noted(self.ledger.date, *note))
