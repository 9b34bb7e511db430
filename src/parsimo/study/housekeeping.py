"""Removes the folders of runs that are neither failed nor best. Their results stay in the journal."""

import shutil
from collections.abc import Iterable

from parsimo.study.engine import Engine
from parsimo.study.loop import Run, Watcher
from parsimo.study.ranking import best
from parsimo.study.trial import JudgedTrial


class KeepFailedAndBest(Watcher):
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._kept = [trial for trial in engine.trials.values() if trial.is_ok and trial.folder]

    def finished(self, run: Run, trial: JudgedTrial) -> None:
        if trial.is_ok:
            self._kept.append(trial)
        # With noise, a reliability, or no feasible design, any run may yet turn out to be the answer.
        problem = self._engine.problem
        if not problem.outputs.goals or (not (problem.noisy or problem.reliability) and run.leaders.trials):
            self._keep_only(run.leaders.trials)

    def ended(self, run: Run) -> None:
        self._keep_only(pick.trial for pick in best(self._engine.problem, self._engine.trials.values()))

    def _keep_only(self, leaders: Iterable[JudgedTrial]) -> None:
        ids = {trial.id for trial in leaders}
        for trial in self._kept:
            if trial.id not in ids and trial.folder:
                shutil.rmtree(trial.folder, ignore_errors=True)
        self._kept = [trial for trial in self._kept if trial.id in ids]
