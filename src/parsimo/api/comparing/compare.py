"""`parsimo.compare`: from its arguments to the studies that make up a comparison."""

import inspect
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from parsimo.api.arguments import Bounds, Folder, folder_of
from parsimo.api.comparing.comparison import MethodComparison
from parsimo.api.comparing.experiment import Experiment
from parsimo.api.comparing.repetitions import Callback
from parsimo.api.minimize import minimize
from parsimo.api.result import Result
from parsimo.api.run import spec_of
from parsimo.api.spec import is_shown, run_study
from parsimo.api.study import Study
from parsimo.common.checks import Count, Natural, check, checked
from parsimo.errors import InputError, suggest
from parsimo.files.backend import Backend
from parsimo.files.finding import find_study
from parsimo.files.from_dict import from_dict
from parsimo.files.opening import make_plan, with_method
from parsimo.files.study_file import StudyFile
from parsimo.files.study_file import checked as checked_study
from parsimo.methods.base import Method
from parsimo.methods.registry import resolve
from parsimo.problem.problem import Problem

Methods: TypeAlias = Iterable[str | Method] | Mapping[str, str | Method]

_STOPS = ("target", "stall", "time_limit")


@checked
def compare(
    objective: Callable[[Any], Any] | str | os.PathLike[str] | Mapping[str, Any],
    bounds: Bounds | None = None,
    *,
    methods: Methods,
    seeds: Count = 10,
    seed: Natural | None = None,
    budget: Count | None = None,
    study: Folder = None,
    keep_results: bool = False,
    fresh: bool = False,
    workers: Any = None,
    callback: Callback | None = None,
    progress: bool | None = None,
    **options: Any,
) -> MethodComparison:
    """Runs a study for each method and seed, and ranks the methods by what they reach.

    Args:
        objective: As for `minimize`. Or a study file or a dict with its keys, which needs no `bounds` or `budget`.
        bounds: As for `minimize`.
        methods: Names or settings objects; or a dict of those by label.
        seeds: The number of studies for each method.
        seed: The first, from which they count up. By default it is 1.
        budget: Runs in each study.
        study: A folder that keeps every study, so that a later call resumes, or adds seeds and methods.
            A study file has one beside it, apart from its own results.
        keep_results: The stored studies still hold, though the problem or the simulation was edited.
        fresh: Moves the stored studies aside, and starts again.
        workers: How many studies run at once; or an executor or a Dask client whose workers see that folder.
            Each study makes one run at a time, so that no result depends on this.
        callback: Called with each finished `Trial`, in its study's process. Return True to stop that study.
        progress: Show progress on stderr. By default, only if that is a terminal.
        **options: The other keywords of `minimize`. A study file has its own keys for them.

    Raises:
        InputError: An argument is wrong, or a method cannot take the problem. Nothing has been evaluated.

    Examples:
        >>> found = parsimo.compare(lambda x: x @ x, [(-1, 2)] * 2, methods=["auto", "random"], budget=12, seeds=2)
        >>> found.ranks
        {'auto': 1.0, 'random': 2.0}
    """
    if keep_results and fresh:
        raise InputError("give --keep-results or --fresh, not both")
    if callable(objective):
        experiment = _of_function(
            objective, bounds, methods, budget, options | {"keep_results": keep_results}
        )
    elif bounds is not None or not isinstance(objective, str | os.PathLike | Mapping):
        raise InputError(f"give a function and its bounds, or only a study file or a dict, not {objective!r}")
    elif options:
        raise InputError(f"{next(iter(options))} is for a function; a study file has its own keys")
    else:
        experiment = _of_study_file(objective, methods, budget, keep_results)
    given = {"first_seed": seed, "folder": folder_of(study), "workers": workers}
    given = {name: value for name, value in given.items() if value is not None}
    experiment = replace(experiment, seeds=seeds, keep=keep_results, fresh=fresh, **given)
    return experiment.carry_out(callback, is_shown(progress))


def _of_function(
    objective: Callable[[Any], Any],
    bounds: Any,
    methods: Methods,
    budget: int | None,
    options: dict[str, Any],
) -> Experiment:
    if "method" in options or options.get("explore"):
        raise InputError(
            "a comparison takes `methods`, and ranks them by a goal: leave out method and explore"
        )
    known = [*inspect.signature(compare).parameters, *inspect.signature(minimize).parameters]
    if unknown := [name for name in options if name not in known]:
        raise InputError(f"compare has no keyword {unknown[0]!r}. {suggest(unknown[0], known)}")
    budget, bounds, labelled = check("budget", budget, Count), _reusable(bounds), _labelled(methods, resolve)
    options = {name: _reusable(value) for name, value in options.items()}
    shared = {
        name: options[name]
        for name in options.keys() & inspect.signature(Study).parameters.keys() - {"cheaper"}
    }
    for method in labelled.values():  # refuses now what the method cannot take
        with Study(bounds, budget=budget, seed=1, method=method, **shared) as dry_run:
            if options.get("history") is not None:
                dry_run.add(*options["history"])
            dry_run.ask()
            given = dry_run.result()
    problem = _parts(given.answer.problem, [options.get(name) for name in _STOPS])
    problem["history"] = [[trial.variables, trial.outputs] for trial in given.history]
    problem["cheaper versions"] = options.get("cheaper")
    run = partial(_minimize, objective, bounds, budget, options)
    return Experiment(run, problem, labelled, budget, options.get("target"))


def _parts(problem: Problem, stops: list[Any]) -> dict[str, Any]:
    return {
        "variables, outputs or conditions": problem.to_plain(),
        "rules": problem.rules.given,
        "starting design": problem.start,
        "target, stall or time_limit": stops,
    }


def _minimize(
    objective: Callable[[Any], Any],
    bounds: Bounds,
    budget: int,
    options: dict[str, Any],
    method: Method,
    seed: int,
    folder: Path | None,
    callback: Callback | None,
) -> Result:
    own: dict[str, Any] = {"method": method, "seed": seed, "study": folder, "callback": callback}
    return minimize(objective, bounds, budget=budget, progress=False, **own, **options)


def _of_study_file(spec: Any, methods: Methods, budget: int | None, keep_results: bool) -> Experiment:
    is_dict = isinstance(spec, Mapping)
    own_budget = {"budget": budget} if budget else {}
    study = from_dict({**spec, **own_budget}, Path()) if is_dict else find_study(Path(spec))
    table = study.table
    if not (table.simulation and study.problem.outputs.goals):
        raise InputError(f"{study.path}: to compare methods, a study needs a [simulation] and a goal")

    labelled = _labelled(methods, lambda method: make_plan(with_method(study, method), budget).method)
    for method in labelled.values():
        method.scaled(len(study.problem.space.free), budget or table.budget, 0)  # refuses unused models now
    Backend.checked(study, lambda _: None)
    return Experiment(
        partial(_run, study, budget, keep_results),
        _parts(study.problem, [getattr(table, name) for name in _STOPS]),
        labelled,
        budget or table.budget,
        table.target,
        first_seed=1 if table.seed is None else table.seed,
        folder=None if is_dict else study.path.with_suffix(".compare.parsimo"),
        workers=table.workers or 1,
        needs_folder=True,
    )


def _run(
    study: StudyFile,
    budget: int | None,
    keep: bool,
    method: Method,
    seed: int,
    folder: Path | None,
    callback: Callback | None,
) -> Result:
    keys = study.table.model_dump(exclude_unset=True, exclude={"method"}) | {"seed": seed}
    again = checked_study(keys, study.path)  # a problem that was sent to a worker has lost its start
    study = with_method(replace(study, table=again.table, problem=again.problem, results=folder), method)
    return run_study(spec_of(study, budget, 1, keep, False, lambda _: None, callback), False)


def _labelled(methods: Methods, settings_of: Callable[[str | Method], Method]) -> dict[str, Method]:
    if isinstance(methods, str) or not isinstance(methods, Iterable):
        raise InputError(
            f'methods must be a list such as ["auto", "ga"], or a dict by label, not {methods!r}'
        )
    if isinstance(methods, Mapping):
        pairs = [
            (check("a method's label", label, str), settings_of(each)) for label, each in methods.items()
        ]
    else:
        pairs = [(method.name, method) for method in map(settings_of, methods)]
    folded = [label.casefold() for label, _ in pairs]  # they name folders
    if twice := [label for label, _ in pairs if folded.count(label.casefold()) > 1]:
        raise InputError(
            f"methods: {twice[0]!r} is there twice. Give a dict whose labels differ in more than case"
        )
    if not pairs:
        raise InputError("methods: there is none to compare")
    return dict(pairs)


def _reusable(value: Any) -> Any:
    """Every study needs it, and an iterator serves only the first."""
    if isinstance(value, Iterator):
        return list(value)
    return tuple(map(_reusable, value)) if type(value) is tuple else value
