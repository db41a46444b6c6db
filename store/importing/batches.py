"""Gathering one kind's files into one set of rows, before the store is touched."""

import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from steelyard.errors import ConfigError, DataError
from steelyard.progress import Stage, stage
from steelyard.store.importing.canonical import canonical
from steelyard.store.importing.kinds import SPECS, options_for, sheet_reader
from steelyard.store.keys import key_codes
from steelyard.store.options import ImportOptions, ReadOptions
from steelyard.store.reading.advice import Advisor, Candidate, RefusalError
from steelyard.store.reading.candidates import for_clashing_rows
from steelyard.store.reading.files import file_opener, stem_of
from steelyard.store.reading.reader import Source
from steelyard.store.reading.sheet import Sheet, frame_sheet
from steelyard.store.reading.table import Parsed
from steelyard.store.report import Summary
from steelyard.store.schema import KEYS, ROW_KEYS, kind_named
from steelyard.store.vendors.totals import related_files
from steelyard.text import format_list, format_value

_ONE_KIND_ONLY = ("ticker", "date", "name", "currency", "scale", "map", "where")
_OPTIONS = frozenset(ImportOptions.__annotations__)


@dataclass
class ImportBatch:
    kind: str
    rows: pd.DataFrame  # indexed by row number in the file
    sources: list[str]
    ends: np.ndarray  # where each source's rows end
    options: ImportOptions
    summary: Summary
    inputs: "_Inputs"
    related: list["ImportBatch"] = field(default_factory=list)  # other kinds in the same files
    paths: Sequence[Path] = ()


@dataclass
class _Inputs:
    """One kind's files or frames, which a dry run can read again with other options."""

    kind: str
    sources: list[Source]
    options: ImportOptions
    settable: Collection[str] = ()
    preface: str = ""  # to any advice
    at: int = 0  # the one that is being read, or that was refused

    def batch(self, source: str) -> ImportBatch:
        with self.advisor().advising():
            return _batch(self, self._parsed(None), source)

    def _parsed(self, sample: Sequence[int] | None) -> Iterator[Parsed]:
        read = sheet_reader(self.kind, self.options)
        with stage(f"reading {self.kind}", len(self.sources)) as files:
            for position, source in enumerate(self.sources):
                self.at = position
                yield read(_opened(source.sheets(self.options, sample), files))
                files.done += 1

    def advisor(self) -> Advisor:
        return Advisor(self._dry_run, self.options, self.settable, self.preface)

    def _dry_run(self, options: ImportOptions, sample: Sequence[int] | None) -> pd.DataFrame:
        """Try the refused file, and two others, since an option applies to all."""
        chosen = [self.sources[k] for k in dict.fromkeys([self.at, 0, len(self.sources) - 1])]
        trial = _Inputs(self.kind, chosen, options)
        batch = _batch(trial, trial._parsed(sample), "")
        rows = batch.rows.iloc[: batch.ends[0]].copy()
        if len(batch.rows):
            _unique_rows(batch)
        return rows

    def telling_apart(self, rows: Sequence[int]) -> list[Candidate]:
        """Options that would separate two rows of the refused file."""
        alone = _Inputs(self.kind, self.sources[self.at : self.at + 1], self.options)
        key = SPECS[self.kind].key
        return [c for file in alone._parsed(rows) for c in for_clashing_rows(file, rows, key)]


def _opened(sheets: list[Sheet], files: Stage) -> list[Sheet]:
    """Splitting a file into cells is about half of the work of reading it."""
    files.shares[files] = files.done + 0.5
    return sheets


def from_frames(
    kind: str,
    frames: Mapping[str, pd.DataFrame],
    options: ImportOptions,
    source: str,
    settable: Collection[str] = _OPTIONS,
) -> ImportBatch:
    """`frames` are keyed by how messages name them. A refusal advises only `settable` options."""
    for frame in frames.values():
        if not isinstance(frame, pd.DataFrame):
            raise ConfigError(f"The data must be a pandas DataFrame, not a {type(frame).__name__}.")
    stem = (options.get("name") or kind) if kind == "index" else ""  # as a file's name would
    inputs = [Source(partial(_frame_sheets, frame, name, stem)) for name, frame in frames.items()]
    return _Inputs(kind, inputs, options, settable).batch(source)


def _frame_sheets(frame: pd.DataFrame, name: str, stem: str, options: ReadOptions) -> list[Sheet]:
    return [replace(frame_sheet(frame, name), stem=stem)]


def from_files(
    kind: str, paths: Sequence[Path], options: ImportOptions, preface: str = ""
) -> ImportBatch:
    """A folder stands for the files in it, at any depth."""
    files = [file for path in paths for file in (_files_in(path) if path.is_dir() else [path])]
    if not files:
        raise DataError(f"There are no files to import in {format_list(paths) or 'an empty list'}.")
    if len(files) > 1 and options.get("ticker") and any(path.is_dir() for path in paths):
        raise ConfigError("--ticker would give every file in the folder one name. Leave it out.")
    # These would say the same of every file.
    settable = _OPTIONS - {"ticker", "date", "currency"} if len(files) > 1 else _OPTIONS
    inputs = _Inputs(kind, [Source(file_opener(f)) for f in files], options, settable, preface)
    return replace(inputs.batch(format_list(paths, 3)), paths=paths)


def from_folder(folder: Path, options: ImportOptions) -> tuple[list[ImportBatch], list[str]]:
    """A batch for each file or subfolder that is named after a kind, and what was skipped."""
    for name in _ONE_KIND_ONLY:
        if options.get(name):
            raise ConfigError(f"--{name} is for one kind of data. Import that file by itself.")
    if not folder.is_dir():
        raise DataError(f"There is no folder {folder}. Check the path.")
    found: dict[str | None, list[Path]] = defaultdict(list)
    for path in sorted(folder.iterdir()):
        found[kind_named(stem_of(path))].append(path)
    skipped = [f"{path.name} is not named after a kind of data" for path in found.pop(None, [])]
    if not found:
        raise DataError(
            f"No file in {folder} is named after a kind of data ({', '.join(SPECS)}). If it has "
            f"one file per ticker, use `steelyard import prices {folder}`."
        )
    alone = "Import this kind by itself. "  # an option would reach the other kinds too
    batches = [from_files(k, found[k], options_for(k, options), alone) for k in SPECS if k in found]
    return batches, skipped


def _files_in(folder: Path) -> list[Path]:
    found = []
    for root, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        hidden = (".", "~$", "Thumbs.db", "desktop.ini")
        found += [Path(root, name) for name in names if not name.startswith(hidden)]
    return sorted(found)


def _batch(inputs: _Inputs, files: Iterable[Parsed], source: str) -> ImportBatch:
    kind, options = inputs.kind, inputs.options
    frames, sources, layouts = [], [], []
    noted: dict[str, list[str]] = defaultdict(list)
    warned: dict[str, list[str]] = defaultdict(list)
    related: dict[str, list[Parsed]] = defaultdict(list)
    for file in files:
        frames.append(canonical(kind, file, options))
        sources.append(file.source)
        read_as = [f"{old} as {new}" for new, old in file.headers.items() if _renamed(new, old)]
        layouts.append(file.layout + (f"; {', '.join(read_as)}" if read_as else ""))
        for note in file.notes + (["no rows of data"] if frames[-1].empty else []):
            noted[note].append(file.source)
        for warning in file.warnings:
            warned[warning].append(file.source)
        for other, part in related_files(file):
            related[other].append(part)
    notes, warnings = (
        [t if len(at) == len(sources) else f"{format_list(at, 2)}: {t}" for t, at in found.items()]
        for found in (noted, warned)
    )
    filled = [frame for frame in frames if len(frame)]
    if not filled and not related and kind != "actions":  # a stock may have had no dividend
        raise DataError(f"{source} has nothing to import: {'; '.join(notes)}. Check the export.")
    if len(bases := sorted({frame["base"].iloc[0] for frame in filled if kind == "fx"})) > 1:
        problem = f"{source} have different base currencies ({format_list(bases)})."
        raise RefusalError(
            f"{problem} Import them one at a time.", [{"base": base} for base in bases]
        )
    layout = format_list(dict.fromkeys(layouts), 3)
    summary = Summary(kind, source, layout, notes=notes, warnings=warnings)
    rows = pd.concat(filled) if len(filled) > 1 else (filled or frames)[0]
    others = [_batch(_Inputs(other, [], {}), parts, source) for other, parts in related.items()]
    ends = np.cumsum([len(frame) for frame in frames])
    return ImportBatch(kind, rows, sources, ends, options, summary, inputs, others)


def _renamed(ours: str, theirs: str) -> bool:
    return bool(theirs) and theirs.lower().replace(" ", "_") != ours


def unique_rows(batch: ImportBatch) -> pd.DataFrame:
    """The rows sorted by key, once each. Rows of one key may fill blanks, but not differ."""
    with batch.inputs.advisor().advising():
        return _unique_rows(batch)


def _unique_rows(batch: ImportBatch) -> pd.DataFrame:
    key = ROW_KEYS[batch.kind]
    (codes,) = key_codes([batch.rows], key)
    if (codes[1:] > codes[:-1]).all():
        return batch.rows.reset_index(drop=True)
    order = np.argsort(codes, kind="stable")
    is_first = np.append(True, np.diff(codes[order]) != 0)
    del codes
    repeats = order[~is_first]
    group = (np.cumsum(is_first) - 1)[~is_first]
    order = order[is_first]
    columns = {}
    for name in list(batch.rows.columns):
        column = batch.rows[name].array
        columns[name] = column.take(order)
        if len(repeats) and name not in key:
            shared = np.unique(group)
            at = np.append(order[shared], repeats)
            _reconcile(batch, name, columns[name], at, np.append(shared, group))
        if name not in key:
            del batch.rows[name]  # so that a large import is not held twice
    if len(repeats):
        batch.summary.notes.append(f"repeated rows, stored once: {len(repeats):,}")
    return pd.DataFrame(columns, copy=False)


def _reconcile(
    batch: ImportBatch,
    name: str,
    kept: pd.api.extensions.ExtensionArray,
    at: np.ndarray,
    group: np.ndarray,
) -> None:
    """Fill each group's kept cell from its first that is not blank, and refuse a disagreement."""
    cells = pd.DataFrame({"at": at, "group": group, "value": batch.rows[name].array.take(at)})
    cells = cells[~is_blank(cells["value"])].drop_duplicates(["group", "value"])
    clash = cells[cells.duplicated("group", keep=False)]
    if len(clash):
        pair = clash[clash["group"] == clash["group"].iloc[0]].iloc[:2]
        key = " ".join(map(format_value, batch.rows[KEYS[batch.kind]].iloc[pair["at"].iloc[0]]))
        sources = np.searchsorted(batch.ends, pair["at"], side="right")
        both = " and ".join(
            f"{format_value(value)} in {batch.sources[source]}, row {batch.rows.index[position]}"
            for source, position, value in zip(sources, pair["at"], pair["value"], strict=True)
        )
        rows, batch.inputs.at = batch.rows.index[pair["at"]].tolist(), int(sources[0])
        raise RefusalError(
            f"Two values of {name} for {key.strip()}: {both}. Remove the wrong one.",
            batch.inputs.telling_apart(rows) if sources[0] == sources[1] else [],
            rows,
        )
    kept[cells["group"].to_numpy()] = cells["value"].array


def is_blank(cells: pd.Series) -> pd.Series:
    return cells.isna() | (cells == "") if cells.dtype == "str" else cells.isna()
