"""Notices that different designs give the same outputs, which is how a broken link to the solver shows."""

from collections.abc import Callable

import numpy as np

from parsimo.study.engine import Engine
from parsimo.study.identical import (
    PLATEAU,
    TAKES_VARIABLES,
    count_designs,
    identical_because,
    identical_runs,
    is_linked,
    worthless_runs,
)
from parsimo.study.loop import Run, Watcher
from parsimo.study.trial import JudgedTrial

_STOP_AFTER = 6  # designs; a plateau over half of the box gives as many alike in one study of 64
_IN_A_ROW = 3  # runs in which every output is the same
_IN_ALL = 8  # runs, if only some outputs have never changed
_APART = 0.05  # of a variable's range; nearer designs may well agree to the last printed digit
_CAUSES = (
    "Likely causes: the variables do not reach the solver (is its input listed under templates, and does the solver "
    "read that copy?); an old result is read (is one among the files?); or the number read is an input that the "
    "solver only repeats. parsimo check with two designs shows what is read."
)


class Unlinked(Watcher):
    """Stops a study whose outputs never change, if nothing gives its solver a variable."""

    def __init__(self, engine: Engine, takes_variables: bool, keep: bool) -> None:
        """`keep`: the user says that the results so far hold."""
        self._engine, journal = engine, engine.journal
        if takes_variables:
            engine.discard(worthless_runs(journal))
        journal.write(meta={TAKES_VARIABLES: takes_variables})
        if keep and worthless_runs(journal):
            journal.write(meta={PLATEAU: True})
        self._runs = None if is_linked(journal) else identical_runs(engine.problem, engine.trials.values())

    def finished(self, run: Run, trial: JudgedTrial) -> None:
        if self._runs is not None and trial.is_ok:
            self._runs = identical_runs(self._engine.problem, self._engine.trials.values())

    def objection(self, *, at_end: bool) -> str:
        if self._runs is None or not (at_end or count_designs(self._runs) >= _STOP_AFTER):
            return ""
        return identical_because(self._engine.problem, self._runs, linked=False)


class Sameness(Watcher):
    """Warns of what may be a plateau, and so stops nothing."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._first: JudgedTrial | None = None
        self._constant: list[str] = []  # the needed outputs that have never changed
        self._successes = 0
        self._streak: list[JudgedTrial] = []
        self._longest: list[JudgedTrial] = []
        self._has_warned = False

    def finished(self, run: Run, trial: JudgedTrial) -> None:
        self._catch_up(run, trial)
        self._note(run, trial)
        if not self._has_warned and (warning := self.warning(run)):
            self._has_warned = True
            self._warn(warning)

    def warning(self, run: Run, *, at_end: bool = False) -> str:
        self._catch_up(run, None)
        fewest = min(_IN_A_ROW, max(self._successes, 2)) if at_end else _IN_A_ROW
        if len(self._longest) >= fewest:
            ids = ", ".join(str(trial.id) for trial in self._longest[:10]) + ", ..." * (
                len(self._longest) > 10
            )
            return f"Warning: different designs gave identical outputs, in runs {ids}. {_CAUSES}"
        if self._constant and self._successes >= _IN_ALL and not run.engine.problem.noisy:
            names = ", ".join(self._constant[:10])
            return f"Warning: all {self._successes} designs gave identical values of {names}. {_CAUSES}"
        return ""

    def _catch_up(self, run: Run, latest: JudgedTrial | None) -> None:
        if self._first is None:
            for trial in run.engine.trials.values():
                if trial is not latest:
                    self._note(run, trial)

    def _note(self, run: Run, trial: JudgedTrial) -> None:
        if not trial.is_ok or not trial.is_paid or trial.level:
            return
        problem = run.engine.problem
        needed = problem.outputs.required
        if self._first is None:
            self._first, self._constant = trial, needed
        self._successes += 1
        self._constant = [key for key in self._constant if _value(trial, key) == _value(self._first, key)]
        if not (
            needed
            and self._streak
            and all(_value(trial, key) == _value(self._streak[0], key) for key in needed)
        ):
            self._streak = [trial]
            return
        self._streak.append(trial)
        gaps = np.abs(problem.space.encode(trial.variables) - problem.space.encode(self._streak[0].variables))
        if len(self._streak) > len(self._longest) and (gaps > _APART).any():
            self._longest = self._streak


def _value(trial: JudgedTrial, key: str) -> object:
    return trial.curves.get(key, trial.numbers.get(key))
