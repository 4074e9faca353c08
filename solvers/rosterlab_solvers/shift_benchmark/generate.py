"""Generated instances in the benchmark's manner. Contracts are fitted around a planted roster."""

import numpy as np

from rosterlab.contract import Generated, Integer, Params, Real, Space, make_tables
from rosterlab_solvers.shift_benchmark.problem import CONTRACT, SCHEMA, Ints

SETTINGS = Space(
    Integer("employees", low=2, high=500, default=30, help="A fifth of them work part-time."),
    Integer("weeks", low=1, high=104, default=4, help="The horizon, from a Monday."),
    Integer(
        "shifts",
        low=1,
        high=40,
        default=4,
        help="Kinds of shift. None may follow one of a later time of day.",
    ),
    Real(
        "load", low=0.5, high=1.5, default=1.0, help="The need for cover, over the planted cover."
    ),
)
_UNDER, _OVER = 100, 1
_LENGTHS, _LENGTH_SHARES = (480, 600, 720), (0.7, 0.2, 0.1)
# Of max_run, min_run and min_rest, and the longest planted rest.
_FULL_TIME, _PART_TIME = ((5, 2, 2, 2), (6, 2, 3, 3)), ((5, 1, 2, 6), (3, 1, 1, 4))
_MINUTES_OF_LEEWAY = 480
_TIMES_OF_DAY = 4


def generate_instance(settings: Params, seed: int) -> Generated:
    rng, days, kinds = np.random.default_rng(seed), 7 * settings["weeks"], settings["shifts"]
    names = np.array([f"E{at + 1:02}" for at in range(settings["employees"])], object)
    shifts = np.array([f"S{at + 1}" for at in range(kinds)], object)
    minutes = rng.choice(_LENGTHS, kinds, p=_LENGTH_SHARES)
    rules = [
        (_PART_TIME if rng.random() < 0.2 else _FULL_TIME)[int(rng.random() < 0.25)] for _ in names
    ]
    skills = rng.random((len(names), kinds)) < 0.7
    skills[np.arange(len(names)), rng.integers(kinds, size=len(names))] = True
    planted = np.array(
        [_plant(own, able, days, rng) for own, able in zip(rules, skills, strict=True)]
    )

    works = planted[..., None] == np.arange(kinds)
    counts = works.sum(axis=1)
    weekends = works.any(axis=2).reshape(len(names), -1, 7)[..., 5:].any(axis=2).sum(axis=1)
    terms = (
        counts @ minutes + _MINUTES_OF_LEEWAY // 2,
        (counts @ minutes - _MINUTES_OF_LEEWAY).clip(min=0),
        *np.array(rules).T[:3],
        weekends,
    )
    # Long shifts and the last shift are rationed.
    rationed = (minutes > _LENGTHS[0]) | (np.arange(kinds) == kinds - 1)
    limits = skills * np.where(rationed, counts, days)
    usual = settings["load"] * works.sum(axis=0).mean(axis=0)
    need = np.rint(usual + rng.normal(0, 0.4 * np.sqrt(usual), (days, kinds))).clip(min=0)

    times = np.arange(kinds) * min(kinds, _TIMES_OF_DAY) // kinds
    later, earlier = np.nonzero(times[:, None] > times)
    free = np.nonzero((planted == kinds) & (rng.random(planted.shape) < 0.2))
    asking, day = rng.permutation(np.argwhere(rng.random(planted.shape) < 0.25)).T
    asked = (skills[asking] * rng.random((len(day), kinds))).argmax(axis=1)
    tables = make_tables(
        SCHEMA,
        horizon={"days": [days]},
        shifts={"shift": shifts, "minutes": minutes},
        successions={"shift": shifts[later], "not_before": shifts[earlier]},
        staff={"employee": names, **dict(zip(CONTRACT, terms, strict=True))},
        limits={
            "employee": names.repeat(kinds),
            "shift": np.tile(shifts, len(names)),
            "most": limits.ravel(),
        },
        days_off={"employee": names[free[0]], "day": free[1]},
        requests={
            "employee": names[asking],
            "day": day,
            "shift": shifts[asked],
            "weight": rng.integers(1, 4, len(day)),
            "kind": np.where(np.arange(len(day)) < 0.7 * len(day), "on", "off"),
        },
        cover={
            "day": np.arange(days).repeat(kinds),
            "shift": np.tile(shifts, days),
            "need": need.ravel(),
            "under": np.full(need.size, _UNDER),
            "over": np.full(need.size, _OVER),
        },
    )
    return Generated(tables, planted.tolist())


def _plant(rules: tuple[int, ...], skills: Ints, days: int, rng: np.random.Generator) -> list[int]:
    """Runs of one shift each, which leave many weekends free."""
    max_run, min_run, min_rest, max_rest = rules
    row = [len(skills)] * rng.integers(max_rest + 1)
    while len(row) < days:
        run = int(rng.integers(max(min_run, max_run - 2), max_run + 1))
        to_weekend = (5 - len(row)) % 7
        if min_run <= to_weekend <= max_run and rng.random() < 0.5:
            run = to_weekend
        row += [int(rng.choice(np.flatnonzero(skills)))] * run
        row += [len(skills)] * rng.integers(min_rest, max_rest + 1)
    return row[:days]
