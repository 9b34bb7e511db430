"""Shows a run as it goes: a live bar on a terminal, or plain lines for a log."""

import html
import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from statistics import fmean
from typing import TextIO, cast

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from parsimo.common.printing import Forgiving, is_in_notebook
from parsimo.common.text import printable, spell_duration, with_unit
from parsimo.study.costs import is_spent, spelt
from parsimo.study.failures import failure_kind
from parsimo.study.loop import Run, Watcher
from parsimo.study.ranking import Pick
from parsimo.study.trial import JudgedTrial

_PACE_RUNS = 50  # the time left is judged by so many recent runs
LOG_SECONDS = 300.0  # between lines of a log in which nothing notable happens
_NOTEBOOK_SECONDS = 0.25
_SHOWN_REASONS = 10
_REST = 10  # so many times as long as it took to find the most reliable designs, before that is done again


class Progress(Watcher):
    def __init__(self, console: Console) -> None:
        self._console, self._is_live = console, console.is_terminal
        self._run: Run | None = None
        self._arrivals: deque[float] = deque(maxlen=_PACE_RUNS)
        self._durations: deque[float] = deque(maxlen=_PACE_RUNS)
        self._costs: deque[float] = deque(maxlen=_PACE_RUNS)
        self._reasons: set[str | None] = set()
        self._logged, self._logged_standing = time.monotonic(), ""
        self._pace: float | None = None  # seconds for each full run's worth of results
        self._last_arrival = 0.0
        self._leaders: list[Pick] = []
        self._is_too_early = False  # a leader's value may be a sentinel
        self._next_look = 0.0

    def waiting(self, run: Run) -> None:
        self._follow(run)
        if self._console.is_terminal or not run.running:
            return
        is_news = self._standing(run, named=False) != self._logged_standing
        if is_news or time.monotonic() - self._logged > LOG_SECONDS:
            self._log(run)

    def ended(self, run: Run) -> None:
        self._next_look = 0.0
        self._follow(run)
        if not self._is_live:
            self._log(run)

    def finished(self, run: Run, trial: JudgedTrial) -> None:
        self._follow(run)
        self._measure_pace(run, trial)
        kind = trial.reason and failure_kind(trial.reason)
        if trial.reason and kind not in self._reasons and len(self._reasons) < _SHOWN_REASONS:
            self._reasons.add(kind)
            self.warn(f"run {trial.id} failed: {trial.reason}")

    def warn(self, text: str) -> None:
        self._console.print(Text(printable(text), "yellow"), soft_wrap=True)

    def __rich__(self) -> RenderableType:
        if (run := self._run) is None:
            return Text("starting", "dim")
        row = Table.grid(padding=(0, 1))
        row.add_row(ProgressBar(run.engine.plan.budget, run.engine.spent, width=24), Text(self._counts(run)))
        return Group(row, Text(self._standing(run), "bold"))

    def _follow(self, run: Run) -> None:
        if (now := time.monotonic()) >= self._next_look or not run.engine.problem.reliability:
            self._leaders = run.leaders.picks
            self._is_too_early = any(run.engine.screening.suspects(each.trial) for each in self._leaders[:1])
            self._next_look = now + _REST * (time.monotonic() - now)
        self._run = run

    def _log(self, run: Run) -> None:
        self._logged, self._logged_standing = time.monotonic(), self._standing(run, named=False)
        self._console.print(Text(f"{self._counts(run)}; {self._standing(run)}"), soft_wrap=True)

    def _measure_pace(self, run: Run, trial: JudgedTrial) -> None:
        self._last_arrival = now = time.monotonic()
        since = self._arrivals[0] if len(self._arrivals) == _PACE_RUNS else run.began
        self._arrivals.append(now)
        self._durations.append(trial.seconds or 0.0)
        self._costs.append(trial.cost or 1)
        # The first results come in a bunch.
        if len(self._arrivals) < 2 * min(run.workers.capacity, _PACE_RUNS // 2):
            self._pace = fmean(self._durations) / max(run.workers.capacity, 1)
        else:
            self._pace = (now - since) / len(self._arrivals)
        self._pace /= fmean(self._costs)

    def _counts(self, run: Run) -> str:
        spent, budget = run.engine.spent, run.engine.plan.budget
        if run.tests is not None:
            done = sum(id not in run.engine.pending for id in run.tests)
            return f"{done}/{len(run.tests)} runs outside the budget done, {len(run.running)} running"
        verb = "spent" if run.engine.problem.conditions.levels else "done"
        counts = f"{spelt(spent).replace(',', '')}/{budget} {verb}, {run.failed} failed, {len(run.running)} running"
        if self._pace is None or is_spent(spent, budget):
            return counts
        left = (budget - spent) * self._pace - min(time.monotonic() - self._last_arrival, self._pace)
        if run.controls.time_limit is not None:
            left = min(left, run.began + run.controls.time_limit - time.monotonic())
        return f"{counts}, {spell_duration(max(left, 0))} left"

    def _standing(self, run: Run, named: bool = True) -> str:
        leaders, goals = self._leaders, run.engine.problem.outputs.goals
        if not goals:
            return "exploring, with no goal"
        if not leaders:
            return f"no {'reliable' if run.engine.problem.reliability else 'feasible'} design yet"
        if self._is_too_early:
            return "too early to name a best"
        if len(goals) > 1:
            return f"{len(leaders)} on the front"
        best = with_unit(f"{leaders[0].values[0]:.7g}", goals[0].unit)
        return printable(f"best {goals[0].name} = {best}") + named * f" (run {leaders[0].trial.id})"


class ProgressInNotebook(Progress):
    """One line under the cell, which is replaced. It needs no widgets."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self._is_live = False
        self._line = sys.modules["IPython.display"].display(
            {"text/plain": "starting"}, raw=True, display_id=True
        )

    def waiting(self, run: Run) -> None:
        self._follow(run)
        if time.monotonic() - self._logged > _NOTEBOOK_SECONDS or not run.engine.spent:
            self._log(run)

    def _log(self, run: Run) -> None:
        self._logged, text = time.monotonic(), f"{self._counts(run)}; {self._standing(run)}"
        bar = f'<progress value="{run.engine.spent}" max="{run.engine.plan.budget}"></progress> {html.escape(text)}'
        self._line.update({"text/plain": text, "text/html": bar}, raw=True)


def progress_console(*, quiet: bool = False) -> Console:
    """On stderr, so that stdout stays free for results."""
    return Console(
        file=cast("TextIO", Forgiving(sys.stderr)), force_jupyter=False, highlight=False, quiet=quiet
    )


@contextmanager
def showing_progress() -> Iterator[Progress]:
    if is_in_notebook():
        yield ProgressInNotebook(progress_console())
        return
    console = progress_console()
    progress = Progress(console)
    if not console.is_terminal:
        yield progress
        return
    with Live(progress, console=console, refresh_per_second=4, redirect_stdout=sys.stdout.isatty()):
        yield progress
