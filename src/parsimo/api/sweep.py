"""Finds the best design at each of several values of a limit or a given variable."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from parsimo.api.arguments import Folder
from parsimo.api.result import Result
from parsimo.api.run import notes, spec_of, with_results
from parsimo.api.spec import run_study
from parsimo.api.verify import last_budget
from parsimo.common.checks import Count, Natural, checked
from parsimo.common.text import counted, exactly
from parsimo.errors import InputError
from parsimo.files.opening import make_plan, open_for_writing
from parsimo.files.study_file import StudyFile
from parsimo.journal.storage import FILE_NAME
from parsimo.problem.problem import Problem
from parsimo.problem.variables import Value, is_number
from parsimo.problem.variants import with_setting
from parsimo.study.plan import Extra
from parsimo.study.snapshot import Snapshot
from parsimo.study.status import Status

_RUNS_PER_VARIABLE = 3  # for each value, by default; and as many more


@checked
def sweep(
    spec: str | os.PathLike[str] | Mapping[str, Any],
    name: str,
    values: Iterable[Any],
    *,
    runs: Natural | None = None,
    workers: Count | None = None,
    study: Folder = None,
    keep_results: bool = False,
    progress: bool | None = None,
) -> dict[Any, Result]:
    """Gives the `Result` at each value of a limit or a given variable, as `parsimo sweep` does.

    Args:
        spec: A study file, or a dict with its keys, as for `run`. A dict needs `study`.
        name: A given variable, or a limit such as "stress.max".
        values: Its values.
        runs: To spend in all, outside the budget. By default three for each variable and value, and three more.
        workers: Simulations at once, in place of the study's own.
        study: The folder of the results, as for `run`.
        keep_results: The stored results still hold, though the simulation was edited.
        progress: Show progress on stderr. By default, only if that is a terminal.

    Examples:
        >>> bar = {
        ...     "budget": 12,
        ...     "variables": {"area": {"min": 1, "max": 9}},
        ...     "outputs": {"mass": {"goal": "minimize", "formula": "area"}, "stress": {"max": 50}},
        ...     "simulation": {"function": lambda design: {"stress": 200 / design["area"]}},
        ... }
        >>> found = parsimo.sweep(bar, "stress.max", [50, 100], runs=24, study="bar")
        >>> [round(result.fun, 1) for result in found.values()]
        [4.0, 2.0]
    """
    file = with_results(spec, study, "sweep", "a folder for them")
    listed = [each.item() if isinstance(each, np.generic) else each for each in values]
    results = {}
    for value in sweep_in(file, name, listed, runs, workers, keep_results, notes(progress), progress):
        with Snapshot(file.folder, with_setting(file.problem, name, value)) as snapshot:
            snapshot.follows_choice = False
            results[value] = Result(snapshot, f"At {name} = {exactly(value)}.")
    return results


def sweep_in(
    study: StudyFile,
    name: str,
    values: Sequence[Value],
    runs: int | None,
    workers: int | None,
    keep: bool,
    tell: Callable[[str], None],
    progress: bool | None,
) -> list[Value]:
    """Makes the runs, and notes the sweep for the report. Gives the values as the problem holds them."""
    values, has_simulation = _checked(study.problem, name, values), study.table.simulation is not None
    if runs is None:
        runs = _RUNS_PER_VARIABLE * (len(study.problem.space.free) + 1) * len(values) * has_simulation
    if runs and not has_simulation:
        raise InputError(
            "there is no [simulation] to run. With 0 runs, the sweep shows what the results so far say"
        )
    budget = last_budget(study) if (study.folder / FILE_NAME).exists() else study.table.budget
    waiting = _outward(study.problem, name, values)
    for place, value in enumerate(waiting):
        if (share := -(-runs // (len(waiting) - place))) < 1:
            break
        extra = Extra(with_setting(study.problem, name, value), share)
        spec = spec_of(study, budget, workers, keep, False, (lambda _: None) if place else tell, extra=extra)
        tell(f"{name} = {exactly(value)}: up to {counted(share, 'run')}, outside the budget")
        spec.controls = replace(spec.controls, target=None, stall=None)
        if run_study(spec, progress).status in (Status.STOPPED, Status.TIME_LIMIT):
            break
        runs -= round(spec.engine.spent)
    with open_for_writing(study, make_plan(study, budget), keep=keep, tell=tell).engine.journal as journal:
        journal.write(meta={"sweeps": journal.get("sweeps", {}) | {name: values}})
    return values


def _checked(problem: Problem, name: str, values: Sequence[Value]) -> list[Value]:
    if not problem.outputs.goals:
        raise InputError("this study explores, so it has no best design to sweep. Give an output a goal")
    if not values:
        raise InputError(f"give some values for {name}")
    return list(
        dict.fromkeys(with_setting(problem, name, value).space.given.get(name, value) for value in values)
    )


def _outward(problem: Problem, name: str, values: Sequence[Value]) -> list[Value]:
    """From the study's own value, so that each search starts beside an optimum that is known."""
    output, _, key = name.rpartition(".")
    own = (
        problem.space.given[name]
        if name in problem.space.given
        else getattr(problem.outputs.by_name[output], key)
    )
    return sorted(
        values, key=lambda value: abs(value - own) if is_number(value) and is_number(own) else value != own
    )
