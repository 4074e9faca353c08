"""Interpret a cell of results: it has a number, perhaps with marks, or says why it has none."""

import re
from collections.abc import Iterable

from rosterlab.io.values import Exact


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_UNSOLVED = _words(
    "n/a #n/a inf +inf infinity ∞ infeasible unsolved nosolution notfound fail failed failure "
    "error err exception crash crashed killed abort aborted pruned dnf timeout timedout to t/o tle "
    "oot memout mo m/o mle oom outofmemory outoftime memorylimit "
    "memlimit notapplicable notsolved segfault"
)
_MISSING = frozenset(["", "\u2013", "\u2014", *_words("na nan null none ?")])
_SOLVED = _words(
    "ok success successful succeeded finished done complete completed optimal optimum opt "
    "optimumfound feasible solved sat unsat satisfiable unsatisfiable converged pass passed"
)
# These words say that the run was stopped. It may have had a solution by then.
_STOPPED = _words("timelimit timelimitreached maxtimelimit tl unknown other")
_YES, _NO = _words("true yes y t 1 ✓"), _words("false no n f 0 ✗")
_NUMBER = r"[-+\u2212]?[0-9.,]*[0-9](?:[eE][-+]?[0-9]+)?"
_MARKS = r"[\s*_$†‡%]*"
_ADORNED = re.compile(
    rf"{_MARKS}(?P<first>{_NUMBER}){_MARKS}"
    rf"(?P<rest>(?:±|\+/?-|\\pm)\s*{_NUMBER}|[(\[][^()\[\]]*[0-9][^()\[\]]*[)\]])?{_MARKS}"
)
_LONGEST = 100


def _word(cell: str) -> str:
    return re.sub(r"[\s._*-]+", "", cell.casefold())


def is_missing(cell: str) -> bool:
    return _word(cell) in _MISSING


def is_unsolved(cell: str) -> bool:
    """Tell whether the cell marks an unsolved run, as TO, N/A and >3600 do."""
    return _word(cell) in _UNSOLVED or is_stopped(cell) or bool(re.match(r"[>≥]=?\s*[0-9]", cell))


def is_stopped(cell: str) -> bool:
    return _word(cell) in _STOPPED


def is_solved(cell: str) -> bool:
    return _word(cell) in _SOLVED


def truth(cell: str) -> bool | None:
    word = cell.casefold().removesuffix(".0")
    if word in _YES:
        return True
    return False if word in _NO else None


def is_number(cell: str) -> bool:
    """Tell whether the cell starts as a number does."""
    return cell.lstrip("+-.,\u2212*_$")[:1].isdigit() and not re.search(r"[^\W\d_eE]{3}", cell)


def holds_results(cells: Iterable[str]) -> bool:
    """Tell whether the cells could be a column of results."""
    # A stray word among numbers is a mistake to report, and does not make the column text.
    distinct = {cell for cell in set(cells) if not is_missing(cell)}
    numbers, words = sum(map(is_number, distinct)), sum(map(is_unsolved, distinct))
    return bool(numbers) or words == len(distinct)


def bare(cell: str) -> tuple[str, bool]:
    """Return the number without its marks, and whether a spread or another figure followed it."""
    if isinstance(cell, Exact) or len(cell) > _LONGEST or not (match := _ADORNED.fullmatch(cell)):
        return cell, False
    return match["first"], match["rest"] is not None
