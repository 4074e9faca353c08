"""Tables as people read them: rounded, titled, and with the best figures marked."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

MISSING = "-"
_STEPS_SHOWN = 8
_METRICS_IN_TERMINAL, _LONGEST_METRIC_TITLE = 3, 20


class Column(NamedTuple):
    title: str
    cells: list[str]
    numeric: bool = True
    bold: Sequence[bool] = ()


@dataclass(frozen=True)
class View:
    columns: list[Column]
    title: str = ""
    notes: Sequence[str] = field(default_factory=list)

    def rows(self) -> list[list[tuple[str, bool]]]:
        """Give each cell's text, and whether it is bold."""
        marked = [zip(c.cells, c.bold or [False] * len(c.cells), strict=True) for c in self.columns]
        return [list(row) for row in zip(*marked, strict=True)]


def short(label: str, most: int = 28) -> str:
    """Cut the middle out of a label that has more than `most` characters."""
    return label if len(label) <= most else f"{label[: most // 2 - 1]}…{label[-most // 2 :]}"


def number(value: float) -> str:
    """Write whole numbers in full, and others to about four digits."""
    if float(value).is_integer() and abs(value) < 1e15:
        return str(int(value))
    return f"{value:.1f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"


def p_value(p: float) -> str:
    return f"{p:.3f}" if p >= 0.001 else f"{p:.1e}" if p > 1e-300 else "<1e-300"


def seconds(value: float) -> str:
    return f"{value:.3f}" if value < 1 else f"{value:.2f}" if value < 100 else f"{value:.0f}"


def share(value: float) -> str:
    """Write a share in per cent, so that only all and none read as 100 and 0."""
    return ">99" if 0.995 <= value < 1 else "<1" if 0 < value < 0.005 else f"{100 * value:.0f}"


def column(
    title: str, values: pd.Series, show: Callable[[Any], str] | None = None, best: Any = None
) -> Column:
    """Format a column. Cells that read as `best`, one value or one for each row, are bold."""
    numeric = pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)
    show = show or (number if numeric else str)
    cells = [
        MISSING if absent else show(v) for v, absent in zip(values, values.isna(), strict=True)
    ]
    if best is None:
        return Column(title, cells, numeric)
    bests = best if isinstance(best, pd.Series) else [best] * len(cells)
    bold = [pd.notna(top) and cell == show(top) for cell, top in zip(cells, bests, strict=True)]
    return Column(title, cells, numeric, bold)


def intervals(
    confidence: str, lows: pd.Series, highs: pd.Series, show: Callable[[float], str]
) -> Column:
    cells = [
        MISSING if pd.isna(low) else f"{show(low + 0)} to {show(high + 0)}"
        for low, high in zip(lows, highs, strict=True)
    ]
    return Column(f"{confidence} interval", cells)


def _without_empty(columns: list[Column]) -> list[Column]:
    """Drop empty columns, since results from elsewhere lack times and best-known values."""
    return [column for column in columns if set(column.cells) != {MISSING}]


def plain_view(table: pd.DataFrame, title: str = "", notes: Sequence[str] = ()) -> View:
    return View([column(str(name), table[name]) for name in table], title, notes)


def leaderboard_view(
    board: pd.DataFrame, title: str = "", notes: Sequence[str] = (), confidence: str = "95%"
) -> View:
    if "par10" in board:
        figures = _time_columns(board, board[["penalised_seconds", "par10"]].min())
    else:
        figures = _quality_columns(board, confidence)
    standing = [
        ("not tested" if pd.isna(row.p_vs_leader) else "not shown")
        if pd.isna(row.tied_with_leader) or row.tied_with_leader
        else ("no, better" if row.beats_leader else "yes")
        for row in board.itertuples()
    ]
    columns = [
        column("Entry", board["entry"]),
        column("Mean rank", board["mean_rank"], "{:.2f}".format, board["mean_rank"].min()),
        *figures,
        Column("Worse than leader?", [MISSING, *standing[1:]], numeric=False),
    ]
    if board["t_p_vs_default"].notna().any():
        columns.append(column("t-test p vs default", board["t_p_vs_default"], p_value))
    return View(
        _without_empty(columns) if board["mean_seconds"].isna().all() else columns, title, notes
    )


def _quality_columns(board: pd.DataFrame, confidence: str) -> list[Column]:
    """Lay out the figures of a ranking by the objective or by a metric."""
    largest = board["mean_gap"].abs().max()
    digits = 2 if largest < 100 else 1 if largest < 1000 else 0
    per_cent = f"{{:z.{digits}f}}".format
    gap_title = "Gap to best run %" if "metric" in board else "Mean gap %"
    gaps = [
        column(gap_title, board["mean_gap"], per_cent, board["mean_gap"].min()),
        intervals(confidence, board["gap_low"], board["gap_high"], per_cent),
    ]
    feasible = column(
        "Feasible %", board["feasible_rate"], share, board["feasible_rate"].max() or None
    )
    time = column("CPU s", board["mean_seconds"], seconds, board["mean_seconds"].min())
    if "metric" not in board:
        rates = board["optimal_rate"]
        if rates.isna().all():
            return [*gaps, column("Mean objective", board["mean_objective"]), feasible, time]
        return [*gaps, column("Optimal %", rates, share, rates.max() or None), feasible, time]

    metric, means = board["metric"].iloc[0], board["mean_metric"]
    best = means.max() if board["maximize"].iloc[0] else means.min()
    columns = [column(f"Mean {_metric_title(board)}", means, best=best), *gaps]
    columns += _missing_columns(board)
    if "mean_objective" in board and metric != "objective":
        columns.append(column("Mean objective", board["mean_objective"]))
    # Beside the metric seconds, the CPU time would say the same again.
    times = [] if metric == "seconds" else [time._replace(bold=())]
    return [*columns, feasible, *times]


def _metric_title(table: pd.DataFrame) -> str:
    direction = "higher" if table["maximize"].iloc[0] else "lower"
    return f"{table['metric'].iloc[0]} ({direction} is better)"


def _missing_columns(table: pd.DataFrame) -> list[Column]:
    """Count the feasible runs that lack the metric, if there are any."""
    return [column("Runs without it", table["missing"])] if table["missing"].any() else []


def _time_columns(table: pd.DataFrame, lowest: pd.DataFrame | pd.Series) -> list[Column]:
    """Lay out a ranking by time, without the study's penalised time if that is PAR10."""
    columns = [
        Column("Solved", [f"{row.solved} of {row.runs}" for row in table.itertuples()]),
        column("Penalised s", table["penalised_seconds"], seconds, lowest["penalised_seconds"]),
        column("PAR10 s", table["par10"], seconds, lowest["par10"]),
        column("CPU s", table["mean_seconds"], seconds),
    ]
    if table["penalised_seconds"].equals(table["par10"]):
        del columns[1]
    return columns


def by_instance_view(
    table: pd.DataFrame, title: str = "", notes: Sequence[str] = (), maximize: bool = False
) -> View:
    if "par10" in table:
        least = table.groupby("instance")[["penalised_seconds", "par10"]].transform("min")
        names = [column("Instance", table["instance"]), column("Entry", table["entry"])]
        mean = column("Mean objective", table["mean"])
        return View([*names, *_time_columns(table, least), mean], title, notes)
    if "metric" in table:
        maximize = table["maximize"].iloc[0]
    leading = table.groupby("instance")[["best", "mean"]].transform("max" if maximize else "min")
    instance, entry = column("Instance", table["instance"]), column("Entry", table["entry"])
    of_metric = f" {_metric_title(table)}" if "metric" in table else ""
    figures = [
        column("Runs", table["runs"]),
        column(
            f"Best {table['metric'].iloc[0]}" if of_metric else "Best",
            table["best"],
            best=leading["best"],
        ),
        column(f"Mean{of_metric}", table["mean"], best=leading["mean"]),
        column("Infeasible", table["infeasible"]),
    ]
    if "metric" in table:
        columns = [instance, entry, *figures, *_missing_columns(table)]
    else:
        columns = [instance, column("Best known", table["best_known"]), entry, *figures]
        columns += [column("Optimal", table["optimal"]), column("Within 3", table["within_3"])]
    columns.append(column("CPU s", table["mean_seconds"], seconds))
    return View(
        _without_empty(columns) if table["mean_seconds"].isna().all() else columns, title, notes
    )


def runs_view(runs: pd.DataFrame, form: str) -> View:
    """Lay out runs. A terminal has room for only the first few of `runs.attrs["metrics"]`."""
    names = ["phase", "entry", "instance", "seed", "status", "objective", "feasible", "gap"]
    columns = [column("run_key", runs["run_key"], lambda key: key[:8])]
    columns += [column(name, runs[name]) for name in names]
    columns += [column(name, runs[name], seconds) for name in ("seconds", "prepare_seconds")]
    columns.append(column("iterations", runs["iterations"]))
    notes = ["The formats csv, json, xlsx and parquet also have the parameters."]
    titles = {name: name for name in runs.attrs.get("metrics", ())}
    if form == "table":
        if hidden := list(titles)[_METRICS_IN_TERMINAL:]:
            listed = ", ".join(hidden) if len(hidden) <= 12 else f"{len(hidden):,} more"
            notes.append(f"All other formats have further metrics: {listed}.")
        shown = list(titles)[:_METRICS_IN_TERMINAL]
        titles = {name: short(name, _LONGEST_METRIC_TITLE) for name in shown}
    columns += [column(title, runs[name]) for name, title in titles.items()]
    if runs["error"].notna().any():
        columns.append(column("error", runs["error"], lambda error: error.partition("\n")[0]))
    return View(columns, notes=notes)


def setting(value: Any) -> str:
    """Write a parameter's value as a study file and `--set` take it."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(setting, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.4g}" if isinstance(value, float) else MISSING if value is None else str(value)


def settings_view(defaults: dict[str, Any], tuned: dict[str, Any], title: str = "") -> View:
    names = list(tuned | defaults)
    return View(
        [
            Column("Parameter", names, numeric=False),
            Column("Default", [setting(defaults.get(name)) for name in names], numeric=False),
            Column("Tuned", [setting(tuned.get(name)) for name in names], numeric=False),
        ],
        title,
    )


def elites_view(elites: Sequence[Mapping[str, Any]], measured: float) -> View:
    """Lay out the elites. Only the first ran in the benchmark, at the mean cost `measured`."""
    columns = [
        Column("#", [str(place) for place in range(1, len(elites) + 1)]),
        Column("Mean cost, benchmark", [number(measured), *[MISSING] * (len(elites) - 1)]),
        Column("Estimated, training", [number(elite["estimate"]) for elite in elites]),
        Column("Switches", [elite["switches"] for elite in elites], numeric=False),
    ]
    return View(columns, "The best configurations, as command lines")


def tuning_views(name: str, tuning: Mapping[str, Any]) -> list[View]:
    """Show how a tuning stands: some steps of its trajectory, and its incumbent."""
    if tuning["incumbent"] is None:
        return []
    views, steps = [], tuning["trajectory"]
    if steps:
        table = pd.DataFrame(steps[:-1][:: len(steps) // _STEPS_SHOWN + 1] + steps[-1:])
        columns = [
            column("After runs", table["runs"]),
            column("CPU s", table["cpu_seconds"], seconds),
            column("Wall s", table["wall_seconds"], seconds),
            column("Incumbent trial", table["trial"]),
            column("Estimated gain %", table["gain"], "{:z.1f}".format),
        ]
        views.append(View(columns, f"Trajectory of {name}: {tuning['trials']:,} trials so far"))
    params = tuning["incumbent"]
    columns = [
        Column("Parameter", list(params), numeric=False),
        Column("Value", [setting(value) for value in params.values()], numeric=False),
    ]
    state = "confirmed" if tuning["confirmed"] else "unconfirmed"
    return [*views, View(columns, f"Incumbent of {name}: trial {tuning['trial']}, {state}")]


def ablation_view(steps: Sequence[Mapping[str, Any]], measure: str) -> View:
    """Lay out an ablation. The first release stored no gains, so its steps have no intervals."""
    table = pd.DataFrame(list(steps))
    figures = table.reindex(columns=["mean", "gain", "gain_low", "gain_high"]).astype(float)
    labels = [
        ("folded: " if step.get("folded") else "")
        + ", ".join(f"{name} = {setting(value)}" for name, value in step["changes"].items())
        for step in steps
    ]
    records = [f"{step.wins}-{step.ties}-{step.losses}" for step in table.itertuples()]
    columns = [
        Column("Step", ["the defaults", *labels[1:]], numeric=False),
        column("Gain %", figures["gain"], lambda gain: f"{gain + 0:+.3g}"),
        intervals("95%", figures["gain_low"], figures["gain_high"], "{:+.3g}".format),
        Column("Wins-ties-losses", [MISSING, *records[1:]]),
        column(f"Mean {measure}", figures["mean"]),
    ]
    return View(_without_empty(columns))


def solver_views(parameters: pd.DataFrame) -> list[View]:
    views = []
    for (family, solver), rows in parameters.groupby(["family", "solver"], sort=False):
        first, rows = rows.iloc[0], rows.dropna(subset="parameter")
        if first["alias_of"]:
            continue
        aliases = parameters[(parameters["family"] == family) & (parameters["alias_of"] == solver)]
        names = [
            " or ".join(filter(None, (row.aliases, row.parameter))) for row in rows.itertuples()
        ]
        helps = [
            " ".join(
                [
                    row.help,
                    *(
                        f"Only if {name} is {' or '.join(map(setting, values))}."
                        for name, values in row.when.items()
                    ),
                ]
            )
            for row in rows.itertuples()
        ]
        columns = [
            Column("Parameter", names, numeric=False),
            Column("Default", [setting(value) for value in rows["default"]], numeric=False),
            Column("Values", list(rows["values"]), numeric=False),
            Column("Meaning", helps, numeric=False),
        ]
        remark = " (recommended)" if first["recommended"] else ""
        title = f"{family}: {solver}{remark}. {first['summary']}"
        notes = [f"With no budget given, it stops at {first['default_budget']}."]
        notes += [f"It is also called {alias}." for alias in aliases["solver"].unique()]
        views.append(View(columns, title, notes))
    return views
