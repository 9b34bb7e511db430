"""Which of a study's designs are run in a case that was added after them."""

from collections.abc import Sequence
from statistics import median

import numpy as np

from parsimo.common.text import counted, listed, spell_duration
from parsimo.journal.record import TrialStatus
from parsimo.journal.storage import Journal
from parsimo.problem.conditions import Conditions
from parsimo.problem.history import violations
from parsimo.problem.problem import Problem
from parsimo.study.carrying import former_case
from parsimo.study.ranking import best
from parsimo.study.recording import missing_cases
from parsimo.study.trial import JudgedTrial

_FEWEST, _OF_A_FRONT = 5, 12  # designs; with more variables, enough for a slope in each
_APART = 0.02  # of the box's diagonal: nearer designs would tell the same


def defer_new_cases(journal: Journal, problem: Problem) -> str:
    """Before the problem is adopted: notes all but the leading designs as deferred, and says what those will cost."""
    stored, cases = journal.get("problem", {}), problem.conditions.cases
    known = stored.get("cases") or [former_case(Conditions.from_plain(stored), problem.conditions)]
    if known == [None] or not stored or not (new := [case for case in cases if case not in known]):
        return ""
    before = Problem.from_plain(stored)
    records = [each for each in journal.records(TrialStatus.OK) if missing_cases(each, new)]
    trials = [JudgedTrial(journal.whole(each), before, None).lightened() for each in records]
    if not trials:
        return ""
    leading = _leading(before, [each for each in trials if each.is_ok and each.allowed and not each.level])
    leading += [each for each in trials if each.id in journal.get("chosen", [])[-1:] and each not in leading]
    deferred = [each.id for each in trials if each not in leading]
    journal.write(meta={"deferred": sorted({*journal.get("deferred", ()), *deferred})})
    seconds = [end - start for each in records for start, end in each.spans]

    def cost(designs: int) -> str:
        time = f", about {spell_duration(designs * len(new) * median(seconds))}" if seconds else ""
        return counted(designs * len(new), "simulation") + time

    said = f"The new case{'s' * (len(new) > 1)} {listed(new)} will be run for {counted(len(leading), 'leading design')}"
    rest = f" For the other {len(deferred):,}, which would take {cost(len(deferred))}, add --all-designs."
    return f"{said}: {cost(len(leading))}, outside the budget.{rest * bool(deferred)}"


def _leading(problem: Problem, trials: Sequence[JudgedTrial]) -> list[JudgedTrial]:
    """The best or an even sample of the front, and then the next best that lie apart."""
    if not trials:
        return []
    front = [pick.trial for pick in best(problem, trials)]
    leading = [
        front[i] for i in np.unique(np.linspace(0, len(front) - 1, min(len(front), _OF_A_FRONT)).astype(int))
    ]
    excess = violations(np.reshape([each.constraints for each in trials], (len(trials), -1)))
    ranked = [trials[i] for i in sorted(range(len(trials)), key=lambda i: (excess[i], trials[i].minimized()))]
    points = {each.id: problem.space.encode(each.record.design) for each in trials}
    wanted = max(_FEWEST, len(problem.space.free) + 2, len(leading))
    for gap in (_APART * len(problem.space.free) ** 0.5, -1):
        for trial in (each for each in ranked if each not in leading):
            if len(leading) < wanted and all(
                np.linalg.norm(points[trial.id] - points[it.id]) > gap for it in leading
            ):
                leading.append(trial)
    return leading
