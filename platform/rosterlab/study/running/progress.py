"""How far a study has come, and showing it on standard error."""

import html
import importlib
import sys
import time
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Self

from rich import progress as bars
from rich.console import Console

from rosterlab.records.revision import BENCHMARK, TUNE

_LINE_EVERY = 10.0


def duration(seconds: float) -> str:
    if 0 < seconds < 0.1:
        return f"{max(seconds, 0.001):.3f} s"
    if seconds < 90:
        return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:,.1f} h"


@dataclass
class Tally:
    """Counts by (phase, entry). Entries differ widely in cost, so time left is judged for each."""

    planned: Counter[tuple[str, str]]
    done: Counter[tuple[str, str]] = field(default_factory=Counter)
    #: By entry, the runs that were executed, and their wall time.
    timed: Counter[str] = field(default_factory=Counter)
    seconds: dict[str, float] = field(default_factory=dict)
    reused: int = 0
    failed: int = 0
    workers: int = 0
    #: How each tuning stands, by its entry.
    tunings: dict[str, dict[str, Any]] = field(default_factory=dict)
    #: By host, why it has been set aside.
    set_aside: dict[str, str] = field(default_factory=dict)

    @property
    def executed(self) -> int:
        return self.timed.total()

    def add_executed(self, entry: str, wall_seconds: float) -> None:
        self.timed[entry] += 1
        self.seconds[entry] = self.seconds.get(entry, 0.0) + wall_seconds

    def seconds_left(self) -> float | None:
        if not self.workers or not self.executed:
            return None
        usual = sum(self.seconds.values()) / self.executed
        left = 0.0
        for (_, entry), runs in (self.planned - self.done).items():
            seen = self.timed[entry]
            left += runs * (self.seconds[entry] / seen if seen else usual)
        return left / self.workers

    def snapshot(self) -> dict[str, Any]:
        return {
            "done": self.done.total(),
            "runs": self.planned.total(),
            "failed": self.failed,
            "workers": self.workers,
            "seconds_left": self.seconds_left(),
            "tunings": self.tunings,
            "set_aside": self.set_aside,
        }


def in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


class _Cell:
    """Messages and bars in one output of a notebook, which needs no widgets."""

    def __init__(self) -> None:
        self.messages: list[str] = []
        self.bars: dict[str, tuple[int, int | None, str]] = {}
        self._handle: Any = None

    def draw(self) -> None:
        lines = list(self.messages)
        markup = list(map(html.escape, lines))
        for title, (done, total, note) in self.bars.items():
            lines.append(f"{title}: {done:,}{f' of {total:,}' if total else ''} {note}")
            extent = f' value="{done}" max="{total}"' if total else ""
            markup.append(f"<progress{extent}></progress> {html.escape(lines[-1])}")
        content = {"text/plain": "\n".join(lines), "text/html": "<br>".join(markup)}
        if self._handle is None:
            display = importlib.import_module("IPython.display").display
            self._handle = display(content, raw=True, display_id=True)
        else:
            self._handle.update(content, raw=True)


class Display:
    """Bars on a terminal or in a notebook, a line now and then in a log, or nothing."""

    def __init__(self, *, shown: bool) -> None:
        self._cell = _Cell() if shown and in_notebook() else None
        shown = shown and not self._cell
        console = Console(stderr=True, quiet=not shown, highlight=False, force_jupyter=False)
        self._bars = bars.Progress(
            bars.TextColumn("{task.description:<10}", markup=False),
            bars.BarColumn(),
            bars.MofNCompleteColumn(),
            bars.TextColumn("{task.fields[note]}", markup=False),
            console=console,
            disable=not (shown and console.is_terminal),
            transient=True,
            refresh_per_second=4,
        )
        self._tasks: dict[str, bars.TaskID] = {}
        self._said = time.monotonic()

    def __enter__(self) -> Self:
        self._bars.start()
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if not self._bars.disable:
            self._bars.stop()
        if self._cell and self._cell.bars:
            self._cell.bars.clear()
            if failure is KeyboardInterrupt:
                self._cell.messages.append("Stopped. Finished runs are kept; the cell resumes.")
            self._cell.draw()

    def say(self, message: str) -> None:
        self._bars.console.print(message, markup=False, emoji=False, soft_wrap=True)
        if self._cell:
            self._cell.messages.append(message)
            self._cell.draw()

    def show_runs(self, tally: Tally) -> None:
        left = tally.seconds_left()
        note = (
            "starting workers"
            if left is None
            else f"about {duration(left)} left on {tally.workers} workers"
        )
        note += f", {tally.failed:,} failed" if tally.failed else ""
        for phase, title in ((TUNE, "Tuning"), (BENCHMARK, "Benchmark")):
            planned, done = (
                sum(n for key, n in counts.items() if key[0] == phase)
                for counts in (tally.planned, tally.done)
            )
            if planned:
                self._bar(title, done, planned, note if phase == BENCHMARK else "")
        self._line(f"{tally.done.total():,} of {tally.planned.total():,} runs, {note}")

    def show_copying(self, copied: int) -> None:
        self._bar("MLflow", copied, None, "copied")
        self._line(f"MLflow: {copied:,} copied so far")

    def _bar(self, title: str, done: int, total: int | None, note: str) -> None:
        if self._cell:
            self._cell.bars[title] = done, total, note
            self._cell.draw()
        if title not in self._tasks:
            self._tasks[title] = self._bars.add_task(title, total=total, note=note)
        self._bars.update(self._tasks[title], completed=done, total=total, note=note)

    def _line(self, line: str) -> None:
        if self._bars.disable and time.monotonic() - self._said > _LINE_EVERY:
            self._said = time.monotonic()
            self.say(line)
