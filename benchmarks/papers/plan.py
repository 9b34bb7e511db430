"""Which method runs on which problem, and how often."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from benchmarks.papers.problems import PROBLEMS, Problem

PAPER_RUNS = {"gsm": 20, "msama": 20, "hsaga": 20, "tenne": 30}  # hsaga states none; that of msama is assumed

BINARY_GA = {"population": 50, "crossover_rate": 0.6, "mutation": "bit-flip", "elites": 1}

# A paper's label for a method that is not a registered default: the registered name, and what differs.
VARIANTS: dict[tuple[str, str], tuple[str, Mapping[str, Any]]] = {
    ("msama", "ga"): ("ga", {**BINARY_GA, "crossover": "one-point", "mutation_rate": 0.01}),
    ("hsaga", "ga"): ("ga", {**BINARY_GA, "crossover": "uniform", "mutation_rate": 0.001}),
    ("hsaga", "hsaga-elite-4"): ("hsaga", {"refined_share": 0.02, "patience": 4}),
    ("hsaga", "hsaga-40-4"): ("hsaga", {"patience": 4}),
    ("hsaga", "hsaga-80-4"): ("hsaga", {"refined_share": 0.8, "patience": 4}),
    ("hsaga", "hsaga-40-1"): ("hsaga", {"patience": 1}),
    ("hsaga", "hsaga-40-3"): ("hsaga", {"patience": 3}),
    ("hsaga", "hsaga-ei"): ("hsaga", {"screening": "expected-improvement"}),
}


@dataclass(frozen=True)
class Experiment:
    paper: str
    method: str
    problem: str
    runs: int  # when no count is asked for; 0 for what is run only on request

    @property
    def definition(self) -> Problem:
        return PROBLEMS[self.paper][self.problem]

    @property
    def variant(self) -> tuple[str, Mapping[str, Any]]:
        if "moma" in self.method and self.problem in ("MF3", "MF4"):  # Table XVIII
            return self.method, {"database_generations": 20}
        return VARIANTS.get((self.paper, self.method), (self.method, {}))


def _grid(paper: str, methods: str, problems: Iterable[str], runs: int) -> Iterator[Experiment]:
    return (Experiment(paper, method, problem, runs) for problem in problems for method in methods.split())


ONE_GOAL = [name for name, problem in PROBLEMS["gsm"].items() if problem.goals == 1]
SEVERAL_GOALS = [name for name in PROBLEMS["gsm"] if name not in ONE_GOAL]
SS_SOMA_PROBLEMS = ["F1", "F3", "F4"]

# The main comparisons come first, so that a run cut short by the time cap has done them.
EXPERIMENTS = (
    *_grid("gsm", "ga gs-soma", ONE_GOAL, 3),
    *_grid("gsm", "nsga2 gs-moma", SEVERAL_GOALS, 1),
    *_grid("msama", "msama-pf", PROBLEMS["msama"], 5),
    *_grid("hsaga", "ga saga hsaga", PROBLEMS["hsaga"], 5),
    *_grid("tenne", "tenne tenne-v1 tenne-v2 ea-ps ei-cma-es", PROBLEMS["tenne"], 5),
    *_grid("msama", "ga sama-pr sama-rbf", PROBLEMS["msama"], 5),
    *_grid("gsm", "ss-soma-gp ss-soma-pr ss-soma-rbf ss-soma-perfect", SS_SOMA_PROBLEMS, 3),
    *_grid("gsm", "ss-moma-i ss-moma-ii ss-moma-perfect", SEVERAL_GOALS[:1], 1),
    *_grid(
        "gsm",
        "ss-soma-gp ss-soma-pr ss-soma-rbf ss-soma-perfect",
        [name for name in ONE_GOAL if name not in SS_SOMA_PROBLEMS],
        0,
    ),
    *_grid("gsm", "ss-moma-i ss-moma-ii ss-moma-perfect", SEVERAL_GOALS[1:], 0),
    *_grid("msama", "ma sama-perfect msama-ep msama-ef", PROBLEMS["msama"], 0),
    *_grid(
        "hsaga", "hsaga-elite-4 hsaga-40-4 hsaga-80-4 hsaga-40-1 hsaga-40-3 hsaga-ei", PROBLEMS["hsaga"], 3
    ),
)
