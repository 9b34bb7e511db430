"""Notices that different designs give the same outputs, which is how a broken link to the solver shows."""

from collections.abc import Iterable

import numpy as np

from parsimo.problem.problem import Problem
from parsimo.study.trial import JudgedTrial

_IN_A_ROW = 3  # runs in which every output is the same
_IN_ALL = 8  # runs, if only some outputs have never changed
_APART = 0.05  # of a variable's range; nearer designs may well agree to the last printed digit
_CAUSES = (
    "Likely causes: the variables do not reach the solver (is its input listed under templates, and does the solver "
    "read that copy?); an old result is read (is one among the files?); or the number read is an input that the "
    "solver only repeats. parsimo check with two designs shows what is read."
)


class Sameness:
    def __init__(self, problem: Problem, trials: Iterable[JudgedTrial]) -> None:
        self._problem = problem
        self._first: JudgedTrial | None = None
        self._constant: list[str] = []  # the needed outputs that have never changed
        self._successes = 0
        self._streak: list[JudgedTrial] = []
        self._longest: list[JudgedTrial] = []
        for trial in trials:
            self.add(trial)

    def doubt(self, *, at_end: bool = False) -> str:
        """Sentences on what may only be a plateau; empty if the outputs follow the design."""
        fewest = min(_IN_A_ROW, max(self._successes, 2)) if at_end else _IN_A_ROW
        causes = f" {_CAUSES}" if self._first and self._first.record.inputs else ""
        if len(self._longest) >= fewest:
            ids = ", ".join(str(trial.id) for trial in self._longest[:10]) + ", ..." * (
                len(self._longest) > 10
            )
            return f"Different designs gave identical outputs, in runs {ids}.{causes}"
        if self._constant and self._successes >= _IN_ALL and not self._problem.noisy:
            return f"All {self._successes} designs gave identical values of {', '.join(self._constant[:10])}.{causes}"
        return ""

    def add(self, trial: JudgedTrial) -> None:
        if not trial.is_ok or not trial.is_paid or trial.level:
            return
        problem, needed = self._problem, self._problem.outputs.required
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
