"""The time remaining, and where it is shown."""

import io
import re
import sys
import time

import pytest

import steelyard
from steelyard import progress
from steelyard.cli import progress as display
from steelyard.progress import Stage, format_duration, stage
from support.runs import SMALL


def test_the_time_remaining_forgets_a_slow_start():
    steps = Stage("dates", 100, started=0.0)
    estimate = display.Estimate(steps)
    assert estimate.seconds_left(9.0) is None
    for steps.done in range(1, 41):  # 10 s of compiling, and then one step per second
        left = estimate.seconds_left(10.0 + steps.done)
    assert left == pytest.approx(60)
    assert estimate.seconds_left(50.5) == pytest.approx(59.5)
    assert estimate.seconds_left(500.0) == pytest.approx(59)


def test_parts_of_steps_count():
    steps = Stage("dates", 10, shares={"first": 0.25, "second": 0.25}, started=0.0)
    assert display.Estimate(steps).seconds_left(2.0) == pytest.approx(38)


def test_durations_are_rounded():
    found = [format_duration(seconds) for seconds in (0.1, 99, 100, 1200, 9000)]
    assert found == ["1 s", "99 s", "1.7 min", "20 min", "2.5 h"]


@pytest.mark.parametrize("terminal", [False, True])
def test_long_work_shows_the_time_remaining(terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(display, "FIRST_LINE", 0.05)
    with steelyard.show_progress("[b]mine"), stage("dates", 4) as steps:
        steps.done, deadline = 1, time.monotonic() + 30
        while "left" not in stream.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)
    assert re.search(r"\[b\]mine: dates .*1/4,? about \d+ s left", stream.getvalue())
    assert ("\x1b" in stream.getvalue()) == terminal


def test_short_work_prints_only_what_it_announces(capsys):
    for announce in (False, True):
        with display.Watcher("mine", announce), stage("dates", 4), stage("nothing", 0):
            pass
    assert capsys.readouterr().err == "mine: dates (4)\n"


class Stages(list):
    def open(self, stage):
        self.append(stage)

    def close(self, stage):
        assert stage.done == stage.total


def test_each_kind_of_work_counts_its_steps(small_store, tmp_path, monkeypatch, capsys):
    def counted(work, *arguments):
        monkeypatch.setattr(progress, "displays", [seen := Stages()])
        return work(*arguments), {stage.name: stage.total for stage in seen}

    run, stages = counted(steelyard.backtest, "esg", small_store, SMALL)
    assert list(stages) == ["screening dates", "rebalances"]
    assert stages["rebalances"] == len(run.rebalances)
    assert counted(steelyard.simulate, run.weights, small_store)[1] == {
        "rebalances": len(run.rebalances)
    }
    assert list(counted(steelyard.analyse, "momentum", small_store)[1]) == ["screening dates"]
    for name in "AB":
        (tmp_path / f"{name}.csv").write_text("date,close\n2020-01-02,10\n2020-01-03,11\n")
    store = steelyard.Store(tmp_path / "s.duckdb")
    stages = counted(store.import_files, "prices", sorted(tmp_path.glob("*.csv")))[1]
    assert stages == {"reading prices": 2, "storing prices": 4}
    assert capsys.readouterr().err == ""
