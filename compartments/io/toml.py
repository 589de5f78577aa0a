"""TOML text to plain data and back, and typed access to that data."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Collection, Mapping
from typing import Any

from compartments.io.pieces import as_pieces
from compartments.model.errors import ExpressionError, FileError, shorten, suggestion
from compartments.model.expressions.expression import Expression, Number, as_expression, is_op
from compartments.model.expressions.parser import parse
from compartments.model.expressions.printing import number_text

Data = dict[str, Any]
# The standard parser takes quadratic time over one long dotted key.
_LONG_KEY = re.compile(
    r"""(?:^|[{,\[])(?:[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.){100}""", re.M
)
_ESCAPES = {'"': '\\"', "\\": "\\\\", "\n": "\\n", "\t": "\\t"}


def loads(text: str) -> Data:
    if _LONG_KEY.search(text):
        raise FileError("it has a key that nests more than 100 deep.")
    if re.search(r"[\u0300-\u036f]{100}", text):  # quadratic too, when a name is normalised
        raise FileError("it holds a run of more than 100 accents.")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise FileError("its brackets nest too deeply.") from None
    except ValueError as error:
        raise FileError(_syntax_message(text, str(error))) from None


def _syntax_message(text: str, problem: str) -> str:
    if not (place := re.search(r" \(at line (\d+), column (\d+)\)$", problem)):
        return f"it is not valid TOML: {shorten(problem)}. Close every quote and bracket."
    line, problem = text.split("\n")[int(place[1]) - 1], problem[: place.start()]
    if re.match("Cannot (overwrite|declare)|Duplicate", problem):
        hint = "Give each name, and each [section], once."
    elif line.startswith("```"):
        hint = "Remove the code fence."
    elif "\u00a0" in line:
        hint = "It holds a no-break space. Type an ordinary one."
    elif re.search("[“”‘’]", line):
        hint = 'Use straight quotes: "...".'
    elif not line.partition("=")[0].isascii():
        hint = 'Put a name with Greek or accented letters in quotes: "β" = 0.3.'
    elif line.count("{") > line.count("}"):
        hint = "Keep a { ... } table on one line."
    elif re.search(r"= *(True|False|TRUE|FALSE)", line):
        hint = "Write true and false in lower case."
    else:
        hint = 'Write name = value, with decimal points, and formulas and text in quotes: "1/14".'
    return f"line {place[1]} ({shorten(line)}) is not valid TOML: {shorten(problem)}. {hint}"


def _character(letter: str) -> str:
    if letter in _ESCAPES or letter.isprintable():
        return _ESCAPES.get(letter, letter)
    return "\ufffd" if "\ud800" <= letter <= "\udfff" else f"\\U{ord(letter):08x}"


def key(name: str) -> str:
    return name if re.fullmatch("[A-Za-z0-9_-]+", name) else inline(name)


def inline(value: object) -> str:
    """A value on one line."""
    match value:
        case bool():
            return str(value).lower()
        case int() | float():
            return number_text(value)
        case str():
            return f'"{"".join(map(_character, value))}"'
        case Mapping():
            pairs = ", ".join(f"{key(name)} = {inline(x)}" for name, x in value.items())
            return f"{{ {pairs} }}" if pairs else "{}"
        case list() | tuple():
            return f"[{', '.join(map(inline, value))}]"
    raise TypeError(f"not TOML: {type(value)}")


def term_data(term: object) -> float | str:
    """A formula as a number, or as text that is known to read back."""
    expression = as_expression(term).rewrite(as_pieces)
    inner = expression.children[0] if is_op(expression, "neg") else expression
    if isinstance(inner, Number) and (inner is expression or inner.value):
        return float(expression.evaluate({}))
    try:
        parse(text := str(expression))
    except ExpressionError as error:
        raise FileError(f"a formula could not be read back from the file. {error}") from None
    return text


def term(value: object) -> Expression:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise FileError(f"{_shown(value)} is not a number or a formula in quotes.")
    return as_expression(value)


def _shown(value: object) -> str:
    return shorten(inline(value) if isinstance(value, bool | str) else str(value))


def typed(value: Any, kind: type, name: str = "it") -> Any:
    """The value, if it is of this kind."""
    if not isinstance(value, kind):
        wanted = {str: "text in quotes", bool: "true or false", list: "a [list]", dict: "a table"}
        raise FileError(f"{name} is {_shown(value)}. Give {wanted[kind]}.")
    return value


def checked(value: object, known: Collection[str], required: Collection[str] = ()) -> Data:
    """A table that has the required keys and no unknown ones."""
    table: Data = typed(value, dict)
    for name in table:
        if name not in known:
            raise FileError(f"the key {shorten(name)!r} is unknown. {suggestion(name, known)}")
    for name in required:
        if name not in table:
            raise FileError(f"the key {name!r} is missing. Add it.")
    return table
