"""Generate the examples' instances: python examples/generate.py [NAME...]

Each example gets the folders `train` and `test`. The instances are random, from fixed seeds, and
small, so that a tuning takes a minute. Those of `clasp` need the grounder gringo.
"""

import random
import subprocess
import sys
from collections.abc import Callable
from itertools import combinations, product
from pathlib import Path

INSTANCES = 30


def dimacs(variables: int, clauses: list[list[int]]) -> str:
    lines = "".join(f"{' '.join(map(str, clause))} 0\n" for clause in clauses)
    return f"c generated\np cnf {variables} {len(clauses)}\n{lines}"


def colouring(rng: random.Random) -> str:
    """Five colours for a random graph, whose density is near the limit of what they can colour."""
    nodes, colours = rng.randint(48, 56), range(1, 6)
    edges = rng.sample(list(combinations(range(nodes), 2)), round(6.5 * nodes))
    clauses = [[5 * node + colour for colour in colours] for node in range(nodes)]
    clauses += [[-5 * a - colour, -5 * b - colour] for a, b in edges for colour in colours]
    return dimacs(5 * nodes, clauses)


def three_sat(rng: random.Random) -> str:
    """Random 3-SAT at the threshold, where about half of the formulas can be satisfied."""
    count = rng.randint(140, 170)
    clauses = [
        [rng.choice((-1, 1)) * variable for variable in rng.sample(range(1, count + 1), 3)]
        for _ in range(round(4.26 * count))
    ]
    return dimacs(count, clauses)


ROSTER = """
day(1..14). shift(1..3).
{ works(N, D, S) : shift(S) } 1 :- nurse(N), day(D), not leave(N, D).
on(N, D) :- works(N, D, _).
:- need(D, S, K), not K { works(N, D, S) : nurse(N) } K.
:- nurse(N), not 8 { on(N, D) : day(D) } 10.
:- works(N, D, S), works(N, D + 1, T), T < S.
:- nurse(N), day(D), day(D + 5), on(N, E) : E = D..D + 5.
:- on(N, D), day(D - 1), day(D + 1), not on(N, D - 1), not on(N, D + 1).
:- not on(N, D), on(N, D - 1), on(N, D + 1).
:- nurse(N), 5 { works(N, D, 3) : day(D) }.
#show.
"""


def roster(rng: random.Random) -> str:
    """A fortnight's nurse roster with three shifts, leave and exact cover, as a ground program."""
    nurses = 14
    facts = [f"nurse(1..{nurses})."]
    facts += [f"leave({n}, {rng.randint(1, 14)})." for n in range(1, nurses + 1)]
    for day, shift in product(range(1, 15), (1, 2, 3)):
        facts.append(f"need({day}, {shift}, {rng.choice((2, 3, 3, 3, 3))}).")
    program = ROSTER + "\n".join(facts)
    return subprocess.run(
        ["gringo"], input=program, capture_output=True, text=True, check=True
    ).stdout


def knapsack(rng: random.Random) -> str:
    """A multidimensional knapsack whose profits follow its weights, in the LP format."""
    items = range(rng.randint(16, 20))
    weights = [[rng.randint(1, 100) for _ in items] for _ in range(3)]
    profits = [sum(row[item] for row in weights) // 3 + rng.randint(1, 50) for item in items]

    def total(factors: list[int]) -> str:
        return " + ".join(f"{factor} x{item}" for item, factor in enumerate(factors))

    rows = "".join(f" {total(row)} <= {sum(row) // 2}\n" for row in weights)
    names = " ".join(f"x{item}" for item in items)
    return f"\\ generated\nMaximize\n {total(profits)}\nSubject To\n{rows}Binary\n {names}\nEnd\n"


GENERATORS: dict[str, tuple[Callable[[random.Random], str], str]] = {
    "minisat": (colouring, "cnf"),
    "clasp": (roster, "aspif"),
    "clasp-time": (three_sat, "cnf"),
    "highs": (knapsack, "lp"),
}


def generate(name: str, example: Path) -> None:
    make, ending = GENERATORS[name]
    for role in ("train", "test"):
        (example / role).mkdir(exist_ok=True)
        for number in range(1, INSTANCES + 1):
            text = make(random.Random(f"{name} {role} {number}"))
            (example / role / f"generated-{number:02}.{ending}").write_text(text)


if __name__ == "__main__":
    for chosen in sys.argv[1:] or GENERATORS:
        if chosen not in GENERATORS:
            sys.exit(f'There is no example "{chosen}". There are {", ".join(GENERATORS)}.')
        generate(chosen, Path(__file__).parent / chosen)
