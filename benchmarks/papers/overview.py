"""The tables that every paper has: what stands, and on how many runs."""

import math
from collections import defaultdict
from collections.abc import Container, Iterable, Sequence

from benchmarks.papers.evidence import REPEATS, Evidence
from benchmarks.papers.plan import EXPERIMENTS
from benchmarks.papers.problems import PROBLEMS
from benchmarks.papers.results import Results
from benchmarks.papers.significance import BETTER, WORSE
from benchmarks.papers.tables import markdown, number
from benchmarks.papers.verdicts import Case, Claim


def verdicts(claims: Iterable[Claim]) -> str:
    rows = []
    for each in claims:
        counts = {case: len(each.named(case)) for case in Case}
        against = f"{counts[Case.AGAINST]}: {', '.join(each.named(Case.AGAINST))}".removesuffix(": ")
        open_cases = counts[Case.LEANS_FOR] + counts[Case.LEANS_AGAINST]
        rows.append(
            [
                each.text,
                f"**{each.verdict}**" if each.main else each.verdict,
                counts[Case.FOR] or None,
                against if counts[Case.AGAINST] else None,
                f"{open_cases} ({counts[Case.LEANS_FOR]})" if open_cases else None,
                counts[Case.NOT_RUN] or None,
            ]
        )
    return markdown(["Claim", "Verdict", "Cases for", "Against", "Open (leaning for)", "Not run"], rows)


def likeness(papers: Iterable[Evidence]) -> str:
    rows = []
    for e in papers:
        sorted_problems: dict[str, dict[str | None, list[str]]] = defaultdict(lambda: defaultdict(list))
        for (method, problem), printed in e.printed.items():
            if not math.isnan(printed.std) and PROBLEMS[e.paper][problem].optimum is not None:
                sorted_problems[method][e.likeness(method, problem)].append(problem)
        for method, by_kind in sorted_problems.items():
            counts = [len(e.runs(method, problem)) for listed in by_kind.values() for problem in listed]
            lists = [", ".join(by_kind[kind]) for kind in (REPEATS, BETTER, WORSE)]
            rows.append([e.paper, f"`{method}`", _range(counts), *lists, len(by_kind[None]) or None])
    return markdown(["Paper", "Method", "Runs", "Repeats the paper", "Better", "Worse", "Not run"], rows)


def costs(results: Results, paper: str, shown: Container[str]) -> str:
    """Of the paper's experiments on the problems `shown`."""
    planned = defaultdict(list)
    for each in EXPERIMENTS:
        if each.paper == paper and each.problem in shown:
            planned[each.method].append(each.problem)
    rows = []
    for method, problems in planned.items():
        by_problem = {name: runs for name in problems if (runs := results.runs(paper, method, name))}
        seconds = [run["cpu_seconds"] for runs in by_problem.values() for run in runs]
        lacking = ", ".join(name for name in problems if name not in by_problem) if by_problem else "all"
        counts = [len(runs) for runs in by_problem.values()]
        rows.append([f"`{method}`", _range(counts), _range(seconds), lacking])
    return markdown(["Method", "Runs a problem", "CPU seconds a run", "No run yet on"], rows)


def _range(values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys([number(min(values), 2), number(max(values), 2)])) if values else ""
