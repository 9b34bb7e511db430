"""The tables of docs/papers.md, as Markdown."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from benchmarks.papers.claims import (
    SAMAS,
    SS_MOMAS,
    SS_SOMAS,
    TENNE_CHOICES,
    TENNE_FUNCTIONS,
    TENNE_RIVALS,
    Claim,
    claim,
)
from benchmarks.papers.evidence import PRINTED_T_TESTS, Evidence
from benchmarks.papers.plan import EXPERIMENTS, ONE_GOAL, PAPER_RUNS, SEVERAL_GOALS
from benchmarks.papers.problems import PROBLEMS
from benchmarks.papers.results import Results
from benchmarks.papers.significance import BETTER, mann_whitney_level, notch_test, t_test

FRONT_DIGITS = {"front_size": 5, "gd": 2, "distance": 2, "ms": 4, "hr": 4}

# MSAMA's Table 1: r and rmse at the local optima of a SAMA run.
PRINTED_ACCURACY = {
    "Ackley": {"sama-pr": (0.9484, 2.2303), "sama-rbf": (0.9979, 0.3276)},
    "Griewank": {"sama-pr": (1.0, 0.0154), "sama-rbf": (0.9982, 1.8852)},
    "Rastrigin": {"sama-pr": (0.5120, 98.8377), "sama-rbf": (0.5988, 61.4169)},
}


def markdown(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join("" if c is None else str(c) for c in line) + " |" for line in lines)


def number(value: Any, digits: int = 3) -> str:
    """A number to `digits` significant digits, or several, parted by slashes."""
    if value is None:
        return ""
    if np.ndim(value):
        return " / ".join(number(each, digits) for each in value)
    short = float(f"{value:.{digits}g}")
    return f"{short:g}" if abs(short) < 1e5 else f"{short:.{digits}g}"


def summary(results: Results) -> str:
    gsm, msama, hsaga, tenne = (Evidence(results, paper) for paper in PAPER_RUNS)
    smooth = [name for name in PROBLEMS["msama"] if name != "Step"]
    checks = [
        claim("GS-SOMA beats the GA", gsm.beats, ["gs-soma"], ["ga"], ONE_GOAL),
        claim("GS-SOMA meets the bar", gsm.meets_bar, ["gs-soma"], ONE_GOAL),
        claim("GS-MOMA beats NSGA-II in HR", gsm.beats, ["gs-moma"], ["nsga2"], SEVERAL_GOALS, ["hr"]),
        claim("MSAMA-PF meets the bar", msama.meets_bar, ["msama-pf"], smooth),
        claim("MSAMA-PF solves Step in every run", lambda: msama.solves("msama-pf", "Step", np.inf)),
        claim("HSAGA and SAGA beat the GA", hsaga.beats, ["hsaga", "saga"], ["ga"], PROBLEMS["hsaga"]),
        claim("Tenne's method meets the bar", tenne.meets_bar, ["tenne"], TENNE_FUNCTIONS),
    ]
    return verdicts(checks, "Check")


def verdicts(claims: Iterable[Claim], heading: str = "Claim") -> str:
    return markdown([heading, "Our result"], [(each.text, each.verdict) for each in claims])


def costs(results: Results) -> str:
    rows = []
    for paper, method in sorted(
        dict.fromkeys((each.paper, each.method) for each in EXPERIMENTS),
        key=lambda key: list(PAPER_RUNS).index(key[0]),
    ):
        by_problem = {name: runs for name in PROBLEMS[paper] if (runs := results.runs(paper, method, name))}
        if runs := [run for runs in by_problem.values() for run in runs]:
            seconds = [run["cpu_seconds"] for run in runs]
            counts = [len(runs) for runs in by_problem.values()]
            memory = max(run["peak_megabytes"] for run in runs)
            rows.append((paper, f"`{method}`", len(by_problem), _range(counts), _range(seconds), memory))
    return markdown(["Paper", "Method", "Problems", "Runs of each", "CPU seconds a run", "Peak MB"], rows)


def _range(values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys([number(min(values), 2), number(max(values), 2)]))


def _ours(e: Evidence, method: str, problem: str, measure: str = "best", digits: int = 3) -> str:
    values = e.values(method, problem, measure)
    spread = f" ± {number(values.std(ddof=1), 2)}" if len(values) > 1 else ""
    return number(values.mean(), digits) + spread


def _beside_printed(e: Evidence, method: str, problem: str) -> list[Any]:
    cells = [problem, f"`{method}`", len(e.runs(method, problem)), _ours(e, method, problem)]
    printed = e.printed.get((method, problem))
    if printed is None:
        return [*cells, None, None]
    comparable = PROBLEMS[e.paper][problem].optimum is not None
    met = ("yes" if e.meets_bar(method, problem) else "**no**") if comparable else None
    if comparable and e.mean(method, problem) < printed.mean - 2 * printed.std:
        met = "yes, far lower"
    return [*cells, f"{number(printed.mean)} ± {number(printed.std, 2)}", met]


BESIDE_PRINTED = ["Problem", "Method", "Runs", "Ours", "Printed", "Meets the bar"]


def _done(e: Evidence, methods: Sequence[str], problems: Iterable[str]) -> list[tuple[str, str]]:
    return [(method, problem) for problem in problems for method in methods if e.runs(method, problem)]


def soma(e: Evidence) -> str:
    rows = []
    for method, problem in _done(e, ["gs-soma", "ga", *SS_SOMAS, "ss-soma-perfect"], ONE_GOAL):
        tests = None
        if method != "gs-soma" and (ours := e.test(t_test, "gs-soma", method, problem)):
            tests = f"{ours} ({PRINTED_T_TESTS[method].get(problem, BETTER)})"
        rows.append([*_beside_printed(e, method, problem), tests])
    return markdown([*BESIDE_PRINTED, "GS-SOMA by t-test (printed)"], rows)


def moma(e: Evidence) -> str:
    rows = [
        [problem, f"`{method}`", len(e.runs(method, problem))]
        + [_ours(e, method, problem, measure, digits) for measure, digits in FRONT_DIGITS.items()]
        + [_ours(e, method, problem, "spread") if PROBLEMS["gsm"][problem].goals == 2 else None]
        for method, problem in _done(e, ["gs-moma", "nsga2", *SS_MOMAS, "ss-moma-perfect"], SEVERAL_GOALS)
    ]
    return markdown(
        ["Problem", "Method", "Runs", "Points", "GD", "Distance", "MS", "HR", "Deb's spread"], rows
    )


def gsm_diagnostics(e: Evidence) -> str:
    rows = []
    for method, problem in _done(e, ["gs-soma", "gs-moma"], PROBLEMS["gsm"]):
        ensemble = [
            e.diagnostic(method, problem, "ensemble", f) for f in ("weights", "n_rmse", "ensemble_n_rmse")
        ]
        figures = [*ensemble, e.smoothing_share(problem), e.archive_ratio(problem)]
        rows.append([problem, *(number(figure, 2) for figure in figures)])
    header = [
        "Weights, GP / PR / RBF",
        "N-RMSE, GP / PR / RBF",
        "N-RMSE, ensemble",
        "M2's share",
        "Archived / replaced",
    ]
    return markdown(["Problem", *header], rows)


def msama(e: Evidence) -> str:
    methods = ["msama-pf", *SAMAS, "msama-ep", "msama-ef", "sama-perfect", "ma", "ga"]
    rows = []
    for method, problem in _done(e, methods, PROBLEMS["msama"]):
        row = _beside_printed(e, method, problem)
        if problem == "Step" and e.solves(method, problem, np.inf):
            row[3] = f"0 after {e.mean(method, problem, 'best_at'):.0f}"
        rows.append([*row, None if method == "msama-pf" else e.test(notch_test, "msama-pf", method, problem)])
    return markdown([*BESIDE_PRINTED, "MSAMA-PF by notches"], rows)


def msama_accuracy(e: Evidence) -> str:
    rows = []
    for method, problem in _done(e, SAMAS, PRINTED_ACCURACY):
        r, rmse = (e.diagnostic(method, problem, "accuracy", f, "last") for f in ("run_r", "run_rmse"))
        printed_r, printed_rmse = PRINTED_ACCURACY[problem][method]
        figures = [number(r, 4), number(printed_r, 4), number(rmse), number(printed_rmse)]
        rows.append([problem, f"`{method}`", *figures])
    return markdown(["Problem", "Method", "r", "Printed r", "rmse", "Printed rmse"], rows)


def hsaga(e: Evidence) -> str:
    methods = list(dict.fromkeys(each.method for each in EXPERIMENTS if each.paper == "hsaga"))
    rows = []
    for method, problem in _done(e, methods, PROBLEMS["hsaga"]):
        traces = e.values(method, problem, "trace")
        early = number(traces[:, traces.shape[1] // 4 - 1].mean())
        exact = number(e.diagnostic(method, problem, "generation", "exact"), 2)
        rows.append([problem, f"`{method}`", len(traces), early, _ours(e, method, problem), exact])
    return markdown(["Problem", "Method", "Runs", "At 750", "At 3,000", "Share of exact generations"], rows)


def tenne(e: Evidence) -> str:
    rows = [
        [*_beside_printed(e, method, problem), e.test(mann_whitney_level, "tenne", method, problem)]
        for method, problem in _done(e, ["tenne", *TENNE_RIVALS], PROBLEMS["tenne"])
    ]
    return markdown([*BESIDE_PRINTED, "`tenne` better at level"], rows)


def tenne_choices(e: Evidence) -> str:
    rows = [
        [problem]
        + [
            " / ".join(f"{share:.0%}" for share in e.choices(method, problem, *item))
            for item in TENNE_CHOICES.items()
        ]
        + [number([e.diagnostic(method, problem, "step", field, "changes") for field in TENNE_CHOICES], 2)]
        for method, problem in _done(e, ["tenne"], PROBLEMS["tenne"])
    ]
    return markdown(
        ["Problem", "RBF / RBFN / Kriging", "DE / EA / PSO", "Changes a run, model / optimizer"], rows
    )
