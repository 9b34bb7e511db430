"""Reproduces the four papers' experiments. Stop it at any time: it goes on with the runs that are missing."""

import argparse
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.papers.plan import EXPERIMENTS, PAPER_RUNS, Experiment
from benchmarks.papers.results import FOLDER, Results, rounded
from benchmarks.papers.runner import TRACE_POINTS, Caps, run_capped

CHECKED_POINTS = 12  # of a trace's 40: far enough to pass every method's first phase


def main() -> int:
    parser = _parser()
    options = parser.parse_args()
    results = Results(options.results)
    if options.action == "report":
        from benchmarks.papers.report import write_report

        write_report(results)
        return 0
    experiments = [experiment for experiment in EXPERIMENTS if _selected(experiment, options)]
    if not experiments:
        parser.error("no experiment has that paper, method and problem; `list` shows them all")
    return {"run": _run, "check": _check, "list": _list}[options.action](experiments, results, options)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    add = parser.add_argument
    add(
        "action",
        choices=["run", "list", "check", "report"],
        help="run what is missing; list the runs done; check that today's code repeats the start of each "
        "experiment's first stored run; or rewrite the tables and plots of docs/papers.md",
    )
    add("--paper", nargs="+", choices=list(PAPER_RUNS))
    add("--method", nargs="+", metavar="NAME")
    add("--problem", nargs="+", metavar="NAME")
    add("--runs", type=_count, metavar="N", help="runs of each experiment, or 'paper' for the papers' counts")
    add("--redo", action="store_true", help="run again what is already done")
    add("--minutes", type=float, default=600, help="begin no run after this long (default %(default)s)")
    add("--run-minutes", type=float, default=30, help="CPU cap of one run (default %(default)s)")
    add("--megabytes", type=int, default=4000, help="address space of one run (default %(default)s)")
    add("--results", type=Path, default=FOLDER, metavar="FOLDER", help="where the result files are")
    return parser


def _count(text: str) -> int | str:
    return text if text == "paper" else int(text)


def _selected(experiment: Experiment, options: argparse.Namespace) -> bool:
    wishes = {field: getattr(options, field) for field in ("paper", "method", "problem")}
    return all(wanted is None or getattr(experiment, field) in wanted for field, wanted in wishes.items())


def _seeds(experiment: Experiment, options: argparse.Namespace) -> range:
    count = {None: experiment.runs, "paper": PAPER_RUNS[experiment.paper]}.get(options.runs, options.runs)
    return range(1, count + 1)


def _missing(
    experiments: list[Experiment], results: Results, options: argparse.Namespace
) -> Iterator[tuple[Experiment, int]]:
    for experiment in experiments:
        for seed in _seeds(experiment, options):
            done = results.runs(experiment.paper, experiment.method, experiment.problem)
            if options.redo or all(record["seed"] != seed for record in done):
                yield experiment, seed


def _run(experiments: list[Experiment], results: Results, options: argparse.Namespace) -> int:
    deadline, failed = time.monotonic() + 60 * options.minutes, False
    for experiment, seed in _missing(experiments, results, options):
        if time.monotonic() > deadline:
            print("Out of time. The same command goes on from here.")
            break
        title = f"{_title(experiment)} seed {seed}"
        try:
            record = run_capped(experiment, seed, Caps(options.run_minutes, options.megabytes))
        except Exception as error:  # a cap or a fault in one run should not cost the others
            print(f"{title}: FAILED: {error!r}{error.__cause__ or ''}", flush=True)
            failed = True
            continue
        results.save(experiment.paper, experiment.method, record)
        score = "best" if "best" in record else "hr"
        cost = f"{record['cpu_seconds']} s, {record['peak_megabytes']} MB"
        print(f"{title}: {score} {record[score]:.5g} ({cost})", flush=True)
    return int(failed)


def _check(experiments: list[Experiment], results: Results, options: argparse.Namespace) -> int:
    stale = False
    for experiment in experiments:
        for stored in results.runs(experiment.paper, experiment.method, experiment.problem)[:1]:
            caps = Caps(options.run_minutes, options.megabytes)
            fresh = run_capped(experiment, stored["seed"], caps, CHECKED_POINTS)
            same = rounded(fresh["trace"]) == stored["trace"][:CHECKED_POINTS]
            verdict = "the same" if same else "DIFFERS"
            print(f"{_title(experiment)}: {verdict} over {CHECKED_POINTS / TRACE_POINTS:.0%}", flush=True)
            stale |= not same
    return int(stale)


def _list(experiments: list[Experiment], results: Results, options: argparse.Namespace) -> int:
    for experiment in experiments:
        done = results.runs(experiment.paper, experiment.method, experiment.problem)
        print(f"{_title(experiment)}: {len(done)} done, {len(_seeds(experiment, options))} wanted")
    return 0


def _title(experiment: Experiment) -> str:
    return f"{experiment.paper} {experiment.method} {experiment.problem}"


if __name__ == "__main__":
    sys.exit(main())
