"""Markdown for a function or a class, from its signature and its Google-style docstring."""

import dataclasses
import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from inspect import Parameter
from typing import Any, Unpack, get_args, get_origin, is_typeddict

MISSING = "**This has no description.**"  # a test fails on it
_SECTION = re.compile(r"^(Args|Attributes|Returns|Raises):\n", re.MULTILINE)
_ITEM = re.compile(r"^\**(\w+): (.*(?:\n .*)*)", re.MULTILINE)


def wrap(text: str, indent: str = "") -> str:
    words = " ".join(text.split())
    return textwrap.fill(
        words, 120, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def bullet(term: str, text: str | None) -> str:
    return wrap(f"- {term}: {text or MISSING}", "  ")


def sections(thing: Any) -> dict[str, str]:
    """A docstring's sections by title. The text before them has the title ""."""
    text = inspect.cleandoc(thing.__doc__ or "")
    if text.startswith(f"{getattr(thing, '__name__', '')}("):  # a dataclass's default
        text = ""
    parts = ["", *map(textwrap.dedent, _SECTION.split(text))]
    return dict(zip(parts[::2], parts[1::2], strict=True))


def items(thing: Any, title: str) -> dict[str, str]:
    """The descriptions in one section, by name. A class inherits those of its bases."""
    owners = reversed(thing.__mro__) if inspect.isclass(thing) else [thing]
    return dict(item for owner in owners for item in _ITEM.findall(sections(owner).get(title, "")))


def prose(thing: Any) -> Iterator[str]:
    for paragraph in (sections(thing)[""].strip() or MISSING).split("\n\n"):
        yield from (wrap(paragraph), "")


def function(name: str, thing: Any, typed: bool = False) -> Iterator[str]:
    """With `typed`, the signature shows the types, and a parameter need not be described."""
    signature = inspect.signature(thing)
    parameters = [p for p in signature.parameters.values() if p.name not in ("self", "cls")]
    parameters, options = _fold_options(thing, parameters)
    described = items(thing, "Args") | options
    shown = parameters if typed else [p.replace(annotation=p.empty) for p in parameters]
    returns = signature.empty if inspect.isclass(thing) else signature.return_annotation
    call = name + _short(str(inspect.Signature(shown, return_annotation=returns)))
    yield from ("```py", textwrap.fill(call, 100, subsequent_indent="    "), "```", "")
    yield from prose(thing)
    listed = [p.name for p in parameters if p.name in described or not typed]
    lines = [bullet(f"`{key}`", described.get(key)) for key in listed]
    result = sections(thing).get("Returns")
    if result or (parameters and not typed and returns not in (None, signature.empty)):
        lines.append(bullet("**Returns**", result))
    lines += [bullet(f"**Raises** `{key}`", text) for key, text in items(thing, "Raises").items()]
    yield from [*lines, ""] if lines else []


def record(name: str, cls: type, typed: bool = False) -> Iterator[str]:
    """A class with every public field, property and method, inherited ones included."""
    yield from function(name, cls) if "Args" in sections(cls) else prose(cls)
    ours = [base for base in cls.__mro__ if base.__module__.startswith("steelyard")]
    members = {key: value for base in ours[::-1] for key, value in vars(base).items()}
    members = {key: value for key, value in members.items() if key[0] != "_" or key == "__call__"}
    fields = {key: (None, text) for key, text in items(cls, "Attributes").items()}
    for key, kind in _field_types(cls).items():
        fields[key] = kind, fields.get(key, (None, None))[1]
    for key, member in members.items():
        if isinstance(member, property | cached_property):
            getter = member.fget if isinstance(member, property) else member.func
            fields[key] = getter.__annotations__.get("return"), member.__doc__
    lines = [bullet(f"`{key}`{_type(kind)}", text) for key, (kind, text) in fields.items()]
    yield from [*lines, ""] if lines else []
    for key, member in members.items():
        if inspect.isfunction(method := getattr(member, "__func__", member)):
            yield from () if typed else (f"### `{name}.{key}`", "")
            yield from function(key, method, typed)


def _fold_options(
    thing: Any, parameters: list[Parameter]
) -> tuple[list[Parameter], dict[str, str]]:
    """Show `**options: Unpack[Options]` as it is written, and link to the class with its keys."""
    for name, hint in thing.__annotations__.items():
        if get_origin(hint) is Unpack:
            options = get_args(hint)[0]
            named = [p for p in parameters if p.name not in (name, *options.__annotations__)]
            link = f"[{options.__name__}](#{options.__name__.lower()})"
            rest = Parameter(name, Parameter.VAR_KEYWORD)
            return [*named, rest], {name: f"Any of the keyword arguments in {link}."}
    return parameters, {}


def _field_types(cls: type) -> dict[str, Any]:
    if dataclasses.is_dataclass(cls):
        return {field.name: field.type for field in dataclasses.fields(cls) if field.name[0] != "_"}
    # A TypedDict has no record of its bases, so its inherited keys stay under the base's heading.
    own = items(cls, "Attributes") if is_typeddict(cls) else {}
    return {key: cls.__annotations__[key] for key in own}


def _type(kind: Any) -> str:
    return "" if kind is None else f" (`{_short(inspect.formatannotation(kind))}`)"


def _short(text: str) -> str:
    """Types without their modules, and without the quotes of a forward reference."""
    return re.sub(r"'([A-Z]\w+)'", r"\1", re.sub(r"\b(?:[a-z_]+\.)+(?=[A-Za-z])", "", text))
