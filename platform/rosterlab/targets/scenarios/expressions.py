"""Interpret the subset of R that irace's conditions and bounds use. Nothing is run as code."""

import math
import operator
import os
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from rosterlab.contract import InputError, suggest

MOST_NESTING, _MOST_TOKENS = 50, 400
_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)L?(?![\w.])"""
    r"""|(?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')|(?P<name>[\w.]+|`[^`]+`)"""
    r"""|(?P<sign>%!?in%|%/?%|[<>=!]=|&&|\|\||[-+*/^<>!&|(),:]))"""
)
_CONSTANTS = {
    "TRUE": True,
    "FALSE": False,
    "T": True,
    "F": False,
    "NA": None,
    "NULL": None,
    "Inf": math.inf,
}
# The operators have the same precedence as in R. A higher number binds more tightly.
_BINDING = {
    "|": 1,
    "&": 2,
    **dict.fromkeys(("==", "!=", "<", ">", "<=", ">="), 4),
    "+": 5,
    "-": 5,
    "*": 6,
    "/": 6,
    "%%": 7,
    "%/%": 7,
    "%in%": 7,
    "%!in%": 7,
    ":": 8,
    "^": 10,
}
_PREFIXES = {"!": 3, "-": 9}
_COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
}
_NUMERIC: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": lambda a, b=None: -a if b is None else a - b,
    "*": operator.mul,
    "/": operator.truediv,
    "%%": operator.mod,
    "%/%": operator.floordiv,
    "^": math.pow,
    "min": lambda *values: min(values),
    "max": lambda *values: max(values),
    "round": lambda value, digits=0: round(value, int(digits)),
    "floor": math.floor,
    "ceiling": math.ceil,
    "trunc": math.trunc,
    "abs": abs,
    "sqrt": math.sqrt,
    "log": math.log,
    "exp": math.exp,
    "as.numeric": float,
    "as.integer": math.trunc,
}
_JOINS = {"paste": " ", "paste0": "", "file.path": "/"}
_LONGEST_TEXT = 10_000
_FUNCTIONS = (
    "c",
    "is.na",
    "Sys.getenv",
    *_JOINS,
    *(name for name in _NUMERIC if name[0].isalpha()),
)
_VALUE, _NAME = "value", "name"


class Expression(NamedTuple):
    """An expression is an operator or a function with its operands, or a value or a name."""

    head: str
    operands: tuple[Any, ...]

    def names(self) -> set[str]:
        if self.head in (_VALUE, _NAME):
            return {self.operands[0]} if self.head == _NAME else set()
        return set().union(*(operand.names() for operand in self.operands))

    def among(self, parameters: Collection[str], *, several: bool = False) -> "Expression":
        """Read T and F as parameters if any have these names, and refuse misplaced vectors."""
        if self.head in (_VALUE, _NAME):
            hidden = self.operands[-1] in ("T", "F") and self.operands[-1] in parameters
            return variable(self.operands[1]) if hidden and len(self.operands) > 1 else self
        if (self.head == ":" or (self.head == "c" and len(self.operands) != 1)) and not several:
            raise InputError("several values can stand only after %in%, or in min and max.")
        takes_vectors = self.head in ("c", "min", "max")
        operands = tuple(
            operand.among(
                parameters, several=takes_vectors or (at == 1 and self.head.endswith("in%"))
            )
            for at, operand in enumerate(self.operands)
        )
        alone = self.head == "c" and not several
        return operands[0] if alone else Expression(self.head, operands)

    def value(self, params: Mapping[str, Any]) -> Any:
        """Evaluate the expression. An inactive parameter is None, which propagates like R's NA."""
        if self.head in (_VALUE, _NAME):
            return params.get(self.operands[0]) if self.head == _NAME else self.operands[0]
        return _apply(self.head, [operand.value(params) for operand in self.operands])


def constant(value: Any) -> Expression:
    return Expression(_VALUE, (value,))


def variable(name: str) -> Expression:
    return Expression(_NAME, (name,))


def _number(value: Any) -> float | None:
    try:
        return float(value)
    except (TypeError, ValueError):
        return None


def _compare(sign: str, a: Any, b: Any) -> bool:
    """Compare two values. Choices are text, but are compared as numbers if both sides are."""
    left, right = _number(a), _number(b)
    if left is not None and right is not None:
        return bool(_COMPARISONS[sign](left, right))
    return bool(
        _COMPARISONS[sign](*(str(v).upper() if isinstance(v, bool) else str(v) for v in (a, b)))
    )


def _matches(value: Any, item: Any) -> bool:
    """Tell whether the value matches the item. A sequence a:b stays a range, however long it is."""
    if not isinstance(item, range):
        return _compare("==", value, item)
    number = _number(value)
    return number is not None and number.is_integer() and int(number) in item


def _apply(head: str, values: list[Any]) -> Any:
    if head == "c":
        return [
            item for value in values for item in (value if isinstance(value, list) else [value])
        ]
    if head == "is.na":
        return values[:1] == [None]
    if head in ("&", "|"):
        deciding = head == "|"
        known = [bool(value) for value in values if value is not None]
        if deciding in known:
            return deciding
        return None if None in values else not deciding
    if head in ("%in%", "%!in%"):
        among = [item for item in _apply("c", values[1:]) if item is not None]
        is_member = values[0] is not None and any(_matches(values[0], v) for v in among)
        return is_member if head == "%in%" else not is_member
    if head in ("min", "max"):
        items = _apply("c", values)
        values = [end for v in items for end in ((v[0], v[-1]) if isinstance(v, range) else (v,))]
    if None in values:
        return None
    if head == "Sys.getenv":
        default = values[1] if len(values) > 1 else ""
        return os.environ.get(str(values[0]), default) if values else None
    if head in _JOINS:
        text = _JOINS[head].join(f"{v:.15g}" if isinstance(v, float) else str(v) for v in values)
        several = any(isinstance(value, list) for value in values)
        return None if several or len(text) > _LONGEST_TEXT else text
    if head == "!":
        return not values[0]
    if head in _COMPARISONS:
        return _compare(head, *values)
    try:
        numbers = [float(value) for value in values]
        if head == ":":
            return [range(int(min(numbers)), int(max(numbers)) + 1)]
        return _NUMERIC[head](*numbers)
    except (ArithmeticError, TypeError, ValueError):
        return None


class _Parser:
    def __init__(self, text: str) -> None:
        self._tokens: list[tuple[str, str]] = []
        at, text = 0, text.rstrip()
        while at < len(text):
            token = _TOKEN.match(text, at)
            if token is None or token.lastgroup is None:
                raise InputError(f'cannot read "{text[at:].strip()[:30]}".')
            word = token[token.lastgroup]
            self._tokens.append((token.lastgroup, word[0] if word in ("&&", "||") else word))
            at = token.end()
        if len(self._tokens) > _MOST_TOKENS:
            raise InputError(f"an expression may have up to {_MOST_TOKENS} words and signs.")
        self._tokens = [("end", "the end"), *reversed(self._tokens)]

    def whole(self) -> Expression:
        expression = self._expression(0, 0)
        self._expect("the end")
        return expression

    def _take(self, sign: str) -> bool:
        is_next = self._tokens[-1][1] == sign and self._tokens[-1][0] in ("sign", "end")
        if is_next and len(self._tokens) > 1:
            self._tokens.pop()
        return is_next

    def _expect(self, sign: str) -> None:
        if not self._take(sign):
            raise InputError(f"expected {sign}, but found {self._tokens[-1][1]}.")

    def _expression(self, above: int, depth: int) -> Expression:
        if depth > MOST_NESTING:
            raise InputError(f"the expression is nested more than {MOST_NESTING} deep.")
        left = self._operand(depth)
        while self._tokens[-1][0] == "sign" and _BINDING.get(self._tokens[-1][1], 0) > above:
            sign = self._tokens.pop()[1]
            # Only ^ is right-associative.
            binding = _BINDING[sign] - 1 if sign == "^" else _BINDING[sign]
            left = Expression(sign, (left, self._expression(binding, depth + 1)))
        return left

    def _operand(self, depth: int) -> Expression:
        kind, word = self._tokens.pop() if len(self._tokens) > 1 else self._tokens[0]
        if kind == "number":
            return constant(float(word))
        if kind == "text":
            return constant(unquoted(word))
        if kind == "name" and self._take("("):
            if word not in _FUNCTIONS:
                raise InputError(
                    f'the function "{word}" is not known here. {suggest(word, _FUNCTIONS)}'
                )
            operands: list[Expression] = []
            while not self._take(")"):
                if operands:
                    self._expect(",")
                operands.append(self._expression(0, depth + 1))
            return Expression(word, tuple(operands))
        if kind == "name":
            if word in _CONSTANTS:
                return Expression(_VALUE, (_CONSTANTS[word], word))
            return variable(word.strip("`"))
        if word in _PREFIXES:
            return Expression(word, (self._expression(_PREFIXES[word], depth + 1),))
        if word != "(":
            raise InputError(f"expected a value, but found {word}.")
        inner = self._expression(0, depth + 1)
        self._expect(")")
        return inner


def parse(text: str) -> Expression:
    return _Parser(text).whole()


def unquoted(word: str) -> str:
    if len(word) > 1 and word[0] == word[-1] and word[0] in "\"'":
        return re.sub(r"""\\(["'\\])""", r"\1", word[1:-1])
    return word
