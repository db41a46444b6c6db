"""A study on several cores of this machine."""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time

import pytest

from steelyard.errors import ConfigError
from steelyard.study import local, run_study
from steelyard.study.folder import locked
from steelyard.workspace import Workspace
from support.studies import differing, statuses, write_study

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
STRATEGY = """
benchmark = "equal_weighted"
screening = { window = 260, warmup = 3 }
solver = "exact"
criteria.momentum = {}
end = 2019-06-28
"""
STUDY = """
strategies = ["plain.toml"]
compare = ["benchmark"]
resamples = 199
[grid]
portfolio.short = [0.1, 0.2, 0.3]
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = tmp_path_factory.mktemp("local") / "grid.toml"
    path.with_name("plain.toml").write_text(STRATEGY)
    path.write_text(STUDY)
    return path


@pytest.fixture(scope="module")
def serial(study, small_store):
    return run_study(study, small_store, study.parent / "serial", threads=1).folder


@pytest.fixture
def before_each_run(monkeypatch):
    """Takes a function of the short budget, which the process that does the run calls."""
    backtest = Workspace.backtest

    def install(action):
        def patched(self, strategy, components):
            action(strategy.settings.portfolio.short)
            return backtest(self, strategy, components)

        monkeypatch.setattr(Workspace, "backtest", patched)

    # An earlier test may have left a thread, and then nothing would fork.
    monkeypatch.setattr(threading, "enumerate", lambda: [threading.current_thread()])
    return install


def test_two_processes_write_the_same_folder(study, small_store, serial, tmp_path, before_each_run):
    before_each_run(lambda _: (tmp_path / f"{os.getpid()}.pid").touch())
    counts, out = [], tmp_path / "out"
    run_study(study, small_store, out, threads=2, on_progress=lambda n, *_: counts.append(n))
    workers = {int(path.stem) for path in tmp_path.glob("*.pid")}
    assert len(workers) == 2 and os.getpid() not in workers
    assert counts == [0, 1, 2, 3] and statuses(out) == ["done"] * 3
    assert differing(serial, out) == [] and multiprocessing.active_children() == []


def test_the_runs_of_dead_processes_are_done_here(
    study, small_store, serial, tmp_path, before_each_run
):
    parent = os.getpid()
    before_each_run(lambda _: os.getpid() == parent or os.kill(os.getpid(), signal.SIGKILL))
    run_study(study, small_store, tmp_path, threads=2)
    assert differing(serial, tmp_path) == []


def test_an_interrupted_study_ends_its_processes_and_resumes(
    study, small_store, serial, tmp_path, before_each_run
):
    def interrupt(done, total, message):
        if done:
            raise KeyboardInterrupt

    before_each_run(lambda short: time.sleep(0 if short == 0.1 else 600))
    with pytest.raises(KeyboardInterrupt):
        run_study(study, small_store, tmp_path, threads=2, on_progress=interrupt)
    assert multiprocessing.active_children() == []
    before_each_run(lambda short: 1 / (short - 0.1))  # the finished run must not come again
    run_study(study, small_store, tmp_path, threads=2)
    assert differing(serial, tmp_path) == []


def test_a_failed_run_leaves_the_others(study, small_store, tmp_path, before_each_run):
    before_each_run(lambda short: 1 / (short - 0.2))
    result = run_study(study, small_store, tmp_path, threads=2)
    assert statuses(tmp_path) == ["done", "failed", "done"]
    assert "ZeroDivisionError" in json.dumps(result.failures)


def test_plugins_stay_in_the_users_process(small_store, tmp_path, before_each_run):
    seen, overrides = [], {"criteria.calm.days": 20, "end": "2019-06-28"}
    before_each_run(seen.append)
    run_study(write_study(tmp_path), small_store, tmp_path / "out", overrides, threads=2)
    assert seen == [0.1, 0.3]


def test_it_does_not_fork_beside_a_working_thread():
    ended = threading.Event()
    threading.Thread(target=ended.wait, daemon=False).start()
    may_fork = local._may_fork([])
    ended.set()
    assert not may_fork


KILLED = """
import os, signal, sys, time
import steelyard
from steelyard.workspace import Workspace

def stall(*_):
    if os.getppid() == parent:
        os.kill(parent, signal.SIGKILL)
    time.sleep(60)

parent, Workspace.backtest = os.getpid(), stall
steelyard.run_study(*sys.argv[1:], threads=2)
"""


def test_a_killed_study_leaves_no_process_with_its_lock(study, small_store, tmp_path):
    command = [sys.executable, "-c", KILLED, study, small_store, tmp_path]
    assert subprocess.run(command).returncode == -signal.SIGKILL
    deadline = time.monotonic() + 10
    while True:
        try:
            with locked(tmp_path):
                break
        except ConfigError:
            assert time.monotonic() < deadline
            time.sleep(0.05)
