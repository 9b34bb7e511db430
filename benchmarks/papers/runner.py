"""One run of an experiment, in a process of its own, under caps on CPU time and memory."""

import dataclasses
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import moocore
import numpy as np

from benchmarks.papers import metrics
from benchmarks.papers.driver import drive
from benchmarks.papers.multiobjective import true_front
from benchmarks.papers.perfect import Perfect
from benchmarks.papers.plan import Experiment
from benchmarks.papers.probes import PROBES
from benchmarks.papers.results import Record, summarize
from parsimo.common.types import Array
from parsimo.search import crowding_distance

TRACE_POINTS = 40  # evenly spaced over the budget
POPULATION = 100  # the papers' fronts are those of a final population of this size
MEGABYTE = 2**20


@dataclasses.dataclass(frozen=True)
class Caps:
    cpu_minutes: float
    megabytes: int


def run_capped(experiment: Experiment, seed: int, caps: Caps, points: int = TRACE_POINTS) -> Record:
    """`run`, in a fresh process so that its peak memory is its own. Raises if a cap ends it."""
    context = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(1, context, initializer=_limit, initargs=(caps,)) as pool:
        return pool.submit(run, experiment, seed, points).result()


def run(experiment: Experiment, seed: int, points: int = TRACE_POINTS) -> Record:
    """Runs the method as far as the trace's first `points` points: by default, the whole budget."""
    problem = experiment.definition
    function, began = problem.make(), time.process_time()
    if experiment.method in PROBES:
        figures = PROBES[experiment.method](problem, function, np.random.default_rng(seed))
        return {"problem": experiment.problem, "seed": seed, **_spent(began), **figures}
    checkpoints = problem.budget * np.arange(1, points + 1) // TRACE_POINTS
    method = experiment.settings(Perfect(problem=problem, function=function))
    values, diagnostics, simulating = drive(method, problem, function, int(checkpoints[-1]), seed)
    spent = _spent(began + simulating)
    if problem.goals == 1:
        quality = _single_goal(values[:, 0], checkpoints)
    else:
        quality = _several_goals(values, checkpoints, true_front(function))
    return {
        "problem": experiment.problem,
        "seed": seed,
        "evaluations": len(values),
        "failures": int(np.isnan(values[:, 0]).sum()),
        **spent,
        **quality,
        "diagnostics": summarize(diagnostics),
    }


def _spent(since: float) -> Record:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {"cpu_seconds": round(time.process_time() - since, 1), "peak_megabytes": round(peak / MEGABYTE)}


def _single_goal(values: Array, checkpoints: Array) -> Record:
    best = np.fmin.accumulate(values)
    return {"best": best[-1], "best_at": int(np.nanargmin(values)) + 1, "trace": best[checkpoints - 1]}


def _several_goals(values: Array, checkpoints: Array, true: Array) -> Record:
    """The metrics of the non-dominated designs among all that were simulated."""
    front = moocore.filter_dominated(values)
    trace = metrics.hypervolume_ratios([values[:count] for count in checkpoints], true)
    quality = {
        "gd": metrics.generational_distance(front, true),
        "ms": metrics.maximum_spread(front, true),
        "hr": trace[-1],
        "front_size": len(front),
        "trace": trace,
    }
    if values.shape[1] == 2:
        # Spread rewards even spacing, which only a population thinned by crowding is meant to have.
        while len(front) > POPULATION:
            front = np.delete(front, crowding_distance(front).argmin(), axis=0)
        quality["spread"] = metrics.deb_spread(front, true)
    return quality


def _limit(caps: Caps) -> None:
    resource.setrlimit(resource.RLIMIT_CPU, (max(1, round(60 * caps.cpu_minutes)),) * 2)
    resource.setrlimit(resource.RLIMIT_AS, (caps.megabytes * MEGABYTE,) * 2)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
