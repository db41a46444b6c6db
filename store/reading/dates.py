"""Dates in any common spelling. A column's distinct cells are read once each."""

import calendar
import datetime as dt
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from steelyard.errors import ConfigError
from steelyard.store.options import ReadOptions
from steelyard.store.reading.advice import Candidate
from steelyard.store.reading.cells import CellError, first
from steelyard.store.reading.headers import WORDS
from steelyard.text import normalise_name

Cells = tuple[np.ndarray, list[str]]  # each cell's position in the list of distinct cells
Problem = tuple[int, str, list[Candidate]]  # the position of a reading, what is wrong, what to try

_MONTHS = {normalise_name(w): int(n) for n, words in WORDS["months"].items() for w in words.split()}
_TIME = re.compile(
    r"(?:T|,?\s+)(\d\d?):(\d\d)(?::\d\d(?:[.,]\d+)?)?\s*([AP]M)?\s*"
    r"(Z|(?:UTC|GMT)? ?[+-]\d\d(?::?\d\d)?|[A-Z]{2,5})?$",
    re.I,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.I)
_EASTERN_ZONES = (
    "Europe/London Europe/Paris Europe/Helsinki Asia/Dubai Asia/Kolkata Asia/Bangkok "
    "Asia/Shanghai Asia/Tokyo Australia/Sydney Pacific/Auckland"
)
_EXCEL_EPOCH = dt.date(1899, 12, 30)


@dataclass(frozen=True)
class Reading:
    """What one cell may mean. The first two differ where day and month could be swapped."""

    day_first: dt.date | None
    month_first: dt.date | None
    year_first: dt.date | None = None  # for 24-01-15
    time: dt.timedelta | None = None
    offset: dt.timedelta | None = None  # from UTC, where stated


def looks_like_date(cell: str, *, bare: bool = True) -> bool:
    """`bare` admits plain numbers: years, serials and 20240131."""
    if not bare and re.fullmatch(r"[\d ]+([.,]\d+(e0)?)?", cell):
        return False
    return read_cell(cell) is not None


@lru_cache(maxsize=2**16)
def read_cell(cell: str) -> Reading | None:
    if len(cell) > 50 or not any(map(str.isdigit, cell)):
        return None
    text = _WEEKDAY.sub("", unicodedata.normalize("NFKC", cell))
    if epoch := re.fullmatch(r"([1-9]\d{8}|1\d{9})(000)*", text):
        days, seconds = divmod(int(epoch[1]), 86400)
        day = dt.date(1970, 1, 1) + dt.timedelta(days)
        return Reading(day, day, None, dt.timedelta(seconds=seconds), dt.timedelta())
    time = offset = None
    if stamp := _TIME.search(text):
        text, (time, offset) = text[: stamp.start()], _clock(stamp)
    text = re.sub(r"(?<=^\d{8})[T ]\d{4,6}Z?$|(?<=\d)Z$", "", text)
    if found := _certain(text):
        return Reading(found, found, None, time, offset)
    parts = re.fullmatch(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)\.?", text) or re.fullmatch(
        r"(\d\d)()(\d\d)(\d{4})", text
    )
    if not parts:
        return None
    a, b, year = int(parts[1]), int(parts[3]), _year(parts[4])
    early = _day(_year(parts[1]), b, int(parts[4])) if len(parts[1] + parts[4]) == 4 else None
    reading = Reading(_day(year, b, a), _day(year, a, b), early, time, offset)
    return reading if reading.day_first or reading.month_first else None


def _clock(stamp: re.Match[str]) -> tuple[dt.timedelta, dt.timedelta | None]:
    hour = int(stamp[1]) % 12 + 12 * (stamp[3].upper() == "PM") if stamp[3] else int(stamp[1])
    zone = (stamp[4] or "").upper()
    offset = dt.timedelta() if zone in ("Z", "UTC", "GMT") else None
    if shift := re.search(r"([+-])(\d\d):?(\d\d)?", zone):
        size = dt.timedelta(hours=int(shift[2]), minutes=int(shift[3] or 0))
        offset = -size if shift[1] == "-" else size
    return dt.timedelta(hours=hour, minutes=int(stamp[2])), offset


def _certain(text: str) -> dt.date | None:
    """Spellings with one meaning. A year, a quarter or a month means its last day."""
    if m := re.fullmatch(r"(\d{4})(?:[-/. 年] ?(\d\d?)[-/. 月] ?(\d\d?)[.日]?|(\d\d)(\d\d))", text):
        return _day(int(m[1]), int(m[2] or m[4]), int(m[3] or m[5]))
    if m := re.fullmatch(r"(?:[FC]?Y ?)?((?:19|20)\d\d)(?:\.0)?", text, re.I):
        return _day(int(m[1]), 12, 31)
    if m := re.fullmatch(r"([1-7]\d{4})(?:[.,]\d+(?:e0)?)?", text):
        return _EXCEL_EPOCH + dt.timedelta(int(m[1]))
    if m := re.fullmatch(r"(\d{4})[-/ ]?Q([1-4])|Q([1-4])[-/ ]?(\d{4})", text, re.I):
        return _day(int(m[1] or m[4]), 3 * int(m[2] or m[3]))
    if m := re.fullmatch(r"((?:19|20)\d\d)[-/M]?(\d\d)|(\d\d?)[-/]((?:19|20)\d\d)", text):
        return _day(int(m[1] or m[4]), int(m[2] or m[3]))
    return _with_month_name(text)


def _with_month_name(text: str) -> dt.date | None:
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(de|of)\b", "", text.lower())
    words, numbers = re.findall(r"[^\W\d_]+", text), re.findall(r"\d+", text)
    if len(words) != 1 or len(words[0]) < 3:
        return None
    word = normalise_name(words[0])
    months = {month for name, month in _MONTHS.items() if name.startswith(word)}
    if len(months) != 1:
        return None
    month, sizes = months.pop(), [len(number) for number in numbers]
    if sizes == [4]:
        return _day(int(numbers[0]), month)
    if sizes in ([4, 1], [4, 2]):
        return _day(int(numbers[0]), month, int(numbers[1]))
    if len(sizes) == 2 and sizes[0] <= 2 and sizes[1] in (2, 4):
        return _day(_year(numbers[1]), month, int(numbers[0]))
    return None


def _year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) == 4 else year + (2000 if year < 50 else 1900)


def _day(year: int, month: int, day: int | None = None) -> dt.date | None:
    if not (1800 <= year <= 2200 and 1 <= month <= 12):
        return None
    last = calendar.monthrange(year, month)[1]
    day = last if day is None else day
    return dt.date(year, month, day) if 1 <= day <= last else None


def read_stated(cell: str, form: str) -> Reading | None:
    """By --date-format. Unambiguous ISO dates pass too, since a workbook mixes them with text."""
    for text in (cell, _TIME.sub("", cell)):
        try:
            stamp = dt.datetime.strptime(text, form)
        except (ValueError, re.error):
            continue
        has_month = re.search("%[mbBjxc]", form)
        day = stamp.day if re.search("%[djxc]", form) else None
        found = _day(stamp.year, stamp.month if has_month else 12, day)
        return Reading(found, found) if found else None
    return read_cell(cell) if re.match(r"\d{4}-\d\d-\d\d", cell) else None


def strptime_format(form: str) -> str:
    """Accept DD/MM/YYYY for %d/%m/%Y."""
    if "%" not in form:
        codes = {"YYYY": "%Y", "YY": "%y", "MMMM": "%B", "MMM": "%b", "MM?": "%m", "DD?": "%d"}
        table = list(codes.values())
        pattern = "|".join(f"({code})" for code in codes)
        form = re.sub(pattern, lambda m: table[(m.lastindex or 1) - 1], form.upper())
    if not re.search("%[Yyxc]", form):
        raise ConfigError("--date-format needs a year, as in %d/%m/%Y or DD/MM/YYYY.")
    return form


def formats_for(cell: str, orders: str = "dmy mdy ymd my ym") -> list[Candidate]:
    """The values of --date-format that have the cell's shape, in these orders."""
    text = _TIME.sub("", cell)
    if re.fullmatch(r"\d{6}|\d{8}", text):
        year = "%y" if len(text) == 6 else "%Y"
        forms = [o.replace("d", "%d").replace("m", "%m").replace("y", year) for o in orders.split()]
        return [{"date_format": form} for form in forms if "%d" in form]
    pieces = re.split(r"(\d+|[A-Za-z]{3,})", text)
    candidates: list[Candidate] = []
    for order in (order for order in orders.split() if len(order) == len(pieces) // 2):
        parts = [part.replace("%", "%%") for part in pieces]
        parts[1::2] = map(_directive, order, pieces[1::2])
        candidates.append({"date_format": "".join(parts)})
    return [candidate for candidate in candidates if read_stated(cell, candidate["date_format"])]


def _directive(field: str, written: str) -> str:
    if field == "m" and written.isalpha():
        return "%b" if len(written) == 3 else "%B"
    return "%Y" if field == "y" and len(written) == 4 else f"%{field}"


def parse_dates(columns: Mapping[str, Cells], options: ReadOptions) -> dict[str, np.ndarray]:
    """Each column's dates, with NaT for what is not a date. One order holds for the whole file."""
    form = strptime_format(stated) if (stated := options.get("date_format")) else None
    readings = {
        name: [read_stated(word, form) if form else read_cell(word) for word in words]
        for name, (_, words) in columns.items()
    }
    seen = [
        (reading, name, number)
        for name, found in readings.items()
        for number, reading in enumerate(found)
        if reading
    ]

    def error_at(at: int, problem: str, candidates: list[Candidate]) -> CellError:
        _, name, number = seen[at]
        codes, words = columns[name]
        return CellError(name, first(codes == number), f"{words[number]!r} {problem}", candidates)

    known = [reading for reading, _, _ in seen]
    words = [columns[name][1][number] for _, name, number in seen]
    trouble = None if form else _order_problem(known, words) or _swap_problem(known)
    if trouble := trouble or _zone_problem(known, options.get("timezone")):
        raise error_at(*trouble)
    month_first = any(reading.day_first is None for reading in known)
    zone = _zone(options.get("timezone"))
    days = {name: [_local(r, month_first, zone) for r in found] for name, found in readings.items()}
    return {name: np.array(days[name], "datetime64[us]")[columns[name][0]] for name in days}


def _order_problem(readings: list[Reading], words: list[str]) -> Problem | None:
    unsure = [i for i, r in enumerate(readings) if r.day_first != r.month_first]
    if not unsure:
        return None
    day = next((i for i in unsure if readings[i].month_first is None), None)
    month = next((i for i in unsure if readings[i].day_first is None), None)
    remedy = "Write the dates as in 2024-01-31."
    early = [reading.year_first for reading in readings]
    # In 24-01-15, 24-01-16 it is the last number that runs, as days do and years do not.
    recent = [d for d in early if d and d.year <= dt.date.today().year + 1]
    if len(recent) == len(early) and len({d.year for d in recent}) < len({d.day for d in recent}):
        return 0, f"may begin with the year. {remedy}", formats_for(words[0], "ymd dmy mdy")
    if day is not None and month is not None:
        problem = f"and {words[min(day, month)]!r} put the day and the month in different orders."
        return max(day, month), f"{problem} Export the file again with one order.", []
    if day is None and month is None:
        problem = f"is ambiguous: no date shows whether the day comes first. {remedy}"
        return unsure[0], problem, formats_for(words[unsure[0]], "dmy mdy")
    return None


def _swap_problem(readings: list[Reading]) -> Problem | None:
    """Excel in another locale turns 10/01/2020 into 1 October, and leaves 13/01/2020 as text."""
    if any(r.day_first != r.month_first and r.day_first and r.month_first for r in readings):
        return None
    texts = [
        d for r in readings if r.day_first != r.month_first and (d := r.day_first or r.month_first)
    ]
    converted = {i: r.day_first for i, r in enumerate(readings) if r.day_first and r.month_first}
    swappable = [i for i, day in converted.items() if day.day != day.month]
    if not texts or not swappable or any(day.day > 12 for day in converted.values()):
        return None
    months = {day.replace(day=1) for day in converted.values()}
    if len(months) == 1 and months <= {day.replace(day=1) for day in texts}:
        return None  # a month's first days, carried on by hand
    problem = (
        "may have its day and month swapped: only the days up to 12 are written in this form, as "
        "when Excel opens a file of another country's dates. Import the original file, or write "
        "all the dates in one form."
    )
    return swappable[0], problem, []


def _zone_problem(readings: list[Reading], zone: str | None) -> Problem | None:
    """Local midnights east of Greenwich, written in UTC, fall on the day before."""
    late = {
        reading.day_first.weekday(): i
        for i, reading in enumerate(readings)
        if reading.day_first
        and reading.offset == dt.timedelta()
        and reading.time is not None
        and reading.time >= dt.timedelta(hours=11)
        and reading.time.seconds % 1800 == 0
    }
    if zone or calendar.SUNDAY not in late or calendar.FRIDAY in late:
        return None
    sunday = readings[late[calendar.SUNDAY]]
    zones = [name for name in _EASTERN_ZONES.split() if _in_zone(sunday, ZoneInfo(name)).hour == 0]
    problem = "is a Sunday in UTC, and no Friday appears: these look like local midnights."
    candidates: list[Candidate] = [{"timezone": name} for name in [*zones[:1], "UTC"]]
    return late[calendar.SUNDAY], f"{problem} Write the local dates.", candidates


def _zone(name: str | None) -> ZoneInfo | None:
    try:
        return ZoneInfo(name) if name else None
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ConfigError(f"--timezone {name!r} is unknown. Write it as Europe/Paris.") from None


def _local(reading: Reading | None, month_first: bool, zone: ZoneInfo | None) -> dt.date | None:
    if reading is None:
        return None
    day = reading.month_first if month_first else reading.day_first
    if day is None or zone is None or reading.time is None or reading.offset is None:
        return day
    return _in_zone(replace(reading, day_first=day), zone).date()


def _in_zone(reading: Reading, zone: ZoneInfo) -> dt.datetime:
    assert reading.day_first and reading.time is not None and reading.offset is not None
    midnight = dt.datetime.combine(reading.day_first, dt.time(), dt.UTC)
    return (midnight + reading.time - reading.offset).astimezone(zone)
