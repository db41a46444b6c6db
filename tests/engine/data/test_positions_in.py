import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from steelyard.engine.data.tickers import positions_in

NAMES = st.text("AaÉ.", max_size=2)
TYPES = st.sampled_from(["str", object])


@given(st.lists(NAMES, unique=True), st.lists(NAMES), TYPES, TYPES)
def test_it_equals_pandas(tickers, wanted, first, second):
    tickers, wanted = pd.Index(tickers, first), pd.Index(wanted, second)
    found, expected = positions_in(tickers, wanted), tickers.get_indexer(wanted)
    assert found.dtype == expected.dtype and found.tolist() == expected.tolist()
