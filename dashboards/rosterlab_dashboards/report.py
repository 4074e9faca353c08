"""A study's report: one HTML file that needs nothing else."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure

from rosterlab_dashboards import views
from rosterlab_dashboards.colours import looks
from rosterlab_dashboards.figures import canvas, performance, ranking, solution, tuning

_MOST_TABLE_ROWS = 1500
_MOST_IN_MATRIX = 16


@dataclass(frozen=True, kw_only=True)
class Tuned:
    entry: str
    default: str | None
    defaults: dict[str, Any]
    params: dict[str, Any]
    trials: pd.DataFrame
    #: Which limit ended it, and the `runs` and `gain` of each incumbent, if these were recorded.
    ending: str | None
    trajectory: pd.DataFrame
    importance: Mapping[str, float]
    #: Steps with `changes`, `wins`, `ties`, `losses` and the `mean` of the measure.
    ablation: Sequence[Mapping[str, Any]]
    measure: str
    #: Tuned against default within each instance.
    seed_tests: pd.DataFrame


@dataclass(frozen=True, kw_only=True)
class Contents:
    name: str
    subtitle: str
    verdicts: Sequence[str]
    notes: Sequence[str]
    #: In the study's order, which decides their colours.
    entries: Sequence[str]
    board: pd.DataFrame
    by_instance: pd.DataFrame
    overall_test: str
    pairs: pd.DataFrame
    critical_difference: float | None
    #: `entry`, `gap` and `feasible` of each benchmark run.
    runs: pd.DataFrame
    #: Their `entry`, `solved` and `time`, if entries are ranked by time.
    times: pd.DataFrame | None
    curves: pd.DataFrame
    near: float
    tuned: Sequence[Tuned]
    solution: Mapping[str, Any]
    failures: pd.DataFrame
    setup: pd.DataFrame
    instances: pd.DataFrame
    versions: Mapping[str, str]
    study_file: str


class Drawn(NamedTuple):
    name: str
    figure: Figure


def _figures(contents: Contents) -> Iterator[Drawn]:
    look, ranked = looks(contents.entries), list(contents.board["entry"])
    if contents.critical_difference is not None:
        yield Drawn(
            "critical-difference",
            ranking.critical_difference(contents.board, contents.critical_difference, look),
        )
        best, pairs = ranked[:_MOST_IN_MATRIX], contents.pairs
        yield Drawn(
            "pairwise",
            ranking.pairwise_matrix(best, pairs[pairs["a"].isin(best) & pairs["b"].isin(best)]),
        )
    if contents.times is None:
        yield Drawn("gaps", performance.gap_distributions(contents.runs, ranked, look))
    else:
        yield Drawn("cactus", performance.cactus(contents.times, ranked, look))
    if not contents.curves.empty:
        yield Drawn("convergence", performance.convergence(contents.curves, look))
        yield Drawn(
            "time-to-target", performance.time_to_target(contents.curves, contents.near, look)
        )
    by_time = contents.times is not None
    means = contents.by_instance.pivot(
        index="instance", columns="entry", values="penalised_seconds" if by_time else "mean_gap"
    )
    for number, tuned in enumerate(contents.tuned, start=1):
        colour = look[tuned.entry].colour
        if tuned.default is not None:
            yield Drawn(
                f"tuned-against-default-{number}",
                performance.tuned_against_default(means, tuned.entry, tuned.default, look, by_time),
            )
        if len(tuned.trajectory):
            runs = int(tuned.trials.loc[tuned.trials["role"] == "search", "runs"].sum())
            yield Drawn(f"trajectory-{number}", tuning.trajectory(tuned.trajectory, runs, colour))
        yield Drawn(f"tuning-history-{number}", tuning.history(tuned.trials, colour))
        if tuned.importance:
            yield Drawn(f"importance-{number}", tuning.importance(tuned.importance, colour))
    for number, picture in enumerate(contents.solution.get("pictures", ()), start=1):
        yield Drawn(f"solution-{number}", solution.draw(picture))


def figure_files(contents: Contents) -> dict[str, bytes]:
    """Each figure as SVG and as PDF, by file name."""
    with canvas.style():
        return {
            f"{name}.{form}": canvas.save(figure, form)
            for name, figure in _figures(contents)
            for form in ("svg", "pdf")
        }


def report_html(contents: Contents) -> str:
    with canvas.style():
        figures = {name: _inline(name, figure) for name, figure in _figures(contents)}
    environment = Environment(
        loader=PackageLoader("rosterlab_dashboards"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html").render(
        study=contents,
        figures=figures,
        looks=looks(contents.entries),
        views=views,
        most_rows=_MOST_TABLE_ROWS,
        most_in_matrix=_MOST_IN_MATRIX,
    )


def _inline(name: str, figure: Figure) -> Markup:
    """Matplotlib has escaped all text. Ids get a prefix, since a page has one space of them."""
    svg = canvas.save(figure, "svg").decode()
    parts = svg[svg.index("<svg") :].split("<")
    for at, part in enumerate(parts):
        tag, close, text = part.partition(">")
        for use in (' id="', 'href="#', "url(#"):
            tag = tag.replace(use, f"{use}{name}-")
        parts[at] = tag + close + text
    return Markup("<".join(parts))
