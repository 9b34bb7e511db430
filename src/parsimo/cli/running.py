"""`parsimo run`."""

from pathlib import Path

from parsimo.cli.opening import find_study, make_plan, open_for_writing
from parsimo.cli.screen import command_line, note, say, say_answer
from parsimo.cli.workers import Venue
from parsimo.common.checks import duration
from parsimo.common.text import counted


def run(path: Path, budget: int | None, workers: int | None, keep: bool, fresh: bool) -> None:
    study = find_study(path)
    plan, table = make_plan(study, budget), study.table
    venue = Venue.checked(study)

    from parsimo.study.housekeeping import KeepFailedAndBest
    from parsimo.study.loop import Controls, Run, Watcher
    from parsimo.study.progress import showing_progress
    from parsimo.study.ranking import best

    assert table.simulation is not None
    controls = Controls(
        target=table.target,
        time_limit=None if table.time_limit is None else duration("time_limit", table.time_limit),
        stall=table.stall,
        retries=table.simulation.retries,
    )
    with open_for_writing(study, plan, venue.simulation.fingerprint, keep=keep, fresh=fresh) as engine:
        keeper = Watcher() if table.simulation.keep == "all" else KeepFailedAndBest(engine)
        try:
            with (
                venue.workers(workers or table.workers, engine.journal.mark) as pool,
                showing_progress() as progress,
            ):
                ongoing = Run(engine, pool, controls, progress, keeper, folders=True)
                ongoing.to_the_end()
        except KeyboardInterrupt:
            flags = [*(("--budget", budget) if budget else ()), *(("--workers", workers) if workers else ())]
            note(f"Interrupted, with {counted(engine.spent, 'result')} kept.")
            note(f"To resume: {command_line('run', path, *flags)}")
            raise
    say(f"{ongoing.ending} {counted(engine.spent, 'run')}, {ongoing.failed} failed.")
    say_answer(study.problem, best(study.problem, engine.trials.values()))
    if engine.spent >= plan.budget:
        say(f"To go on: {command_line('run', path, '--budget', engine.spent + max(plan.budget // 2, 1))}")
