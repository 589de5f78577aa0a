"""Equations as they are pasted from a paper, turned into the package's own expressions."""

from __future__ import annotations

import re
import unicodedata
import warnings
from collections.abc import Container, Iterable, Iterator
from typing import NoReturn

import attrs

from compartments.model.errors import CompartmentsWarning, ExpressionError, shorten, suggestion
from compartments.model.expressions.expression import Apply, Expression, Name, is_op
from compartments.model.expressions.names import (
    GREEK,
    LONGEST_NAME,
    SUPERSCRIPTS,
    TIME,
    checked_name,
    spell,
)
from compartments.model.expressions.operations import FUNCTIONS
from compartments.model.expressions.parser import DEEPEST_NESTING, parse

LONGEST_PASTE = 100_000

_LETTERS = {name: letter for letter, name in GREEK.items()}
_COMMANDS = (
    _LETTERS
    | {f"var{name}": letter for name, letter in _LETTERS.items()}
    | {"cdot": "*", "times": "*", "ast": "*", "prime": "'", "partial": "d", "le": "<=", "ge": ">="}
    | {name: f" {name}" for name in FUNCTIONS if name != "pi"}
    | dict.fromkeys(("left", "right", "displaystyle", "nonumber", "notag", "rm"), "")
    | {f"{size}{side}": "" for size in ("big", "Big", "bigg", "Bigg") for side in ("", "l", "r")}
    | {"quad": "  ", "qquad": "  "}
)
_MARKS = str.maketrans(
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("×·⋅∗∙", "*")
    | dict.fromkeys("′’ʹ", "'")
    | {"[": "(", "]": ")", "{": "(", "}": ")", "÷": "/", "∕": "/", "⁄": "/", "∂": "d", "∆": "Δ"}
    | dict.fromkeys("\u200b\u2061\ufeff", "")
    | {"\u2062": " "}
)
_NAME, _OF_TIME = r"([^\W\d]\w*)", r"(?:\(t\))?"
_DERIVATIVES = [
    re.compile(pattern)
    for pattern in (
        rf"\(*d{_NAME}{_OF_TIME}\)*/\(*dt\)*",
        rf"\(*d\)*/\(*dt[()]*{_NAME}{_OF_TIME}\)*",
        rf"{_NAME}(?:'|\^\(?'\)?){_OF_TIME}",
    )
]
_TOKEN = re.compile(
    r"(?P<space>\s*)(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<word>[^\W\d]\w*)|(?P<mark>\*\*|[<>!]=|\S))"
)
_SPELT_GREEK = re.compile("|".join(sorted(_LETTERS, key=len, reverse=True)))
_CALLS = FUNCTIONS.keys() - {"pi"} | {"delay"}
#: Text that was a product of names before a function took that spelling is a product still.
_LATER_CALLS = {name for name, function in FUNCTIONS.items() if function.since > 1}


@attrs.frozen
class Line:
    """``kind`` is "rate" for dX/dt, "initial" for X(0), and "value" for a name or f(X)."""

    kind: str
    name: str
    right: str
    arguments: str = ""


def _without_latex(text: str) -> str:
    text = re.sub(r"\\begin\{(?:array|alignat\*?)\}\{[^{}]*\}", "", text)
    text = re.sub(r"\\(?:begin|end|label|tag)\*?\{[^{}]*\}|\\left\\\{(?=\s*\n)|\\right\.", "", text)
    text = re.sub(r"\\\\(?:\[[^\]]*\])?|\\[\[\]]", "\n", text)
    text = re.sub(r"\\[,;:! ]|[&$~]|\\[()]", " ", text).replace(r"\{", "(").replace(r"\}", ")")
    text = re.sub(r"\\(?:text|textrm|mathrm|mathit|mathcal|operatorname)\{([^{}]*)\}", r"\1", text)
    text = re.sub(r"\\([A-Za-z]+)", lambda m: _COMMANDS.get(m[1], m[0]), text)
    text = re.sub(r"_\{([^{}]*)\}", lambda m: "_" + re.sub(r"\W", "", m[1]) + " ", text)
    text = re.sub(r"\\dot\s*(?:\{\s*(\w+)\s*\}|([^\W_]))(_\w+)?", r"\1\2\3'", text)
    text = re.sub(r"\\[dt]?frac\s*([0-9])([0-9])", r"(\1/\2)", text)
    for _ in range(DEEPEST_NESTING):
        before = text
        text = re.sub(r"\\[dt]?frac\s*\{([^{}]*)\}\s*\{([^{}]*)\}", r"((\1)/(\2))", text)
        text = re.sub(r"(\^|sqrt)\{([^{}]*)\}", r"\1(\2)", text)
        if text == before:
            break
    if command := re.search(r"\\[A-Za-z]*", text):
        raise ExpressionError(f"The LaTeX command {command[0]} cannot be read. Write it out.")
    return text


def _plain(text: str) -> str:
    """One spelling for each letter and mark. Subscripts stay, as parts of names."""
    text = re.sub(r"(?m)[%#].*$", "", text)
    text = re.sub(
        f"⁻?[{SUPERSCRIPTS}]+", lambda m: f"^({unicodedata.normalize('NFKC', m[0])})", text
    )
    text = re.sub(r"(\w)\u0307(\w*)", r"\1\2'", unicodedata.normalize("NFD", text))
    text = "".join(
        x if unicodedata.decomposition(x).startswith("<sub>") else unicodedata.normalize("NFKC", x)
        for x in unicodedata.normalize("NFC", text)
    )
    text = _without_latex(text).translate(_MARKS)
    # A fraction copied from a PDF has its two halves on two lines.
    return re.sub(r"(?m)^ *(d\w+(?:\(t\))?)\s+dt\s*=", r"\1/dt =", text)


def _statements(text: str) -> Iterator[str]:
    """Lines, cut at commas outside brackets, without equation numbers."""
    depth = 0
    for line in text.splitlines():
        line = re.sub(r"(?:^|[,.;]|\s\s)\s?\([0-9]+(?:\.[0-9]+)*[a-z]?\)$", "", line.rstrip())
        piece = ""
        for letter in line.rstrip(" ."):
            depth += (letter == "(") - (letter == ")")
            if letter in ",;" and depth <= 0:
                yield piece
                piece = ""
            else:
                piece += letter
        yield piece


def read_lines(text: str) -> list[Line]:
    if not isinstance(text, str) or len(text) > LONGEST_PASTE:
        raise ExpressionError(
            f"Give the equations as one text of up to {LONGEST_PASTE:,} characters."
        )
    whole: list[str] = []
    for statement in filter(None, map(str.strip, _statements(_plain(text)))):
        if re.search("(?<![<>!])=", statement):
            whole.append(statement)
        elif whole and (statement[0] in "+-*/)" or whole[-1][-1] in "+-*/=(,"):
            whole[-1] += " " + statement
        else:
            raise ExpressionError(
                f"{shorten(statement)!r} is no equation, and does not carry on the last one with a "
                "sign. Remove it, or join it to its line. (Write a fraction on one line, with /.)"
            )
    return [_line(statement) for statement in whole]


def _line(statement: str) -> Line:
    written, right = statement.split("=", 1)
    left = re.sub(r"^(?:where|with|and)\s|\s|:$", "", written)
    for pattern in _DERIVATIVES:
        if found := pattern.fullmatch(left):
            return Line("rate", checked_name(found[1]), right)
    if found := re.fullmatch(rf"{_NAME}(?:\(([\w,]+)\))?", left):
        kind = "initial" if found[2] == "0" else "value"
        return Line(kind, checked_name(found[1]), right, found[2] or "")
    raise ExpressionError(
        f"Cannot read {shorten(written)!r} as the left side of an equation. Write dS/dt, S', S(0) "
        "or a name."
    )


class Reader:
    """Reads right-hand sides, in which products may be written without a sign."""

    def __init__(self, known: Iterable[str], varying: Iterable[str], lines: list[Line]) -> None:
        self._declared = set(known)
        # An undeclared pi is the number in an angle. Elsewhere, the model will refuse it.
        self._known = {*self._declared, TIME, "pi"}
        #: Names that may be followed by (t - lag).
        self._varying = set(varying)
        self._arguments = {x.name: x.arguments for x in lines if x.kind == "value" and x.arguments}
        self._aliases: dict[str, list[str]] = {}
        for name in sorted(self._known):
            self._aliases.setdefault(name.replace("_", ""), []).append(name)
        #: The words that were taken apart, and the divisions that could be read otherwise.
        self.products: dict[str, list[str]] = {}
        self.divisions: list[str] = []
        self._text = ""

    def _fail(self, problem: str) -> NoReturn:
        raise ExpressionError(f"In {shorten(self._text)!r}: {problem}")

    def expression(self, text: str) -> Expression:
        self._text = text
        tokens = self._joined(list(self._tokens(text)))
        self._check_base([token for _, token in tokens])
        parts: list[str] = []
        # What stands before each open bracket, and before the last whole operand.
        openers, before, last = list[str](), "", ""
        for position, (spaced, token) in enumerate(tokens):
            operand = token[0].isalnum() or token[0] in "_.("
            if (
                operand
                and (last == ")" or _is_atom(last))
                and not self._is_call(last, tokens, position)
            ):
                self._check_product(before, last, token, spaced)
                parts.append("*")
                last = "*"
            if token == "(":
                openers.append(before if _is_atom(last) else last)
            elif token == ")":
                before = openers.pop() if openers else ""
            elif operand:
                before = "^" if last == "-" and parts[-2:-1] == ["^"] else last
            parts.append(last := token)
        result = parse(" ".join(parts))
        return result if "e" in self._known else result.rewrite(self._exponential)

    def _check_base(self, tokens: list[str]) -> None:
        if "e" in self._known and re.search(
            r"(?:^| )e \^ (?![\d.]|\( [\d.]+ \))", " ".join(tokens)
        ):
            self._fail(
                "e^ may be the exponential, or a power of your own e. Write exp(...) for the one, "
                "or (e)^ for the other."
            )

    def _exponential(self, node: Expression) -> Expression:
        if is_op(node, "^") and node.children[0] == Name("e"):
            return Apply("exp", node.children[1:])
        return node

    def _check_product(self, before: str, last: str, token: str, spaced: bool) -> None:
        if token[0].isdigit() or (token == "(" and last[0].isdigit() and before == "/"):
            self._fail(f"an operator is missing before {token!r}. Put one in, or remove it.")
        if before == "^" and not spaced and not last[0].isdigit() and last != ")":
            self._fail(f"{token} may or may not be in the exponent. Put the exponent in brackets.")
        if before != "/":
            return
        if token == "(" or not (spaced or last == ")"):
            self._fail(
                f"what follows {last!r} may be above or below the line. Put the whole divisor in "
                "brackets, and write * after it."
            )
        self.divisions.append(token)

    def _is_call(self, name: str, tokens: list[tuple[bool, str]], position: int) -> bool:
        ahead = [token for _, token in tokens[position : position + 3]]
        if name == "pi":
            return ahead[:2] == ["(", ")"]
        if name in _CALLS - self._known:
            return ahead[0] == "(" or self._fail(f"{name} takes brackets. Put them in.")
        return name in self._varying and ahead[:2] == ["(", TIME] and ahead[2:] in (["-"], ["+"])

    def _joined(self, tokens: list[tuple[bool, str]]) -> list[tuple[bool, str]]:
        """Tokens without the (t) of S(t), or the (I) of a quantity that was defined as f(I)."""
        kept, position = [], 0
        while position < len(tokens):
            kept.append(tokens[position])
            name, position = tokens[position][1], position + 1
            if name not in self._known or [x for _, x in tokens[position : position + 1]] != ["("]:
                continue
            ahead = [token for _, token in tokens[position : position + 40]]
            inside = "".join(ahead[1 : ahead.index(")")]) if ")" in ahead else ""
            own = spell(self._arguments.get(name, TIME))
            if inside in (TIME, own):
                position += ahead.index(")") + 1
            elif own != TIME:
                self._fail(f"{name} was defined as {name}({own}). Use it so, or write it out.")
        return kept

    def _tokens(self, text: str) -> Iterator[tuple[bool, str]]:
        for found in _TOKEN.finditer(text.rstrip()):
            spaced, token = bool(found["space"]), found[0].strip()
            if found["number"] and self._known & set(token) & {"E"} and token[-1].isdigit():
                self._fail(f"{token} may be a number or hold E. Write a small e, or put in a *.")
            exponential = text[found.end() :].startswith("^")
            for number, name in enumerate(
                self._split(token, exponential) if found["word"] else [token]
            ):
                yield spaced and not number, "^" if name == "**" else name

    def _meanings(self, piece: str) -> list[str]:
        greek = sum(letter in GREEK for letter in piece.split("_")[0])
        if (name := spell(piece)) in self._known:
            return [name]
        is_name = greek < 2 and piece == piece.strip("_")
        return self._aliases.get(name.replace("_", ""), []) if is_name else []

    def _split(self, word: str, exponential: bool) -> list[str]:
        """The one way to read a word as a product of known names."""
        if spell(word) in self._known or word in _CALLS - _LATER_CALLS:
            return [spell(word)]
        if len(word) > LONGEST_NAME:
            self._fail(f"{shorten(word)!r} is too long. Put spaces between its names.")
        ways = self._ways(word, exponential, _CALLS - _LATER_CALLS)
        if len(word) not in ways:
            if word in _CALLS:
                return [word]
            ways = self._ways(word, exponential, _CALLS)
        elif word in _CALLS and word not in self.products:
            warnings.warn(
                f"{word} was read as {'*'.join(ways[len(word)][0])}. If it is the function, "
                "rename one of those names.",
                CompartmentsWarning,
                stacklevel=2,
            )
        readings = ["*".join(way) for way in ways.get(len(word), [])]
        if len(readings) > 1:
            self._fail(f"{word!r} may be {readings[0]} or {readings[1]}. Write the one you mean.")
        if not readings:
            rest = spell(word[max(ways) :])
            stuck = "" if rest == spell(word) else f" (from {rest!r} on)"
            self._fail(
                f"{word!r} is not a known name, or a product of known names{stuck}. Give each "
                f"parameter a value. {suggestion(rest, sorted(self._declared))}"
            )
        return self.products.setdefault(word, ways[len(word)][0])

    def _ways(
        self, word: str, exponential: bool, calls: Container[str]
    ) -> dict[int, list[list[str]]]:
        """For each length, up to two ways to read that much of a word. A call may come last."""
        whole = {i for x in _SPELT_GREEK.finditer(word) for i in range(x.start() + 1, x.end())}
        ways: dict[int, list[list[str]]] = {0: [[]]}
        for end in (x for x in range(1, len(word) + 1) if x not in whole):
            found = []
            for start, earlier in ways.items():
                piece, is_last = word[start:end], end == len(word)
                special = is_last and (piece in calls or (piece == "e" and exponential))
                names = self._meanings(piece) or [piece] * special
                found += [[*way, name] for way in earlier for name in names]
            if found:
                ways[end] = found[:2]
        return ways


def _is_atom(token: str) -> bool:
    return bool(token) and (token[0].isalnum() or token[0] in "_.")
