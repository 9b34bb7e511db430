"""`parsimo run`."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from parsimo.cli.opening import make_plan, open_for_writing
from parsimo.cli.screen import command_line, note, note_exploring, say, say_answer
from parsimo.cli.workers import Venue
from parsimo.common.checks import duration
from parsimo.common.text import counted
from parsimo.errors import StudyError
from parsimo.files.finding import find_study
from parsimo.simulation.job import Job
from parsimo.study.staleness import ways_on
from parsimo.workers.flights import Handle

if TYPE_CHECKING:
    from parsimo.study.engine import Engine
    from parsimo.study.loop import Run

_ADVICE = "\n  ".join([*ways_on([], ""), "If the same design may give different results, set noisy = true."])


def run(path: Path, budget: int | None, workers: int | None, keep: bool, fresh: bool) -> None:
    study = find_study(path)
    plan, table = make_plan(study, budget), study.table
    venue = Venue.checked(study)

    from parsimo.study.costs import is_spent, spending
    from parsimo.study.early_ends import early_ends
    from parsimo.study.housekeeping import KeepFailedAndBest
    from parsimo.study.loop import Controls, Run, Watcher
    from parsimo.study.progress import showing_progress
    from parsimo.study.repeat import Verifier
    from parsimo.study.sameness import Sameness, Unlinked

    assert table.simulation is not None
    controls = Controls(
        target=table.target,
        time_limit=None if table.time_limit is None else duration("time_limit", table.time_limit),
        stall=table.stall,
        retries=table.simulation.retries,
        edits=venue.simulation.watch.edits,
    )
    for remark in venue.simulation.remarks:
        note(f"Note: {remark}")
    note_exploring(study.problem)
    sources, scripts = venue.simulation.sources, venue.simulation.watch.scripts_written
    opened = open_for_writing(study, plan, sources, keep=keep, fresh=fresh, scripts=scripts())
    with opened as (engine, changes):

        def remember(job: Job, handle: Handle) -> None:
            if job.id in engine.pending:  # a repeat ends with this process
                engine.note_handle(job, {**handle, "scripts": scripts()})

        unlinked = Unlinked(engine, sources.takes_variables, keep)
        controls = replace(controls, verifier=Verifier(engine, sources, changes, _ADVICE))
        keeper = Watcher() if table.simulation.keep == "all" else KeepFailedAndBest(engine)
        flags: list[object] = [
            *(("--budget", budget) if budget else ()),
            *(("--workers", workers) if workers else ()),
        ]
        with (
            _saying_what_is_left(engine, path, flags) as runs,
            venue.workers(workers or table.workers, engine.journal.mark, remember) as pool,
            showing_progress() as progress,
        ):
            sameness = Sameness(progress.warn)
            runs.append(ongoing := Run(engine, pool, controls, progress, keeper, sameness, unlinked))
            ongoing.to_the_end()
        if ongoing.edits:
            raise StudyError(_edited(path, ongoing.edits, ongoing.doubted))
        trials = list(engine.trials.values())
        say(f"{ongoing.ending} {spending(study.problem, trials)}, {ongoing.failed} failed.")
        say_answer(study.problem, trials, engine.journal.whole)
    if is_spent(engine.spent, plan.budget):
        more = math.ceil(engine.spent) + max(plan.budget // 2, 1)
        say(f"To go on: {command_line('run', path, '--budget', more)}")
    for warning in filter(None, [*early_ends(engine), sameness.warning(ongoing, at_end=True)]):
        note(warning)


@contextmanager
def _saying_what_is_left(engine: "Engine", path: Path, flags: list[object]) -> Iterator[list["Run"]]:
    runs: list[Run] = []
    try:
        yield runs
    except (KeyboardInterrupt, StudyError) as error:
        is_interrupt = isinstance(error, KeyboardInterrupt)
        lasting = sum(len(getattr(each.workers, "flights", ())) for each in runs)
        if is_interrupt:
            kept = sum(trial.is_paid for id, trial in engine.trials.items() if id not in engine.pending)
            note(f"Interrupted, with {counted(kept, 'result')} kept.")
        if lasting:
            end = command_line("stop", path, "--now")
            note(
                f"Left running: {counted(lasting, 'simulation')}, which a resume takes up. To end that: {end}"
            )
        elif is_interrupt and (cut := sum(len(each.running) for each in runs)):
            gently = command_line("stop", path)
            note(
                f"Cut short: {counted(cut, 'simulation')}. To let runs finish, use this from another terminal: {gently}"
            )
        if is_interrupt:
            note(f"To resume: {command_line('run', path, *flags)}")
        raise


def _edited(path: Path, edits: list[str], doubted: list[int]) -> str:
    lines = [f"{', and '.join(edits[:10])} while the study ran, so it has stopped."]
    if doubted:
        lines.append(
            f"{counted(len(doubted), 'run')} in flight may have had either version. "
            f"To set that aside: {command_line('discard', path, *doubted)}"
        )
    lines.append(
        "To go on, undo the edit; or add --keep-results if the results so far still hold, or --fresh if not."
    )
    return "\n  ".join(lines)
