"""Makes a function whose signature and docstring show a command's options."""

import textwrap
from collections.abc import Callable
from dataclasses import replace
from inspect import Parameter, Signature
from pathlib import Path
from typing import Any

from ..models.instances import in_use
from ..options.declaration import Option, Time
from ..options.usage import Usage

_TYPES = {
    bool: "bool",
    int: "int",
    float: "float",
    str: "str",
    dict: "Mapping[str, Any]",
    object: "Any",
    Path: "str | PathLike[str]",
    Time: "str | float | date | np.datetime64",
}
_LEADING = "model", "data"  # these may be given by place, unless the command has arguments of its own


def _python_type(option: Option) -> str:
    if option.python_type:
        text = option.python_type
    elif option.choices:
        text = f"Literal[{', '.join(map(repr, option.choices))}]"
    elif option.many and option.kind is not object:
        text = f"{_TYPES[option.kind]} | Iterable[{_TYPES[option.kind]}]"
    else:
        text = _TYPES[option.kind]
    if option.default is None and not option.required and text != "Any":
        text += " | None"
    return text


def _keywords(usage: Usage) -> dict[str, Option]:
    keywords = {}
    for option in (*usage.options.values(), *usage.python_only):
        keywords[option.name] = option
        if other := option.other_name:
            keywords[other] = replace(option, name=other, help=f"the same as `{option.name}`")
    return keywords


def _parameters(usage: Usage) -> list[tuple[Option, Parameter]]:
    def parameter(option: Option, kind: Any) -> tuple[Option, Parameter]:
        default = Parameter.empty if option.required else option.default
        return option, Parameter(option.name, kind, default=default, annotation=_python_type(option))

    keywords = _keywords(usage)
    found = [parameter(option, Parameter.POSITIONAL_ONLY) for option in usage.arguments]
    if not found:
        for name in _LEADING:
            option = keywords.pop(name)
            if option.default is not None:  # as the first argument, None stands for it
                option = replace(option, default=None, help=f"{option.help} (default: {option.default})")
            found.append(parameter(option, Parameter.POSITIONAL_OR_KEYWORD))
    return found + [parameter(option, Parameter.KEYWORD_ONLY) for option in keywords.values()]


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def _indented(text: str) -> str:
    return textwrap.fill(text, 100, initial_indent="    ", subsequent_indent="    ")


def _described(option: Option, parameter: Parameter) -> str:
    head = f"{option.name} : {parameter.annotation}"
    if parameter.default not in (None, (), Parameter.empty):
        head += f", default {parameter.default!r}"
    text = _sentence(option.help)
    if option.kind is dict:
        key, _, value = option.metavar.partition("=")
        text += f' Each is an entry "{key}": "{value}".'
    return f"{head}\n{_indented(text)}"


def _docstring(usage: Usage) -> str:
    paragraphs = [_sentence(usage.purpose)]
    if usage.details:
        paragraphs.append(textwrap.fill(usage.details, 100))
    described = [_described(*pair) for pair in _parameters(usage)]
    paragraphs.append("\n".join(["Parameters", "----------", *described]))
    kind, meaning = usage.returns
    if meaning:
        paragraphs.append("\n".join(["Returns", "-------", kind, _indented(_sentence(meaning))]))
    return "\n\n".join(paragraphs)


def public_function(usage: Usage, action: Callable[[dict[str, Any]], Any]) -> Callable[..., Any]:
    """`action` is called with the options that the caller gives, and no defaults. It refuses unknown ones."""
    parameters = [parameter for _, parameter in _parameters(usage)]
    by_place = Signature([p for p in parameters if p.kind is not Parameter.KEYWORD_ONLY])

    def function(*arguments: Any, **options: Any) -> Any:
        named = {name: options.pop(name) for name in by_place.parameters if name in options}
        try:
            leading = by_place.bind(*arguments, **named).arguments
        except TypeError as error:
            raise TypeError(f"{usage.name}(): {error}") from None
        given = leading | options
        with in_use(given.get("model")):
            return action(given)

    function.__module__ = "mpi_islands"
    function.__name__ = usage.name
    function.__qualname__ = usage.name
    function.__doc__ = _docstring(usage)
    function.__signature__ = Signature(parameters, return_annotation=usage.returns[0])  # type: ignore[attr-defined]
    return function
