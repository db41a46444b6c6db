"""The reference is current, describes everything that is public, and agrees with a real run."""

import re
from dataclasses import dataclass, fields
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import steelyard
from steelyard import events, formulations, testing
from steelyard.store.securities import Name, Securities
from support.markets import table
from support.runs import closes, replay

DOCS = Path(__file__).parents[1] / "docs"


@pytest.fixture(scope="module")
def writer():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(DOCS / "tools")
        return import_module("write_reference")


@pytest.fixture(scope="module")
def pages(writer):
    return writer.pages()


def test_the_reference_is_current(pages):
    stale = [name for name, text in pages.items() if (DOCS / name).read_text("utf-8") != text]
    assert stale == [], "run `make reference`"


def undescribed(writer, text):
    paragraphs = re.split(r"\n(?! )", text)
    return [part for part in paragraphs if writer.MISSING in " ".join(part.split())]


def test_every_name_field_method_parameter_and_option_has_a_description(writer, pages):
    assert undescribed(writer, "".join(pages.values())) == []


def test_a_missing_description_is_found_even_if_the_member_is_inherited(writer):
    @dataclass
    class Base:
        __module__ = "steelyard.records"
        size: int

        def grow(self, by: int) -> int:
            """Grow it."""

        @property
        def half(self) -> float: ...

    @dataclass
    class Bare(Base):
        __module__ = "steelyard.records"

    found = undescribed(writer, "\n".join(writer.record("Bare", Bare)))
    names = [part.replace(writer.MISSING, "").strip("-: ") for part in found]
    assert names == ["", "`size` (`int`)", "`half` (`float`)", "`by`", "**Returns**"]


def test_every_public_name_has_a_heading(pages):
    names = {*steelyard.__all__, *(f"testing.{name}" for name in testing.__all__)}
    names |= {f"formulations.{name}" for name in vars(formulations) if name[0] != "_"}
    names -= set(re.findall(r"^## `(.+)`$", "".join(pages.values()), re.MULTILINE))
    assert names == {"events", "formulations", "protocols", "hookimpl", "formulations.Formulation"}


@pytest.mark.parametrize("sample", ["sample_view", "sample_problem", "sample_matrix"])
def test_every_member_of_a_real_object_is_listed(pages, sample):
    thing = getattr(testing, sample)()
    name = type(thing).__name__
    section = pages["plugin-api.md"].split(f"\n## `{name}`")[1].split("\n## ")[0]
    members = [member for member in dir(thing) if member[0] != "_"]
    assert [m for m in members if not re.search(rf"^(- `|### `{name}\.){m}`", section, re.M)] == []


def test_every_field_of_every_event_is_listed(pages):
    for kind in (kind for kind in events.Event.__subclasses__() if kind in vars(events).values()):
        section = pages["events.md"].split(f"\n## `{kind.__name__}`")[1].split("\n## ")[0]
        assert re.findall(r"^- `(\w+)`", section, re.M) == [field.name for field in fields(kind)]


def events_of_a_day_on_which_everything_happens(folder):
    today, gap = 21, [np.nan]
    stop = [10.0] * 3 + gap * (today - 3)
    close = closes(
        **dict.fromkeys(["ADJUSTED", "DELISTED", "DIVIDEND", "OLD", "SHORT"], [10] * 22),
        DELISTED_LATE=stop + gap,
        A_SPLIT=[10] * today + [5],
        CHILD=gap * today + [2],
        PARENT=[10] * today + [8],
        RESUMED=[*stop, 11],
        STALE=[10] * 13 + gap * 9,  # its last price is 11 days old today
    )
    date = close.index[today]
    day = date.to_datetime64().astype("datetime64[D]")
    adjusted = close[["ADJUSTED"]].mul([0.9] * today + [1], axis=0)
    actions = table(
        "ticker date action value to cash currency",
        ("A_SPLIT", date, "split", 2.0, "", 0.0, ""),
        ("DELISTED", date, "delisting", -0.5, "", 0.0, ""),
        ("DELISTED_LATE", date, "delisting", -0.5, "", 0.0, ""),
        ("DIVIDEND", date, "dividend", 0.1, "", 0.0, ""),
        ("PARENT", date, "spinoff", 1.0, "CHILD", 0.0, ""),
    )
    pd.DataFrame({"date": [date], "amount": [100]}).to_csv(folder / "flows.csv", index=False)
    book = dict.fromkeys(close.columns.drop("CHILD"), 0.05) | {"SHORT": -0.05}
    settings = {
        "flows": str(folder / "flows.csv"),
        "execution": {"lag": 1, "fill": "open", "min_order": 50},
        "costs": {"borrow": {"bps": 50}, "commission": {"bps": 5}},
    }
    seen = []
    replay(
        close,
        {0: book, today - 1: {"PARENT": 0.05, "SHORT": -0.1}, today: {"SHORT": -0.2}},
        settings,
        [seen.append],
        actions=actions,
        adj_close=adjusted,
        open=close * 1.01,
        securities=Securities([Name("OLD", "OLD", end=day - 1), Name("NEW", "OLD", day)]),
    )
    apart = events.Noted | events.Finished
    return [event for event in seen if event.date == date and not isinstance(event, apart)]


def test_the_documented_order_of_events_is_that_of_a_run(pages, tmp_path):
    steps = re.findall(r'^\d+\. `(\w+)`(?:.*?"(\w+)")?', pages["events.md"], re.MULTILINE)
    found = [
        (type(event).__name__, getattr(event, "reason", getattr(event, "entry", "")))
        for event in events_of_a_day_on_which_everything_happens(tmp_path)
    ]
    assert found == steps
