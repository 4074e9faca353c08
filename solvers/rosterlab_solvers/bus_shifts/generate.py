"""Generated instances after the paper's description, each around a planted roster.

Days off come from the family `days-off`. The roster is planted by exact assignments, one day at a
time and over and over, which shares no code with the solvers. Competences are then granted so that
it is feasible.
"""

from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from rosterlab.contract import Budget, Generated, Integer, Params, Real, Space, clock_text
from rosterlab_solvers.bus_shifts.evaluate import evaluate
from rosterlab_solvers.bus_shifts.problem import MINUTES_A_DAY, Problem, read_problem
from rosterlab_solvers.bus_shifts.turku import HOURS_IN_FOUR_WEEKS, under_the_papers_rules
from rosterlab_solvers.days_off.family import DaysOff
from rosterlab_solvers.days_off.solvers import DaysOffAnneal

SETTINGS = Space(
    Integer("drivers", low=12, high=2000, default=62, help="Drivers of the company."),
    Real(
        "competence_share",
        low=0,
        high=1,
        default=0.7,
        help="Chance that a driver has a competence that the planted roster does not need.",
    ),
)

_DAYS = 28
_SHORTEST, _LONGEST = 295, 563
# Each type's share on weekdays and on weekends, its earliest and latest start, and its mean length.
_TYPES = {
    "early": (0.34, 0.42, 290, 420, 490),
    "late": (0.26, 0.38, 780, 920, 490),
    "night": (0.08, 0.12, 1020, 1140, 480),
    "school": (0.10, 0.00, 420, 480, 400),
    "peak": (0.14, 0.00, 360, 450, 470),
    "service": (0.08, 0.08, 480, 620, 460),
}
_COMPETENCES = ("", "", "", "", "articulated", "regional")
_DAY_GROUPS = {"Mon-Thu": ("W", range(4)), "Fri": ("F", [4]), "Sat": ("S", [5]), "Sun": ("U", [6])}
_PLANTING_ROUNDS = 40
_FORBIDDEN = 1000


def generate_period(settings: Params, seed: int) -> Generated:
    rng, count = np.random.default_rng(seed), settings["drivers"]
    company = DaysOff().load(DaysOff().generate({"drivers": count, "frames": 1}, seed).tables)
    solver = DaysOffAnneal()
    days_off = solver.solve(
        solver.prepare(company), solver.space.resolve(), seed, Budget(iterations=2000)
    )
    free = np.asarray(days_off.solution) == 0
    per_weekday = np.minimum(company.minimum[:, 0], (~free).sum(axis=0)).reshape(-1, 7).min(axis=0)
    usual_length = round(60 * HOURS_IN_FOUR_WEEKS * count / (~free).sum())
    duties = _duty_list(per_weekday, usual_length, rng)

    def instance(competences: list[str]) -> Any:
        drivers = {"driver": company.names, "competences": competences}
        return under_the_papers_rules(drivers, free, duties, HOURS_IN_FOUR_WEEKS, usual_length)

    problem = read_problem(instance([" ".join(_COMPETENCES)] * count))
    planted = _plant(problem, rng)
    needs = np.array([*duties["competence"], "", ""])
    held = [
        {
            *needs[own],
            *(name for name in _COMPETENCES[-2:] if rng.random() < settings["competence_share"]),
        }
        for own in planted
    ]
    return Generated(instance([" ".join(sorted(own - {""})) for own in held]), planted.tolist())


def _duty_list(
    per_weekday: np.ndarray, usual_length: int, rng: np.random.Generator
) -> dict[str, list[Any]]:
    rows = []
    for days, (letter, weekdays) in _DAY_GROUPS.items():
        count = int(per_weekday[list(weekdays)].min())
        shares = np.cumsum([facts[days in ("Sat", "Sun")] for facts in _TYPES.values()])
        kinds = [
            list(_TYPES)[at]
            for at in np.searchsorted(shares, (np.arange(count) + 0.5) / max(count, 1))
        ]
        lengths = np.array([rng.normal(_TYPES[kind][4], 55) for kind in kinds])
        # Scaled so that the hours to be shared out are about those that the drivers should work.
        for _ in range(5 if count else 0):
            lengths = (lengths + usual_length - lengths.mean()).clip(_SHORTEST, _LONGEST)
        for number, (kind, length) in enumerate(
            zip(kinds, lengths.round().astype(int), strict=True)
        ):
            start = int(rng.integers(*_TYPES[kind][2:4]))
            times = clock_text(start), clock_text(start + length)
            rows.append(
                (f"{letter}{number + 1:02}", days, *times, kind, str(rng.choice(_COMPETENCES)))
            )
    names = "duty", "days", "start", "end", "type", "competence"
    return {name: list(column) for name, column in zip(names, zip(*rows, strict=True), strict=True)}


def _plant(problem: Problem, rng: np.random.Generator) -> np.ndarray:
    codes = np.where(problem.free, problem.off, problem.standby)
    best, best_score = codes, (np.inf, np.inf)
    for _ in range(_PLANTING_ROUNDS):
        for day in rng.permutation(_DAYS):
            crew, hand = np.flatnonzero(~problem.free[:, day]), np.flatnonzero(problem.runs_on[day])
            hand = np.append(hand, np.full(len(crew) - len(hand), problem.standby))
            costs = _costs(problem, codes, day, crew, hand)
            codes[crew, day] = hand[linear_sum_assignment(costs + 0.3 * rng.random(costs.shape))[1]]
        verdict = evaluate(problem, codes.tolist())
        if (score := (sum(verdict.violations.values()), verdict.objective)) < best_score:
            best, best_score = codes.copy(), score
    return best


def _costs(
    problem: Problem, codes: np.ndarray, day: int, crew: np.ndarray, hand: np.ndarray
) -> np.ndarray:
    """Of each driver taking each code on this day, with all other days as they are."""
    others, kinds = np.delete(codes[crew], day, axis=1), problem.types[hand]
    missing = problem.targets[crew] - problem.lengths[others].sum(axis=1)
    costs = np.ceil(np.abs(missing[:, None] - problem.lengths[hand]) / 60)
    worked = (problem.types[others][:, :, None] == np.arange(len(problem.type_names) - 2)).any(
        axis=1
    )
    adds_a_type = ~np.pad(worked, ((0, 0), (0, 2)), constant_values=True)[:, kinds]
    costs -= 3 * adds_a_type * (worked.sum(axis=1) < 0.75 * worked.shape[1])[:, None]
    if day:
        earlier = codes[crew, day - 1][:, None]
        clash = problem.barred_after[problem.types[earlier], kinds] | (
            problem.ends[earlier] > MINUTES_A_DAY + problem.starts[hand]
        )
        costs += _FORBIDDEN * clash + (earlier == problem.off) * ~problem.after_free[kinds]
    if day + 1 < _DAYS:
        later = codes[crew, day + 1][:, None]
        clash = problem.barred_after[kinds, problem.types[later]] | (
            problem.ends[hand] > MINUTES_A_DAY + problem.starts[later]
        )
        costs += _FORBIDDEN * clash + (later == problem.off) * ~problem.before_free[kinds]
    return costs
