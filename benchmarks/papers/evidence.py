"""One paper's results as numbers to compare: ours from the result files, the paper's from printed.csv."""

import csv
from collections.abc import Callable
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from benchmarks.papers.results import Record, Results
from parsimo.common.types import Array

Verdict = TypeVar("Verdict")

# Two fronts that are stuck at the same place differ by less than this, and are tied.
SCORE_MARGIN = 0.001  # of HR and MS
DISTANCE_MARGIN = 0.1  # as a share of the greater distance

DERIVED: dict[str, Callable[[Record], float]] = {
    # GD falls with the size of the front, whatever its quality. This is the root mean square distance.
    "distance": lambda run: run["gd"] * run["front_size"] ** 0.5,
    # MS, but a front with no hypervolume covers nothing, however its negative overlap is squared.
    "coverage": lambda run: run["ms"] if run["hr"] > 0 else 0.0,
}

# Lim et al., Table XV: the problems on which GS-SOMA is not significantly better than each rival.
PRINTED_T_TESTS = {
    "ga": {},
    "ss-soma-gp": {"F3": "worse", "F4": "tied", "F5": "tied", "F9": "tied"},
    "ss-soma-pr": {"F1": "worse", "F9": "worse", "F2": "tied", "F4": "tied", "F5": "tied", "F10": "tied"},
    "ss-soma-rbf": {"F4": "worse", "F3": "tied", "F7": "tied", "F8": "tied"},
    "ss-soma-perfect": {"F2": "worse", "F3": "worse"},
}


class Printed(NamedTuple):
    mean: float
    std: float

    @property
    def bar(self) -> float:
        """A mean up to here counts as reproducing the printed one."""
        return self.mean + 2 * self.std


class Evidence:
    """Every question is answered with None, or an empty array, where a run that it needs is missing."""

    def __init__(self, results: Results, paper: str) -> None:
        self.paper, self._results = paper, results
        with (Path(__file__).parent / "printed.csv").open() as file:
            self.printed = {
                (row["method"], row["problem"]): Printed(float(row["mean"]), float(row["std"]))
                for row in csv.DictReader(file)
                if row["paper"] == paper
            }

    def runs(self, method: str, problem: str) -> list[Record]:
        return self._results.runs(self.paper, method, problem)

    def values(self, method: str, problem: str, measure: str = "best") -> Array:
        """A stored measure, or one of DERIVED, of each run."""
        read = DERIVED.get(measure, itemgetter(measure))
        return np.array([read(run) for run in self.runs(method, problem)], dtype=float)

    def mean(self, method: str, problem: str, measure: str = "best") -> float | None:
        values = self.values(method, problem, measure)
        return float(values.mean()) if len(values) else None

    def meets_bar(self, method: str, problem: str) -> bool | None:
        mean = self.mean(method, problem)
        return None if mean is None else mean <= self.printed[method, problem].bar

    def beats(self, method: str, rival: str, problem: str, measure: str = "best") -> bool | None:
        """By the mean. Of two equal final values, the one that was reached sooner wins."""
        own, other = (self.mean(each, problem, measure) for each in (method, rival))
        if own is None or other is None:
            return None
        if own == other and measure == "best":
            return self.beats(method, rival, problem, "best_at")
        if measure in ("hr", "coverage"):
            return own > other + SCORE_MARGIN
        return own < other * (1 - DISTANCE_MARGIN) if measure == "distance" else own < other

    def test(
        self, test: Callable[[Array, Array], Verdict], method: str, rival: str, problem: str
    ) -> Verdict | None:
        samples = [self.values(each, problem) for each in (method, rival)]
        return test(*samples) if min(map(len, samples)) > 1 else None

    def solves(self, method: str, problem: str, within: int) -> bool | None:
        """Whether every run reached exactly 0, on average in fewer than `within` evaluations."""
        values, times = (self.values(method, problem, measure) for measure in ("best", "best_at"))
        return bool(not values.any() and times.mean() < within) if len(values) else None

    def diagnostic(
        self, method: str, problem: str, kind: str, field: str, part: str = "mean"
    ) -> Array | None:
        """The mean over the runs of one part of a field's summary."""
        summaries = (run["diagnostics"].get(kind, {}) for run in self.runs(method, problem))
        found = [summary[field][part] for summary in summaries if field in summary]
        return np.array(found, dtype=float).mean(axis=0) if found else None

    def choices(self, method: str, problem: str, field: str, options: tuple[str, ...]) -> Array | None:
        """The share of all steps in which each option was chosen."""
        counts = [run["diagnostics"]["step"][field]["counts"] for run in self.runs(method, problem)]
        totals = np.array([sum(count.get(option, 0) for count in counts) for option in options])
        return totals / totals.sum() if counts else None

    def smoothing_share(self, problem: str) -> float | None:
        """The part of GS-SOMA's improvement that is owed to M2, the polynomial."""
        gains = self.diagnostic("gs-soma", problem, "improvement", "gains")
        return None if gains is None else float(gains[1] / gains.sum())

    def archive_ratio(self, problem: str) -> float | None:
        archived, replaced = (
            self.diagnostic("gs-moma", problem, "archive", f) for f in ("archived", "replaced")
        )
        return None if archived is None or replaced is None else float(archived / replaced)
