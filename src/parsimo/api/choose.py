"""Records which design a study's later answers start from."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from parsimo.analysis.choosing import unfit_to_choose
from parsimo.api.arguments import Folder
from parsimo.api.result import Result
from parsimo.api.run import notes, spec_of, with_results
from parsimo.api.spec import run_study
from parsimo.api.verify import last_budget
from parsimo.common.checks import Count, checked
from parsimo.errors import InputError, StudyError
from parsimo.files.opening import make_plan, open_for_writing
from parsimo.files.study_file import StudyFile
from parsimo.journal.record import Origin
from parsimo.problem.variables import Design
from parsimo.study.engine import Engine
from parsimo.study.trial import JudgedTrial


@checked
def choose(
    spec: str | os.PathLike[str] | Mapping[str, Any],
    id: Count | None,
    changes: Mapping[str, Any] | None = None,
    *,
    study: Folder = None,
    keep_results: bool = False,
    progress: bool | None = None,
) -> Result:
    """Chooses the design that later answers start from, as `parsimo choose` does.

    Args:
        spec: A study file, or a dict with its keys, as for `run`. A dict needs `study`.
        id: The run. None takes the choice back.
        changes: Other values for some of its variables. That design is run, outside the budget, and is then chosen.
        study: The folder of the results, as for `run`.
        keep_results: The stored results still hold, though the simulation was edited.
        progress: Show progress on stderr. By default, only if that is a terminal.

    Examples:
        >>> plate = {
        ...     "budget": 12,
        ...     "variables": {"t": {"min": 1, "max": 9}},
        ...     "outputs": {"cost": {"goal": "minimize"}},
        ...     "simulation": {"function": lambda design: {"cost": (design["t"] - 3.9) ** 2}},
        ... }
        >>> best = parsimo.run(plate, study="plate").best
        >>> parsimo.choose(plate, best.id, {"t": 4}, study="plate").x
        {'t': 4.0}
    """
    file = with_results(spec, study, "choose from")
    return choose_in(file, id, changes or {}, keep_results, notes(progress), progress)[0]


def choose_in(
    study: StudyFile,
    id: int | None,
    changes: Mapping[str, Any],
    keep: bool,
    tell: Callable[[str], None],
    progress: bool | None,
) -> tuple[Result, JudgedTrial | None]:
    """With the trial that is chosen, which is pending if it is to be run by hand."""
    budget = last_budget(study, "choose")
    if not (changes and study.table.simulation):
        engine = open_for_writing(study, make_plan(study, budget), keep=keep, tell=tell).engine
        with engine.journal:
            trial = record_choice(engine, id, changes)
            return Result(engine, ""), trial
    spec = spec_of(study, budget, None, keep, False, tell)
    with (engine := spec.engine).journal.closed_on_error():
        _changed(engine, id, changes)  # a mistake is named before anything is run

    def chosen() -> list[JudgedTrial]:
        return list(filter(None, [record_choice(engine, id, changes)]))

    spec.controls = replace(spec.controls, searches=False, tests=chosen)
    result, trial = run_study(spec, progress), engine.trials.get(engine.chosen[-1]) if engine.chosen else None
    if lack := unfit_to_choose(trial):
        raise StudyError(f"the changed design is not chosen, as its run {lack}")
    return result, trial


def record_choice(engine: Engine, id: int | None, changes: Mapping[str, Any]) -> JudgedTrial | None:
    """A changed design that has no run yet is handed out, and counts as chosen once it has its result."""
    if id is None:
        engine.choose(None)
        return None
    design = _changed(engine, id, changes)
    runs = [engine.trials[id], *engine.trials.values()]
    same = (each for each in runs if each.variables == design and not each.level and each.status != "failed")
    trial = next(same, None) or engine.hand_out_free([design], "chosen", Origin.USER)[0]
    engine.choose(trial.id)
    return trial


def _changed(engine: Engine, id: int | None, changes: Mapping[str, Any]) -> Design:
    problem, trial = engine.problem, engine.trials.get(id or 0)
    if not problem.outputs.goals:
        raise InputError("this study explores, so it has no design to choose. Give an output a goal")
    if trial is None or not changes:
        if lack := unfit_to_choose(trial):
            raise InputError(f"run {id} {lack}")
        assert trial is not None
        return trial.variables
    space, changed = problem.space, problem.space.by_name(changes)
    kept = {name: value for name, value in space.stripped(trial.variables).items() if name not in changed}
    design = space.complete(kept | changed)
    if absent := [name for name in changed if name in space.absent(design)]:
        raise InputError(f"this design has no {absent[0]}, which needs {space.variables[absent[0]].when}")
    if breach := problem.rules.breach(design):
        raise InputError(f"the changed design breaks {breach}")
    return design
