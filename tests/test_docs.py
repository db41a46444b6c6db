"""The README and the docs, tried as a new user would."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from steelyard.engine.config.settings import Preprocessing, Section, Settings
from support.cli import steelyard

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
RUNNERS = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}


def blocks(page):
    return [block for block in FENCE.findall(page.read_text()) if block[1] or block[0] in RUNNERS]


@pytest.fixture(scope="module")
def after_the_demo(tmp_path_factory):
    """A folder with its own engine.py and strategies/, as users have."""
    folder = tmp_path_factory.mktemp("user")
    (folder / "strategies").mkdir()
    for name in ("engine.py", "strategies/__init__.py"):
        (folder / name).write_text("raise SystemExit('a module of the user was imported')")
    shown = steelyard("demo", cwd=folder).stdout
    assert re.search(r"Synthetic data +esg +no_esg +benchmark", shown)
    return folder


def test_the_demo_has_the_papers_size_and_every_phase(after_the_demo):
    rebalances = (after_the_demo / "demo/esg/rebalances.csv").read_text().splitlines()[1:]
    assert len(rebalances) == 72
    assert {row.split(",")[1] for row in rebalances} == {"bull", "bear", "sideways"}


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.stem)
def test_a_pages_commands_work_as_typed(page, after_the_demo, tmp_path):
    folder = shutil.copytree(after_the_demo, tmp_path / "user")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for language, title, text in blocks(page):
        if title:
            (folder / title).parent.mkdir(exist_ok=True)
            (folder / title).write_text(text)
            continue
        done = subprocess.run(
            [*RUNNERS[language], text],
            cwd=folder,
            env={**os.environ, "PATH": path},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, text + done.stdout + done.stderr


def test_the_index_lists_every_page():
    index = (ROOT / "docs/index.md").read_text()
    assert [page.name for page in PAGES[1:] if f"]({page.name})" not in index] == ["index.md"]


def test_every_key_of_the_engine_is_documented():
    keys = list(Preprocessing.model_fields)
    for name, field in Settings.model_fields.items():
        section = isinstance(field.annotation, type) and issubclass(field.annotation, Section)
        keys += [f"{name}.{key}" for key in field.annotation.model_fields] if section else [name]
    page = (ROOT / "docs/strategy.md").read_text()
    assert [key for key in keys if f"`{key}`" not in page and f"`[{key}]`" not in page] == []
