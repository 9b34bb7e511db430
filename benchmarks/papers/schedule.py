"""How many runs each experiment is to have, and in which order the missing ones are made."""

from collections.abc import Iterable
from statistics import median

from benchmarks.papers.plan import CLOSE_CALLS, PAPER_RUNS, Experiment
from benchmarks.papers.results import Record, Results

RUNS_UNDER = {20: 10, 100: 5}  # by the CPU seconds of one
FEWEST_RUNS = 3
SIMULATOR_SECONDS = {"Airfoil": 20.0}  # XFoil's in a run, roughly; a record has only the method's own


class Schedule:
    """`runs` is a count for every experiment, "paper" for the papers' counts, or None to go by the cost."""

    def __init__(self, results: Results, runs: int | str | None = None) -> None:
        self._results, self._runs = results, runs

    def done(self, experiment: Experiment) -> list[Record]:
        return self._results.runs(experiment.paper, experiment.method, experiment.problem)

    def seconds(self, experiment: Experiment) -> float:
        timed = [run["cpu_seconds"] for run in self.done(experiment)]
        return median(timed or [experiment.guess]) + SIMULATOR_SECONDS.get(experiment.problem, 0)

    def wanted(self, experiment: Experiment) -> int:
        if self._runs is not None:
            return PAPER_RUNS[experiment.paper] if self._runs == "paper" else int(self._runs)
        seconds = self.seconds(experiment)
        by_cost = next((runs for limit, runs in RUNS_UNDER.items() if seconds < limit), FEWEST_RUNS)
        is_close = experiment.problem in CLOSE_CALLS.get(experiment.method, ())
        return min(2 * by_cost, max(RUNS_UNDER.values())) if is_close else by_cost

    def missing(self, experiments: Iterable[Experiment]) -> list[tuple[Experiment, int]]:
        """With their seeds: all first runs, then all second ones, each time main claims and cheap runs first."""
        queue = []
        for experiment in experiments:
            seeds = set(range(1, self.wanted(experiment) + 1)) - {
                run["seed"] for run in self.done(experiment)
            }
            queue += [(experiment, seed) for seed in seeds]
        return sorted(queue, key=lambda job: (job[1], not job[0].main, self.seconds(job[0])))

    def remaining(self, experiments: Iterable[Experiment]) -> str:
        listed = list(experiments)
        missing, unrun = self.missing(listed), sum(not self.done(each) for each in listed)
        if not missing:
            return f"All {len(listed)} experiments have their runs."
        hours = sum(self.seconds(experiment) for experiment, _ in missing) / 3600
        return (
            f"Of {len(listed)} experiments, {unrun} have no run. "
            f"{len(missing):,} runs are missing, which take about {hours:.1f} CPU hours."
        )
