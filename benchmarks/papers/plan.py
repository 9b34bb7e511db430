"""Which method runs on which problem."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from benchmarks.papers.problems import LONGER, PROBLEMS, TENNE_FUNCTIONS, Problem
from parsimo.methods import Method, registry
from parsimo.methods.papers.memetic import PERFECT
from parsimo.surrogates import Polynomial, Surrogate

PAPER_RUNS = {"gsm": 20, "msama": 20, "hsaga": 20, "tenne": 30}  # hsaga states none; that of msama is assumed

BINARY_GA = {"population": 50, "crossover_rate": 0.6, "mutation": "bit-flip", "elites": 1}
MSAMA_GA = {**BINARY_GA, "crossover": "one-point", "mutation_rate": 0.01}
SHORT_STEP = {"sqp_first_step": 0.001}
ONE_SHORT_STEP = {**SHORT_STEP, "sqp_iterations": 1}

# Tenne's Table 2 changes one setting at a time from its own baseline, which comes first here.
SENSITIVITY: dict[str, dict[str, Any]] = {
    "tenne-baseline": {},
    "tenne-q-0.5": {"points_to_shrink": 0.5},
    "tenne-q-1": {"points_to_shrink": 1.0},
    "tenne-3-weights": {"infill_weights": (0.8, 0.5, 0.2)},
    "tenne-2-weights": {"infill_weights": (0.8, 0.2)},
    "tenne-test-50": {"test_share": 0.5},
    "tenne-test-80": {"test_share": 0.8},
}

# A paper's label for a method that is not a registered default: the registered name, and what differs.
VARIANTS: dict[tuple[str, str], tuple[str, Mapping[str, Any]]] = {
    ("gsm", "gs-soma-extra"): ("gs-soma", {"extra_simulation": True, "first_region": "span"}),
    **{("gsm", f"{name}-calm"): (name, {"mutation_rate": 1 / 30}) for name in ("ga", "gs-soma")},
    ("gsm", "gs-soma-spline"): ("gs-soma", {"ensemble": ("rbf",)}),
    ("gsm", "gs-moma-pr"): ("gs-moma", {"ensemble": ("pr",)}),
    **{("gsm", f"{name}-bold"): (name, {"mutation_index": 2.0}) for name in ("nsga2", "gs-moma")},
    **{("gsm", f"{name}-short"): (name, SHORT_STEP) for name in ("gs-soma", "ss-soma-perfect")},
    **{("gsm", f"{name}-brief"): (name, ONE_SHORT_STEP) for name in ("gs-soma", "ss-soma-perfect")},
    ("gsm", "gs-soma-spline-brief"): ("gs-soma", {**ONE_SHORT_STEP, "ensemble": ("rbf",)}),
    ("msama", "ga"): ("ga", MSAMA_GA),
    ("msama", "ga-mild"): ("ga", {**MSAMA_GA, "pressure": 1.1}),
    ("msama", "sama-pr-mild"): ("sama-pr", {"pressure": 1.1}),
    ("msama", "sama-pr-full"): ("sama-pr", {"models": ("pr-full",)}),
    ("msama", "sama-pr-separable"): ("sama-pr", {"models": ("pr-separable",)}),
    **{("msama", f"{name}-short"): (name, SHORT_STEP) for name in ("sama-pr", "sama-rbf", "sama-perfect")},
    ("hsaga", "ga"): ("ga", {**BINARY_GA, "crossover": "uniform", "mutation_rate": 0.001}),
    ("hsaga", "hsaga-elite-4"): ("hsaga", {"refined_share": 0.02, "patience": 4}),
    ("hsaga", "hsaga-40-4"): ("hsaga", {"patience": 4}),
    ("hsaga", "hsaga-80-4"): ("hsaga", {"refined_share": 0.8, "patience": 4}),
    ("hsaga", "hsaga-40-1"): ("hsaga", {"patience": 1}),
    ("hsaga", "hsaga-40-3"): ("hsaga", {"patience": 3}),
    ("hsaga", "hsaga-ei"): ("hsaga", {"screening": "expected-improvement"}),
    ("hsaga", "hsaga-perfect"): ("hsaga", {"global_model": PERFECT}),
    ("hsaga", "hsaga-first-all"): ("hsaga", {"first_share": 1.0}),
    ("tenne", "tenne-nearest-40"): ("tenne", {"max_points": 40}),
    ("tenne", "tenne-q-0.1"): ("tenne", {"points_to_shrink": 0.1}),
    ("tenne", "tenne-interior"): ("tenne", {"search_from": "interior"}),
    **{
        ("tenne", label): ("tenne", {"points_to_shrink": 0.1, "test_share": 0.2, **changes})
        for label, changes in SENSITIVITY.items()
    },
}


@dataclass(frozen=True)
class Experiment:
    paper: str
    method: str
    problem: str
    guess: float  # CPU seconds of a run, roughly, until one has been timed
    main: bool = False  # a main claim rests on it

    @property
    def definition(self) -> Problem:
        return PROBLEMS[self.paper][self.problem]

    def settings(self, perfect: Surrogate) -> Method:
        """The method, with `perfect` wherever it names a perfect model."""
        name, changes = VARIANTS.get((self.paper, self.method), (self.method, {}))
        if "moma" in name and self.problem in LARGE:  # Table XVIII
            changes = {**changes, "database_generations": 20}
        settings = {**vars(registry.resolve(name)), **changes}
        for key in settings.keys() & {"model", "global_model"}:
            settings[key] = perfect if settings[key] == PERFECT else settings[key]
        if "models" in settings:
            settings["models"] = [perfect if model == PERFECT else model for model in settings["models"]]
        return registry.resolve(name, settings)


def database_size(method: str, problem: str) -> int:
    """The evaluations that a method of Lim et al. makes before its first local search."""
    settings = vars(Experiment("gsm", method, problem, 0).settings(Polynomial()))
    return settings["population"] * settings["database_generations"]


def _grid(
    paper: str, methods: str, problems: Iterable[str], guess: float, main: bool = False
) -> Iterator[Experiment]:
    return (Experiment(paper, each, problem, guess, main) for problem in problems for each in methods.split())


ONE_GOAL = [name for name, problem in PROBLEMS["gsm"].items() if problem.goals == 1]
SEVERAL_GOALS = [name for name in PROBLEMS["gsm"] if name not in ONE_GOAL]
LARGE = ["MF3", "MF4"]  # of 50 variables
SMALL = [name for name in SEVERAL_GOALS if name not in LARGE]
WITH_WEIERSTRASS = ["F5", "F7", "F8", "F9", "F10"]  # slow to call as often as a perfect model is
MULTIMODAL = ["Ackley", "Griewank", "Rastrigin"]
TENNE_PROBLEMS = [*TENNE_FUNCTIONS, "Airfoil"]
TABLE_2_PROBLEMS = ["Rastrigin-10", "Rosenbrock-10", "Rastrigin", "Rosenbrock"]
# The usual runs left a case of a main claim or of its cause open on these, so they get twice as many.
CLOSE_CALLS = {
    "gs-soma": ("F1", "F2", "F5", "F6", "F8", "F9"),
    "ss-soma-gp": ("F1", "F2", "F8"),
    "ss-soma-rbf": ("F1", "F9"),
    "gs-soma-calm": ("F5",),
    "gs-soma-spline": ("F5",),
    "gs-soma-brief": ("F6",),
    "gs-moma": ("MF4", "MF6"),
}

EXPERIMENTS = (
    *_grid("gsm", "ga", ONE_GOAL, 1, main=True),
    *_grid("gsm", "gs-soma", ONE_GOAL, 30, main=True),
    *_grid("gsm", "ss-soma-gp ss-soma-rbf", ONE_GOAL, 30, main=True),
    *_grid("gsm", "ss-soma-pr", ONE_GOAL, 5, main=True),
    *_grid("gsm", "ss-soma-perfect", [name for name in ONE_GOAL if name not in WITH_WEIERSTRASS], 40),
    *_grid("gsm", "ss-soma-perfect", WITH_WEIERSTRASS, 300),
    *_grid("gsm", "gs-soma-extra", ["F1", "F4", "F6"], 30),
    *_grid("gsm", "ga-calm", ["F1", "F5"], 1),
    *_grid("gsm", "gs-soma-calm", ["F5"], 30),
    *_grid("gsm", "gs-soma-spline", ["F1", "F5", "F6"], 25),
    *_grid("gsm", "gs-soma-short ss-soma-perfect-short", ["F1"], 40),
    *_grid("gsm", "gs-soma-brief gs-soma-spline-brief ss-soma-perfect-brief", ["F6"], 12),
    *_grid("gsm", "nsga2", SEVERAL_GOALS, 2, main=True),
    *_grid("gsm", "gs-moma", SMALL, 40, main=True),
    *_grid("gsm", "gs-moma", LARGE, 350, main=True),
    *_grid("gsm", "ss-moma-i", SMALL, 50, main=True),
    *_grid("gsm", "ss-moma-i", LARGE, 600, main=True),
    *_grid("gsm", "ss-moma-ii", SEVERAL_GOALS, 20, main=True),
    *_grid("gsm", "ss-moma-perfect", SEVERAL_GOALS, 40),
    *_grid("gsm", "nsga2-bold", ["MF6"], 2),
    *_grid("gsm", "gs-moma-bold", ["MF6"], 40),
    *_grid("gsm", "gs-moma-pr", ["MF4"], 60),
    *_grid("msama", "ga ma", PROBLEMS["msama"], 1, main=True),
    *_grid("msama", "msama-pf sama-pr sama-rbf sama-perfect", PROBLEMS["msama"], 12, main=True),
    *_grid("msama", "msama-ep msama-ef", PROBLEMS["msama"], 12),
    *_grid("msama", "sama-pr-full sama-pr-separable", MULTIMODAL, 6),
    *_grid("msama", "sama-pr-short sama-rbf-short sama-perfect-short", ["Ackley"], 10),
    *_grid("msama", "ga-mild sama-pr-mild", ["Rastrigin"], 10),
    *_grid("hsaga", "ga saga hsaga", PROBLEMS["hsaga"], 10, main=True),
    *_grid("hsaga", "hsaga-elite-4 hsaga-40-4 hsaga-80-4 hsaga-40-1 hsaga-40-3", PROBLEMS["hsaga"], 12),
    *_grid("hsaga", "hsaga-ei hsaga-perfect hsaga-first-all", PROBLEMS["hsaga"], 12),
    *_grid("tenne", "tenne tenne-v1 tenne-v2 ea-ps ei-cma-es", TENNE_PROBLEMS, 2, main=True),
    *_grid("tenne", "table-1 near-centre", TENNE_FUNCTIONS[:4], 1),
    *_grid("tenne", "near-centre", TENNE_FUNCTIONS[4:], 1),
    *_grid("tenne", " ".join(SENSITIVITY), TABLE_2_PROBLEMS, 4),
    *_grid("tenne", "tenne-q-0.1 tenne-nearest-40 tenne-interior", TENNE_FUNCTIONS, 3),
    *_grid("tenne", "tenne", LONGER.values(), 8),
)
