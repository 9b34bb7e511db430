"""Reproduces the four papers' experiments. Stop it at any time: it goes on with the runs that are missing."""

import argparse
import math
import os
import sys
import time
from pathlib import Path

from benchmarks.arena.stamp import commit
from benchmarks.papers.plan import EXPERIMENTS, PAPER_RUNS, Experiment
from benchmarks.papers.probes import PROBES
from benchmarks.papers.results import FOLDER, Results, rounded
from benchmarks.papers.runner import TRACE_POINTS, Caps, run_capped
from benchmarks.papers.schedule import Schedule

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
        "experiment's first stored run; or rewrite the tables and plots of docs/paper*.md",
    )
    add("--paper", nargs="+", choices=list(PAPER_RUNS))
    add("--method", nargs="+", metavar="NAME")
    add("--problem", nargs="+", metavar="NAME")
    add("--runs", type=_count, metavar="N", help="runs of each experiment, or 'paper' for the papers' counts")
    add("--main", action="store_true", help="only what the papers' main claims rest on")
    add("--under", type=float, default=math.inf, metavar="SECONDS", help="skip runs that take more CPU time")
    add("--redo", action="store_true", help="first delete the stored runs of the chosen experiments")
    add(
        "--cpu-minutes", type=float, default=math.inf, help="begin no run that would take the total past this"
    )
    add("--minutes", type=float, default=600, help="begin no run after this long (default %(default)s)")
    add("--run-minutes", type=float, default=30, help="CPU cap of one run (default %(default)s)")
    add("--megabytes", type=int, default=4000, help="address space of one run (default %(default)s)")
    add("--results", type=Path, default=FOLDER, metavar="FOLDER", help="where the result files are")
    return parser


def _count(text: str) -> int | str:
    return text if text == "paper" else int(text)


def _selected(experiment: Experiment, options: argparse.Namespace) -> bool:
    if options.main and not experiment.main:
        return False
    wishes = {field: getattr(options, field) for field in ("paper", "method", "problem")}
    return all(wanted is None or getattr(experiment, field) in wanted for field, wanted in wishes.items())


def _run(experiments: list[Experiment], results: Results, options: argparse.Namespace) -> int:
    schedule, failed = Schedule(results, options.runs), False
    if options.redo:
        for experiment in experiments:
            results.drop(experiment.paper, experiment.method, experiment.problem)
    deadline = time.monotonic() + 60 * options.minutes
    for experiment, seed in schedule.missing(experiments):
        if time.monotonic() > deadline:
            print("Out of time. The same command goes on from here.")
            break
        seconds = schedule.seconds(experiment)
        if seconds > options.under or _cpu_seconds() + seconds > 60 * options.cpu_minutes:
            continue
        title = f"{_title(experiment)} seed {seed}"
        try:
            record = run_capped(experiment, seed, Caps(options.run_minutes, options.megabytes))
        except Exception as error:  # a cap or a fault in one run should not cost the others
            print(f"{title}: FAILED: {error!r}{error.__cause__ or ''}", flush=True)
            failed = True
            continue
        results.save(experiment.paper, experiment.method, record | {"commit": commit()})
        scores = "".join(f" {score} {record[score]:.5g}" for score in ("best", "hr") if score in record)
        print(f"{title}:{scores} ({record['cpu_seconds']} s, {record['peak_megabytes']} MB)", flush=True)
    print(schedule.remaining(experiments))
    return int(failed)


def _cpu_seconds() -> float:
    """Of this process and the runs that have ended."""
    return sum(os.times()[:4])


def _check(experiments: list[Experiment], results: Results, options: argparse.Namespace) -> int:
    stale = False
    for experiment in (each for each in experiments if each.method not in PROBES):
        for stored in results.runs(experiment.paper, experiment.method, experiment.problem)[:1]:
            caps = Caps(options.run_minutes, options.megabytes)
            fresh = run_capped(experiment, stored["seed"], caps, CHECKED_POINTS)
            same = rounded(fresh["trace"]) == stored["trace"][:CHECKED_POINTS]
            verdict = "the same" if same else "DIFFERS"
            print(f"{_title(experiment)}: {verdict} over {CHECKED_POINTS / TRACE_POINTS:.0%}", flush=True)
            stale |= not same
    return int(stale)


def _list(experiments: list[Experiment], results: Results, options: argparse.Namespace) -> int:
    schedule = Schedule(results, options.runs)
    for each in experiments:
        counts = f"{len(schedule.done(each))} done, {schedule.wanted(each)} wanted"
        print(f"{_title(each)}: {counts}, {schedule.seconds(each):.0f} s each")
    print(schedule.remaining(experiments))
    return 0


def _title(experiment: Experiment) -> str:
    return f"{experiment.paper} {experiment.method} {experiment.problem}"


if __name__ == "__main__":
    sys.exit(main())
