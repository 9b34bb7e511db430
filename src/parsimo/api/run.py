"""Runs a study file, or a dict with its keys."""

import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from parsimo.analysis.remarks import EXPLORING
from parsimo.api.arguments import Folder, folder_of
from parsimo.api.result import Result
from parsimo.api.spec import StudySpec, is_shown, run_study
from parsimo.common.checks import Count, checked, duration
from parsimo.common.text import command_line, counted, printable
from parsimo.errors import InputError
from parsimo.files.backend import Backend
from parsimo.files.finding import find_study
from parsimo.files.from_dict import from_dict
from parsimo.files.opening import make_plan, open_for_writing, with_method
from parsimo.files.study_file import StudyFile
from parsimo.methods.base import Method
from parsimo.methods.registry import resolve
from parsimo.problem.variants import with_given
from parsimo.simulation.job import Job
from parsimo.study.engine import Engine
from parsimo.study.housekeeping import KeepFailedAndBest
from parsimo.study.loop import Controls, Run
from parsimo.study.plan import Extra, Plan
from parsimo.study.provenance.repeat import Verifier
from parsimo.study.provenance.staleness import ways_on
from parsimo.study.trial import Trial
from parsimo.study.unlinked import Unlinked
from parsimo.workers.tracking import Handle

_ADVICE = "\n  ".join([*ways_on([], ""), "If the same design may give different results, set noisy = true."])


@checked
def run(
    spec: str | os.PathLike[str] | Mapping[str, Any],
    *,
    budget: Count | None = None,
    workers: Count | None = None,
    method: str | Method | None = None,
    given: Mapping[str, Any] | None = None,
    study: Folder = None,
    keep_results: bool = False,
    fresh: bool = False,
    all_designs: bool = False,
    callback: Callable[[Trial], object] | None = None,
    progress: bool | None = None,
) -> Result:
    """Starts, resumes or extends a study, as `parsimo run` does.

    Args:
        spec: A study file, or a dict with its keys. In a dict, the `function`, a rule or the `method` may be the
            Python object itself, and paths start at the working directory.
        budget: Simulations in all, in place of the study's own.
        workers: Simulations at once, in place of the study's own.
        method: A name or a settings object, in place of the study's own.
        given: Other values for its given variables, by name.
        study: The folder for the results. By default a study file has one beside it, and a dict keeps none.
        keep_results: The stored results still hold, though the simulation was edited.
        fresh: Moves the stored results aside, and starts again from their best design.
        all_designs: Runs every old design in a case that was added, and not just the leading ones.
        callback: Called with each finished `Trial`. Return True to stop.
        progress: Show progress and notes on stderr. By default, only if that is a terminal.

    Any exception that ends the study once it has begun, Ctrl-C too, has the `Result` so far as `.result`.

    Examples:
        >>> plate = {
        ...     "budget": 8,
        ...     "variables": {"t": {"min": 1, "max": 9}},
        ...     "outputs": {"cost": {"goal": "minimize"}},
        ...     "simulation": {"function": lambda design: {"cost": (design["t"] - 4) ** 2}},
        ... }
        >>> parsimo.run(plate, study="plate").nfev
        8
        >>> parsimo.run(plate, study="plate", budget=10).nfev  # makes two more runs
        10
    """
    folder = folder_of(study)
    scratch = Path(tempfile.mkdtemp(prefix="parsimo-")) if isinstance(spec, Mapping) and not folder else None
    folder = scratch / "study.parsimo" if scratch else folder
    try:
        file, tell = with_method(described(spec, folder, budget), method), notes(progress)
        file = replace(file, problem=with_given(file.problem, given or {}))
        ready = spec_of(file, budget, workers, keep_results, fresh, tell, callback, all_designs=all_designs)
        return run_study(ready, progress)
    except BaseException as error:
        if hasattr(error, "result"):  # the message may point to a run's files
            scratch = None
        raise
    finally:
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)


def with_results(
    spec: str | os.PathLike[str] | Mapping[str, Any],
    study: Folder,
    deed: str,
    wanted: str = "the folder that it was run with",
) -> StudyFile:
    """For a call that works on stored results."""
    if isinstance(spec, Mapping) and study is None:
        raise InputError(f"a dict keeps no results to {deed}; give {wanted}, as study")
    return described(spec, folder_of(study), None)


def described(spec: Any, folder: Path | None, budget: int | None) -> StudyFile:
    if isinstance(spec, Mapping):
        return from_dict({**spec, **({"budget": budget} if budget else {})}, Path(folder or ""))
    if not isinstance(spec, str | os.PathLike):
        raise InputError(f"give the path of a study file, or a dict with its keys, not {spec!r}")
    return replace(find_study(Path(spec)), results=folder)


def notes(progress: bool | None) -> Callable[[str], None]:
    def tell(text: str) -> None:
        if is_shown(progress):
            print(printable(text), file=sys.stderr)

    return tell


def spec_of(
    study: StudyFile,
    budget: int | None,
    workers: int | None,
    keep: bool,
    fresh: bool,
    tell: Callable[[str], None],
    callback: Callable[[Trial], object] | None = None,
    *,
    all_designs: bool = False,
    extra: Extra | None = None,
) -> StudySpec:
    plan, backend, table = make_plan(study, budget), Backend.checked(study, tell, workers), study.table
    assert table.simulation is not None
    simulation = backend.simulation
    scripts, keeps_all = simulation.watch.scripts_written, table.simulation.keep == "all"
    for remark in (*simulation.remarks, *[EXPLORING] * (not plan.problem.outputs.goals)):
        tell(f"Note: {remark}")

    seconds = None if table.time_limit is None else duration("time_limit", table.time_limit)
    engine, changes = open_for_writing(
        study,
        plan,
        simulation.sources,
        keep=keep,
        fresh=fresh,
        all_designs=all_designs,
        scripts=scripts(),
        tell=tell,
    )
    if extra:
        with engine.journal.closed_on_error():
            engine = Engine(
                Plan(extra.problem, resolve("auto"), extra.runs, plan.seed, is_extra=True), engine.journal
            )

    def remember(job: Job, handle: Handle) -> None:
        if job.id in engine.pending:  # a repeat ends with this process
            engine.note_handle(job, {**handle, "scripts": scripts()})

    with engine.journal.closed_on_error():
        unlinked = Unlinked(engine, simulation.sources.takes_variables, keep)
        controls = Controls(
            target=table.target,
            time_limit=seconds,
            stall=table.stall,
            retries=table.simulation.retries,
            callback=callback,
            edits=simulation.watch.edits,
            verifier=Verifier(engine, simulation.sources, changes, _ADVICE),
        )
        pool = backend.workers(workers or table.workers, engine.journal.mark, remember)
        watchers = [unlinked] if keeps_all or extra else [KeepFailedAndBest(engine), unlinked]
        return StudySpec(engine, pool, controls, watchers, lambda run: _edited(study.path, run))


def _edited(path: Path, run: Run) -> str:
    lines = [f"{', and '.join(run.edits[:10])} while the study ran, so it has stopped."]
    if run.doubted:
        lines.append(
            f"{counted(len(run.doubted), 'run')} in flight may have had either version. "
            f"To set that aside: {command_line('discard', path, *run.doubted)}"
        )
    lines.append(
        "To go on, undo the edit; or add --keep-results if the results so far still hold, or --fresh if not."
    )
    return "\n  ".join(lines)
