"""The report of a study, from its folder alone."""

import json
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from steelyard.errors import DataError
from steelyard.report.markup import Html, folded, panel, tag
from steelyard.report.page import caveat_box, page
from steelyard.report.provenance import settings_and_versions
from steelyard.report.study_charts import backtest_charts, screening_charts, solver_charts
from steelyard.report.study_tables import study_table
from steelyard.report.verdict import LEVEL
from steelyard.runs.folder import FORMAT
from steelyard.runs.wording import NO_FORECAST
from steelyard.store.csv_files import read_own_csv

Tables = dict[str, pd.DataFrame]
_TEXT = "run against group status measure phase criterion solver operator first_date last_date"
# Where each table goes. The rest are the data of the charts.
_SECTIONS = {
    "summary": "Runs",
    "benchmark": "Runs",
    "tests": "Tests",
    "wilcoxon": "Tests",
    "page": "Tests",
    "weights_by_phase": "Screening",
    "class_sizes": "Screening",
}
_NOTES = {
    "deflated_sharpe": "The deflated Sharpe ratio is the probability that the true Sharpe ratio is "
    "above zero, allowing for the number of runs tried.",
    "p_holm": "Ledoit and Wolf's two-sided tests on monthly returns. Holm's p allows for the "
    f"number of comparisons, and is bold below {LEVEL}.",
    "optimal": "A gap is the objective's relative distance from the exact optimum.",
}


def study_report(folder: Path) -> str:
    info = _info(folder)
    text = [*info["keys"], *_TEXT.split()]
    read = {stem: _table(folder / f"{stem}.csv", text) for stem in info["tables"]}
    tables = {stem: table for stem, table in read.items() if len(table)}
    of_solvers = info["experiment"] == "solvers"
    finding, evidence = (_solvers_finding if of_solvers else _backtests_finding)(info, tables)
    sections: dict[str, list[Html]] = {
        "Verdict": [
            tag("div.wide.finding", tag("p.lead", finding), tag("p", evidence)),
            caveat_box(_caveats(info), wide=True),
        ],
        "Runs": solver_charts(tables) if of_solvers else backtest_charts(tables),
        "Tests": [],
        "Screening": screening_charts(tables),
        "Record": settings_and_versions(info["settings"], info),
    }
    links = {
        run["name"]: quote(f"{run['folder']}/report.html") for run in info["runs"] if run["report"]
    }
    for stem, table in tables.items():
        if stem in _SECTIONS:
            title, note = info["tables"][stem], " ".join(_NOTES.get(c, "") for c in table).strip()
            shown = study_table(stem, table, info["keys"], links)
            is_detail = _SECTIONS[stem] == "Screening" and table["group"].nunique() > 3
            part = folded(title, shown) if is_detail else panel(title, note, shown, wide=True)
            sections[_SECTIONS[stem]].append(part)
    about = info["description"] or f"{len(info['runs'])} runs"
    return page("Study", info["name"], about, info["data"]["synthetic"], sections)


def _info(folder: Path) -> dict[str, Any]:
    try:
        info = json.loads((folder / "study.json").read_bytes())
        version = int(info["format"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        raise DataError(f"{folder} has no readable study.json. Run the study again.") from None
    if version > FORMAT:
        raise DataError(
            f"{folder} has format {version}, and this Steelyard reads up to {FORMAT}. "
            "Upgrade Steelyard."
        )
    if "tables" not in info:
        raise DataError(f"The study in {folder} has not finished. Run it again to resume it.")
    return info


def _table(path: Path, text: list[str]) -> pd.DataFrame:
    if not path.exists():
        raise DataError(f"{path} is missing. Run the study again to write it.")
    return read_own_csv(path, text, ["date"])


def _caveats(info: dict[str, Any]) -> list[str]:
    said = list(info["caveats"])
    for run in info["runs"]:
        if run["status"] == "failed" and not any(run["error"] in caveat for caveat in said):
            said.append(f"The run {run['name']} failed: {run['error']}")
    return [*said, NO_FORECAST]


def _backtests_finding(info: dict[str, Any], tables: Tables) -> tuple[str, str]:
    done = sum(run["status"] == "done" for run in info["runs"])
    evidence = [f"{done} of {len(info['runs'])} runs finished."]
    summary = tables.get("summary")
    if summary is not None and summary["sharpe"].notna().sum() > 1:
        sharpe = summary["sharpe"]
        evidence.append(
            f"Their Sharpe ratios run from {sharpe.min():.2f} to {sharpe.max():.2f}, the highest "
            f"being that of {summary['run'][sharpe.idxmax()]}."
        )
    if info["overfitting"]:
        evidence.append(
            f"The probability of backtest overfitting is {info['overfitting']['probability']:.0%}: "
            "that is how often the best run on half of the months fell in the worse half of the "
            "runs on the other months."
        )
    return _tests_finding(tables.get("tests")), " ".join(evidence)


def _tests_finding(tests: pd.DataFrame | None) -> str:
    if tests is not None:
        tests = tests[(tests["measure"] == "sharpe") & tests["p_holm"].notna()]
    if tests is None or tests.empty:
        return "No Sharpe ratios were tested, so any difference between the runs may be chance."
    found, count = int((tests["p_holm"] < LEVEL).sum()), len(tests)
    if count == 1:
        return f"The difference in Sharpe ratio is {'not ' * (not found)}significant."
    return (
        f"{found or 'None'} of the {count} differences in Sharpe ratio {'are' if found > 1 else 'is'}"
        f" significant at the {LEVEL:.0%} level, allowing for the number of comparisons."
    )


def _solvers_finding(info: dict[str, Any], tables: Tables) -> tuple[str, str]:
    summary = tables.get("summary")
    if summary is None or summary["mean_gap"].isna().all():
        return "No gap to an optimum is known, so only the tests compare the solvers.", ""
    best = summary.loc[summary["mean_gap"].idxmin()]
    tied = summary["solver"][summary["mean_gap"] == best["mean_gap"]]
    return (
        f"{' and '.join(tied)} came nearest to the optimum, with a mean gap of "
        f"{100 * best['mean_gap']:.3g}%.",
        f"{best['solver']} reached the optimum in {best['optimal']:.0%} of its {best['solves']:,} "
        f"solves, and its worst gap was {100 * best['worst_gap']:.3g}%. The tests below say which "
        "differences are significant.",
    )
