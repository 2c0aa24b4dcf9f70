"""Read formula strings into a tree. Nothing in them is ever evaluated."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from tsframe import limits
from tsframe.arguments import listing
from tsframe.errors import FormulaError, shown

_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)L?
    |(?P<name>(?:[^\W\d]|\.)[\w.]*)|`(?P<quoted>[^`]+)`|"(?P<text>[^"]*)"|'(?P<text2>[^']*)'
    |(?P<mark>\*\*|[<>=!]=|[-+*/^:(),=<>\[\]]))""",
    re.VERBOSE,
)
_PRECEDENCE = dict.fromkeys(("<", ">", "<=", ">=", "==", "!="), 1)
_PRECEDENCE |= {"+": 2, "-": 2, "*": 3, "/": 3, ":": 4, "^": 6}
_SIGN_PRECEDENCE = 5
_CONSTANTS = {
    "TRUE": True,
    "True": True,
    "FALSE": False,
    "False": False,
    "NULL": None,
    "None": None,
}


class Node(NamedTuple):
    """A number, text, name, call or operator. `keywords` has a name or None for each child."""

    kind: str
    value: Any
    children: tuple[Node, ...] = ()
    keywords: tuple[str | None, ...] = ()
    depth: int = 0


def split_formula(text: str) -> tuple[str, str | None]:
    """Return the two sides of the first `~` outside backticks."""
    limits.require_within(
        len(text), limits.FORMULA_LENGTH, "The formula has {} characters", "Use keywords instead."
    )
    left = re.match(r"(?:`[^`]*`|[^~`])*+", text)
    assert left is not None
    if text[left.end() : left.end() + 1] != "~":
        return text, None
    return text[: left.end()].strip(), text[left.end() + 1 :]


def parse_terms(text: str) -> list[Node]:
    """Read terms joined by `+`. A subtracted term comes back as a negation."""
    parser = _Parser(text)
    terms = [parser.expression(_PRECEDENCE["+"], 0)]
    while (sign := parser.take("+", "-")) is not None:
        term = parser.expression(_PRECEDENCE["+"], 0)
        terms.append(term if sign == "+" else _branch("operator", "neg", [term]))
    parser.expect("end")
    return terms


def _branch(
    kind: str, value: str, children: Sequence[Node], keywords: Sequence[str | None] = ()
) -> Node:
    depth = 1 + max((child.depth for child in children), default=0)
    _require_shallow(depth)
    return Node(kind, value, tuple(children), tuple(keywords), depth)


def _require_shallow(depth: int) -> None:
    limits.require_within(
        depth, limits.FORMULA_DEPTH, "The formula nests {} deep", "Compute a column with mutate()."
    )


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.position = text, 0
        self.tokens: list[tuple[str, str]] = []
        at, end = 0, len(text.rstrip())
        while at < end:
            match = _TOKEN.match(text, at)
            if match is None or match.lastgroup is None:
                raise self.error(f"{shown(text[at:].strip(), 20)} cannot be read")
            kind, value = match.lastgroup.rstrip("2"), match[match.lastgroup]
            self.tokens.append((value.replace("**", "^") if kind == "mark" else kind, value))
            at = match.end()
        self.tokens += [("end", "")] * 2

    def error(self, problem: str) -> FormulaError:
        return FormulaError(
            f"In the formula {shown(self.text.strip())}, {problem}. Write terms such as "
            'trend("A") joined by +, with backticks round odd names.'
        )

    def take(self, *kinds: str) -> str | None:
        kind, value = self.tokens[self.position]
        if kind not in kinds:
            return None
        self.position += 1
        return value

    def expect(self, kind: str) -> None:
        if self.take(kind) is None:
            raise self.unexpected()

    def unexpected(self) -> FormulaError:
        kind, value = self.tokens[self.position]
        return self.error(
            "the end comes too soon" if kind == "end" else f"{value!r} is out of place"
        )

    def expression(self, above: int, depth: int) -> Node:
        _require_shallow(depth)
        left = self.operand(depth)
        while _PRECEDENCE.get(mark := self.tokens[self.position][0], 0) > above:
            self.position += 1
            right = self.expression(_PRECEDENCE[mark] - (mark == "^"), depth + 1)
            left = _branch("operator", mark, [left, right])
        return left

    def operand(self, depth: int) -> Node:
        if self.take("-") is not None:
            return _branch("operator", "neg", [self.expression(_SIGN_PRECEDENCE, depth + 1)])
        if self.take("(") is not None:
            inside = self.expression(0, depth + 1)
            self.expect(")")
            return inside
        if self.take("[") is not None:
            return self.call("c", "]", depth)
        if (digits := self.take("number")) is not None:
            if not math.isfinite(float(digits)):
                raise self.error(f"{shown(digits)} is too large")
            return Node(
                "number", int(digits) if digits.isdigit() and len(digits) < 16 else float(digits)
            )
        if (text := self.take("text")) is not None:
            return Node("text", text)
        if (name := self.take("quoted")) is not None:
            return Node("name", name)
        if (name := self.take("name")) is None:
            raise self.unexpected()
        return self.call(name, ")", depth) if self.take("(") is not None else Node("name", name)

    def call(self, name: str, closer: str, depth: int) -> Node:
        children: list[Node] = []
        keywords: list[str | None] = []
        while self.take(closer) is None:
            if children:
                self.expect(",")
            keyword = self.take("name") if self.tokens[self.position + 1][0] == "=" else None
            self.position += keyword is not None
            keywords.append(keyword)
            children.append(self.expression(0, depth + 1))
        return _branch("call", name, children, keywords)


def literal(node: Node) -> Any:
    """Return the number, text, truth value, `c(...)` list or `a:b` range that a node spells."""
    if node.kind in ("number", "text"):
        return node.value
    if node.kind == "name" and node.value in _CONSTANTS:
        return _CONSTANTS[node.value]
    if node.kind in ("operator", "call") and node.value in ("c", "neg", ":"):
        values = [literal(child) for child in node.children]
        if node.kind == "call":
            return tuple(values)
        if node.value == "neg" and isinstance(values[0], int | float):
            return -values[0]
        if node.value == ":" and all(isinstance(value, int) for value in values):
            return range(values[0], values[1] + 1)
    raise FormulaError(
        f"The formula has {shown(node.value)} where a value belongs. Write a number, text in "
        "quotes, c(...) or a range such as 0:2."
    )


def call_arguments(
    call: Node, parameters: Sequence[str], read: Callable[[Node], Any] = literal
) -> dict[str, Any]:
    """Match a call's arguments to parameter names: by keyword first, and then in order."""
    free = [name for name in parameters if name not in call.keywords]
    found: dict[str, Any] = {}
    for keyword, child in zip(call.keywords, call.children, strict=True):
        name = keyword or (free.pop(0) if free else None)
        if name is None or name not in parameters or name in found:
            problem = "too many arguments" if name is None else f"an unknown or repeated {name!r}"
            raise FormulaError(
                f"{call.value}() in the formula has {problem}. It takes {listing(parameters)}."
            )
        found[name] = read(child)
    return found


def unknown_term(node: Node, model: str, known: Sequence[str]) -> FormulaError:
    """Describe a term that a model's formula cannot have."""
    takes = ", ".join(f"{name}()" for name in known) or "no terms"
    return FormulaError(
        f"The formula has the term {shown(node.value)}, but {model} takes {takes}. If the whole "
        "text is a column's name, put backticks round it."
    )
