"""Removes the folders of runs that are neither failed nor best. Their results stay in the journal."""

import shutil
from collections.abc import Iterable

from parsimo.journal.record import Origin
from parsimo.study.engine import Engine
from parsimo.study.loop import Run, Watcher
from parsimo.study.probes import PHASE
from parsimo.study.ranking import best
from parsimo.study.trial import JudgedTrial


class KeepFailedAndBest(Watcher):
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._kept = self._successes()

    def finished(self, run: Run, trial: JudgedTrial) -> None:
        if trial.is_ok:
            self._kept.append(trial)
        # With noise, a reliability, or no feasible design, any run may yet turn out to be the answer.
        problem = self._engine.problem
        is_ranked = not (problem.noisy or problem.reliability) and run.leaders.trials
        is_settled = is_ranked or not problem.outputs.goals
        if is_settled and not any(map(self._engine.screening.suspects, self._kept)):
            self._keep_only(run.leaders.trials)

    def ended(self, run: Run) -> None:
        self._kept = self._successes()
        self._keep_only(pick.trial for pick in best(self._engine.problem, self._engine.trials.values()))

    def _successes(self) -> list[JudgedTrial]:
        return [trial for trial in self._engine.trials.values() if trial.is_ok and trial.folder]

    def _is_wanted(self, trial: JudgedTrial) -> bool:
        """It was chosen or swept, or it was the best at other given values."""
        is_elsewhere = (
            trial.is_paid
            and trial.phase != PHASE
            and not self._engine.problem.is_at_given(trial.record.design)
        )
        return is_elsewhere or trial.record.origin is Origin.USER or trial.id in self._engine.chosen

    def _keep_only(self, leaders: Iterable[JudgedTrial]) -> None:
        ids = {trial.id for trial in leaders}
        for trial in self._kept:
            if trial.id not in ids and trial.is_ok and trial.folder and not self._is_wanted(trial):
                shutil.rmtree(trial.folder, ignore_errors=True)
        self._kept = [trial for trial in self._kept if trial.id in ids]
