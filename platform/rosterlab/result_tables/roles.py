"""Give each column its role: entry, instance, seed, measure, status, or none."""

import re
import shlex
from dataclasses import dataclass, field

import numpy as np

from rosterlab.result_tables.columns import Column, Columns, listed, refines
from rosterlab.result_tables.layout import ENTRIES, INSTANCES, RUNS, Layout
from rosterlab.result_tables.names import (
    AVERAGES,
    DERIVED,
    MAXIMISED,
    RESULTS,
    SPREADS,
    TIMES,
    Kind,
    core,
    is_measure,
    is_run,
    is_summary,
    mentions,
)
from rosterlab.result_tables.values import is_number

_FEWEST_TO_JUDGE, _OUT_OF_SCALE = 6, 2.0


@dataclass(kw_only=True)
class Roles:
    entry: list[Column]
    instance: list[Column]
    seed: list[Column]
    status: list[Column]
    results: list[Column]
    #: This says what the names of the `results` stand for. It is None for a single measure.
    across: str | None = None
    #: With no instance column, each row is an instance if this is true. Else all are runs of one.
    row_is_instance: bool = False
    notes: list[str] = field(default_factory=list)


def assign_roles(columns: Columns, layout: Layout, *, one_of_several: bool) -> Roles:
    """Assign roles by the options first, then by the columns' names, then by their cells."""
    columns.named(layout.ignore)
    roles = Roles(
        entry=columns.named(layout.entry),
        instance=columns.named(layout.instance),
        seed=columns.named(layout.seed),
        status=columns.named([layout.status]),
        results=columns.named(layout.results or [layout.value]),
        across=ENTRIES if layout.results else None,
    )
    roles.seed += columns.take(columns.of(Kind.SEED))
    if not roles.entry and not layout.results:
        roles.entry = columns.take(_entry_column(columns, layout))
    if not roles.instance and layout.rows != ENTRIES:
        roles.instance = columns.take(_instance_columns(columns, roles, layout))
    _fill_down(roles.instance + roles.entry + roles.seed, columns, roles)
    if not roles.results:
        _find_results(columns, roles, layout, one_of_several)
    if not roles.instance and roles.across != INSTANCES:
        _do_without_instance_column(columns, roles, layout, one_of_several)
    if roles.across == ENTRIES and not layout.results:
        _check_entries(columns, roles, layout)
    if not roles.seed:
        roles.seed = columns.take([c for c in columns.of(Kind.INDEX) if c.all_numbers])
    for variant in columns.of(Kind.ENTRY, Kind.VARIANT):
        is_label = bool(roles.seed) and variant.unique
        if refines(variant, roles.entry + roles.instance + _seeds(roles)) and not is_label:
            roles.entry += columns.take([variant])
    return roles


def _seeds(roles: Roles) -> list[Column]:
    """List the seed columns, without any that merely numbers the rows."""
    return [column for column in roles.seed if not column.unique]


def _has_measure(columns: Columns, layout: Layout) -> bool:
    return bool(layout.value) or any(column.numeric for column in columns.of(Kind.MEASURE))


def _fill_down(names: list[Column], columns: Columns, roles: Roles) -> None:
    for column in names:
        inner = [other for other in names if columns.all.index(other) > columns.all.index(column)]
        if column.cells[0] and "" in column.cells and any(all(other.cells) for other in inner):
            column.fill_down()
            roles.notes.append(f"An empty cell under {column} takes the name above it.")


def _entry_column(columns: Columns, layout: Layout) -> list[Column]:
    """Choose the column that names the entries, if there is one."""
    # A column of numbers called heuristic may be that heuristic's results.
    measured = _has_measure(columns, layout)
    named = [c for c in columns.of(Kind.ENTRY) if measured or not c.all_numbers]
    for column in set(columns.of(Kind.ENTRY)) - set(named):
        column.kind = None
    if named or layout.rows == ENTRIES:
        return (named or columns.free)[:1]
    return [c for c in columns.of(Kind.VARIANT) if measured and len(c.distinct) > 1][:1]


def _instance_columns(columns: Columns, roles: Roles, layout: Layout) -> list[Column]:
    chosen = columns.of(Kind.INSTANCE)[:1]
    if not chosen and layout.rows != RUNS:
        # Where rows are runs, an index with no repeats only counts the rows.
        counts_rows = bool(roles.seed or roles.entry)
        indices = [c for c in columns.of(Kind.INDEX) if c.filled and not (c.unique and counts_rows)]
        first = [c for c in columns.free[:2] if c.kind is None and not c.numeric]
        chosen = ([c for c in first if c.unique] or indices or first)[:1]
        chosen = chosen or columns.of(Kind.COLLECTION)[:1]
    for other in columns.of(Kind.INSTANCE, Kind.COLLECTION):
        counts_rows = bool(roles.seed) and other.unique
        if (
            chosen
            and other not in chosen
            and refines(other, chosen + roles.entry)
            and not counts_rows
        ):
            chosen.insert(0, other)
    return chosen


def _find_results(columns: Columns, roles: Roles, layout: Layout, one_of_several: bool) -> None:
    unknown = [c for c in columns.free if c.kind is None and c.numeric]
    measures = [c for c in columns.free if is_measure(c.name) and any(map(is_number, c.filled))]
    measures += [
        c for c in columns.of(Kind.MEASURE) if c not in measures and core(c.name) != "error"
    ]
    runs = [column for column in unknown if is_run(column.name)]
    # R1 and R2 are also the names of instances, and of algorithms.
    is_short = any(len(core(c.name).rstrip("0123456789")) < 2 for c in runs)
    are_runs = not is_short or bool(roles.instance and (roles.entry or one_of_several))
    plain = [c for c in unknown if not mentions(c.name, DERIVED)]
    if layout.rows == ENTRIES:
        roles.across, chosen = INSTANCES, unknown
    elif len(runs) > 1 and are_runs and (roles.entry or runs == unknown):
        roles.across, chosen = RUNS, runs
    elif (
        roles.entry
        and not roles.instance
        and plain[1:]
        and all(is_summary(c.name) for c in measures)
    ):
        roles.across, chosen = INSTANCES, unknown
    elif roles.entry or (measures and (one_of_several or not unknown)):
        others = [c for c in unknown if c not in measures and c.all_numbers and not c.boolean]
        chosen = [_measure(columns, measures + others, roles)]
    elif one_of_several and len(unknown) == 1:
        chosen = unknown
    else:
        roles.across, chosen = ENTRIES, plain if plain[1:] else unknown
    if not chosen:
        raise columns.refusal(
            f"no column holds results; there are {listed(columns.all)}. Name it with "
            "--value-column, or each entry's with --entry."
        )
    roles.results = columns.take(chosen)


def _measure(columns: Columns, candidates: list[Column], roles: Roles) -> Column:
    usual = [c for word in RESULTS for c in candidates if core(c.name) == word]
    if usual[1:]:
        roles.notes.append(
            f"The results are the column {usual[0]}, not {usual[1]}; see --value-column."
        )
    # What is the same for all entries describes the instance.
    varying = [c for c in candidates if not roles.entry or refines(c, roles.instance)]
    if usual:
        if varying and usual[0] not in varying:
            roles.notes.append(f"All entries have the same {usual[0]}; see --value-column.")
        return usual[0]
    plain = [c for c in varying or candidates if not mentions(c.name, SPREADS)]
    result_words = (*RESULTS, *MAXIMISED, *AVERAGES)
    likely = [
        c for c in plain if mentions(c.name, result_words) and not mentions(c.name, TIMES)
    ] or plain
    if len(likely) != 1:
        raise columns.refusal(
            f"which column holds the result: {listed(likely or columns.free or columns.all)}? "
            "Name it with --value-column. If each is an entry's, name every one with --entry."
        )
    return likely[0]


def _do_without_instance_column(
    columns: Columns, roles: Roles, layout: Layout, one_of_several: bool
) -> None:
    first, facts = columns.all[0], [c for c in columns.free if c.kind is Kind.DESCRIPTOR]
    if layout.rows == RUNS or roles.across == RUNS:
        return
    if facts:
        roles.instance = columns.take(facts)
    elif layout.rows == INSTANCES and not roles.entry:
        roles.row_is_instance = True
    elif roles.seed or (one_of_several and roles.entry):
        return
    elif roles.across == ENTRIES and first in roles.results and _counts_up(first, roles.results):
        roles.instance, roles.results = [first], roles.results[1:]
        roles.notes.append(f"The first column, {first}, is taken for the names of the instances.")
    elif roles.across == ENTRIES:
        raise columns.refusal(
            f"no column is known to name the instances; there are {listed(columns.all)}. If one "
            "does, name it with --instance-column. If all are entries, say what a row is: "
            "--rows instances, or --rows runs for runs on one instance."
        )
    else:
        raise columns.refusal(
            f"which column holds the instance: {listed(columns.free or columns.all)}? Name it "
            "with --instance-column, or give --rows runs if there is only one instance, "
            "or --rows entries if each column is an instance."
        )


def _counts_up(first: Column, results: list[Column]) -> bool:
    """Tell whether the first column's numbers are names rather than results."""
    if not first.all_numbers or np.isnan(first.numbers).any():
        return True
    steps = np.diff(first.numbers)
    rising = len(steps) > 0 and (steps > 0).all() and _is_out_of_scale(first, results[1:])
    return len(results) > 2 and bool(((steps == 1).all() and first.numbers[0] in (0, 1)) or rising)


def _is_out_of_scale(column: Column, others: list[Column]) -> bool:
    """Tell whether, on most rows, the column is far from every one of the others."""
    with np.errstate(all="ignore"):
        ratios = np.abs(np.log(np.array([other.numbers for other in others]) / column.numbers))
    return bool(others) and bool((ratios > np.log(_OUT_OF_SCALE)).all(axis=0).mean() >= 0.75)


def _check_entries(columns: Columns, roles: Roles, layout: Layout) -> None:
    """Check that the columns whose names reveal no role can all be entries."""
    entries, names = roles.results, [column.name for column in roles.results]
    if any(c.name == "" and c.numeric and c is not columns.all[0] for c in columns.free):
        raise columns.refusal("a column of results has no name.")
    if all(re.fullmatch(r"-?[0-9.,]+", name) for name in names):
        roles.notes.append(
            f"The first row is taken for the header, so the entries are {listed(names)}."
        )
    unlabelled = [c for c in roles.instance if c.kind in (None, Kind.INDEX) and not c.numeric]
    if not layout.rows and not layout.instance and unlabelled:
        rows = unlabelled[0].distinct
        if len(names) > len(rows) and _is_series(names) and not _is_series(rows):
            raise columns.refusal(
                f"the columns {listed(names, 4)} look like instances, and the rows "
                f"{listed(rows, 4)} like entries. If so, give --rows entries; if not, "
                "--rows instances."
            )
        if len(names) > len(rows):
            roles.notes.append(
                "If the rows are the entries, and not the columns, give --rows entries."
            )
    doubtful: list[Column] = []
    odd: list[Column] = []
    for at, column in enumerate(entries[:-2]):
        numbers = column.numbers
        if len(numbers) < _FEWEST_TO_JUDGE or not (numbers > 0).all():
            break
        few_values = 1 < len(column.distinct) <= 0.75 * len(numbers)
        if not (few_values or (numbers % 1 == 0).all()):
            break
        if not _is_out_of_scale(column, entries[max(at + 1, len(entries) - 2) :]):
            break
        if few_values:
            doubtful.append(column)
        else:
            odd.append(column)
    if doubtful:
        raise columns.refusal(
            f"{listed(doubtful)} may describe the instances: few values, and of another size than "
            f"the results. If so, give {_options('ignore-column', doubtful)}, or --instance-column "
            "for what is part of their names. If not, name every entry with --entry."
        )
    for column in entries[2:]:
        repeats = 1 < len(column.distinct) <= 0.75 * len(column.cells) >= _FEWEST_TO_JUDGE
        others = [other for other in entries if other is not column]
        if repeats and column not in odd and _is_out_of_scale(column, others):
            odd.append(column)
    if odd:
        roles.notes.append(
            f"The numbers of {listed(odd)} are of another size than the other entries'. If they "
            f"describe the instances, give {_options('ignore-column', odd)}."
        )


def _options(option: str, columns: list[Column]) -> str:
    return " ".join(f"--{option} {shlex.quote(column.name)}" for column in columns)


def _is_series(names: list[str]) -> bool:
    """Tell whether the names are numbered, as p01, p02 and p03 are."""
    return sum(bool(re.search("[0-9]", name)) for name in names) >= max(0.9 * len(names), 3)
