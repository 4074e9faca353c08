"""A study's report: one HTML file that needs nothing else."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure

from rosterlab_dashboards import significance_views, views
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
    #: None if the importance is the first release's, which has no surrogate behind it.
    effects: Sequence[Mapping[str, Any]] | None
    #: Steps with `changes`, `gain`, `wins`, `ties`, `losses` and the `mean` of the measure.
    ablation: Sequence[Mapping[str, Any]]
    measure: str
    #: Of an executable: its best configurations, each with `switches` and an `estimate`.
    elites: Sequence[Mapping[str, Any]]
    #: Tuned against default within each instance.
    seed_tests: pd.DataFrame


@dataclass(frozen=True, kw_only=True)
class Tests:
    verdict: str
    pairs: pd.DataFrame
    groups: Sequence[Sequence[str]]
    control: str | None
    critical_difference: float | None
    by_nemenyi: bool
    #: The test of a pair, its level, the intervals' confidence, and the margin, all as text.
    name: str
    level: str
    confidence: str
    margin: str


@dataclass(frozen=True, kw_only=True)
class Contents:
    """All that a report shows. Results from elsewhere leave most fields at their defaults."""

    name: str
    subtitle: str
    verdicts: Sequence[str]
    notes: Sequence[str]
    #: In the study's order, which decides their colours.
    entries: Sequence[str]
    board: pd.DataFrame
    by_instance: pd.DataFrame
    tests: Tests
    #: `entry`, `gap`, `feasible` and `missing` of each benchmark run.
    runs: pd.DataFrame
    #: Their `entry`, `solved` and `time`, if entries are ranked by time.
    times: pd.DataFrame | None = None
    #: The metric that ranks the entries, if it is not the objective or the penalised time.
    metric: str | None = None
    maximize: bool = False
    #: False if the tuner had another measure, so that its own figures do not belong here.
    explains_tuning: bool = True
    #: The leaderboard with rows of published results, which no figure or test includes.
    with_published: pd.DataFrame | None = None
    curves: pd.DataFrame = field(default_factory=pd.DataFrame)
    near: float = 0
    tuned: Sequence[Tuned] = ()
    solution: Mapping[str, Any] = field(default_factory=dict)
    failures: pd.DataFrame | None = None
    setup: pd.DataFrame | None = None
    instances: pd.DataFrame | None = None
    versions: Mapping[str, str] = field(default_factory=dict)
    study_file: str | None = None
    from_python: bool = False

    @property
    def measure(self) -> str | None:
        """The metric with its direction, which every figure of it states."""
        if self.metric is None:
            return None
        return (
            f"{views.short(self.metric, 36)} ({'higher' if self.maximize else 'lower'} is better)"
        )


class Drawn(NamedTuple):
    name: str
    figure: Figure


def _diagram(contents: Contents) -> Figure:
    tests = contents.tests
    figure = ranking.critical_difference(
        contents.board,
        tests.groups,
        f"{tests.name}, at {tests.level}"
        + (f"; only pairs with {views.short(tests.control)} are tested" if tests.control else ""),
        tests.critical_difference if tests.by_nemenyi else None,
        looks(contents.entries),
    )
    return _titled(figure, contents)


def _titled(figure: Figure, contents: Contents) -> Figure:
    """Name the metric above a figure, since the figure's file is also read without the report."""
    if contents.measure is not None:
        figure.suptitle(f"By {contents.measure}", fontsize=10)
    return figure


def diagram_file(contents: Contents, form: str) -> bytes:
    with canvas.style():
        return canvas.save(_diagram(contents), form)


def _figures(contents: Contents) -> Iterator[Drawn]:
    look, ranked = looks(contents.entries), list(contents.board["entry"])
    if len(contents.tests.pairs):
        yield Drawn("critical-difference", _diagram(contents))
        best, pairs = ranked[:_MOST_IN_MATRIX], contents.tests.pairs
        matrix = ranking.pairwise_matrix(best, pairs[pairs["a"].isin(best) & pairs["b"].isin(best)])
        yield Drawn("pairwise", _titled(matrix, contents))
    known = contents.metric is None and contents.by_instance["best_known"].notna().any()
    if contents.times is None:
        reference = "the best-known value" if known else "the best result on the instance"
        if contents.metric is not None:
            extreme = "highest" if contents.maximize else "lowest"
            reference = f"the {extreme} {views.short(contents.metric)} on the instance"
        yield Drawn("gaps", performance.gap_distributions(contents.runs, ranked, look, reference))
    else:
        yield Drawn("cactus", performance.cactus(contents.times, ranked, look))
    if not contents.curves.empty:
        yield Drawn("convergence", performance.convergence(contents.curves, look))
        yield Drawn(
            "time-to-target",
            performance.time_to_target(contents.curves, contents.near, look, known),
        )
    if contents.metric is not None:
        values, label = "mean", f"mean {views.short(contents.metric)}"
    elif contents.times is not None:
        values, label = "penalised_seconds", "mean penalised time (s)"
    else:
        values, label = "mean_gap", "mean gap (%)"
    means = contents.by_instance.pivot(index="instance", columns="entry", values=values)
    for number, tuned in enumerate(contents.tuned, start=1):
        colour = look[tuned.entry].colour
        if tuned.default is not None and len(means[[tuned.entry, tuned.default]].dropna()):
            figure = performance.tuned_against_default(
                means, tuned.entry, tuned.default, look, label
            )
            yield Drawn(f"tuned-against-default-{number}", _titled(figure, contents))
        if not contents.explains_tuning:
            continue
        if len(tuned.trajectory):
            runs = int(tuned.trials.loc[tuned.trials["role"] == "search", "runs"].sum())
            yield Drawn(f"trajectory-{number}", tuning.trajectory(tuned.trajectory, runs, colour))
        yield Drawn(f"tuning-history-{number}", tuning.history(tuned.trials, colour))
        if tuned.importance:
            sure = [effect["parameter"] for effect in tuned.effects or ()] or tuned.importance
            yield Drawn(f"importance-{number}", tuning.importance(tuned.importance, sure, colour))
        if tuned.effects:
            yield Drawn(f"effects-{number}", tuning.effects(tuned.effects, tuned.params, colour))
    for number, picture in enumerate(contents.solution.get("pictures", ()), start=1):
        yield Drawn(f"solution-{number}", solution.draw(picture))


def figure_files(contents: Contents) -> dict[str, bytes]:
    """Give each figure as SVG and as PDF, by file name."""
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
        significance_views=significance_views,
        partial=partial,
        most_rows=_MOST_TABLE_ROWS,
        most_in_matrix=_MOST_IN_MATRIX,
    )


def _inline(name: str, figure: Figure) -> Markup:
    """Give a figure as SVG with ids that are unique in the page. Matplotlib escapes its text."""
    svg = canvas.save(figure, "svg").decode()
    parts = svg[svg.index("<svg") :].split("<")
    for at, part in enumerate(parts):
        tag, close, text = part.partition(">")
        for use in (' id="', 'href="#', "url(#"):
            tag = tag.replace(use, f"{use}{name}-")
        parts[at] = tag + close + text
    return Markup("<".join(parts))
