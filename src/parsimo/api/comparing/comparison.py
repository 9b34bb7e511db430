"""What a comparison of methods has found."""

import math
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from parsimo.analysis.comparison import LEVEL, Standings, doubt_of_seeds, median_cost
from parsimo.api.result import Result
from parsimo.common.text import aligned, counted, digits_to_tell, exactly, shown, titled
from parsimo.study.costs import is_spent, spelt
from parsimo.study.failures import group_failures
from parsimo.study.status import Status

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class MethodComparison:
    """What `compare` has found. Print it for the table.

    Attributes:
        results: By each method's label, a `Result` for each seed.
        values: By label, each seed's best feasible value, or with several goals the hypervolume. NaN if it has none.
        ranks: By label, the mean of the method's ranks, seed by seed. The best is 1.
        p_values: For each pair of labels, that of a rank-sum test, corrected for the number of pairs.
        seeds: Those that were run.
        caveats: Sentences on what limits the comparison.

    Examples:
        >>> found = parsimo.compare(lambda x: x @ x, [(-1, 2)], methods=["lhs", "random"], budget=5, seeds=2)
        >>> found.seeds, found.results["lhs"][0].nfev, list(found.p_values)
        ([1, 2], 5, [('lhs', 'random')])
    """

    def __init__(
        self,
        results: Mapping[str, Sequence[Result]],
        seeds: Sequence[int],
        target: float | None = None,
        caveats: Sequence[str] = (),
    ) -> None:
        self.results, self.seeds = {label: list(each) for label, each in results.items()}, list(seeds)
        answers = {label: [result.answer for result in each] for label, each in results.items()}
        self._account, self._target = next(iter(answers.values()))[0].account, target
        self._standings = standings = Standings(self._account.problem, answers, target)
        self.values, self.ranks, self.p_values = standings.values, standings.ranks, standings.p_values
        self.unfinished: Result | None = None  # of the study that an exception has cut short
        self.caveats = [*caveats, *self._caveats()]

    def plot(self) -> "Figure":
        """Each method's median after so many runs, in a band between its quartiles."""
        from parsimo.report.comparison import convergence
        from parsimo.report.plots import for_plotly

        return for_plotly(convergence(self._standings, self._measure))

    def report(self, path: str | os.PathLike[str], title: str = "Comparison of methods") -> Path:
        """Writes the table and the plot as one HTML file that works offline.

        Args:
            path: The file to write. It is also returned.
            title: The page's heading.
        """
        from parsimo.report.comparison import convergence, write_comparison

        figure = convergence(self._standings, self._measure)
        return write_comparison(
            Path(path), title, self._heading, self._table(), self._legend, self.caveats, figure
        )

    def to_plain(self) -> dict[str, Any]:
        """As `parsimo compare --json` prints it."""

        def plain(values: Any) -> list[float | None]:
            return [each if math.isfinite(each) else None for each in values.tolist()]

        methods = {}
        for label, values in self.values.items():
            low, median, high = plain(self._standings.quartiles(values))
            methods[label] = {
                "values": plain(values),
                "median": median,
                "quartiles": [low, high],
                "rank": self.ranks[label],
                "beats": list(self._standings.beats[label]),
            }
            if self._target is not None:
                methods[label]["runs_to_target"] = plain(self._standings.costs_to_target[label])
        tests = [{"methods": list(pair), "p": p} for pair, p in self.p_values.items()]
        facts = {"measure": self._measure, "budget": self._account.budget, "seeds": self.seeds}
        return facts | {"methods": methods, "tests": tests, "caveats": self.caveats}

    def __repr__(self) -> str:
        notes = [f"Note: {each}" for each in self.caveats]
        return "\n".join([self._heading, *aligned(self._table()), self._legend, *notes])

    @property
    def _measure(self) -> str:
        goals = self._account.problem.outputs.goals
        return titled(goals[0].name, goals[0].unit) if len(goals) == 1 else "hypervolume"

    @property
    def _heading(self) -> str:
        better = "lower" if self._standings.sign > 0 else "higher"
        runs, seeds = counted(self._account.budget, "run"), counted(len(self.seeds), "seed")
        return f"The best {self._measure} in {runs}, over {seeds}; {better} is better."

    @property
    def _legend(self) -> str:
        by = (
            ""
            if self._target is None
            else f" A study that reaches {exactly(self._target)} ranks by its runs."
        )
        return (
            f"The rank is the mean over the seeds.{by} A method beats another where a rank-sum test gives p < {LEVEL}, "
            f"after Holm's correction for {counted(len(self.p_values), 'pair')}."
        )

    def _table(self) -> list[list[str]]:
        standings = self._standings
        quartiles = {label: standings.quartiles(values).tolist() for label, values in self.values.items()}
        digits = digits_to_tell((each[1] for each in quartiles.values()), fewest=5)
        rows = []
        for label in sorted(self.ranks, key=self.ranks.__getitem__):
            low, median, high = (
                "none" if math.isnan(each) else shown(each, digits) for each in quartiles[label]
            )
            row = {"method": label, "median": median, "quartiles": f"{low} to {high}"}
            if any(np.isnan(each).any() for each in self.values.values()):
                row["feasible"] = f"{np.isfinite(self.values[label]).sum()} of {len(self.values[label])}"
            if self._target is not None:
                cost = median_cost(costs := standings.costs_to_target[label])
                row["reached target"] = f"{np.isfinite(costs).sum()} of {len(costs)}"
                row["median runs to target"] = "none" if math.isnan(cost) else spelt(cost)
            row["rank"] = f"{self.ranks[label]:.2f}"
            row["beats"] = ", ".join(f"{other} (p = {p:.2g})" for other, p in standings.beats[label].items())
            rows.append(row)
        return [list(rows[0]), *(list(row.values()) for row in rows)]

    def _caveats(self) -> list[str]:
        caveats = list(filter(None, [doubt_of_seeds(len(self.results), len(self.seeds))]))
        if self._account.problem.noisy:
            caveats.append(
                "The values are each study's own estimate of its best design, as the results are noisy."
            )
        budget = self._account.budget
        for label, results in self.results.items():
            short = [
                each for each in results if each.status not in _AT_THE_END and not is_spent(each.cost, budget)
            ]
            said = Counter(caveat for each in results for caveat in each.caveats)
            runs = [trial for each in results for trial in each.answer.finished if trial.is_paid]
            if failed := group_failures(runs):
                count = sum(map(len, failed.values()))
                said[
                    f"{count:,} of its {counted(len(runs), 'run')} failed, most with: {next(iter(failed))}"
                ] = len(results)
            if short:
                said[f"It stopped early, after {spelt(min(each.cost for each in short))} runs or more."] = (
                    len(short)
                )
            caveats += [
                f"{label}{'' if times == len(results) else ', with ' + counted(times, 'seed')}: {caveat}"
                for caveat, times in said.items()
            ]
        return caveats


_AT_THE_END = (Status.EXHAUSTED, Status.TARGET_REACHED)
