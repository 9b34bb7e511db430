"""The tables of docs/paper-*.md, as Markdown."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from benchmarks.papers.claims import TENNE_CHOICES, TENNE_RIVALS
from benchmarks.papers.evidence import PRINTED_T_TESTS, SEARCHED_MODEL, Evidence
from benchmarks.papers.plan import (
    EXPERIMENTS,
    ONE_GOAL,
    SENSITIVITY,
    SEVERAL_GOALS,
    TABLE_2_PROBLEMS,
    TENNE_PROBLEMS,
)
from benchmarks.papers.problems import LONGER, PROBLEMS, TENNE_FUNCTIONS
from benchmarks.papers.significance import BETTER, WORSE, mann_whitney_level

FRONT_DIGITS = {"front_size": 5, "gd": 2, "distance": 2, "ms": 4, "hr": 4}

# MSAMA's Table 1: r and rmse at the local optima of a SAMA run.
PRINTED_ACCURACY = {
    "Ackley": {"sama-pr": (0.9484, 2.2303), "sama-rbf": (0.9979, 0.3276)},
    "Griewank": {"sama-pr": (1.0, 0.0154), "sama-rbf": (0.9982, 1.8852)},
    "Rastrigin": {"sama-pr": (0.5120, 98.8377), "sama-rbf": (0.5988, 61.4169)},
}

# Tenne's Table 1: the RMSE of RBF, RBFN and Kriging, and the least prediction that DE, the EA and PSO found.
PRINTED_TABLE_1 = {
    "Ackley": ((0.1583, 0.2699, 0.2329), (20.72, 19.66, 20.05)),
    "Griewank": ((2.238e-3, 9.899e-3, 1.487e-3), (1.388, 1.387, 1.388)),
    "Rastrigin": ((29.11, 26.73, 41.67), (168.3, 172.6, 170.5)),
    "Rosenbrock": ((5.218e4, 7.064e4, 7.139e4), (7.496e5, 5.404e5, 5.269e5)),
}


def markdown(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Without the columns that no row fills."""
    cells = [["" if cell is None else str(cell) for cell in row] for row in rows]
    columns = [(title, "---", *column) for title, *column in zip(header, *cells, strict=True) if any(column)]
    return "\n".join(f"| {' | '.join(line)} |" for line in zip(*columns, strict=True))


def number(value: Any, digits: int = 3) -> str:
    """A number to `digits` significant digits, or several, parted by slashes."""
    if value is None:
        return ""
    if np.ndim(value):
        return " / ".join(number(each, digits) for each in value)
    short = float(f"{value:.{digits}g}")
    return f"{short:g}" if abs(short) < 1e5 else f"{short:.{digits}g}"


def _ours(e: Evidence, method: str, problem: str, measure: str = "best", digits: int = 3) -> str:
    values = e.values(method, problem, measure)
    spread = f" ± {number(values.std(ddof=1), 2)}" if len(values) > 1 else ""
    return number(values.mean(), digits) + spread


def _beside_printed(e: Evidence, method: str, problem: str) -> list[Any]:
    cells = [problem, f"`{method}`", len(e.runs(method, problem)), _ours(e, method, problem)]
    printed = e.printed.get((method, problem))
    if printed is None:
        return [*cells, None, None]
    likeness = None if PROBLEMS[e.paper][problem].optimum is None else e.likeness(method, problem)
    shown = f"**{WORSE}**" if likeness == WORSE else likeness
    return [*cells, f"{number(printed.mean)} ± {number(printed.std, 2)}", shown]


BESIDE_PRINTED = ["Problem", "Method", "Runs", "Ours", "Printed", "Beside the paper"]


def _planned(e: Evidence, first: str) -> list[str]:
    return list(dict.fromkeys([first, *(each.method for each in EXPERIMENTS if each.paper == e.paper)]))


def _done(e: Evidence, methods: Sequence[str], problems: Iterable[str]) -> list[tuple[str, str]]:
    return [(method, problem) for problem in problems for method in methods if e.runs(method, problem)]


def soma(e: Evidence) -> str:
    rows = []
    for method, problem in _done(e, _planned(e, "gs-soma"), ONE_GOAL):
        tests = None
        if method in PRINTED_T_TESTS and (ours := e.test("gs-soma", method, problem)):
            tests = f"{ours} ({PRINTED_T_TESTS[method].get(problem, BETTER)})"
        rows.append([*_beside_printed(e, method, problem), tests])
    return markdown([*BESIDE_PRINTED, "GS-SOMA by t-test (printed)"], rows)


def moma(e: Evidence) -> str:
    rows = [
        [problem, f"`{method}`", len(e.runs(method, problem))]
        + [_ours(e, method, problem, measure, digits) for measure, digits in FRONT_DIGITS.items()]
        + [_ours(e, method, problem, "spread") if PROBLEMS["gsm"][problem].goals == 2 else None]
        for method, problem in _done(e, _planned(e, "gs-moma"), SEVERAL_GOALS)
    ]
    return markdown(
        ["Problem", "Method", "Runs", "Points", "GD", "Distance", "MS", "HR", "Deb's spread"], rows
    )


def gsm_diagnostics(e: Evidence, name: str, problems: Sequence[str]) -> str:
    rows = []
    for method, problem in _done(e, [name], problems):
        ensemble = [
            e.diagnostic(method, problem, "ensemble", f) for f in ("weights", "n_rmse", "ensemble_n_rmse")
        ]
        figures = [*ensemble, e.smoothing_share(problem), e.archive_ratio(problem)]
        rows.append([problem, len(e.runs(method, problem)), *(number(figure, 2) for figure in figures)])
    header = [
        "Weights, GP / PR / RBF",
        "N-RMSE, GP / PR / RBF",
        "N-RMSE, ensemble",
        "M2's share",
        "Archived / replaced",
    ]
    return markdown(["Problem", "Runs", *header], rows)


def msama(e: Evidence) -> str:
    rows = []
    for method, problem in _done(e, _planned(e, "msama-pf"), PROBLEMS["msama"]):
        row = _beside_printed(e, method, problem)
        if problem == "Step" and e.solves(method, problem, np.inf):
            row[3] = f"0 after {e.mean(method, problem, 'best_at'):.0f}"
        rows.append([*row, None if method == "msama-pf" else e.test("msama-pf", method, problem)])
    return markdown([*BESIDE_PRINTED, "MSAMA-PF by notches"], rows)


def msama_accuracy(e: Evidence) -> str:
    rows = []
    for method, problem in _done(
        e, ["sama-pr", "sama-pr-full", "sama-pr-separable", "sama-rbf"], PRINTED_ACCURACY
    ):
        r, rmse = (e.diagnostic(method, problem, "accuracy", f, "last") for f in ("run_r", "run_rmse"))
        printed_r, printed_rmse = PRINTED_ACCURACY[problem]["sama-pr" if "-pr" in method else method]
        figures = [number(r), number(printed_r, 4), number(rmse), number(printed_rmse)]
        rows.append(
            [problem, f"`{method}`", len(e.runs(method, problem)), _ours(e, method, problem), *figures]
        )
    return markdown(
        ["Problem", "Method", "Runs", "Final value", "r", "Printed r", "rmse", "Printed rmse"], rows
    )


def hsaga(e: Evidence) -> str:
    rows = []
    for method, problem in _done(e, _planned(e, "hsaga"), PROBLEMS["hsaga"]):
        traces = e.values(method, problem, "trace")
        early = [number(traces[:, traces.shape[1] // part - 1].mean()) for part in (10, 4)]
        exact = number(e.diagnostic(method, problem, "generation", "exact"), 2)
        rows.append([problem, f"`{method}`", len(traces), *early, _ours(e, method, problem), exact])
    header = ["Problem", "Method", "Runs", "At 300", "At 750", "At 3,000", "Share of exact generations"]
    return markdown(header, rows)


def tenne(e: Evidence) -> str:
    rows = []
    for method, problem in _done(e, ["tenne", *TENNE_RIVALS], TENNE_PROBLEMS):
        own, other = e.values("tenne", problem), e.values(method, problem)
        rows.append(
            [*_beside_printed(e, method, problem), mann_whitney_level(own, other) if len(own) else None]
        )
    return markdown([*BESIDE_PRINTED, "`tenne` better at level"], rows)


def _mean_of_runs(e: Evidence, method: str, problem: str) -> str | None:
    runs = len(e.runs(method, problem))
    return f"{number(e.mean(method, problem))} [{runs}]" if runs else None


def tenne_readings(e: Evidence) -> str:
    methods = ["tenne", "tenne-q-0.1", "tenne-interior", "tenne-nearest-40"]
    rows = [
        [problem, number(e.printed["tenne", problem].mean)]
        + [_mean_of_runs(e, method, problem) for method in methods]
        + [_mean_of_runs(e, "tenne", LONGER[problem]), number(e.printed["ea-ps", problem].mean)]
        + [_mean_of_runs(e, "near-centre", problem)]
        for problem in TENNE_FUNCTIONS
    ]
    header = [*(f"`{method}`" for method in methods), "Twice the budget", "EA-PS, printed", "`near-centre`"]
    return markdown(["Problem", "Printed", *header], rows)


def tenne_table_1(e: Evidence) -> str:
    rows = []
    for _, problem in _done(e, ["table-1"], PRINTED_TABLE_1):
        errors, minima = PRINTED_TABLE_1[problem]
        searched = ("RBF", "RBFN", "Kriging")[SEARCHED_MODEL[problem]]
        accuracy = [number(e.model_errors(problem)), number(errors)]
        search = [searched, number(e.optimizer_minima(problem), 4), number(minima, 4)]
        rows.append([problem, len(e.runs("table-1", problem)), *accuracy, *search])
    header = [
        "RMSE, RBF / RBFN / Kriging",
        "Printed",
        "Model searched",
        "Least found, DE / EA / PSO",
        "Printed",
    ]
    return markdown(["Problem", "Runs", *header], rows)


def tenne_table_2(e: Evidence) -> str:
    def cell(method: str, problem: str) -> str:
        return f"{_mean_of_runs(e, method, problem) or 'no run'} ({number(e.printed[method, problem].mean)})"

    rows = [
        [f"`{method}`", *(cell(method, problem) for problem in TABLE_2_PROBLEMS)] for method in SENSITIVITY
    ]
    return markdown(["Setting", *TABLE_2_PROBLEMS], rows)


def tenne_choices(e: Evidence) -> str:
    rows = [
        [problem, len(e.runs(method, problem))]
        + [
            " / ".join(f"{share:.0%}" for share in e.choices(method, problem, *item))
            for item in TENNE_CHOICES.items()
        ]
        + [number([e.diagnostic(method, problem, "step", field, "changes") for field in TENNE_CHOICES], 2)]
        for method, problem in _done(e, ["tenne"], TENNE_PROBLEMS)
    ]
    return markdown(
        ["Problem", "Runs", "RBF / RBFN / Kriging", "DE / EA / PSO", "Changes a run, model / optimizer"], rows
    )
