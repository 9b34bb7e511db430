"""What the command, `Result` and the report all say of a study that explores, and of a design's yield."""

from collections.abc import Iterable, Sequence

from parsimo.common.text import counted, listed, percent
from parsimo.problem.problem import Problem
from parsimo.study.ranking import Pick
from parsimo.study.recording import missing_cases
from parsimo.study.snapshot import Account
from parsimo.study.trial import JudgedTrial

_NAMED, _LEAST_SHARE = 3, 0.05  # of the variables behind the failures
EXPLORING = (
    "no output has a goal, so this study explores: it seeks the best models of all outputs, and no optimum. To "
    'optimize, give an output goal = "minimize" or "maximize"; the runs so far are kept.'
)


def about_exploring(problem: Problem, trials: Iterable[JudgedTrial]) -> str:
    """Empty if the study has a goal."""
    if problem.outputs.goals:
        return ""
    ok = [trial for trial in trials if trial.is_ok]
    meeting = (
        f" Successful runs that meet every limit: {sum(trial.feasible for trial in ok):,} of {len(ok):,}."
    )
    return "This study is exploring: it has no goal, so no design is best." + meeting * bool(
        problem.outputs.limits
    )


def about_levels(problem: Problem, trials: Sequence[JudgedTrial]) -> list[str]:
    """A sentence for each cheaper level that has never worked, as the search goes on without it."""
    by_level = {
        level: [each for each in trials if each.level == level] for level in problem.conditions.cheaper
    }
    return [
        f"No run at the level {level} has worked. Run {failed[-1].id}: {failed[-1].reason}"
        for level, runs in by_level.items()
        if (failed := [each for each in runs if each.status == "failed"])
        and not any(each.is_ok for each in runs)
    ]


def about_deferred(account: Account) -> list[str]:
    waiting = [trial.record for trial in account.trials if trial.id in account.deferred]
    cases = {case: None for each in waiting for case in missing_cases(each, account.problem.conditions.cases)}
    lack = f"{counted(len(waiting), 'earlier design')} cannot be the best, for lack of the case"
    return (
        [f"{lack} {listed(list(cases))}. To run that too, give parsimo run --all-designs."] if cases else []
    )


def about_yield(pick: Pick | None) -> list[str]:
    """Sentences on `pick.yield_`; none if no variable scatters, or if it is withheld."""
    if pick is None or (found := pick.yield_) is None or found.value is None or found.interval is None:
        return []
    low, high = map(percent, found.interval)
    stated = percent(found.value) + f" ({low} to {high})" * (low != high)
    remarks = [f"Its yield is {stated}: the chance that it works and every limit holds under the scatter."]
    if losses := found.notable_losses[:_NAMED]:
        named = [(name, share) for name, share in losses if share >= _LEAST_SHARE] or losses[:1]
        shares = ", ".join(f"{name} {share:.0%}" for name, share in named)
        remarks.append(
            f"The scatter of {found.costliest} costs most of it (shares of the loss: {shares})."
            if found.costliest
            else f"No one variable is known to cost most of it (shares of the loss: {shares})."
        )
    return remarks


def doubt_of_yield(pick: Pick | None) -> list[str]:
    if not (pick and (found := pick.yield_) and found.doubt):
        return []
    return [f"{'Its yield is not known yet' if found.value is None else 'Of its yield'}: {found.doubt}."]
