import io

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from steelyard.store.csv_files import read_own_csv, write_csv


def test_the_text_as_written():
    frame = pd.DataFrame(
        {
            "date": pd.to_datetime(["2024-01-02", None]),
            "ticker": ["=1+1", 'a,"b"'],
            "-x": [-0.1, float("nan")],
            "whole": [100.0, 1e22],
            "flag": [True, False],
        }
    )
    write_csv(frame, text := io.StringIO())
    assert text.getvalue() == (
        'date,ticker,\'-x,whole,flag\n2024-01-02,\'=1+1,-0.1,100.0,true\n,"a,""b""",,1e+22,false\n'
    )


words = st.sampled_from(["NA", "0001", "TRUE", ""]) | st.text("'=-+@\t\r\n\", aé", max_size=5)


@given(st.lists(st.tuples(words, st.floats(), st.dates(), st.booleans()), min_size=1, max_size=5))
def test_reading_is_the_exact_inverse(tmp_path_factory, rows):
    frame = pd.DataFrame(rows, columns=["=text", "number", "date", "flag"])
    frame = frame.astype({"date": "datetime64[us]"})
    path = tmp_path_factory.getbasetemp() / "own.csv"
    write_csv(frame, path)
    back = read_own_csv(path, text=["=text"], dates=["date"])
    pd.testing.assert_frame_equal(back, frame, check_exact=True)


def test_a_column_that_repeats_is_written_as_any_other(monkeypatch):
    monkeypatch.setattr("steelyard.store.csv_files._SAMPLE", 20)
    stream = io.StringIO()
    write_csv(pd.DataFrame({"a": [0.0, -0.0, 0.1, 100.0, np.nan] * 6, "b": 0.5}), stream)
    assert stream.getvalue() == "a,b\n" + "0.0,0.5\n-0.0,0.5\n0.1,0.5\n100.0,0.5\n,0.5\n" * 6
