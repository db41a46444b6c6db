"""What was run, on what, and everything that the engine noted."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from steelyard.report.charts import days
from steelyard.report.markup import Html, folded, table, tag
from steelyard.runs.record import RunRecord

_MOST_NOTES = 300


def provenance(run: RunRecord) -> list[Html]:
    info = run.info
    used = [
        [key, part["use"], part["origin"], ", ".join(map(" = ".join, _flat(part["parameters"])))]
        for key, part in info["components"].items()
    ]
    # The components' tables are listed above with their defaults filled in.
    hooks = {key.partition(".")[0] for key in info["components"]}
    settings = {key: value for key, value in info["strategy"].items() if key not in hooks}
    header = ["Key", "Component", "Origin", "Parameters"]
    return [
        _notes(run),
        folded("Components", table(header, used, left=4)) if used else Html(),
        *settings_and_versions(settings, info),
    ]


def settings_and_versions(settings: Mapping[str, Any], info: Mapping[str, Any]) -> list[Html]:
    versions = ", ".join(f"{name} {version}" for name, version in info["versions"].items())
    return [
        folded("Settings", table(["Key", "Value"], _flat(settings), left=2)),
        tag(
            "p.note.wide",
            f"Data fingerprint {info['data']['fingerprint'][:16]}. Run with {versions}.",
        ),
    ]


def _flat(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        elif value not in (None, [], ()):
            yield prefix + key, json.dumps(value, ensure_ascii=False)


def _notes(run: RunRecord) -> Html:
    if run.notes.empty:
        return Html()
    notes, more = run.notes.iloc[:_MOST_NOTES], len(run.notes) - _MOST_NOTES
    rows = zip(days(notes["date"]), notes["kind"], notes["message"], strict=True)
    return folded(
        f"Notes ({len(run.notes):,})",
        table(["Date", "Kind", "Note"], rows, left=3),
        tag("p.note", f"{more:,} more are in notes.csv.") if more > 0 else "",
    )
