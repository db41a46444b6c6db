"""Reading TOML as editors save it, and dotted keys as the command line gives them."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from steelyard.errors import ConfigError
from steelyard.text import detect_encoding

MAX_BYTES = 1 << 20
# Stray characters in text pasted from a web page or a chat. Strings and comments are left alone.
_PASTED = re.compile(
    r"""(?P<kept>"{3}(?s:\\.|[^\\])*?"{3,5}|'{3}(?s:.)*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*)"""
    r"|(?P<space>[^\S \t\n])|[\u200b\u2060\ufeff]|^[ \t]*(```|~~~)[`~]* ?\w*[^\S\n]*$",
    re.MULTILINE,
)


def read_toml(path: Path) -> dict[str, Any]:
    if path.stat().st_size > MAX_BYTES:
        raise ConfigError(
            f"{path} is over 1 MB, which is too large for a settings file. Check the path."
        )
    text = re.sub("\r\n?", "\n", _decode(path.read_bytes(), path)).rstrip("\x1a")
    try:
        return tomllib.loads(_PASTED.sub(_as_typed, text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ConfigError(
            f"{path} is not valid TOML: {error}. Put text in plain double quotes, write dates as "
            "2021-01-29, and use / in paths."
        ) from error


def _as_typed(found: re.Match[str]) -> str:
    return found["kept"] or (" " if found["space"] else "")


def _decode(raw: bytes, path: Path) -> str:
    try:
        return raw.decode(detect_encoding(raw) or "utf-8").removeprefix("\ufeff")
    except UnicodeDecodeError:
        lines = raw.decode("utf-8-sig", errors="replace").splitlines()
    # A Windows code page cannot be told from another, but in a comment that does not matter.
    for number, line in enumerate(lines, 1):
        before = line.partition("\ufffd")[0]
        if before != line and "#" not in re.sub(r'"[^"]*("|$)|\'[^\']*(\'|$)', "", before):
            raise ConfigError(f"{path}, line {number}: this is not UTF-8. Save the file as UTF-8.")
    return "\n".join(lines)


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """`KEY=VALUE` texts as {dotted key: value}. A value is TOML, and a bare word is a string."""
    parsed = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or not key or not text:
            raise ConfigError(f"--set {assignment}: write KEY=VALUE, as in --set end=2021-01-29.")
        try:
            parsed[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError as error:
            if text[0] in "[{\"'":
                raise ConfigError(
                    f"--set {assignment}: the value is not valid TOML. Quote the text inside a "
                    "list or table, and quote the whole argument for your shell: "
                    f'--set \'{key}=["a", "b"]\'.'
                ) from error
            parsed[key] = text
    return parsed


def nest(dotted: Mapping[str, Any]) -> dict[str, Any]:
    """{"a.b": 1, "a": {"c": 2}} as {"a": {"b": 1, "c": 2}}. The later of two values wins."""
    nested: dict[str, Any] = {}
    for key, value in dotted.items():
        *tables, last = _split(key)
        table = nested
        for name in tables:
            if not isinstance(table.get(name), dict):
                # A bare name stands for its table's `use`.
                table[name] = {"use": table[name]} if isinstance(table.get(name), str) else {}
            table = table[name]
        _put(table, last, value)
    return nested


def _put(table: dict[str, Any], key: str, value: Any) -> None:
    if not isinstance(value, Mapping):
        table[key] = value
        return
    if not isinstance(table.get(key), dict):
        table[key] = {}
    for inner, item in value.items():
        _put(table[key], inner, item)


def _split(key: str) -> list[str]:
    try:
        table = tomllib.loads(f"{key} = 0")
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(
            f"{key!r} is not a key. Join names with dots, as in solver.use, and put a name with "
            "spaces in double quotes."
        ) from error
    names = []
    while isinstance(table, dict):
        [(name, table)] = table.items()
        names.append(name)
    return names
