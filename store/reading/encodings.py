"""Telling a text file's encoding."""

import codecs
import re
from collections.abc import Iterable

from steelyard.errors import ConfigError, DataError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_REMEDY = "Name its encoding, such as --encoding cp1250, cp1251, gbk or shift_jis."


def declared(start: bytes, stated: str | None) -> str | None:
    """The encoding that a byte-order mark, the user, or UTF-16's zero bytes give."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if stated:
        try:
            "a".encode(stated)
        except LookupError:
            raise ConfigError(f"{stated!r} is not an encoding. {_REMEDY}") from None
        return codecs.lookup(stated).name
    for zeros, encoding in ((start[1:200:2], "utf-16-le"), (start[:200:2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros):
            return encoding
    return None


def undecodable(blocks: Iterable[bytes], encoding: str) -> tuple[int, bytes] | None:
    """The first line that is not in this encoding, and the bytes from there on."""
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    try:
        for block in blocks:
            line += decoder.decode(block).count("\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        line += error.object.count(b"\n", 0, error.start)
        return line, error.object[max(error.start - 2**16, 0) : error.start + 2**16]
    except UnicodeError:  # UTF-16 with no byte-order mark
        return line, b""
    return None


def western_example(source: str, line: int, sample: bytes) -> str:
    """A word of a file that is not UTF-8, read as cp1252. Refuses if that is implausible."""
    runs = re.findall(rb"[\x80-\xff]+", sample)
    partly_utf8 = any(run.decode(errors="ignore") for run in runs)
    # Western words have an accent here and there; other scripts are all high bytes.
    other_script = any(len(run) > 3 for run in runs) or 2 * len(runs) < sum(map(len, runs)) + 1
    word = re.search(rb"\w*[\x80-\xff][\w\x80-\xff]*", sample)
    if partly_utf8 or other_script or not word:
        raise unreadable(source, line, "UTF-8")
    return word[0].decode("cp1252", "replace")


def unreadable(source: str, line: int, encoding: str) -> DataError:
    return DataError(f"{source}, row {line} is not {encoding} text. {_REMEDY} Or save it as UTF-8.")
