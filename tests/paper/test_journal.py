import dataclasses
import datetime

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from steelyard.engine import events as ev
from steelyard.paper import journal
from steelyard.store.account import Entry

# Format 1, as it is in users' files. These must always be read.
RELEASED = {
    "adjusted": '{"reason":"split","tickers":{"text":["A"]},"before":{"float":[1.0]},'
    '"after":{"float":[2.0]},"cash":{"float":[0.0]}}',
    "booked": '{"entry":"borrow","is_cost":true,"tickers":{"text":["A"]},"legs":{"float":[-1.0]},'
    '"amounts":{"float":[-0.1]}}',
    "marked": '{"tickers":{"text":["A"]},"legs":{"float":[1.0]},"price_pnl":{"float":[1.5]},'
    '"currency_pnl":{"float":[0.0]}}',
    "filled": '{"reason":"rebalance","decided":{"date":"2020-01-31"},"tickers":{"text":["A"]},'
    '"shares":{"float":[10.0]},"prices":{"float":[100.0]},"costs":{"float":[1.0]}}',
    "due": '{"nav":1000.0}',
    "decided": '{"tickers":{"text":["A"]},"weights":{"float":[1.0]},"short_budget":null,'
    '"hold":false,"summary":{"gap":NaN}}',
    "ordered": '{"tickers":{"text":[]},"shares":{"float":[]},"prices":{"float":[]}}',
    "noted": '{"kind":"stale","message":"Gone.","ticker":"A"}',
    "closed": '{"nav":1.0,"cash":1.0,"benchmark":1.0,"tickers":{"text":["NA"]},'
    '"shares":{"float":[1.0]},"prices":{"float":[0.1]}}',
}


def test_released_entries_are_read_and_written_as_they_were():
    for kind, body in RELEASED.items():
        entry = Entry(datetime.date(2020, 2, 3), kind, body)
        assert journal.encode(journal.decode(entry)).body.startswith(body[:-1])


def test_every_event_of_a_day_has_a_kind():
    events = {item for item in vars(ev).values() if dataclasses.is_dataclass(item)}
    assert events - set(journal.KINDS.values()) == {ev.Event, ev.Started, ev.Finished}


@given(st.lists(st.tuples(st.text(), st.floats(), st.booleans())), st.sampled_from(["x", "float"]))
def test_a_decision_reads_back_exactly(rows, label):
    columns = [np.array([row[i] for row in rows], t) for i, t in enumerate([object, float, bool])]
    tables = {str(i): {label: column} for i, column in enumerate(columns)}
    decided = ev.Decided(pd.Timestamp("2020-01-31"), columns[0], columns[1], 0.3, tables=tables)
    read = journal.decode(journal.encode(decided))
    for i, column in enumerate(columns):
        np.testing.assert_array_equal(read.tables[str(i)][label], column, strict=True)
    np.testing.assert_array_equal(read.weights, columns[1], strict=True)
