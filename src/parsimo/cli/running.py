"""`parsimo run`."""

from pathlib import Path

from parsimo.api.run import spec_of
from parsimo.api.spec import run_study
from parsimo.cli.opening import given_by
from parsimo.cli.screen import note, say, say_answer
from parsimo.common.text import command_line, counted
from parsimo.errors import StudyError
from parsimo.files.finding import find_study
from parsimo.files.opening import with_method
from parsimo.study.costs import is_spent, larger_budget, spending
from parsimo.study.loop import Run


def run(
    path: Path,
    budget: int | None,
    workers: int | None,
    method: str | None,
    given: list[str] | None,
    keep: bool,
    fresh: bool,
    all_designs: bool,
) -> None:
    kept_flags = ["--method", method] if method else []
    kept_flags += [word for each in given or () for word in ("--given", each)]
    spec = spec_of(
        with_method(find_study(path, given_by(given)), method),
        budget,
        workers,
        keep,
        fresh,
        note,
        all_designs=all_designs,
    )
    try:
        answer = run_study(spec, True).answer
    except KeyboardInterrupt as interrupt:
        if (result := getattr(interrupt, "result", None)) is not None:
            note(f"Interrupted, with {counted(sum(each.is_paid for each in result.history), 'result')} kept.")
            _say_what_is_left(spec.run, path, is_interrupt=True)
            flags = (
                word for flag in (("--budget", budget), ("--workers", workers)) if flag[1] for word in flag
            )
            note(f"To resume: {command_line('run', path, *flags, *kept_flags)}")
        raise
    except StudyError:
        _say_what_is_left(spec.run, path, is_interrupt=False)
        raise
    ended = spec.run
    assert ended is not None
    runs = spending(answer.problem, answer.account.trials, deferred=answer.account.deferred)
    say(f"{ended.ending} {runs}, {ended.failed} failed.")
    say_answer(answer)
    say(str(answer.advice))
    if is_spent(spent := ended.engine.spent, total := answer.account.budget) and answer.advice.go_on:
        more = larger_budget(spent, total)
        say(f"To go on: {command_line('run', path, '--budget', more, *kept_flags)}")


def _say_what_is_left(run: Run | None, path: Path, *, is_interrupt: bool) -> None:
    if run and (lasting := len(getattr(run.workers, "detached_jobs", ()))):
        end = command_line("stop", path, "--now")
        note(f"Left running: {counted(lasting, 'simulation')}, which a resume takes up. To end that: {end}")
    elif run and run.running and is_interrupt:
        note(
            f"Cut short: {counted(len(run.running), 'simulation')}. To let runs finish, use this from "
            f"another terminal: {command_line('stop', path)}"
        )
