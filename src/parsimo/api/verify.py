"""Spends runs outside the budget on testing what a study claims."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from parsimo.analysis.verification.planning import begin, check_subject, unfinished
from parsimo.api.arguments import Folder
from parsimo.api.result import Result
from parsimo.api.run import notes, spec_of, with_results
from parsimo.api.spec import StudySpec, run_study
from parsimo.common.checks import Count, checked
from parsimo.errors import InputError
from parsimo.files.study_file import StudyFile
from parsimo.journal.storage import FILE_NAME, Journal
from parsimo.study.trial import Trial


@checked
def verify(
    spec: str | os.PathLike[str] | Mapping[str, Any],
    id: Count | None = None,
    *,
    n: Count | None = None,
    workers: Count | None = None,
    study: Folder = None,
    keep_results: bool = False,
    callback: Callable[[Trial], object] | None = None,
    progress: bool | None = None,
) -> Result:
    """Tests what a stored study claims of a design, as `parsimo verify` does. The verdicts are `Result.claims`.

    A verification that was interrupted is finished first, in place of a new one.

    Args:
        spec: A study file, or a dict with its keys, as for `run`. A dict needs `study`.
        id: The run whose design is tested; by default the best.
        n: The runs to spend, outside the budget. By default as many as let every claim hold, up to 20.
        workers: Simulations at once, in place of the study's own.
        study: The folder of the results, as for `run`.
        keep_results: The stored results still hold, though the simulation was edited.
        callback: Called with each finished `Trial`. Return True to stop.
        progress: Show progress on stderr. By default, only if that is a terminal.

    Examples:
        >>> plate = {
        ...     "budget": 8,
        ...     "variables": {"t": {"min": 1, "max": 9}},
        ...     "outputs": {"cost": {"goal": "minimize"}},
        ...     "simulation": {"function": lambda design: {"cost": (design["t"] - 4) ** 2}},
        ... }
        >>> _ = parsimo.run(plate, study="plate")
        >>> print(parsimo.verify(plate, n=2, study="plate").claims[0].verdict)
        held
    """
    file = with_results(spec, study, "verify")
    return run_study(verifying(file, id, n, workers, keep_results, notes(progress), callback), progress)


def verifying(
    study: StudyFile,
    id: int | None,
    count: int | None,
    workers: int | None,
    keep: bool,
    tell: Callable[[str], None],
    callback: Callable[[Trial], object] | None = None,
) -> StudySpec:
    spec = spec_of(study, last_budget(study), workers, keep, False, tell, callback)
    with (engine := spec.engine).journal.closed_on_error():
        if waiting := unfinished(engine, id):
            tell("Finishing the verification that was begun before.")
        else:
            check_subject(engine.trials, id)
    spec.controls = replace(spec.controls, searches=False, tests=lambda: waiting or begin(engine, id, count))
    return spec


def last_budget(study: StudyFile, deed: str = "verify") -> int:
    """Runs outside the budget leave it as it is."""
    if not Path(study.folder, FILE_NAME).exists():
        raise InputError(f"there is nothing to {deed}, as {study.folder} holds no results yet")
    with Journal.read(study.folder) as journal:
        return int(journal.get("budget", study.table.budget))
